// A client whose messages wait on disk, and a logger that takes them in batches.

#include "support.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

// Nobody is there until a test listens.
#define LOGGER "unix:logger.sock"

static hushwire_result open_outbox(const char *folder, hushwire_connection **connection) {
    OK(hushwire_options_set_outbox(options, folder));
    return hushwire_connect(LOGGER, client_id, trusts_server, options, connection);
}

static void start_logger(void) {
    OK(hushwire_listen(LOGGER, server_id, trusts_client, NULL, &listener));
    OK(hushwire_connection_rebind(client));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
}

static uint64_t count_of(hushwire_connection *connection, const char *name) {
    hushwire_stats *stats;
    OK(hushwire_connection_stats(connection, &stats));
    return counter(stats, name);
}

static hushwire_result send_numbered(uint64_t number, int64_t timeout_ms) {
    uint64_t message[128] = {number};
    return hushwire_connection_send(client, message, sizeof message, timeout_ms);
}

static void receive_numbered(uint64_t next, uint64_t end) {
    while (next < end) {
        hushwire_messages *batch;
        OK(hushwire_connection_recv_many(server, 1024, PATIENCE, &batch));
        for (size_t i = 0; i < hushwire_messages_count(batch); i++, next++)
            CHECK(hushwire_messages_len(batch, i) == 1024 && !memcmp(hushwire_messages_data(batch, i), &next, 8));
        hushwire_messages_free(batch);
    }
    CHECK(next == end);
    OK(hushwire_connection_close(client, 0, NULL));
}

static void what_a_killed_program_had_sent_arrives_on_its_labels(void) {
    hushwire_channel *logs;
    hushwire_messages *batch;
    int ends[2];
    char byte;
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        alarm(300);
        OK(open_outbox("killed", &client));
        OK(hushwire_connection_open_channel(client, "logs", true, 0, 0, &logs));
        OK(hushwire_channel_send_text(logs, "started", PATIENCE));
        for (uint64_t number = 0; number < 20; number++)
            OK(send_numbered(number, PATIENCE));
        CHECK(write(ends[1], "", 1) == 1);
        for (;;)
            pause();
    }
    CHECK(close(ends[1]) == 0 && read(ends[0], &byte, 1) == 1 && close(ends[0]) == 0);
    hushwire_result second = open_outbox("killed", &client);
    CHECK(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
    FAILS(IO, second);
    SAYS("killed");

    OK(open_outbox("killed", &client));
    start_logger();
    OK(hushwire_connection_accept_channel(server, PATIENCE, &logs));
    SAME(hushwire_channel_label(logs), "logs");
    OK(hushwire_channel_recv_many(logs, 8, PATIENCE, &batch));
    SAME(hushwire_messages_data(batch, 0), "started");
    hushwire_messages_free(batch);
    receive_numbered(0, 20);
    hushwire_channel_free(logs);
}

static void close_keeps_what_waits_and_frees_the_folder(void) {
    for (uint64_t number = 0; number < 3; number++) {
        OK(open_outbox("closed", &client));
        CHECK(!hushwire_connection_peer(client) && count_of(client, "outbox_messages") == number);
        OK(send_numbered(number, PATIENCE));
        OK(hushwire_connection_save(client, PATIENCE));
        OK(hushwire_connection_close(client, 0, NULL));
        FREE(connection, client);
    }
    OK(open_outbox("closed", &client));
    start_logger();
    receive_numbered(0, 3);
}

static void a_full_outbox_waits_and_a_timeout_or_a_cancel_loses_nothing(void) {
    hushwire_cancel *cancel;
    hushwire_result result;
    uint64_t sent = 0;
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    OK(hushwire_options_set_outbox_limit(options, 64 << 10));
    OK(hushwire_options_set_outbox_sync(options, 10));
    OK(open_outbox("full", &client));
    while (!(result = send_numbered(sent, 100)))
        sent++;
    FAILS(TIMEOUT, result);
    await_event(client, HUSHWIRE_EVENT_OUTBOX_FULL);
    hushwire_cancel_set(cancel);
    FAILS(CANCELLED, send_numbered(sent, HUSHWIRE_FOREVER));
    hushwire_cancel_clear(cancel);
    hushwire_cancel_free(cancel);
    CHECK(sent > 0 && count_of(client, "outbox_messages") == sent);
    start_logger();
    receive_numbered(0, sent);
}

