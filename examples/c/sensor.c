// Sends each line of its input to a server that may be away or restart, and exits with 0 once it has them all.
// Usage: sensor ADDRESS KEY-FILE 'ssh-ed25519 AAAA...'

#include <hushwire.h>
#include <stdio.h>
#include <string.h>

static void report_trouble(hushwire_connection *connection) {
    hushwire_event *event;
    while (hushwire_connection_next_event(connection, 0, &event) == HUSHWIRE_OK) {
        const hushwire_error *error = hushwire_event_error(event);
        if (error) fprintf(stderr, "%s: %s\n", hushwire_event_name(event), hushwire_error_message(error));
        hushwire_event_free(event);
    }
}

int main(int argc, char **argv) {
    if (argc != 4) return fputs("usage: sensor ADDRESS KEY-FILE SERVER-PUBLIC-KEY\n", stderr), 2;
    const char *server_key = argv[3];
    hushwire_identity *me = NULL;
    hushwire_trust *trust = NULL;
    hushwire_options *options = NULL;
    hushwire_connection *connection = NULL;
    char line[4096];

    hushwire_result result = hushwire_identity_load_or_create(argv[2], &me);
    if (!result) result = hushwire_trust_keys(&server_key, 1, &trust);
    if (!result) result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_reconnect(options, true);
    if (!result) result = hushwire_connect(argv[1], me, trust, options, &connection);
    while (!result && fgets(line, sizeof line, stdin)) {
        report_trouble(connection);
        result = hushwire_connection_send(connection, line, strcspn(line, "\n"), HUSHWIRE_FOREVER);
    }
    // A close gives up after close_timeout, but a flush waits for as long as the server is away.
    if (!result) result = hushwire_connection_flush(connection, HUSHWIRE_FOREVER);
    if (!result) result = hushwire_connection_close(connection, 0, NULL);
    if (result) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    hushwire_connection_free(connection);
    hushwire_options_free(options);
    hushwire_trust_free(trust);
    hushwire_identity_free(me);
    return result != HUSHWIRE_OK;
}
