// Bad arguments and calls out of order. test_header.py tries NULL in every place.

#include "support.h"

#include <pthread.h>

static void bad_arguments_leave_the_session_working(void) {
    const hushwire_bytes batch[] = {{"fine", 4}, {NULL, 1}};
    static char long_key[1 << 20];
    char buffer[8];
    size_t len;
    start_sessions();
    FAILS(INVALID_ARGUMENT, hushwire_session_send(a, "x", (size_t)-1));
    FAILS(INVALID_ARGUMENT, hushwire_session_receive(a, "x", (size_t)-1));
    FAILS(INVALID_ARGUMENT, hushwire_session_send_many(a, batch, (size_t)-1 / 4));
    FAILS(INVALID_ARGUMENT, hushwire_session_send_many(a, batch, 2));
    FAILS(INVALID_ARGUMENT, hushwire_session_send_text(a, "\xff"));
    FAILS(INVALID_ARGUMENT, hushwire_session_close(a, 0, "\xff"));
    FAILS(INVALID_ARGUMENT, hushwire_session_outgoing(a, buffer, 0, &len));
    FAILS(INVALID_ARGUMENT, hushwire_session_export_key(a, "app", NULL, 0, long_key, sizeof long_key));
    OK(hushwire_session_send_text(a, "first"));
    pump();
    FAILS(INVALID_ARGUMENT, hushwire_session_recv(b, NULL));
    FAILS(INVALID_ARGUMENT, hushwire_session_recv_into(b, buffer, sizeof buffer, NULL));
    OK(hushwire_session_recv_into(b, buffer, sizeof buffer, &len));
    CHECK(len == 5 && memcmp(buffer, "first", 5) == 0);
}

static void bad_options_are_refused(void) {
    FAILS(INVALID_ARGUMENT, hushwire_options_set_keepalive(options, -2));
    FAILS(INVALID_ARGUMENT, hushwire_options_set_confirm(options, "sometimes"));
    OK(hushwire_options_set_memory_budget(options, 1));
    FAILS(INVALID_ARGUMENT, hushwire_session_client(NULL, trusts_server, options, &a));
    SAYS("memory_budget");
    OK(hushwire_options_set_memory_budget(options, 1 << 30));
    OK(hushwire_options_set_psk(options, "password", 8));
    FAILS(INVALID_ARGUMENT, hushwire_session_client(NULL, trusts_server, options, &a));
    SAYS("psk");
}

static void a_channel_can_outlive_its_session(void) {
    hushwire_channel *channel;
    start_sessions();
    OK(hushwire_session_open_channel(a, "orphan", true, 0, &channel));
    hushwire_session_free(a);
    a = NULL;
    SAME(hushwire_channel_label(channel), "orphan");
    OK(hushwire_channel_close(channel));
    OK(hushwire_channel_close(channel));
    FAILS(CLOSED, hushwire_channel_send(channel, "x", 1, 0));
    hushwire_channel_free(channel);
}

// The buffer is uninitialised, so valgrind objects if a byte that the library did not write affects a record.
static void outgoing_reads_only_what_it_wrote(void) {
    enum { ROOM = 1 << 17 };
    const size_t sizes[] = {0, 1, 100, 5000, 60000};
    unsigned char *sent = pattern(ROOM);
    start_sessions();
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        unsigned char *wire = malloc(ROOM), *received = malloc(ROOM);
        size_t len;
        OK(hushwire_session_send(a, sent, sizes[i]));
        OK(hushwire_session_outgoing(a, wire, ROOM, &len));
        OK(hushwire_session_receive(b, wire, len));
        pump();
        OK(hushwire_session_recv_into(b, received, ROOM, &len));
        CHECK(len == sizes[i] && memcmp(received, sent, len) == 0);
        free(wire), free(received);
    }
    free(sent);
}

static void *fail_differently(void *fresh) {
    *(bool *)fresh = !hushwire_last_error();
    hushwire_session_tick(NULL);
    return NULL;
}

