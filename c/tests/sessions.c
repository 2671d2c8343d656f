// Two sessions, `a` the client and `b` the server, joined in memory.

#include "support.h"

#include <poll.h>

static int next_event_kind(hushwire_session *session) {
    hushwire_event *event;
    OK(hushwire_session_next_event(session, &event));
    int kind = hushwire_event_kind(event);
    hushwire_event_free(event);
    return kind;
}

static void the_handshake_survives_one_byte_at_a_time(void) {
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    OK(hushwire_session_server(server_id, trusts_client, options, &b));
    CHECK(hushwire_session_state(a) == HUSHWIRE_STATE_HANDSHAKING && !hushwire_session_peer(a));
    OK(hushwire_session_send_text(a, "early"));
    for (size_t there = 1, back = 1; there + back;) {
        char byte;
        OK(hushwire_session_outgoing(a, &byte, 1, &there));
        OK(hushwire_session_receive(b, &byte, there));
        OK(hushwire_session_outgoing(b, &byte, 1, &back));
        OK(hushwire_session_receive(a, &byte, back));
    }
    CHECK(hushwire_session_state(a) == HUSHWIRE_STATE_OPEN && next_event_kind(a) == HUSHWIRE_EVENT_CONNECTED);
    CHECK(hushwire_public_key_equal(hushwire_session_peer(a), SERVER_KEY));
    SAME(hushwire_session_peer_name(b), "client");
    hushwire_message *message;
    OK(hushwire_session_recv(b, &message));
    CHECK(message_is(message, "early"));
}

static void nothing_yet_an_empty_message_and_the_end_all_differ(void) {
    size_t len = 7;
    start_sessions();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_recv_into(b, NULL, 0, &len));
    CHECK(len == 7);
    OK(hushwire_session_send(a, NULL, 0));
    OK(hushwire_session_finish(a));
    pump();
    CHECK(!hushwire_session_at_end(b));
    OK(hushwire_session_recv_into(b, NULL, 0, &len));
    CHECK(len == 0 && hushwire_session_at_end(b));
    len = 7;
    GIVES(HUSHWIRE_END, hushwire_session_recv_into(b, NULL, 0, &len));
    CHECK(len == 7);
}

static void a_message_that_does_not_fit_stays(void) {
    const hushwire_bytes batch[] = {{"hello", 5}, {"a\0b", 3}};
    char buffer[5];
    size_t len = 0;
    start_sessions();
    OK(hushwire_session_send_many(a, batch, 2));
    pump();
    FAILS(TOO_LARGE, hushwire_session_recv_into(b, buffer, 4, &len));
    CHECK(len == 0);
    OK(hushwire_session_peek(b, &len));
    CHECK(len == 5);
    for (int i = 0; i < 2; i++) {
        OK(hushwire_session_recv_into(b, buffer, sizeof buffer, &len));
        CHECK(len == batch[i].len && memcmp(buffer, batch[i].data, len) == 0);
    }
}

static void each_message_has_an_id_of_its_own(void) {
    char first[HUSHWIRE_MESSAGE_ID_SIZE] = "untouched", second[HUSHWIRE_MESSAGE_ID_SIZE];
    const hushwire_bytes batch[] = {{NULL, 0}, {NULL, 0}};
    size_t len;
    start_sessions();
    OK(hushwire_session_send_many(a, batch, 2));
    pump();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_message_id(b, first, sizeof first));
    OK(hushwire_session_recv_into(b, NULL, 0, &len));
    FAILS(INVALID_ARGUMENT, hushwire_session_message_id(b, first, sizeof first - 1));
    CHECK(strcmp(first, "untouched") == 0);
    OK(hushwire_session_message_id(b, first, sizeof first));
    OK(hushwire_session_recv_into(b, NULL, 0, &len));
    OK(hushwire_session_message_id(b, second, sizeof second));
    CHECK(strspn(first, "0123456789abcdef") == 32 && memcmp(first, second, 32) == 0);
    CHECK(strcmp(first + 32, "-0-1") == 0 && strcmp(second + 32, "-0-2") == 0);
}

