// Connections that outlive their links, and listeners that shut down or are full.

#include "support.h"

#include <pthread.h>

static void reconnect_to(const char *address) {
    OK(hushwire_options_set_reconnect(options, true));
    OK(hushwire_connect(address, client_id, trusts_server, options, &client));
}

static void start_through_the_proxy(void) {
    start_listener();
    reconnect_to(proxy_to(hushwire_listener_address(listener)));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
}

// Shuts the listener down, and accepts the client at a new one that has this identity.
static void restart_as(const hushwire_identity *identity) {
    hushwire_listener *old = listener;
    OK(hushwire_listener_shutdown(old, 30));
    OK(hushwire_listen(listen_at, identity, trusts_client, options, &listener));
    proxy_to(hushwire_listener_address(listener));
    hushwire_listener_free(old);
    FREE(connection, server);
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    await_event(client, HUSHWIRE_EVENT_RESTARTED);
}

static void a_logger_that_is_not_up_yet_gets_everything(void) {
    char id[HUSHWIRE_MESSAGE_ID_SIZE];
    listen_at = "unix:late.sock";
    reconnect_to(listen_at);
    CHECK(hushwire_connection_state(client) == HUSHWIRE_STATE_RECONNECTING);
    CHECK(!hushwire_connection_peer(client) && !hushwire_connection_peer_name(client));
    CHECK(hushwire_error_kind(hushwire_event_error(await_event(client, HUSHWIRE_EVENT_DIAL_FAILED))) ==
          HUSHWIRE_ERROR_IO);
    GIVES(HUSHWIRE_AGAIN, hushwire_connection_message_id(client, id, sizeof id));
    OK(hushwire_connection_rebind(client));
    OK(hushwire_connection_send_text(client, "early", PATIENCE));
    start_listener();
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    CHECK(receives(server, "early"));
    await_event(client, HUSHWIRE_EVENT_CONNECTED);
    CHECK(hushwire_public_key_equal(hushwire_connection_peer(client), SERVER_KEY));
    SAME(hushwire_connection_peer_name(client), "server");
}

