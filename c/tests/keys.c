// Identities, public keys and trust, with no files.

#include "support.h"

static void the_version_is_the_headers(void) {
    SAME(hushwire_version(), HUSHWIRE_VERSION);
}

static void a_seed_restores_an_identity(void) {
    unsigned char seed[HUSHWIRE_KEY_SIZE];
    hushwire_identity *restored;
    FAILS(INVALID_ARGUMENT, hushwire_identity_export_seed(client_id, seed, sizeof seed - 1));
    OK(hushwire_identity_export_seed(client_id, seed, sizeof seed));
    FAILS(INVALID_KEY, hushwire_identity_from_seed(seed, sizeof seed - 1, &restored));
    OK(hushwire_identity_from_seed(seed, sizeof seed, &restored));
    CHECK(hushwire_public_key_equal(hushwire_identity_public_key(restored), CLIENT_KEY));
    hushwire_identity_free(restored);
}

static void a_public_key_survives_text_bytes_and_copying(void) {
    unsigned char bytes[HUSHWIRE_KEY_SIZE];
    hushwire_public_key *keys[3];
    OK(hushwire_public_key_parse(hushwire_public_key_text(CLIENT_KEY), &keys[0]));
    OK(hushwire_public_key_to_bytes(CLIENT_KEY, bytes, sizeof bytes));
    OK(hushwire_public_key_from_bytes(bytes, sizeof bytes, &keys[1]));
    OK(hushwire_public_key_copy(CLIENT_KEY, &keys[2]));
    for (int i = 0; i < 3; i++) {
        CHECK(hushwire_public_key_equal(keys[i], CLIENT_KEY) && !hushwire_public_key_equal(keys[i], SERVER_KEY));
        CHECK(hushwire_public_key_hash(keys[i]) == hushwire_public_key_hash(CLIENT_KEY));
        CHECK(hushwire_public_key_hash(keys[i]) != hushwire_public_key_hash(SERVER_KEY));
        SAME(hushwire_public_key_fingerprint(keys[i]), hushwire_public_key_fingerprint(CLIENT_KEY));
        hushwire_public_key_free(keys[i]);
    }
}

static void bad_public_keys_are_refused(void) {
    const unsigned char weak[HUSHWIRE_KEY_SIZE] = {1};
    hushwire_public_key *key = NULL;
    FAILS(INVALID_KEY, hushwire_public_key_from_bytes(weak, sizeof weak, &key));
    SAYS("weak");
    CHECK(!hushwire_error_retryable(hushwire_last_error()));
    FAILS(INVALID_KEY, hushwire_public_key_parse("ssh-ed25519 AAAA", &key));
    FAILS(INVALID_ARGUMENT, hushwire_public_key_parse("\xff", &key));
    CHECK(!key);
}

static void a_trust_lists_adds_and_removes(void) {
    char line[200];
    snprintf(line, sizeof line, "%s caf\xc3\xa9", hushwire_public_key_text(CLIENT_KEY));
    const char *lines[] = {line, hushwire_public_key_text(SERVER_KEY)};
    hushwire_trust *trust;
    hushwire_trusted_keys *keys;
    bool was_trusted;
    OK(hushwire_trust_keys(lines, 2, &trust));
    OK(hushwire_trust_list(trust, &keys));
    OK(hushwire_trust_remove(trust, CLIENT_KEY, &was_trusted));
    CHECK(was_trusted);
    OK(hushwire_trust_remove(trust, CLIENT_KEY, &was_trusted));
    CHECK(!was_trusted);
    hushwire_trust_free(trust);

    CHECK(hushwire_trusted_keys_count(keys) == 2);
    CHECK(hushwire_public_key_equal(hushwire_trusted_keys_key(keys, 0), CLIENT_KEY));
    SAME(hushwire_trusted_keys_name(keys, 0), "caf\xc3\xa9");
    CHECK(!hushwire_trusted_keys_name(keys, 1) && !hushwire_trusted_keys_name(keys, 2));
    CHECK(!hushwire_trusted_keys_key(keys, 2));
    hushwire_trusted_keys_free(keys);
}

static void anyone_admits_a_throwaway_client(void) {
    hushwire_trust *anyone;
    OK(hushwire_trust_anyone(&anyone));
    OK(hushwire_session_client(NULL, trusts_server, options, &a));
    OK(hushwire_session_server(server_id, anyone, NULL, &b));
    hushwire_trust_free(anyone);
    pump();
    CHECK(hushwire_session_peer(b) && !hushwire_session_peer_name(b));
}

static void first_use_in_memory_remembers_the_server(void) {
    hushwire_trusted_keys *keys;
    hushwire_trust_free(trusts_server);
    OK(hushwire_trust_first_use_in_memory(&trusts_server));
    start_sessions();
    OK(hushwire_trust_list(trusts_server, &keys));
    CHECK(hushwire_public_key_equal(hushwire_trusted_keys_key(keys, 0), SERVER_KEY));
    hushwire_trusted_keys_free(keys);
}

const test key_tests[] = {
    TEST(the_version_is_the_headers),
    TEST(a_seed_restores_an_identity),
    TEST(a_public_key_survives_text_bytes_and_copying),
    TEST(bad_public_keys_are_refused),
    TEST(a_trust_lists_adds_and_removes),
    TEST(anyone_admits_a_throwaway_client),
    TEST(first_use_in_memory_remembers_the_server),
    {0},
};
