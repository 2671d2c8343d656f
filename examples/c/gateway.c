// Prints what any number of clients send, on one thread that sleeps in poll().
// Usage: gateway ADDRESS KEY-FILE TRUSTED-KEYS-FILE

#include <hushwire.h>
#include <poll.h>
#include <stdio.h>

static void take_clients(hushwire_poller *poller, hushwire_listener *listener) {
    hushwire_connection *connection;
    while (hushwire_listener_accept(listener, 0, &connection) == HUSHWIRE_OK)
        if (hushwire_poller_add_connection(poller, connection, connection)) hushwire_connection_free(connection);
}

static void take_messages(hushwire_connection *connection) {
    const char *name = hushwire_public_key_fingerprint(hushwire_connection_peer(connection));
    hushwire_message *message;
    hushwire_result result;
    while ((result = hushwire_connection_recv(connection, 0, &message)) == HUSHWIRE_OK) {
        printf("%s: %s\n", name, hushwire_message_data(message));
        fflush(stdout);
        hushwire_message_free(message);
    }
    if (result == HUSHWIRE_AGAIN) return;
    if (result == HUSHWIRE_END) {
        hushwire_connection_start_close(connection, 0, NULL);
        if (hushwire_connection_poll_closed(connection) == HUSHWIRE_AGAIN) return;
    }
    hushwire_connection_free(connection);
}

int main(int argc, char **argv) {
    if (argc != 4) return fputs("usage: gateway ADDRESS KEY-FILE TRUSTED-KEYS-FILE\n", stderr), 2;
    hushwire_identity *me;
    hushwire_trust *trust;
    hushwire_listener *listener;
    hushwire_poller *poller;
    if (hushwire_identity_load_or_create(argv[2], &me) || hushwire_trust_file(argv[3], &trust) ||
        hushwire_listen(argv[1], me, trust, NULL, &listener) || hushwire_poller_new(&poller) ||
        hushwire_poller_add_listener(poller, listener, listener))
        return fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error())), 1;
    fprintf(stderr, "listening on %s\n", hushwire_listener_address(listener));

    // The program's own descriptors can go in this list too.
    struct pollfd watched[] = {{hushwire_poller_fd(poller), POLLIN, 0}};
    for (void *tag;; poll(watched, 1, -1)) {
        while (hushwire_poller_next(poller, &tag) == HUSHWIRE_OK) {
            if (tag == listener) take_clients(poller, listener);
            if (tag != listener) take_messages(tag);
        }
    }
}