static void a_refusal_is_not_retried(void) {
    OK(hushwire_trust_remove(trusts_client, CLIENT_KEY, NULL));
    OK(hushwire_options_set_reconnect(options, true));
    start_listener();
    FAILS(REFUSED, hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
}

static void a_cut_link_resumes(void) {
    hushwire_stats *stats;
    start_through_the_proxy();
    OK(hushwire_connection_send_text(client, "before", PATIENCE));
    ask_proxy("down");
    CHECK(hushwire_error_retryable(hushwire_event_error(await_event(client, HUSHWIRE_EVENT_DISCONNECTED))));
    await_event(server, HUSHWIRE_EVENT_DISCONNECTED);
    CHECK(hushwire_connection_state(client) == HUSHWIRE_STATE_RECONNECTING);
    CHECK(hushwire_connection_state(server) == HUSHWIRE_STATE_RECONNECTING);
    OK(hushwire_connection_send_text(client, "meanwhile", PATIENCE));
    OK(hushwire_connection_send_text(server, "reply", PATIENCE));
    proxy_to(hushwire_listener_address(listener));
    CHECK(receives(server, "before") && receives(server, "meanwhile") && receives(client, "reply"));
    await_event(client, HUSHWIRE_EVENT_RESUMED);
    await_event(server, HUSHWIRE_EVENT_RESUMED);
    OK(hushwire_connection_stats(client, &stats));
    CHECK(counter(stats, "reconnects") == 1);
}

static void an_absent_client_is_forgotten_after_resume_timeout(void) {
    size_t len;
    FAILS(INVALID_ARGUMENT, hushwire_options_set_resume_timeout(options, -2));
    OK(hushwire_options_set_resume_timeout(options, 20));
    start_through_the_proxy();
    ask_proxy("down");
    FAILS(TRUNCATED, hushwire_connection_peek(server, PATIENCE, &len));
    FREE(connection, server);
    proxy_to(hushwire_listener_address(listener));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    await_event(client, HUSHWIRE_EVENT_RESTARTED);
}

static void a_message_that_is_sent_again_keeps_its_id(void) {
    char first[HUSHWIRE_MESSAGE_ID_SIZE], again[HUSHWIRE_MESSAGE_ID_SIZE];
    OK(hushwire_options_set_confirm(options, "manual"));
    start_through_the_proxy();
    OK(hushwire_connection_send_text(client, "stored", PATIENCE));
    OK(hushwire_connection_send_text(client, "only read", PATIENCE));
    CHECK(receives(server, "stored"));
    OK(hushwire_connection_confirm(server));
    CHECK(receives(server, "only read"));
    OK(hushwire_connection_message_id(server, first, sizeof first));
    restart_as(server_id);
    CHECK(receives(server, "only read"));
    OK(hushwire_connection_message_id(server, again, sizeof again));
    CHECK(strcmp(first, again) == 0);
    OK(hushwire_connection_confirm(server));
    OK(hushwire_connection_flush(client, PATIENCE));
}

static void the_peer_may_change_and_old_pointers_last(void) {
    hushwire_identity *spare;
    OK(hushwire_identity_generate(&spare));
    OK(hushwire_trust_add(trusts_server, hushwire_identity_public_key(spare), "spare"));
    start_through_the_proxy();
    const hushwire_public_key *key = hushwire_connection_peer(client);
    const char *name = hushwire_connection_peer_name(client);
    restart_as(spare);
    CHECK(hushwire_public_key_equal(hushwire_connection_peer(client), hushwire_identity_public_key(spare)));
    SAME(hushwire_connection_peer_name(client), "spare");
    CHECK(hushwire_public_key_equal(key, SERVER_KEY));
    SAME(name, "server");
    restart_as(server_id);
    CHECK(hushwire_connection_peer(client) == key && hushwire_connection_peer_name(client) == name);
    hushwire_identity_free(spare);
}

static void a_shutdown_says_when_to_come_back(void) {
    hushwire_connection *none;
    char id[HUSHWIRE_MESSAGE_ID_SIZE];
    int64_t ms = 0;
    size_t len;
    start_connections();
    FAILS(INVALID_ARGUMENT, hushwire_listener_shutdown(listener, -2));
    OK(hushwire_connection_ping(client, PATIENCE, NULL));
    OK(hushwire_listener_shutdown(listener, 4321));
    CHECK(hushwire_connection_state(server) == HUSHWIRE_STATE_ENDED);
    FAILS(CLOSED_BY_PEER, hushwire_connection_peek(client, PATIENCE, &len));
    CHECK(hushwire_error_retryable(hushwire_last_error()) && hushwire_error_retry_after(hushwire_last_error(), NULL));
    CHECK(hushwire_error_retry_after(hushwire_last_error(), &ms) && ms == 4321);
    FAILS(CLOSED, hushwire_listener_accept(listener, PATIENCE, &none));
    CHECK(!hushwire_error_retry_after(hushwire_last_error(), &ms) && ms == 4321);
    GIVES(HUSHWIRE_AGAIN, hushwire_connection_message_id(server, id, sizeof id));
    OK(hushwire_listener_shutdown(listener, 0));
}

static void *take_last_words(void *taken) {
    *(bool *)taken = receives(client, "last words");
    return NULL;
}

static void a_shutdown_delivers_even_after_a_close_and_a_cancel(void) {
    hushwire_cancel *cancel;
    pthread_t reader;
    bool taken = false;
    int64_t ms;
    size_t len;
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    start_listener();
    FREE(options, options);
    start_connections();
    OK(hushwire_connection_send_text(server, "last words", PATIENCE));
    hushwire_cancel_set(cancel);
    hushwire_cancel_free(cancel);
    OK(hushwire_listener_close(listener));
    CHECK(pthread_create(&reader, NULL, take_last_words, &taken) == 0);
    OK(hushwire_listener_shutdown(listener, HUSHWIRE_FOREVER));
    CHECK(pthread_join(reader, NULL) == 0 && taken);
    OK(hushwire_connection_close(server, 0, NULL));
    FAILS(CLOSED_BY_PEER, hushwire_connection_peek(client, PATIENCE, &len));
    CHECK(hushwire_error_retry_after(hushwire_last_error(), &ms) && ms == 24 * 3600 * 1000);
}

static void a_full_listener_says_so(void) {
    hushwire_connection *second;
    hushwire_event *event;
    OK(hushwire_options_set_max_connections(options, 0));
    FAILS(INVALID_ARGUMENT, hushwire_listen(listen_at, server_id, trusts_client, options, &listener));
    OK(hushwire_options_set_max_connections(options, 1));
    start_connections();
    FAILS(IO, hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &second));
    CHECK(hushwire_error_retryable(hushwire_last_error()));
    OK(hushwire_listener_next_event(listener, PATIENCE, &event));
    CHECK(hushwire_event_kind(event) == HUSHWIRE_EVENT_REFUSED);
    CHECK(strstr(hushwire_error_message(hushwire_event_error(event)), "max_connections"));
    hushwire_event_free(event);
    OK(hushwire_connection_ping(client, PATIENCE, NULL));
}

