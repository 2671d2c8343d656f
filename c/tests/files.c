// Key files, and trust as a client and a listener meet it.

#include "support.h"

#include <sys/stat.h>
#include <unistd.h>

static const char *read_file(const char *path) {
    static char text[4096];
    FILE *file = fopen(path, "r");
    CHECK(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

static void key_files_are_private_and_never_overwritten(void) {
    const char *not_utf8 = "made-\xe9.key";
    hushwire_identity *made, *loaded;
    struct stat info;
    OK(hushwire_identity_load_or_create(not_utf8, &made));
    CHECK(stat(not_utf8, &info) == 0 && (info.st_mode & 0777) == 0600);
    FAILS(IO, hushwire_identity_save(client_id, not_utf8));
    OK(hushwire_identity_load(not_utf8, NULL, &loaded));
    CHECK(hushwire_public_key_equal(hushwire_identity_public_key(made), hushwire_identity_public_key(loaded)));
    hushwire_identity_free(made);
    hushwire_identity_free(loaded);
    FAILS(IO, hushwire_identity_load("missing.key", NULL, &loaded));
    SAYS("missing.key");
}

static void ssh_keygens_keys_and_fingerprints_match(void) {
    hushwire_identity *loaded, *parsed;
    CHECK(system("ssh-keygen -q -t ed25519 -a 1 -N sesame -f locked && ssh-keygen -l -f locked.pub >print") == 0);
    FAILS(INVALID_KEY, hushwire_identity_load("locked", NULL, &loaded));
    FAILS(INVALID_KEY, hushwire_identity_load("locked", "wrong", &loaded));
    OK(hushwire_identity_load("locked", "sesame", &loaded));
    OK(hushwire_identity_parse(read_file("locked"), "sesame", &parsed));
    CHECK(strstr(read_file("print"), hushwire_public_key_fingerprint(hushwire_identity_public_key(loaded))));
    CHECK(strstr(read_file("locked.pub"), hushwire_public_key_text(hushwire_identity_public_key(parsed))));
    hushwire_identity_free(loaded);
    hushwire_identity_free(parsed);
}

static void a_private_key_is_named_and_never_echoed(void) {
    hushwire_identity *parsed;
    hushwire_trust *trust;
    OK(hushwire_identity_save(client_id, "private.key"));
    hushwire_public_key *key;
    OK(hushwire_public_key_load("private.key.pub", &key));
    CHECK(hushwire_public_key_equal(key, CLIENT_KEY));
    hushwire_public_key_free(key);
    FAILS(INVALID_KEY, hushwire_public_key_load("private.key", &key));
    const char *secret = read_file("private.key");
    OK(hushwire_identity_parse(secret, NULL, &parsed));
    hushwire_identity_free(parsed);
    FAILS(INVALID_KEY, hushwire_trust_keys(&secret, 1, &trust));
    SAYS("private");
    CHECK(!strstr(hushwire_error_message(hushwire_last_error()), "b3BlbnNzaC"));
}

static void a_windows_file_reads_the_same_and_restrictions_are_not_dropped(void) {
    char text[400];
    hushwire_trust *trust;
    hushwire_trusted_keys *keys;
    hushwire_notices *notices;
    snprintf(text, sizeof text, "\xef\xbb\xbf%s\tpump\r\nfrom=\"10.0.0.1\" %s\r\n",
             hushwire_public_key_text(CLIENT_KEY), hushwire_public_key_text(SERVER_KEY));
    write_file("windows.keys", text);
    OK(hushwire_trust_file("windows.keys", &trust));
    OK(hushwire_trust_list(trust, &keys));
    CHECK(hushwire_trusted_keys_count(keys) == 1);
    SAME(hushwire_trusted_keys_name(keys, 0), "pump");
    OK(hushwire_trust_notices(trust, &notices));
    CHECK(hushwire_notices_count(notices) == 1 && !hushwire_notices_text(notices, 1));
    CHECK(strstr(hushwire_notices_text(notices, 0), "from"));
    hushwire_notices_free(notices);
    hushwire_trusted_keys_free(keys);
    hushwire_trust_free(trust);
}

static void a_stranger_is_refused_and_leaves_a_trace(void) {
    hushwire_event *event;
    hushwire_stats *stats;
    OK(hushwire_trust_remove(trusts_client, CLIENT_KEY, NULL));
    start_listener();
    GIVES(HUSHWIRE_AGAIN, hushwire_listener_next_event(listener, 0, &event));
    FAILS(REFUSED, hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
    OK(hushwire_listener_next_event(listener, PATIENCE, &event));
    CHECK(hushwire_event_kind(event) == HUSHWIRE_EVENT_REFUSED);
    CHECK(hushwire_public_key_equal(hushwire_event_peer(event), CLIENT_KEY));
    CHECK(strstr(hushwire_event_address(event), "127.0.0.1"));
    CHECK(hushwire_error_kind(hushwire_event_error(event)) == HUSHWIRE_ERROR_UNTRUSTED_PEER);
    hushwire_event_free(event);
    OK(hushwire_listener_stats(listener, &stats));
    CHECK(counter(stats, "refused") == 1);
}

static void the_wrong_device_shows_both_fingerprints(void) {
    start_listener();
    const char *address = hushwire_listener_address(listener);
    FAILS(UNTRUSTED_PEER, hushwire_connect(address, client_id, trusts_client, options, &client));
    SAYS(hushwire_public_key_fingerprint(SERVER_KEY));
    SAYS(hushwire_public_key_fingerprint(CLIENT_KEY));
    CHECK(hushwire_public_key_equal(hushwire_error_key(hushwire_last_error()), SERVER_KEY));
}

static void first_use_tells_a_dead_link_from_a_changed_key(void) {
    const char *address = "unix:first-use.sock";
    hushwire_connection *second;
    hushwire_trust_free(trusts_server);
    OK(hushwire_trust_first_use("known_hosts", &trusts_server));
    OK(hushwire_listen(address, server_id, trusts_client, options, &listener));
    OK(hushwire_connect(address, client_id, trusts_server, options, &client));
    hushwire_listener_free(listener);
    listener = NULL;
    FAILS(IO, hushwire_connect(address, client_id, trusts_server, options, &second));
    CHECK(hushwire_error_retryable(hushwire_last_error()) && !hushwire_error_key(hushwire_last_error()));
    OK(hushwire_listen(address, client_id, trusts_client, options, &listener));
    FAILS(KEY_CHANGED, hushwire_connect(address, client_id, trusts_server, options, &second));
    CHECK(strstr(read_file("known_hosts"), hushwire_public_key_text(SERVER_KEY)));
}

static void a_store_that_cannot_be_written_refuses_the_connection(void) {
    CHECK(mkdir("store", 0700) == 0);
    hushwire_trust_free(trusts_server);
    OK(hushwire_trust_first_use("store/known_hosts", &trusts_server));
    CHECK(system("rm -r store") == 0);
    write_file("store", "");
    start_listener();
    FAILS(IO, hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
}

static void removing_a_key_from_the_file_ends_its_connection(void) {
    hushwire_message *message;
    write_file("clients.keys", hushwire_public_key_text(CLIENT_KEY));
    hushwire_trust_free(trusts_client);
    OK(hushwire_trust_file("clients.keys", &trusts_client));
    start_connections();
    write_file("clients.keys", "# nobody\n");
    FAILS(REVOKED, hushwire_connection_recv(server, PATIENCE, &message));
    FAILS(REVOKED, hushwire_connection_recv(client, PATIENCE, &message));
}

const test file_tests[] = {
    TEST(key_files_are_private_and_never_overwritten),
    TEST(ssh_keygens_keys_and_fingerprints_match),
    TEST(a_private_key_is_named_and_never_echoed),
    TEST(a_windows_file_reads_the_same_and_restrictions_are_not_dropped),
    TEST(a_stranger_is_refused_and_leaves_a_trace),
    TEST(the_wrong_device_shows_both_fingerprints),
    TEST(first_use_tells_a_dead_link_from_a_changed_key),
    TEST(a_store_that_cannot_be_written_refuses_the_connection),
    TEST(removing_a_key_from_the_file_ends_its_connection),
    {0},
};
