// The C peer for the cross-language tests. ci/tests/interop/README.md has its commands.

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
static hushwire_envelope *envelope;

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

static void put_digits(const void *data, size_t len) {
    if (!len) putchar('-');
    for (const unsigned char *byte = data; len--; byte++) {
        putchar("0123456789abcdef"[*byte >> 4]);
        putchar("0123456789abcdef"[*byte & 15]);
    }
}

static void put_hex(const void *data, size_t len) {
    putchar(' ');
    put_digits(data, len);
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
}

static void put_peer(void) {
    put_text(hushwire_public_key_fingerprint(hushwire_connection_peer(connection)));
    put_text(hushwire_connection_peer_name(connection));
}

static void adopt_channel(hushwire_channel *next) {
    if (channel_count == sizeof channels / sizeof *channels) abort();
    channel = channels[channel_count++] = next;
}

#define IS(name) (strcmp(command, name) == 0)

static void start(const char *command) {
    const char *address = word(), *key_file = word(), *trust_file = word();
    hushwire_identity *identity = NULL;
    hushwire_trust *trust = NULL;
    hushwire_options *options = NULL;
    hushwire_connection *next;
    hushwire_result result = hushwire_identity_load(key_file, NULL, &identity);
    if (!result) result = hushwire_trust_file(trust_file, &trust);
    if (!result) result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_reconnect(options, IS("reconnect"));
    if (!result && IS("outbox")) result = hushwire_options_set_outbox(options, word());
    if (result) {
        answer(result);
    } else if (IS("listen")) {
        hushwire_listener_free(listener);
        listener = NULL;
        if (answer(hushwire_listen(address, identity, trust, options, &listener)))
            put_text(hushwire_listener_address(listener));
    } else if (answer(hushwire_connect(address, identity, trust, options, &next))) {
        adopt(next);
        if (!IS("outbox")) put_peer();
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

// Answers with a counter, unless `result` is a failure.
static void answer_counter(hushwire_result result, const char *name) {
    hushwire_stats *stats = NULL;
    uint64_t value;
    if (!result) result = hushwire_connection_stats(connection, &stats);
    if (!result) result = hushwire_stats_get(stats, name, &value);
    if (answer(result)) printf(" %" PRIu64, value);
    hushwire_stats_free(stats);
}

#define ON_CURRENT(call, ...)                                                                                          \
    (channel ? hushwire_channel_##call(channel, __VA_ARGS__) : hushwire_connection_##call(connection, __VA_ARGS__))

static const char *optional_word(void) {
    const char *text = word();
    return strcmp(text, "-") == 0 ? NULL : text;
}

static void put_message(const hushwire_message *message) {
    put_hex(hushwire_message_data(message), hushwire_message_len(message));
}

static void recv_many(size_t max) {
    hushwire_messages *batch = NULL;
    hushwire_result result = ON_CURRENT(recv_many, max, HUSHWIRE_FOREVER, &batch);
    answer(result == HUSHWIRE_END ? HUSHWIRE_OK : result);
    for (size_t i = 0; i < hushwire_messages_count(batch); i++) {
        printf(" %s:", hushwire_messages_id(batch, i));
        put_digits(hushwire_messages_data(batch, i), hushwire_messages_len(batch, i));
    }
    hushwire_messages_free(batch);
}

static void detach(void) {
    size_t len;
    const char *label = word(), *data = hex_word(&len);
    size_t capacity = len + HUSHWIRE_SEALER_OVERHEAD;
    void *sealed = malloc(capacity);
    hushwire_sealer *sealer = NULL;
    hushwire_result result = hushwire_connection_sealer(connection, label, &sealer);
    if (!result) result = hushwire_sealer_seal(sealer, data, len, sealed, capacity, &len);
    if (answer(result)) put_hex(sealed, len);
    hushwire_sealer_free(sealer);
    free(sealed);
}

static void attach(void) {
    size_t sealed_len, len;
    uint64_t sequence, missing;
    const char *label = word(), *sealed = hex_word(&sealed_len);
    void *message = malloc(sealed_len);
    hushwire_opener *opener = NULL;
    hushwire_result result = hushwire_connection_opener(connection, label, &opener);
    if (!result) result = hushwire_opener_open(opener, sealed, sealed_len, message, sealed_len, &len);
    if (!result) result = hushwire_opener_sequence(sealed, sealed_len, &sequence);
    if (!result) result = hushwire_opener_missing(opener, &missing);
    if (answer(result)) put_hex(message, len), printf(" %" PRIu64 " %" PRIu64, sequence, missing);
    hushwire_opener_free(opener);
    free(message);
}

static void use_box(const char *command) {
    size_t key_len, context_len, len, signature_len;
    const char *key = hex_word(&key_len), *context = hex_word(&context_len), *data = hex_word(&len);
    hushwire_secret_box *box = NULL;
    hushwire_result result = hushwire_secret_box_new(key, key_len, &box);
    if (result) {
        answer(result);
    } else if (IS("box-sign")) {
        char signature[HUSHWIRE_SECRET_BOX_SIGNATURE_SIZE];
        if (answer(hushwire_secret_box_sign(box, data, len, context, context_len, signature, sizeof signature)))
            put_hex(signature, sizeof signature);
    } else if (IS("box-verify")) {
        const char *signature = hex_word(&signature_len);
        answer(hushwire_secret_box_verify(box, data, len, signature, signature_len, context, context_len));
    } else {
        hushwire_message *made = NULL;
        if (answer(IS("box-seal") ? hushwire_secret_box_seal(box, data, len, context, context_len, &made)
                                  : hushwire_secret_box_open(box, data, len, context, context_len, &made)))
            put_message(made);
        hushwire_message_free(made);
    }
    hushwire_secret_box_free(box);
}

static void seal_envelope(void) {
    size_t context_len, len, count = 0;
    const char *key_file = optional_word(), *to_file = word();
    const char *context = hex_word(&context_len), *data = hex_word(&len), *to[256];
    hushwire_identity *sender = NULL;
    hushwire_trust *trust = NULL;
    hushwire_trusted_keys *keys = NULL;
    hushwire_envelope_free(envelope);
    envelope = NULL;
    hushwire_result result = hushwire_trust_file(to_file, &trust);
    if (!result) result = hushwire_trust_list(trust, &keys);
    for (; count < hushwire_trusted_keys_count(keys) && count < sizeof to / sizeof *to; count++)
        to[count] = hushwire_public_key_text(hushwire_trusted_keys_key(keys, count));
    if (!result && key_file) result = hushwire_identity_load(key_file, NULL, &sender);
    if (!result) result = hushwire_envelope_seal(data, len, to, count, sender, context, context_len, &envelope);
    if (answer(result)) put_hex(hushwire_envelope_data(envelope), hushwire_envelope_len(envelope));
    hushwire_trusted_keys_free(keys);
    hushwire_trust_free(trust);
    hushwire_identity_free(sender);
}

static void open_envelope(void) {
    size_t context_len, len, reply_len;
    const char *key_file = word(), *trust_file = optional_word();
    const char *context = hex_word(&context_len), *data = hex_word(&len), *reply = hex_word(&reply_len);
    hushwire_identity *identity = NULL;
    hushwire_trust *trust = NULL;
    hushwire_letter *letter = NULL;
    hushwire_message *sealed = NULL;
    hushwire_result result = hushwire_identity_load(key_file, NULL, &identity);
    if (!result) result = trust_file ? hushwire_trust_file(trust_file, &trust) : hushwire_trust_anyone(&trust);
    if (!result) result = hushwire_envelope_open(data, len, identity, trust, context, context_len, &letter);
    if (!result) result = hushwire_letter_reply(letter, reply, reply_len, &sealed);
    if (answer(result)) {
        put_message(hushwire_letter_message(letter));
        put_text(hushwire_public_key_fingerprint(hushwire_letter_sender(letter)));
        put_text(hushwire_letter_sender_name(letter));
        put_message(sealed);
    }
    hushwire_message_free(sealed);
    hushwire_letter_free(letter);
    hushwire_trust_free(trust);
    hushwire_identity_free(identity);
}

static void open_reply(void) {
    size_t len;
    const char *data = hex_word(&len);
    hushwire_reply *reply;
    if (!answer(hushwire_envelope_open_reply(envelope, data, len, &reply))) return;
    put_message(hushwire_reply_message(reply));
    put_text(hushwire_public_key_fingerprint(hushwire_reply_sender(reply)));
    hushwire_reply_free(reply);
}

static void seal_file(void) {
    const char *source = word(), *target = word(), *to = hex_word(NULL), *split = word();
    hushwire_options *options = NULL;
    hushwire_result result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_armor(options, strcmp(split, "armor") == 0);
    if (!result) result = hushwire_options_set_split(options, strtoull(split, NULL, 10));
    answer(result ? result : hushwire_seal_file(source, target, &to, 1, options));
    hushwire_options_free(options);
}

static void unseal_file(void) {
    const char *source = word(), *target = word();
    hushwire_identity *identity = NULL;
    hushwire_result result = hushwire_identity_load(word(), NULL, &identity);
    answer(result ? result : hushwire_unseal_file(source, target, identity, NULL));
    hushwire_identity_free(identity);
}

static void append_to_log(void) {
    size_t len;
    uint64_t count;
    char hash[HUSHWIRE_RECORD_HASH_SIZE];
    const char *path = word(), *key_file = word(), *data = hex_word(&len);
    hushwire_identity *identity = NULL;
    hushwire_signed_log *log = NULL;
    hushwire_result result = hushwire_identity_load(key_file, NULL, &identity);
    if (!result) result = hushwire_signed_log_open(path, identity, &log);
    if (!result) result = hushwire_signed_log_append(log, data, len, hash, sizeof hash);
    if (!result) result = hushwire_signed_log_count(log, &count);
    if (answer(result)) printf(" %" PRIu64 " %s", count, hash);
    hushwire_signed_log_free(log);
    hushwire_identity_free(identity);
}

static void read_log(void) {
    char hash[HUSHWIRE_RECORD_HASH_SIZE];
    const char *path = word(), *trust_file = word(), *known_hash = optional_word();
    hushwire_trust *trust = NULL;
    hushwire_log_reader *reader = NULL;
    // The answer starts with what is known only at the end.
    hushwire_record *records[4096];
    size_t count = 0;
    hushwire_result result = hushwire_trust_file(trust_file, &trust);
    if (!result) result = hushwire_log_reader_open(path, trust, known_hash, NULL, &reader);
    while (!result && !(result = hushwire_log_reader_read(reader, &records[count])))
        if (++count == sizeof records / sizeof *records) abort();
    if (result == HUSHWIRE_END) result = hushwire_log_reader_last_hash(reader, hash, sizeof hash);
    if (answer(result)) put_text(hushwire_log_reader_signer_name(reader)), put_text(hash);
    for (size_t i = 0; i < count; hushwire_record_free(records[i++])) {
        if (result) continue;
        const hushwire_message *message = hushwire_record_message(records[i]);
        printf(" %" PRIu64 ":%" PRIu64 ":", hushwire_record_sequence(records[i]), hushwire_record_time(records[i]));
        put_digits(hushwire_message_data(message), hushwire_message_len(message));
    }
    hushwire_log_reader_free(reader);
    hushwire_trust_free(trust);
}

static void run_sealed(const char *command) {
    if (IS("detach")) {
        detach();
    } else if (IS("attach")) {
        attach();
    } else if (IS("box-seal") || IS("box-open") || IS("box-sign") || IS("box-verify")) {
        use_box(command);
    } else if (IS("envelope-seal")) {
        seal_envelope();
    } else if (IS("envelope-open")) {
        open_envelope();
    } else if (IS("envelope-reply")) {
        open_reply();
    } else if (IS("file-seal")) {
        seal_file();
    } else if (IS("file-unseal")) {
        unseal_file();
    } else if (IS("log-append")) {
        append_to_log();
    } else if (IS("log-read")) {
        read_log();
    } else {
        fprintf(stderr, "unknown command: %s\n", command);
        exit(2);
    }
}

static void run(const char *command) {
    static unsigned char buffer[1 << 16];
    size_t len;
    hushwire_channel *opened;
    if (IS("listen") || IS("connect") || IS("reconnect") || IS("outbox")) {
        start(command);
    } else if (IS("accept")) {
        hushwire_connection *next;
        if (answer(hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &next))) adopt(next), put_peer();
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
    } else if (IS("recv-many")) {
        recv_many(number_word());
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
        answer_counter(hushwire_connection_rekey(connection, HUSHWIRE_FOREVER), "key_epoch");
    } else if (IS("counter")) {
        answer_counter(HUSHWIRE_OK, word());
    } else if (IS("save")) {
        answer(hushwire_connection_save(connection, HUSHWIRE_FOREVER));
    } else if (IS("export")) {
        const char *label = word(), *context = hex_word(&len);
        size_t key_len = number_word();
        void *key = malloc(key_len);
        if (answer(hushwire_connection_export_key(connection, label, context, len, key, key_len)))
            put_hex(key, key_len);
        free(key);
    } else {
        run_sealed(command);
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
    hushwire_envelope_free(envelope);
    hushwire_listener_free(listener);
    return 0;
}
