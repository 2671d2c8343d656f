// The C peer for the cross-language tests. ci/interop/README.md has its commands.

#include <hushwire.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static hushwire_listener *listener;
static hushwire_connection *connection;
// NULL stands for the main channel. Earlier channels stay open for as long as their connection.
static hushwire_channel *channel;
static hushwire_channel *channels[4096];
static size_t channel_count;

static char *word(void) {
    char *next = strtok(NULL, " \n");
    if (!next) {
        fputs("a command is missing a word\n", stderr);
        exit(2);
    }
    return next;
}

static int digit(char hex) {
    return hex <= '9' ? hex - '0' : hex - 'a' + 10;
}

// Decodes the next word in place, and ends it with a NUL. `len` may be NULL.
static char *hex_word(size_t *len) {
    char *text = word();
    size_t count = strlen(text) / 2;
    for (size_t i = 0; i < count; i++)
        text[i] = (char)(digit(text[2 * i]) * 16 + digit(text[2 * i + 1]));
    text[count] = '\0';
    if (len) *len = count;
    return text;
}

static uint32_t number_word(void) {
    return (uint32_t)strtoul(word(), NULL, 10);
}

static void put_text(const char *text) {
    printf(" %s", text && *text ? text : "-");
}

static void put_hex(const void *data, size_t len) {
    fputs(len ? " " : " -", stdout);
    for (const unsigned char *byte = data; len--; byte++) {
        putchar("0123456789abcdef"[*byte >> 4]);
        putchar("0123456789abcdef"[*byte & 15]);
    }
}

// Starts the answer, and gives whether the call has outputs to add to it.
static bool answer(hushwire_result result) {
    if (result <= HUSHWIRE_OK) {
        fputs(result == HUSHWIRE_END ? "ok end" : "ok", stdout);
        return result == HUSHWIRE_OK;
    }
    const hushwire_error *error = hushwire_last_error();
    const char *reason = hushwire_error_reason(error);
    uint32_t code;
    printf("error %s", hushwire_result_name(result));
    hushwire_error_code(error, &code) ? (void)printf(" %" PRIu32, code) : put_text(NULL);
    put_hex(reason, reason ? strlen(reason) : 0);
    put_text(hushwire_public_key_fingerprint(hushwire_error_key(error)));
    return false;
}

static void adopt(hushwire_connection *next) {
    while (channel_count)
        hushwire_channel_free(channels[--channel_count]);
    hushwire_connection_free(connection);
    channel = NULL;
    connection = next;
    if (!next) return;
    put_text(hushwire_public_key_fingerprint(hushwire_connection_peer(next)));
    put_text(hushwire_connection_peer_name(next));
}

static void adopt_channel(hushwire_channel *next) {
    if (channel_count == sizeof channels / sizeof *channels) abort();
    channel = channels[channel_count++] = next;
}

static void start(bool listening, bool reconnect) {
    const char *address = word(), *key_file = word(), *trust_file = word();
    hushwire_identity *identity = NULL;
    hushwire_trust *trust = NULL;
    hushwire_options *options = NULL;
    hushwire_connection *next;
    hushwire_result result = hushwire_identity_load(key_file, NULL, &identity);
    if (!result) result = hushwire_trust_file(trust_file, &trust);
    if (!result) result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_reconnect(options, reconnect);
    if (result) {
        answer(result);
    } else if (listening) {
        hushwire_listener_free(listener);
        listener = NULL;
        if (answer(hushwire_listen(address, identity, trust, options, &listener)))
            put_text(hushwire_listener_address(listener));
    } else if (answer(hushwire_connect(address, identity, trust, options, &next))) {
        adopt(next);
    }
    hushwire_options_free(options);
    hushwire_trust_free(trust);
    hushwire_identity_free(identity);
}

static void next_event(void) {
    hushwire_event *event;
    if (!answer(hushwire_listener_next_event(listener, HUSHWIRE_FOREVER, &event))) return;
    const hushwire_error *error = hushwire_event_error(event);
    put_text(hushwire_event_name(event));
    put_text(error ? hushwire_result_name(hushwire_error_kind(error)) : NULL);
    put_text(hushwire_public_key_fingerprint(hushwire_event_peer(event)));
    hushwire_event_free(event);
}

static void await_event(const char *name) {
    hushwire_event *event;
    hushwire_result result;
    while (!(result = hushwire_connection_next_event(connection, HUSHWIRE_FOREVER, &event)) &&
           strcmp(hushwire_event_name(event), name) != 0)
        hushwire_event_free(event);
    if (!answer(result)) return;
    int64_t ms;
    hushwire_error_retry_after(hushwire_event_error(event), &ms) ? (void)printf(" %" PRId64, ms) : put_text(NULL);
    hushwire_event_free(event);
}

