// Connections and listeners on loopback.

#include "support.h"

#include <arpa/inet.h>
#include <pthread.h>
#include <unistd.h>

static void messages_of_every_size_arrive_whole(void) {
    const size_t most = 1 << 20, sizes[] = {0, 1, 127, 128, 16383, 16384, 65519, 65535, 65536, 65537, most};
    unsigned char *bytes = pattern(most + 1);
    OK(hushwire_options_set_max_message(options, most));
    start_connections();
    FAILS(TOO_LARGE, hushwire_connection_send(client, bytes, most + 1, PATIENCE));
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        hushwire_message *message;
        OK(hushwire_connection_send(client, bytes, sizes[i], PATIENCE));
        OK(hushwire_connection_recv(server, PATIENCE, &message));
        CHECK(hushwire_message_len(message) == sizes[i] && !memcmp(hushwire_message_data(message), bytes, sizes[i]));
        hushwire_message_free(message);
    }
    free(bytes);
    OK(hushwire_connection_close(client, 0, NULL));
    hushwire_message *none = NULL;
    GIVES(HUSHWIRE_END, hushwire_connection_recv(server, PATIENCE, &none));
    CHECK(!none);
}

static void the_main_channel_confirms_finishes_and_aborts(void) {
    const hushwire_bytes batch[] = {{"one", 3}, {NULL, 0}};
    char buffer[3];
    size_t len;
    OK(hushwire_options_set_confirm(options, "manual"));
    start_connections();
    FAILS(TIMEOUT, hushwire_connection_peek(server, 0, &len));
    FAILS(INVALID_ARGUMENT, hushwire_connection_peek(server, -2, &len));
    OK(hushwire_connection_send_many(client, batch, 2, PATIENCE));
    OK(hushwire_connection_finish(client));
    for (int i = 0; i < 2; i++) {
        OK(hushwire_connection_recv_into(server, PATIENCE, buffer, sizeof buffer, &len));
        CHECK(len == batch[i].len);
    }
    GIVES(HUSHWIRE_END, hushwire_connection_peek(server, PATIENCE, &len));
    FAILS(UNCONFIRMED, hushwire_connection_flush(client, 20));
    CHECK(hushwire_error_unconfirmed(hushwire_last_error()) == 2);
    OK(hushwire_connection_confirm(server));
    OK(hushwire_connection_flush(client, PATIENCE));
    OK(hushwire_connection_abort(server, 3, NULL));
    FAILS(CLOSED_BY_PEER, hushwire_connection_peek(client, PATIENCE, &len));
}

static void channels_carry_their_own_messages(void) {
    const hushwire_bytes batch[] = {{"up", 2}};
    hushwire_channel *ours, *theirs;
    char buffer[2], id[HUSHWIRE_MESSAGE_ID_SIZE];
    size_t len;
    start_connections();
    OK(hushwire_connection_open_channel(client, "logs", false, -1, PATIENCE, &ours));
    OK(hushwire_channel_send_many(ours, batch, 1, PATIENCE));
    OK(hushwire_channel_finish(ours));
    OK(hushwire_connection_accept_channel(server, PATIENCE, &theirs));
    SAME(hushwire_channel_label(theirs), "logs");
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_message_id(theirs, id, sizeof id));
    OK(hushwire_channel_recv_into(theirs, PATIENCE, buffer, sizeof buffer, &len));
    CHECK(len == 2 && memcmp(buffer, "up", 2) == 0);
    OK(hushwire_channel_message_id(theirs, id, sizeof id));
    CHECK(strcmp(id + 32, "-1-1") == 0);
    OK(hushwire_channel_confirm(theirs));
    OK(hushwire_channel_flush(ours, PATIENCE));
    GIVES(HUSHWIRE_END, hushwire_channel_peek(theirs, PATIENCE, &len));
    CHECK(hushwire_channel_at_end(theirs));
    OK(hushwire_channel_abort(theirs, 4, "enough"));
    FAILS(CLOSED_BY_PEER, hushwire_channel_peek(ours, PATIENCE, &len));
    SAME(hushwire_error_reason(hushwire_last_error()), "enough");
    hushwire_channel_free(ours);
    hushwire_channel_free(theirs);
}

static void a_connection_pings_rekeys_and_exports(void) {
    unsigned char ours[32], theirs[32];
    uint64_t round_trip = 0;
    hushwire_stats *stats;
    hushwire_event *event;
    size_t len;
    start_connections();
    CHECK(hushwire_public_key_equal(hushwire_connection_peer(server), CLIENT_KEY));
    SAME(hushwire_connection_peer_name(client), "server");
    OK(hushwire_connection_ping(client, PATIENCE, &round_trip));
    CHECK(round_trip > 0);
    OK(hushwire_connection_rekey(client, PATIENCE));
    OK(hushwire_connection_stats(client, &stats));
    CHECK(counter(stats, "key_epoch") == 1);
    OK(hushwire_connection_next_event(client, 0, &event));
    CHECK(hushwire_event_kind(event) == HUSHWIRE_EVENT_CONNECTED && !hushwire_event_address(event));
    CHECK(hushwire_event_count(event) == 0 && !hushwire_event_label(event));
    hushwire_event_free(event);
    OK(hushwire_connection_export_key(client, "app", NULL, 0, ours, sizeof ours));
    OK(hushwire_connection_export_key(server, "app", NULL, 0, theirs, sizeof theirs));
    CHECK(memcmp(ours, theirs, sizeof ours) == 0 && hushwire_connection_max_datagram_size(client) >= 1000);
    OK(hushwire_connection_send_datagram(client, "now", 3));
    OK(hushwire_connection_recv_datagram(server, PATIENCE, ours, sizeof ours, &len));
    CHECK(len == 3 && memcmp(ours, "now", 3) == 0);
}