static void drop_oldest_is_counted_at_both_ends(void) {
    uint64_t told = 0;
    OK(hushwire_options_set_outbox_limit(options, 64 << 10));
    OK(hushwire_options_set_outbox_full(options, "drop_oldest"));
    OK(open_outbox("dropping", &client));
    for (uint64_t number = 0; number < 100; number++)
        OK(send_numbered(number, PATIENCE));
    OK(hushwire_connection_save(client, PATIENCE));
    uint64_t dropped = count_of(client, "messages_dropped");
    while (told < dropped)
        told += hushwire_event_count(await_event(client, HUSHWIRE_EVENT_DROPPED));
    CHECK(dropped > 0 && told == dropped);
    start_logger();
    CHECK(hushwire_event_count(await_event(server, HUSHWIRE_EVENT_DROPPED)) == dropped);
    CHECK(count_of(server, "messages_missed") == dropped);
    receive_numbered(dropped, 100);
}

static void only_a_client_with_an_identity_has_an_outbox_to_save(void) {
    hushwire_listener *refused;
    hushwire_connection *nameless;
    uint64_t mark;
    start_connections();
    FAILS(INVALID_ARGUMENT, hushwire_connection_save(client, PATIENCE));
    FAILS(INVALID_ARGUMENT, hushwire_connection_start_save(client, &mark));
    OK(hushwire_options_set_outbox(options, "unused"));
    FAILS(INVALID_ARGUMENT, hushwire_connect(LOGGER, NULL, trusts_server, options, &nameless));
    FAILS(INVALID_ARGUMENT, hushwire_listen(LOGGER, server_id, trusts_client, options, &refused));
    FAILS(INVALID_ARGUMENT, hushwire_session_client(client_id, trusts_server, options, &a));
}

static void a_batch_has_ids_and_is_confirmed_in_part_or_whole(void) {
    const hushwire_bytes three[] = {{"a\0b", 3}, {NULL, 0}, {"last", 4}};
    hushwire_messages *batch;
    char id[HUSHWIRE_MESSAGE_ID_SIZE];
    OK(hushwire_options_set_confirm(options, "manual"));
    start_connections();
    FAILS(INVALID_ARGUMENT, hushwire_connection_recv_many(server, 0, PATIENCE, &batch));
    FAILS(TIMEOUT, hushwire_connection_recv_many(server, 8, 10, &batch));
    OK(hushwire_connection_send_many(client, three, 3, PATIENCE));
    OK(hushwire_connection_finish(client));
    OK(hushwire_connection_ping(client, PATIENCE, NULL));

    OK(hushwire_connection_recv_many(server, 2, PATIENCE, &batch));
    CHECK(hushwire_messages_count(batch) == 2);
    CHECK(hushwire_messages_len(batch, 0) == 3 && !memcmp(hushwire_messages_data(batch, 0), "a\0b", 4));
    CHECK(hushwire_messages_len(batch, 1) == 0 && !*hushwire_messages_data(batch, 1));
    CHECK(!hushwire_messages_id(batch, 2) && !hushwire_messages_data(batch, 2) && !hushwire_messages_len(batch, 2));
    OK(hushwire_connection_message_id(server, id, sizeof id));
    SAME(hushwire_messages_id(batch, 1), id);
    OK(hushwire_connection_confirm_through(server, hushwire_messages_id(batch, 0)));
    FREE(messages, batch);
    while (count_of(client, "messages_unconfirmed") == 3)
        OK(hushwire_connection_ping(client, PATIENCE, NULL));
    CHECK(count_of(client, "messages_unconfirmed") == 2);

    OK(hushwire_connection_recv_many(server, SIZE_MAX, PATIENCE, &batch));
    SAME(hushwire_messages_data(batch, 0), "last");
    FREE(messages, batch);
    OK(hushwire_connection_confirm(server));
    OK(hushwire_connection_flush(client, PATIENCE));
    GIVES(HUSHWIRE_END, hushwire_connection_recv_many(server, 8, PATIENCE, &batch));
}

const test outbox_tests[] = {
    TEST(what_a_killed_program_had_sent_arrives_on_its_labels),
    TEST(close_keeps_what_waits_and_frees_the_folder),
    TEST(a_full_outbox_waits_and_a_timeout_or_a_cancel_loses_nothing),
    TEST(drop_oldest_is_counted_at_both_ends),
    TEST(only_a_client_with_an_identity_has_an_outbox_to_save),
    TEST(a_batch_has_ids_and_is_confirmed_in_part_or_whole),
    {0},
};
