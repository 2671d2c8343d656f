// Prints what its clients send, one client at a time, until Ctrl-C.
// Usage: server ADDRESS KEY-FILE TRUSTED-KEYS-FILE

#include <hushwire.h>
#include <signal.h>
#include <stdio.h>

static hushwire_cancel *stop;

static void on_signal(int number) {
    (void)number;
    hushwire_cancel_set(stop);
}

static void serve(hushwire_connection *connection) {
    const char *name = hushwire_connection_peer_name(connection);
    if (!name) name = hushwire_public_key_fingerprint(hushwire_connection_peer(connection));
    hushwire_message *message;
    hushwire_result result;
    while ((result = hushwire_connection_recv(connection, HUSHWIRE_FOREVER, &message)) == HUSHWIRE_OK) {
        printf("%s: %s\n", name, hushwire_message_data(message));
        fflush(stdout);
        hushwire_message_free(message);
    }
    if (result != HUSHWIRE_END) fprintf(stderr, "%s: %s\n", name, hushwire_error_message(hushwire_last_error()));
    // A close would send a reconnecting client away for good.
    if (result == HUSHWIRE_END) hushwire_connection_close(connection, 0, NULL);
    hushwire_connection_free(connection);
}

int main(int argc, char **argv) {
    if (argc != 4) return fputs("usage: server ADDRESS KEY-FILE TRUSTED-KEYS-FILE\n", stderr), 2;
    hushwire_identity *me = NULL;
    hushwire_trust *trust = NULL;
    hushwire_options *options = NULL;
    hushwire_listener *listener = NULL;
    hushwire_connection *connection;

    hushwire_result result = hushwire_identity_load_or_create(argv[2], &me);
    if (!result) result = hushwire_trust_file(argv[3], &trust);
    if (!result) result = hushwire_cancel_new(&stop);
    if (!result) result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_cancel(options, stop);
    if (!result) result = hushwire_listen(argv[1], me, trust, options, &listener);
    signal(SIGINT, on_signal);
    if (!result) fprintf(stderr, "listening on %s\n", hushwire_listener_address(listener));
    while (!result && !(result = hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &connection)))
        serve(connection);
    if (result != HUSHWIRE_ERROR_CANCELLED) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    signal(SIGINT, SIG_DFL);
    if (listener) hushwire_listener_shutdown(listener, 1000);
    hushwire_listener_free(listener);
    hushwire_options_free(options);
    hushwire_cancel_free(stop);
    hushwire_trust_free(trust);
    hushwire_identity_free(me);
    return result != HUSHWIRE_ERROR_CANCELLED;
}