static void calls_after_a_close_fail_cleanly(void) {
    hushwire_connection *none;
    hushwire_channel *channel;
    hushwire_event *event;
    uint32_t code;
    size_t len;
    start_connections();
    OK(hushwire_listener_close(listener));
    FAILS(CLOSED, hushwire_listener_accept(listener, PATIENCE, &none));
    GIVES(HUSHWIRE_END, hushwire_listener_next_event(listener, PATIENCE, &event));
    CHECK(hushwire_connection_state(client) == HUSHWIRE_STATE_OPEN);
    OK(hushwire_connection_close(client, 42, "going down"));
    OK(hushwire_connection_close(client, 0, NULL));
    CHECK(hushwire_connection_state(client) == HUSHWIRE_STATE_ENDED);
    FAILS(CLOSED, hushwire_connection_send_text(client, "late", PATIENCE));
    FAILS(CLOSED, hushwire_connection_peek(client, PATIENCE, &len));
    FAILS(CLOSED, hushwire_connection_rekey(client, PATIENCE));
    OK(hushwire_connection_rebind(client));
    FAILS(CLOSED, hushwire_connection_open_channel(client, "late", false, 0, PATIENCE, &channel));
    FAILS(CLOSED_BY_PEER, hushwire_connection_peek(server, PATIENCE, &len));
    CHECK(hushwire_error_code(hushwire_last_error(), &code) && code == 42);
    SAME(hushwire_error_reason(hushwire_last_error()), "going down");
    CHECK(!hushwire_error_retry_after(hushwire_last_error(), NULL));
}

static void a_peer_that_never_reads_pushes_back_and_fails_the_close(void) {
    static const char block[1 << 16];
    OK(hushwire_options_set_send_buffer(options, sizeof block));
    OK(hushwire_options_set_close_timeout(options, 50));
    start_connections();
    uint64_t sent = 0;
    while (sent < 1000 && hushwire_connection_send(client, block, sizeof block, 100) == HUSHWIRE_OK)
        sent++;
    CHECK(sent < 1000 && hushwire_error_kind(hushwire_last_error()) == HUSHWIRE_ERROR_TIMEOUT);
    FAILS(UNCONFIRMED, hushwire_connection_close(client, 0, NULL));
    CHECK(hushwire_error_unconfirmed(hushwire_last_error()) == sent);
}

static void a_silent_client_holds_nobody_up(void) {
    start_listener();
    struct sockaddr_in to = loopback(hushwire_listener_address(listener));
    int silent = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(connect(silent, (struct sockaddr *)&to, sizeof to) == 0);
    start_connections();
    hushwire_stats *stats;
    OK(hushwire_listener_stats(listener, &stats));
    CHECK(counter(stats, "handshaking") == 1);
    close(silent);
}

static void a_client_that_rebinds_has_roamed(void) {
    start_connections();
    OK(hushwire_connection_ping(client, PATIENCE, NULL));
    OK(hushwire_connection_rebind(server));
    OK(hushwire_connection_rebind(client));
    OK(hushwire_connection_send_text(client, "moved", PATIENCE));
    CHECK(receives(server, "moved"));
    const char *address = hushwire_event_address(await_event(server, HUSHWIRE_EVENT_ROAMED));
    CHECK(address && strstr(address, "127.0.0.1:"));
    OK(hushwire_connection_flush(client, PATIENCE));
}

#define THREADS 3
#define EACH 200

static void *send_numbers(void *result) {
    for (int i = 1; i <= EACH && !*(hushwire_result *)result; i++)
        *(hushwire_result *)result = hushwire_connection_send(client, &i, sizeof i, PATIENCE);
    return NULL;
}

// It stops only when this end closes.
static void *add_numbers(void *total) {
    int number;
    size_t len;
    hushwire_result result;
    while (!(result = hushwire_connection_recv_into(server, HUSHWIRE_FOREVER, &number, sizeof number, &len)))
        *(int *)total += number;
    if (result != HUSHWIRE_ERROR_CLOSED) *(int *)total = -1;
    return NULL;
}

static void threads_share_a_connection_and_a_close_wakes_them(void) {
    pthread_t senders[THREADS], receivers[THREADS];
    hushwire_result results[THREADS] = {0};
    int totals[THREADS] = {0}, total = 0;
    start_connections();
    for (int i = 0; i < THREADS; i++) {
        CHECK(pthread_create(&senders[i], NULL, send_numbers, &results[i]) == 0);
        CHECK(pthread_create(&receivers[i], NULL, add_numbers, &totals[i]) == 0);
    }
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_join(senders[i], NULL) == 0 && results[i] == HUSHWIRE_OK);
    OK(hushwire_connection_flush(client, PATIENCE));
    OK(hushwire_connection_close(server, 0, NULL));
    for (int i = 0; i < THREADS; i++) {
        CHECK(pthread_join(receivers[i], NULL) == 0);
        total += totals[i];
    }
    CHECK(total == THREADS * EACH * (EACH + 1) / 2);
}

const test connection_tests[] = {
    OVER_BOTH(messages_of_every_size_arrive_whole),
    OVER_BOTH(the_main_channel_confirms_finishes_and_aborts),
    OVER_BOTH(channels_carry_their_own_messages),
    OVER_BOTH(a_connection_pings_rekeys_and_exports),
    OVER_BOTH(calls_after_a_close_fail_cleanly),
    OVER_BOTH(a_peer_that_never_reads_pushes_back_and_fails_the_close),
    TEST(a_silent_client_holds_nobody_up),
    OVER_UDP(a_client_that_rebinds_has_roamed),
    OVER_BOTH(threads_share_a_connection_and_a_close_wakes_them),
    {0},
};