static void sending_pushes_back_and_has_a_limit(void) {
    static const char block[1001];
    OK(hushwire_options_set_send_buffer(options, 4000));
    OK(hushwire_options_set_max_message(options, 1000));
    start_sessions();
    FAILS(TOO_LARGE, hushwire_session_send(a, block, 1001));
    int sent = 0;
    while (sent < 100 && hushwire_session_send(a, block, 1000) == HUSHWIRE_OK)
        sent++;
    CHECK(sent >= 3 && sent <= 5);
    FAILS(WOULD_BLOCK, hushwire_session_send(a, block, 1000));
    pump();
    OK(hushwire_session_send(a, block, 1000));
}

static void flush_and_close_wait_for_manual_confirmation(void) {
    hushwire_message *message;
    hushwire_event *event;
    OK(hushwire_options_set_confirm(options, "manual"));
    start_sessions();
    OK(hushwire_session_send_text(a, "reading"));
    GIVES(HUSHWIRE_AGAIN, hushwire_session_flush(a));
    pump();
    OK(hushwire_session_recv(b, &message));
    CHECK(message_is(message, "reading"));
    pump();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_flush(a));
    GIVES(HUSHWIRE_AGAIN, hushwire_session_close(a, 0, NULL));
    CHECK(hushwire_session_state(a) == HUSHWIRE_STATE_CLOSING);
    OK(hushwire_session_confirm(b));
    pump();
    OK(hushwire_session_flush(a));
    OK(hushwire_session_close(a, 0, NULL));
    CHECK(hushwire_session_state(a) == HUSHWIRE_STATE_ENDED);
    CHECK(next_event_kind(a) == HUSHWIRE_EVENT_CONNECTED && next_event_kind(a) == HUSHWIRE_EVENT_CLOSED);
    GIVES(HUSHWIRE_END, hushwire_session_next_event(a, &event));
}

static void confirming_by_id_covers_that_message_and_no_later_one(void) {
    char id[HUSHWIRE_MESSAGE_ID_SIZE];
    const hushwire_bytes batch[] = {{NULL, 0}, {NULL, 0}};
    hushwire_channel *ours, *theirs;
    size_t len;
    OK(hushwire_options_set_confirm(options, "manual"));
    start_sessions();
    OK(hushwire_session_open_channel_with(a, "photo", HUSHWIRE_CHANNEL_WHOLE | HUSHWIRE_CHANNEL_ONE_WAY, 0, &ours));
    OK(hushwire_channel_send_many(ours, batch, 2, 0));
    OK(hushwire_session_send_many(a, batch, 1));
    pump();
    OK(hushwire_session_recv_into(b, NULL, 0, &len));
    OK(hushwire_session_message_id(b, id, sizeof id));
    OK(hushwire_session_confirm_through(b, id));
    CHECK(!hushwire_session_starts_midway(b));

    OK(hushwire_session_accept_channel(b, &theirs));
    FAILS(INVALID_ARGUMENT, hushwire_channel_confirm_through(theirs, id));
    OK(hushwire_channel_recv_into(theirs, 0, NULL, 0, &len));
    OK(hushwire_channel_message_id(theirs, id, sizeof id));
    OK(hushwire_channel_recv_into(theirs, 0, NULL, 0, &len));
    OK(hushwire_channel_confirm_through(theirs, id));
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_flush(ours, 0));
    pump();
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_flush(ours, 0));
    OK(hushwire_channel_confirm(theirs));
    pump();
    OK(hushwire_channel_flush(ours, 0));
    hushwire_channel_free(ours);
    hushwire_channel_free(theirs);
}

static void a_cut_link_is_never_a_clean_end(void) {
    hushwire_message *message;
    start_sessions();
    OK(hushwire_session_send_text(a, "lost"));
    OK(hushwire_session_receive_end(a));
    FAILS(TRUNCATED, hushwire_session_recv(a, &message));
    FAILS(UNCONFIRMED, hushwire_session_close(a, 0, NULL));
    CHECK(hushwire_error_unconfirmed(hushwire_last_error()) == 1 && !hushwire_error_code(hushwire_last_error(), NULL));
}

