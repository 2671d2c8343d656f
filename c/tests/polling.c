// Connections and listeners in a program's own poll loop.

#include "support.h"

#include <poll.h>

static hushwire_poller *poller;

static bool is_readable(int timeout_ms) {
    struct pollfd watched = {hushwire_poller_fd(poller), POLLIN, 0};
    return poll(&watched, 1, timeout_ms) == 1;
}

// Takes tags up to the next that is `wanted`.
static void await_tag(void *wanted) {
    for (void *tag = &tag; tag != wanted;) {
        CHECK(is_readable(PATIENCE));
        hushwire_result result = hushwire_poller_next(poller, &tag);
        CHECK(result == HUSHWIRE_OK || result == HUSHWIRE_AGAIN);
    }
}

// Makes a call only when the poller says so, until it gives something other than HUSHWIRE_AGAIN.
#define WHEN_READY(expected, tag, call)                                                                                \
    do {                                                                                                               \
        hushwire_result outcome;                                                                                       \
        while ((outcome = (call)) == HUSHWIRE_AGAIN)                                                                   \
            await_tag(tag);                                                                                            \
        GIVES(expected, outcome);                                                                                      \
    } while (0)

static void start_connecting(void) {
    OK(hushwire_poller_new(&poller));
    start_listener();
    OK(hushwire_poller_add_listener(poller, listener, &listener));
    GIVES(HUSHWIRE_AGAIN, hushwire_listener_accept(listener, 0, &server));
    OK(hushwire_start_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
    OK(hushwire_poller_add_connection(poller, client, &client));
}

static void one_thread_connects_talks_and_closes_with_no_call_that_waits(void) {
    hushwire_message *message;
    hushwire_channel *ours, *theirs;
    start_connecting();
    WHEN_READY(HUSHWIRE_OK, &client, hushwire_connection_poll_connected(client));
    WHEN_READY(HUSHWIRE_OK, &listener, hushwire_listener_accept(listener, 0, &server));
    // A connection doesn't take its listener's manner.
    FAILS(TIMEOUT, hushwire_connection_recv(server, 0, &message));
    OK(hushwire_poller_add_connection(poller, server, &server));
    GIVES(HUSHWIRE_AGAIN, hushwire_connection_recv(server, 0, &message));

    OK(hushwire_connection_open_channel(client, "logs", false, 0, 0, &ours));
    WHEN_READY(HUSHWIRE_OK, &server, hushwire_connection_accept_channel(server, 0, &theirs));
    GIVES(HUSHWIRE_AGAIN, hushwire_channel_recv(theirs, 0, &message));
    OK(hushwire_channel_send_text(ours, "started", 0));
    OK(hushwire_connection_start_close(client, 0, NULL));
    GIVES(HUSHWIRE_AGAIN, hushwire_connection_poll_closed(client));
    WHEN_READY(HUSHWIRE_OK, &server, hushwire_channel_recv(theirs, 0, &message));
    CHECK(message_is(message, "started"));
    WHEN_READY(HUSHWIRE_END, &server, hushwire_connection_recv(server, 0, &message));
    WHEN_READY(HUSHWIRE_OK, &client, hushwire_connection_poll_closed(client));
    hushwire_channel_free(ours);
    hushwire_channel_free(theirs);
    FREE(poller, poller);
}

static void a_connect_that_does_not_wait_still_gives_its_refusal(void) {
    OK(hushwire_trust_remove(trusts_client, CLIENT_KEY, NULL));
    start_connecting();
    WHEN_READY(HUSHWIRE_ERROR_REFUSED, &client, hushwire_connection_poll_connected(client));
    FREE(poller, poller);
}

static void saves_batches_and_room_in_an_outbox_are_reported(void) {
    static const char block[8000];
    hushwire_messages *batch;
    hushwire_result result;
    uint64_t mark;
    size_t waiting = 0;
    OK(hushwire_poller_new(&poller));
    start_listener();
    OK(hushwire_options_set_outbox(options, "polled"));
    OK(hushwire_options_set_outbox_limit(options, 64 << 10));
    OK(hushwire_start_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
    OK(hushwire_poller_add_connection(poller, client, NULL));
    OK(hushwire_connection_poll_connected(client));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    OK(hushwire_poller_add_connection(poller, server, NULL));
    GIVES(HUSHWIRE_AGAIN, hushwire_connection_recv_many(server, 8, 0, &batch));

    while (!(result = hushwire_connection_send(client, block, sizeof block, 0)))
        waiting++;
    FAILS(WOULD_BLOCK, result);
    OK(hushwire_connection_start_save(client, &mark));
    WHEN_READY(HUSHWIRE_OK, NULL, hushwire_connection_poll_saved(client, mark));
    while (waiting) {
        WHEN_READY(HUSHWIRE_OK, NULL, hushwire_connection_recv_many(server, 8, 0, &batch));
        waiting -= hushwire_messages_count(batch);
        hushwire_messages_free(batch);
    }
    while ((result = hushwire_connection_send(client, block, sizeof block, 0)) == HUSHWIRE_ERROR_WOULD_BLOCK)
        await_tag(NULL);
    OK(result);
    WHEN_READY(HUSHWIRE_OK, NULL, hushwire_connection_recv_many(server, 8, 0, &batch));
    hushwire_messages_free(batch);
    OK(hushwire_connection_start_close(client, 0, NULL));
    WHEN_READY(HUSHWIRE_END, NULL, hushwire_connection_recv_many(server, 8, 0, &batch));
    WHEN_READY(HUSHWIRE_OK, NULL, hushwire_connection_poll_closed(client));
    FREE(poller, poller);
}

static void a_freed_handle_is_never_reported(void) {
    void *tag;
    OK(hushwire_poller_new(&poller));
    CHECK(!is_readable(0));
    start_connections();
    OK(hushwire_poller_add_connection(poller, server, &server));
    CHECK(is_readable(0));
    FREE(connection, server);
    GIVES(HUSHWIRE_AGAIN, hushwire_poller_next(poller, &tag));
    CHECK(!is_readable(0));
    FREE(poller, poller);
}

const test polling_tests[] = {
    OVER_BOTH(one_thread_connects_talks_and_closes_with_no_call_that_waits),
    OVER_BOTH(a_connect_that_does_not_wait_still_gives_its_refusal),
    TEST(saves_batches_and_room_in_an_outbox_are_reported),
    TEST(a_freed_handle_is_never_reported),
    {0},
};