static void rekey(void) {
    hushwire_stats *stats = NULL;
    uint64_t epoch;
    hushwire_result result = hushwire_connection_rekey(connection, HUSHWIRE_FOREVER);
    if (!result) result = hushwire_connection_stats(connection, &stats);
    if (!result) result = hushwire_stats_get(stats, "key_epoch", &epoch);
    if (answer(result)) printf(" %" PRIu64, epoch);
    hushwire_stats_free(stats);
}

#define ON_CURRENT(call, ...)                                                                                          \
    (channel ? hushwire_channel_##call(channel, __VA_ARGS__) : hushwire_connection_##call(connection, __VA_ARGS__))
#define IS(name) (strcmp(command, name) == 0)

static void run(const char *command) {
    static unsigned char buffer[1 << 16];
    size_t len;
    hushwire_channel *opened;
    if (IS("listen") || IS("connect") || IS("reconnect")) {
        start(IS("listen"), IS("reconnect"));
    } else if (IS("accept")) {
        hushwire_connection *next;
        if (answer(hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &next))) adopt(next);
    } else if (IS("event")) {
        next_event();
    } else if (IS("shutdown")) {
        answer(hushwire_listener_shutdown(listener, (int64_t)(strtod(word(), NULL) * 1000 + 0.5)));
    } else if (IS("await")) {
        await_event(word());
    } else if (IS("message-id")) {
        char id[HUSHWIRE_MESSAGE_ID_SIZE] = "";
        hushwire_result result = ON_CURRENT(message_id, id, sizeof id);
        if (answer(result == HUSHWIRE_AGAIN ? HUSHWIRE_OK : result)) put_text(id);
    } else if (IS("send")) {
        const char *data = hex_word(&len);
        answer(ON_CURRENT(send, data, len, HUSHWIRE_FOREVER));
    } else if (IS("text")) {
        // A C string can't hold a NUL, so text that has one goes with its length.
        const char *text = hex_word(&len);
        answer(strlen(text) == len ? ON_CURRENT(send_text, text, HUSHWIRE_FOREVER)
                                   : ON_CURRENT(send, text, len, HUSHWIRE_FOREVER));
    } else if (IS("recv")) {
        hushwire_message *message = NULL;
        if (answer(ON_CURRENT(recv, HUSHWIRE_FOREVER, &message)))
            put_hex(hushwire_message_data(message), hushwire_message_len(message));
        hushwire_message_free(message);
    } else if (IS("flush")) {
        answer(ON_CURRENT(flush, HUSHWIRE_FOREVER));
    } else if (IS("finish")) {
        answer(channel ? hushwire_channel_finish(channel) : hushwire_connection_finish(connection));
    } else if (IS("abort") || IS("close")) {
        uint32_t code = number_word();
        const char *reason = hex_word(NULL);
        answer(IS("close") ? hushwire_connection_close(connection, code, reason) : ON_CURRENT(abort, code, reason));
    } else if (IS("open")) {
        const char *label = word();
        bool one_way = strcmp(word(), "one-way") == 0;
        if (answer(
                hushwire_connection_open_channel(connection, label, one_way, atoi(word()), HUSHWIRE_FOREVER, &opened)))
            adopt_channel(opened);
    } else if (IS("accept-channel")) {
        if (!answer(hushwire_connection_accept_channel(connection, HUSHWIRE_FOREVER, &opened))) return;
        adopt_channel(opened);
        put_text(hushwire_channel_label(opened));
    } else if (IS("main")) {
        channel = NULL;
        answer(HUSHWIRE_OK);
    } else if (IS("send-datagram")) {
        const char *data = hex_word(&len);
        answer(hushwire_connection_send_datagram(connection, data, len));
    } else if (IS("recv-datagram")) {
        if (answer(hushwire_connection_recv_datagram(connection, HUSHWIRE_FOREVER, buffer, sizeof buffer, &len)))
            put_hex(buffer, len);
    } else if (IS("ping")) {
        answer(hushwire_connection_ping(connection, HUSHWIRE_FOREVER, NULL));
    } else if (IS("rebind")) {
        answer(hushwire_connection_rebind(connection));
    } else if (IS("rekey")) {
        rekey();
    } else if (IS("export")) {
        const char *label = word(), *context = hex_word(&len);
        size_t key_len = number_word();
        void *key = malloc(key_len);
        if (answer(hushwire_connection_export_key(connection, label, context, len, key, key_len)))
            put_hex(key, key_len);
        free(key);
    } else {
        fprintf(stderr, "unknown command: %s\n", command);
        exit(2);
    }
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) {
        const char *command = strtok(line, " \n");
        run(command ? command : "");
        putchar('\n');
        fflush(stdout);
    }
    free(line);
    adopt(NULL);
    hushwire_listener_free(listener);
    return 0;
}