static void each_thread_has_its_own_last_error(void) {
    hushwire_public_key *key;
    pthread_t thread;
    bool fresh = false;
    FAILS(INVALID_KEY, hushwire_public_key_parse("nonsense", &key));
    CHECK(pthread_create(&thread, NULL, fail_differently, &fresh) == 0 && pthread_join(thread, NULL) == 0);
    OK(hushwire_options_set_ask(options, false));
    CHECK(fresh && hushwire_error_kind(hushwire_last_error()) == HUSHWIRE_ERROR_INVALID_KEY);
}

static unsigned roll(unsigned sides) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(state >> 33) % sides;
}

static hushwire_result any_call(hushwire_session *session, hushwire_channel **channel) {
    static char buffer[HUSHWIRE_MESSAGE_ID_SIZE];
    hushwire_channel *old = *channel;
    hushwire_result result;
    size_t len;
    // clang-format off
    switch (roll(22)) {
    case 0: return hushwire_session_send(session, buffer, roll(64));
    case 1: return hushwire_session_recv_into(session, buffer, roll(64), &len);
    case 2: return hushwire_session_flush(session);
    case 3: return hushwire_session_confirm(session);
    case 4: return hushwire_session_ping(session);
    case 5: return roll(4) ? hushwire_session_tick(session) : hushwire_session_rekey(session);
    case 6: return hushwire_session_send_datagram(session, buffer, roll(64));
    case 7: return hushwire_session_recv_datagram(session, buffer, roll(64), &len);
    case 8: return hushwire_session_export_key(session, "", NULL, 0, buffer, roll(64));
    case 9: return hushwire_channel_send(old, buffer, roll(64), HUSHWIRE_FOREVER);
    case 10: return hushwire_channel_recv_into(old, HUSHWIRE_FOREVER, buffer, roll(64), &len);
    case 11: return roll(2) ? hushwire_channel_finish(old) : hushwire_channel_flush(old, HUSHWIRE_FOREVER);
    case 12: return roll(2) ? hushwire_channel_close(old) : hushwire_channel_abort(old, roll(2), NULL);
    case 13: result = hushwire_session_open_channel(session, "", roll(2), 0, channel); break;
    case 14: result = hushwire_session_accept_channel(session, channel); break;
    case 15:
        switch (roll(10)) {
        case 0: return hushwire_session_close(session, roll(2), "");
        case 1: return hushwire_session_receive(session, buffer, roll(64));
        case 2: return hushwire_session_receive_end(session);
        case 3: return hushwire_session_abort(session, roll(2), "");
        default: return hushwire_session_finish(session);
        }
    case 16: return hushwire_session_rebind(session);
    case 17: return roll(2) ? hushwire_session_message_id(session, buffer, sizeof buffer)
                            : hushwire_channel_message_id(old, buffer, sizeof buffer);
    default: return pump(), HUSHWIRE_OK;
    }
    // clang-format on
    if (!result) hushwire_channel_free(old);
    return result;
}

static void calls_in_any_order_are_safe(void) {
    for (int round = 0; round < 20; round++) {
        hushwire_channel *channels[2] = {NULL, NULL};
#ifndef HUSHWIRE_SMALL
        OK(hushwire_options_set_datagram(options, round % 2));
#endif
        OK(hushwire_session_client(client_id, trusts_server, options, &a));
        OK(hushwire_session_server(server_id, trusts_client, options, &b));
        for (int i = 0; i < 200; i++) {
            unsigned side = roll(2);
            hushwire_result result = any_call(side ? a : b, &channels[side]);
            CHECK(result != HUSHWIRE_ERROR_INTERNAL && result != HUSHWIRE_ERROR_PROTOCOL);
        }
        hushwire_session_free(a), hushwire_channel_free(channels[0]);
        hushwire_channel_free(channels[1]), hushwire_session_free(b);
        a = b = NULL;
    }
}

const test misuse_tests[] = {
    TEST(bad_arguments_leave_the_session_working),
    TEST(bad_options_are_refused),
    TEST(a_channel_can_outlive_its_session),
    TEST(outgoing_reads_only_what_it_wrote),
    TEST(each_thread_has_its_own_last_error),
    TEST(calls_in_any_order_are_safe),
    {0},
};
