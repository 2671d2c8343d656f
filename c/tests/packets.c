// Sessions with the option datagram.

#include "support.h"

#include <poll.h>

#ifdef HUSHWIRE_SMALL

static void the_small_library_says_that_it_has_no_datagram_link(void) {
    OK(hushwire_options_set_datagram(options, true));
    FAILS(INVALID_ARGUMENT, hushwire_session_client(client_id, trusts_server, options, &a));
    SAYS("no datagram link");
    FAILS(INVALID_ARGUMENT, hushwire_session_server(server_id, trusts_client, options, &b));
    SAYS("no datagram link");
}

const test packet_tests[] = {TEST(the_small_library_says_that_it_has_no_datagram_link), {0}};

#else

// Loses the first packet and every seventh after it, and repeats every fifth.
static size_t carry(hushwire_session *from, hushwire_session *to, unsigned *count) {
    char packet[2 * HUSHWIRE_PACKET_SIZE];
    size_t len;
    OK(hushwire_session_tick(from));
    OK(hushwire_session_outgoing(from, packet, sizeof packet, &len));
    CHECK(len <= HUSHWIRE_PACKET_SIZE);
    if (!len || (*count)++ % 7 == 0) return len;
    OK(hushwire_session_receive(to, packet, len));
    if (*count % 5 == 0) OK(hushwire_session_receive(to, packet, len));
    return len;
}

static void turn(void) {
    static unsigned there, back;
    if (carry(a, b, &there) + carry(b, a, &back)) return;
    int ours = hushwire_session_timeout(a), theirs = hushwire_session_timeout(b);
    CHECK(ours >= 0);
    poll(NULL, 0, theirs >= 0 && theirs < ours ? theirs : ours);
}

static void messages_survive_a_lossy_carrier(void) {
    const size_t sizes[] = {0, 1, HUSHWIRE_PACKET_SIZE, 100000};
    unsigned char *bytes = pattern(100000);
    hushwire_message *message;
    hushwire_stats *stats;
    hushwire_result result;
    OK(hushwire_options_set_datagram(options, true));
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    OK(hushwire_session_server(server_id, trusts_client, options, &b));
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        OK(hushwire_session_rebind(a));
        OK(hushwire_session_send(a, bytes, sizes[i]));
        while ((result = hushwire_session_recv(b, &message)) == HUSHWIRE_AGAIN)
            turn();
        OK(result);
        CHECK(hushwire_message_len(message) == sizes[i] && !memcmp(hushwire_message_data(message), bytes, sizes[i]));
        hushwire_message_free(message);
    }
    free(bytes);
    OK(hushwire_session_stats(a, &stats));
    CHECK(counter(stats, "packets_lost") > 0);
    while ((result = hushwire_session_close(a, 0, NULL)) == HUSHWIRE_AGAIN)
        turn();
    OK(result);
    GIVES(HUSHWIRE_END, hushwire_session_recv(b, &message));
}

static void a_short_buffer_is_refused_and_loses_no_packet(void) {
    char packet[HUSHWIRE_PACKET_SIZE];
    size_t len;
    OK(hushwire_options_set_datagram(options, true));
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    FAILS(INVALID_ARGUMENT, hushwire_session_outgoing(a, packet, sizeof packet - 1, &len));
    OK(hushwire_session_outgoing(a, packet, sizeof packet, &len));
    CHECK(len == sizeof packet);
}

const test packet_tests[] = {
    TEST(messages_survive_a_lossy_carrier),
    TEST(a_short_buffer_is_refused_and_loses_no_packet),
    {0},
};

#endif