static void an_altered_record_is_an_error(void) {
    char record[200];
    size_t len;
    start_sessions();
    OK(hushwire_session_send_text(a, "hello"));
    OK(hushwire_session_outgoing(a, record, sizeof record, &len));
    record[len - 1] ^= 1;
    OK(hushwire_session_receive(b, record, len));
    FAILS(TAMPERED, hushwire_session_peek(b, &len));
}

static void channels_never_wait(void) {
    hushwire_channel *ours, *theirs;
    hushwire_message *message;
    uint32_t code;
    start_sessions();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_accept_channel(b, &theirs));
    OK(hushwire_session_open_channel(a, "logs", false, 1, &ours));
    OK(hushwire_channel_send_text(ours, "line", HUSHWIRE_FOREVER));
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_flush(ours, HUSHWIRE_FOREVER));
    OK(hushwire_session_abort(a, 9, "main only"));
    pump();
    FAILS(CLOSED_BY_PEER, hushwire_session_recv(b, &message));
    CHECK(hushwire_error_code(hushwire_last_error(), &code) && code == 9);
    OK(hushwire_session_accept_channel(b, &theirs));
    OK(hushwire_channel_recv(theirs, HUSHWIRE_FOREVER, &message));
    CHECK(message_is(message, "line"));
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_recv(theirs, HUSHWIRE_FOREVER, &message));
    hushwire_channel_free(ours);
    pump();
    FAILS(CLOSED_BY_PEER, hushwire_channel_recv(theirs, 0, &message));
    hushwire_channel_free(theirs);
}

static void datagrams_arrive_or_are_too_large(void) {
    static char buffer[4096];
    size_t len;
    start_sessions();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_recv_datagram(b, buffer, sizeof buffer, &len));
    FAILS(TOO_LARGE, hushwire_session_send_datagram(a, buffer, hushwire_session_max_datagram_size(a) + 1));
    OK(hushwire_session_send_datagram(a, "long", 4));
    OK(hushwire_session_send_datagram(a, "ok", 2));
    pump();
    FAILS(TOO_LARGE, hushwire_session_recv_datagram(b, buffer, 3, &len));
    OK(hushwire_session_recv_datagram(b, buffer, 3, &len));
    CHECK(len == 2 && memcmp(buffer, "ok", 2) == 0);
}

static void a_rekey_keeps_the_exported_key(void) {
    unsigned char before[40], after[40];
    hushwire_stats *stats;
    start_sessions();
    OK(hushwire_session_export_key(a, "app", "x", 1, before, sizeof before));
    OK(hushwire_session_ping(a));
    OK(hushwire_session_rekey(a));
    pump();
    CHECK(next_event_kind(a) == HUSHWIRE_EVENT_CONNECTED && next_event_kind(a) == HUSHWIRE_EVENT_REKEYED);
    OK(hushwire_session_export_key(b, "app", "x", 1, after, sizeof after));
    CHECK(memcmp(before, after, sizeof before) == 0);
    OK(hushwire_session_export_key(b, "app", NULL, 0, after, sizeof after));
    CHECK(memcmp(before, after, sizeof before) != 0);
    OK(hushwire_session_stats(a, &stats));
    CHECK(counter(stats, "key_epoch") == 1);
}

static void counters_can_be_listed(void) {
    hushwire_stats *stats;
    uint64_t value;
    start_sessions();
    OK(hushwire_session_stats(a, &stats));
    size_t count = hushwire_stats_count(stats);
    CHECK(count >= 13 && !hushwire_stats_name(stats, count));
    for (size_t i = 0; i < count; i++)
        OK(hushwire_stats_get(stats, hushwire_stats_name(stats, i), &value));
    FAILS(INVALID_ARGUMENT, hushwire_stats_get(stats, "no_such_counter", &value));
    CHECK(counter(stats, "bytes_sent") > 1000);
}

