// Sends messages to a server, and exits with 0 only if it took them all.
// Usage: client ADDRESS KEY-FILE 'ssh-ed25519 AAAA...' MESSAGE...

#include <hushwire.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc < 4) return fputs("usage: client ADDRESS KEY-FILE SERVER-PUBLIC-KEY MESSAGE...\n", stderr), 2;
    const char *server_key = argv[3];
    hushwire_identity *me = NULL;
    hushwire_trust *trust = NULL;
    hushwire_connection *connection = NULL;

    hushwire_result result = hushwire_identity_load_or_create(argv[2], &me);
    if (!result) result = hushwire_trust_keys(&server_key, 1, &trust);
    if (!result) result = hushwire_connect(argv[1], me, trust, NULL, &connection);
    for (int i = 4; !result && i < argc; i++)
        result = hushwire_connection_send_text(connection, argv[i], HUSHWIRE_FOREVER);
    if (!result) result = hushwire_connection_close(connection, 0, NULL);
    if (result) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    hushwire_connection_free(connection);
    hushwire_trust_free(trust);
    hushwire_identity_free(me);
    return result != HUSHWIRE_OK;
}