static void a_session_cannot_reconnect(void) {
    OK(hushwire_options_set_reconnect(options, true));
    FAILS(INVALID_ARGUMENT, hushwire_session_client(client_id, trusts_server, options, &a));
    SAYS("reconnect");
}

static void keep_trying_outlives_a_refusal(void) {
    OK(hushwire_trust_remove(trusts_client, CLIENT_KEY, NULL));
    start_listener();
    OK(hushwire_options_set_keep_trying(options, true));
    OK(hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
    OK(hushwire_connection_send_text(client, "reading", PATIENCE));
    CHECK(hushwire_error_kind(hushwire_event_error(await_event(client, HUSHWIRE_EVENT_DIAL_FAILED))) ==
          HUSHWIRE_ERROR_REFUSED);
    OK(hushwire_trust_add(trusts_client, CLIENT_KEY, NULL));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    CHECK(receives(server, "reading"));
}

static void confirming_by_id_leaves_the_later_messages(void) {
    char id[HUSHWIRE_MESSAGE_ID_SIZE];
    OK(hushwire_options_set_confirm(options, "manual"));
    start_through_the_proxy();
    OK(hushwire_connection_send_text(client, "stored", PATIENCE));
    OK(hushwire_connection_send_text(client, "only read", PATIENCE));
    CHECK(receives(server, "stored") && !hushwire_connection_starts_midway(server));
    OK(hushwire_connection_message_id(server, id, sizeof id));
    CHECK(receives(server, "only read"));
    FAILS(INVALID_ARGUMENT, hushwire_connection_confirm_through(server, "1"));
    OK(hushwire_connection_confirm_through(server, id));
    restart_as(server_id);
    CHECK(receives(server, "only read") && hushwire_connection_starts_midway(server));
    OK(hushwire_connection_confirm(server));
}

static void half_a_photo_does_not_pass_for_a_whole_one(void) {
    hushwire_channel *photo, *old, *rest;
    hushwire_message *message;
    start_through_the_proxy();
    FAILS(INVALID_ARGUMENT, hushwire_connection_open_channel_with(client, "photo", 4, 0, PATIENCE, &photo));
    OK(hushwire_connection_open_channel_with(client, "photo", HUSHWIRE_CHANNEL_WHOLE, 0, PATIENCE, &photo));
    OK(hushwire_channel_send_text(photo, "head", PATIENCE));
    OK(hushwire_connection_accept_channel(server, PATIENCE, &old));
    OK(hushwire_channel_recv(old, PATIENCE, &message));
    CHECK(message_is(message, "head") && !hushwire_channel_starts_midway(old));
    OK(hushwire_channel_flush(photo, PATIENCE));
    restart_as(server_id);
    FAILS(TRUNCATED, hushwire_channel_send_text(photo, "tail", PATIENCE));
    OK(hushwire_connection_accept_channel(server, PATIENCE, &rest));
    CHECK(hushwire_channel_starts_midway(rest));
    FAILS(TRUNCATED, hushwire_channel_recv(rest, PATIENCE, &message));
    hushwire_channel_free(photo);
    hushwire_channel_free(old);
    hushwire_channel_free(rest);
}

const test reconnection_tests[] = {
    TEST(a_logger_that_is_not_up_yet_gets_everything),
    OVER_BOTH(a_refusal_is_not_retried),
    TEST(a_cut_link_resumes),
    TEST(an_absent_client_is_forgotten_after_resume_timeout),
    OVER_BOTH(a_message_that_is_sent_again_keeps_its_id),
    TEST(the_peer_may_change_and_old_pointers_last),
    OVER_BOTH(a_shutdown_says_when_to_come_back),
    TEST(a_shutdown_delivers_even_after_a_close_and_a_cancel),
    OVER_BOTH(a_full_listener_says_so),
    TEST(a_session_cannot_reconnect),
    OVER_BOTH(keep_trying_outlives_a_refusal),
    TEST(confirming_by_id_leaves_the_later_messages),
    TEST(half_a_photo_does_not_pass_for_a_whole_one),
    {0},
};