static void ask_pauses_until_the_key_is_added(void) {
    hushwire_event *event;
    OK(hushwire_trust_remove(trusts_server, SERVER_KEY, NULL));
    OK(hushwire_options_set_ask(options, true));
    start_sessions();
    OK(hushwire_session_next_event(a, &event));
    CHECK(hushwire_event_kind(event) == HUSHWIRE_EVENT_UNKNOWN_PEER && !hushwire_event_error(event));
    SAME(hushwire_event_name(event), "unknown_peer");
    OK(hushwire_trust_add(trusts_server, hushwire_event_peer(event), NULL));
    hushwire_event_free(event);
    OK(hushwire_session_tick(a));
    pump();
    CHECK(hushwire_session_state(a) == HUSHWIRE_STATE_OPEN);
}

static void different_pre_shared_keys_fail(void) {
    unsigned char psk[HUSHWIRE_KEY_SIZE] = {1};
    size_t len;
    OK(hushwire_options_set_psk(options, psk, sizeof psk));
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    psk[0] = 2;
    OK(hushwire_options_set_psk(options, psk, sizeof psk));
    OK(hushwire_session_server(server_id, trusts_client, options, &b));
    pump();
    FAILS(HANDSHAKE_FAILED, hushwire_session_peek(a, &len));
}

// Sleeps and ticks, with no bytes moving, until the session gives up.
static void expect_timeout(hushwire_session *session) {
    size_t len;
    for (int i = 0; i < 100 && hushwire_session_state(session) != HUSHWIRE_STATE_ENDED; i++) {
        int timeout = hushwire_session_timeout(session);
        CHECK(timeout >= 0 && timeout <= 50);
        poll(NULL, 0, timeout);
        OK(hushwire_session_tick(session));
    }
    FAILS(TIMEOUT, hushwire_session_peek(session, &len));
}

static void timers_end_a_silent_handshake(void) {
    OK(hushwire_options_set_connect_timeout(options, 50));
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    OK(hushwire_session_server(server_id, trusts_client, options, &b));
    CHECK(hushwire_session_timeout(b) == -1);
    expect_timeout(a);
}

static void timers_end_a_silent_connection(void) {
    OK(hushwire_options_set_keepalive(options, 20));
    OK(hushwire_options_set_idle_timeout(options, 50));
    OK(hushwire_options_set_rekey_after(options, HUSHWIRE_FOREVER));
    start_sessions();
    expect_timeout(a);
}

static void a_batch_never_waits(void) {
    const hushwire_bytes two[] = {{"one", 3}, {"two", 3}};
    hushwire_messages *batch;
    start_sessions();
    GIVES(HUSHWIRE_AGAIN, hushwire_session_recv_many(b, 8, &batch));
    OK(hushwire_session_send_many(a, two, 2));
    OK(hushwire_session_finish(a));
    pump();
    OK(hushwire_session_recv_many(b, 8, &batch));
    CHECK(hushwire_messages_count(batch) == 2);
    SAME(hushwire_messages_data(batch, 1), "two");
    hushwire_messages_free(batch);
    GIVES(HUSHWIRE_END, hushwire_session_recv_many(b, 8, &batch));
}

const test session_tests[] = {
    TEST(a_batch_never_waits),
    TEST(the_handshake_survives_one_byte_at_a_time),
    TEST(nothing_yet_an_empty_message_and_the_end_all_differ),
    TEST(a_message_that_does_not_fit_stays),
    TEST(each_message_has_an_id_of_its_own),
    TEST(sending_pushes_back_and_has_a_limit),
    TEST(flush_and_close_wait_for_manual_confirmation),
    TEST(confirming_by_id_covers_that_message_and_no_later_one),
    TEST(a_cut_link_is_never_a_clean_end),
    TEST(an_altered_record_is_an_error),
    TEST(channels_never_wait),
    TEST(datagrams_arrive_or_are_too_large),
    TEST(a_rekey_keeps_the_exported_key),
    TEST(counters_can_be_listed),
    TEST(ask_pauses_until_the_key_is_added),
    TEST(different_pre_shared_keys_fail),
    TEST(timers_end_a_silent_handshake),
    TEST(timers_end_a_silent_connection),
    {0},
};
