// Sealed data, where the cross-language scenario can't show it. test_sealed.py has allocations and the example.

#include "support.h"

#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

// A pair from the tests of the age crate.
#define AGE_SECRET "AGE-SECRET-KEY-1GQ9778VQXMMJVE8SK7J6VT8UJ4HDQAJUVSFCWCM02D8GEWQ72PVQ2Y5J33"
#define AGE_PUBLIC "age1t7rxyev2z3rw82stdlrrepyc39nvn86l5078zqkf5uasdy86jp6svpy7pa"

static bool says(const hushwire_message *message, const char *text) {
    return hushwire_message_len(message) == strlen(text) && strcmp(hushwire_message_data(message), text) == 0;
}

static bool file_is(const char *path, const char *text) {
    char found[64] = "";
    FILE *file = fopen(path, "r");
    CHECK(file && fread(found, 1, sizeof found - 1, file) && fclose(file) == 0);
    return strcmp(found, text) == 0;
}

static size_t entries(const char *path) {
    size_t count = 0;
    DIR *folder = opendir(path);
    CHECK(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

static void a_box_seals_and_signs(void) {
    unsigned char key[HUSHWIRE_KEY_SIZE], signature[HUSHWIRE_SECRET_BOX_SIGNATURE_SIZE];
    hushwire_secret_box *box;
    hushwire_message *sealed, *opened;
    FAILS(INVALID_ARGUMENT, hushwire_secret_box_generate_key(key, sizeof key - 1));
    FAILS(INVALID_KEY, hushwire_secret_box_new("hunter2", 7, &box));
    CHECK(!strstr(hushwire_error_message(hushwire_last_error()), "hunter2"));
    OK(hushwire_secret_box_generate_key(key, sizeof key));
    OK(hushwire_secret_box_new(key, sizeof key, &box));

    OK(hushwire_secret_box_seal(box, "21.5", 4, NULL, 0, &sealed));
    const char *data = hushwire_message_data(sealed);
    CHECK(hushwire_message_len(sealed) == 44);
    FAILS(TAMPERED, hushwire_secret_box_open(box, data, 44, "topic", 5, &opened));
    FAILS(INVALID_ARGUMENT, hushwire_secret_box_open(box, data, (size_t)-1, NULL, 0, &opened));
    OK(hushwire_secret_box_open(box, data, 44, "", 0, &opened));
    CHECK(message_is(opened, "21.5"));

    FAILS(INVALID_ARGUMENT, hushwire_secret_box_sign(box, "21.5", 4, "topic", 5, signature, sizeof signature - 1));
    OK(hushwire_secret_box_sign(box, "21.5", 4, "topic", 5, signature, sizeof signature));
    OK(hushwire_secret_box_verify(box, "21.5", 4, signature, sizeof signature, "topic", 5));
    FAILS(TAMPERED, hushwire_secret_box_verify(box, "21.5", 4, signature, sizeof signature, NULL, 0));
    hushwire_message_free(sealed), hushwire_secret_box_free(box);
}

static void sealers_share_a_count_and_outlast_their_session(void) {
    char first[4 + HUSHWIRE_SEALER_OVERHEAD], second[HUSHWIRE_SEALER_OVERHEAD], opened[4];
    hushwire_sealer *sealer;
    hushwire_opener *opener;
    size_t len;
    uint64_t number;
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    FAILS(WOULD_BLOCK, hushwire_session_sealer(a, "radio", &sealer));
    FREE(session, a);
    start_sessions();
    FAILS(INVALID_ARGUMENT, hushwire_session_sealer(a, "\xff", &sealer));
    OK(hushwire_session_sealer(a, "radio", &sealer));
    FAILS(TOO_LARGE, hushwire_sealer_seal(sealer, "21.5", 4, first, sizeof first - 1, &len));
    OK(hushwire_sealer_seal(sealer, "21.5", 4, first, sizeof first, &len));
    CHECK(len == sizeof first);
    FREE(sealer, sealer);
    OK(hushwire_session_sealer(a, "radio", &sealer));
    OK(hushwire_session_opener(b, "radio", &opener));
    FREE(session, a), FREE(session, b);

    OK(hushwire_sealer_seal(sealer, NULL, 0, second, sizeof second, &len));
    OK(hushwire_opener_sequence(second, len, &number));
    CHECK(number == 2);
    OK(hushwire_opener_open(opener, second, sizeof second, NULL, 0, &len));
    OK(hushwire_opener_missing(opener, &number));
    CHECK(len == 0 && number == 1);
    FAILS(TOO_LARGE, hushwire_opener_open(opener, first, sizeof first, opened, 3, &len));
    OK(hushwire_opener_open(opener, first, sizeof first, opened, sizeof opened, &len));
    CHECK(len == 4 && memcmp(opened, "21.5", 4) == 0);
    FAILS(REPLAYED, hushwire_opener_open(opener, first, sizeof first, opened, sizeof opened, &len));
    CHECK(memcmp(opened, "\0\0\0", 4) == 0);

    int status;
    pid_t child = fork();
    if (child == 0) {
        FAILS(CLOSED, hushwire_sealer_seal(sealer, "21.5", 4, first, sizeof first, &len));
        FAILS(CLOSED, hushwire_opener_open(opener, first, sizeof first, opened, sizeof opened, &len));
        // What the parent's other threads held would look like leaks at a normal exit.
        execlp("true", "true", (char *)NULL);
        _exit(1);
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    hushwire_sealer_free(sealer), hushwire_opener_free(opener);
}

static void an_envelope_is_opened_and_answered(void) {
    const char *to[] = {hushwire_public_key_text(SERVER_KEY), "nonsense"};
    hushwire_envelope *envelope;
    hushwire_letter *letter;
    hushwire_message *answer;
    hushwire_reply *reply;
    FAILS(INVALID_ARGUMENT, hushwire_envelope_seal("21.5", 4, to, 0, client_id, NULL, 0, &envelope));
    FAILS(INVALID_KEY, hushwire_envelope_seal("21.5", 4, to, 2, client_id, NULL, 0, &envelope));
    OK(hushwire_envelope_seal("21.5", 4, to, 1, client_id, NULL, 0, &envelope));
    const void *data = hushwire_envelope_data(envelope);
    size_t len = hushwire_envelope_len(envelope);
    FAILS(WRONG_KEY, hushwire_envelope_open(data, len, client_id, trusts_client, NULL, 0, &letter));
    OK(hushwire_envelope_open(data, len, server_id, trusts_client, NULL, 0, &letter));
    FREE(identity, server_id), FREE(trust, trusts_client);
    CHECK(says(hushwire_letter_message(letter), "21.5"));
    CHECK(hushwire_public_key_equal(hushwire_letter_sender(letter), CLIENT_KEY));
    SAME(hushwire_letter_sender_name(letter), "client");

    hushwire_trusted_keys *servers;
    OK(hushwire_trust_list(trusts_server, &servers));
    OK(hushwire_letter_reply(letter, "thanks", 6, &answer));
    OK(hushwire_envelope_open_reply(envelope, hushwire_message_data(answer), hushwire_message_len(answer), &reply));
    hushwire_envelope_free(envelope), hushwire_letter_free(letter), hushwire_message_free(answer);
    CHECK(says(hushwire_reply_message(reply), "thanks"));
    CHECK(hushwire_public_key_equal(hushwire_reply_sender(reply), hushwire_trusted_keys_key(servers, 0)));
    hushwire_reply_free(reply), hushwire_trusted_keys_free(servers);
}

static void a_file_opens_with_our_keys_and_ages(void) {
    const char *to[] = {hushwire_public_key_text(SERVER_KEY), AGE_PUBLIC};
    write_file("plain", "21.5");
    FAILS(INVALID_ARGUMENT, hushwire_seal_file("plain", "plain.age", to, 0, NULL));
    FAILS(IO, hushwire_seal_file("missing", "plain.age", to, 2, NULL));
    OK(hushwire_options_set_armor(options, true));
    OK(hushwire_options_set_split(options, 1 << 20));
    FAILS(INVALID_ARGUMENT, hushwire_seal_file("plain", "plain.age", to, 2, options));
    OK(hushwire_options_set_split(options, 0));
    OK(hushwire_seal_file("plain", "plain.age", to, 2, options));
    OK(hushwire_unseal_file("plain.age", "ours", server_id, NULL));
    OK(hushwire_unseal_file_with_age_keys("plain.age", "ages", "# a comment\n" AGE_SECRET "\n", NULL));
    CHECK(file_is("ours", "21.5") && file_is("ages", "21.5"));

    FAILS(INVALID_KEY, hushwire_unseal_file_with_age_keys("plain.age", "ages", AGE_SECRET "X", NULL));
    CHECK(!strstr(hushwire_error_message(hushwire_last_error()), &AGE_SECRET[16]));
    to[0] = AGE_SECRET;
    FAILS(INVALID_KEY, hushwire_seal_file("plain", "plain.age", to, 1, NULL));
    CHECK(!strstr(hushwire_error_message(hushwire_last_error()), &AGE_SECRET[16]));
}

// Writes until the reader goes. A pipe holds less than the first blocks, so the job is under way when it is cancelled.
static void *feed_and_cancel(void *cancel) {
    static const char block[1 << 16];
    int pipe = open("endless", O_WRONLY);
    for (int blocks = 0; write(pipe, block, sizeof block) > 0; blocks++)
        if (blocks == 4) hushwire_cancel_set(cancel);
    close(pipe);
    return NULL;
}

static void a_cancelled_file_job_leaves_no_file(void) {
    const char *to = hushwire_public_key_text(SERVER_KEY);
    hushwire_cancel *cancel;
    pthread_t feeder;
    write_file("kept", "as it was");
    OK(hushwire_seal_file("kept", "kept.age", &to, 1, NULL));
    CHECK(mkfifo("endless", 0600) == 0);
    size_t before = entries(".");
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    void (*handler)(int) = signal(SIGPIPE, SIG_IGN);
    CHECK(pthread_create(&feeder, NULL, feed_and_cancel, cancel) == 0);
    FAILS(CANCELLED, hushwire_seal_file("endless", "kept", &to, 1, options));
    CHECK(pthread_join(feeder, NULL) == 0);
    signal(SIGPIPE, handler);
    FAILS(CANCELLED, hushwire_unseal_file("kept.age", "copy", server_id, options));
    CHECK(entries(".") == before && file_is("kept", "as it was"));
    hushwire_cancel_free(cancel);
}

static void a_log_is_written_and_read(void) {
    char first[HUSHWIRE_RECORD_HASH_SIZE], last[HUSHWIRE_RECORD_HASH_SIZE], found[HUSHWIRE_RECORD_HASH_SIZE];
    hushwire_signed_log *log, *rival;
    hushwire_log_reader *reader;
    hushwire_record *record;
    hushwire_cancel *cancel;
    uint64_t count;
    OK(hushwire_signed_log_open("readings", client_id, &log));
    FAILS(IO, hushwire_signed_log_open("readings", client_id, &rival));
    FAILS(INVALID_ARGUMENT, hushwire_signed_log_append(log, "lost", 4, first, sizeof first - 1));
    OK(hushwire_signed_log_append(log, "21.5", 4, first, sizeof first));
    OK(hushwire_signed_log_append(log, NULL, 0, NULL, 0));
    OK(hushwire_signed_log_close(log));
    FAILS(CLOSED, hushwire_signed_log_append(log, "late", 4, NULL, 0));
    OK(hushwire_signed_log_open("readings", client_id, &rival));
    OK(hushwire_signed_log_count(log, &count));
    OK(hushwire_signed_log_last_hash(log, last, sizeof last));
    CHECK(count == 2);
    hushwire_signed_log_free(log), hushwire_signed_log_free(rival);

    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    OK(hushwire_log_reader_open("readings", trusts_client, last, options, &reader));
    CHECK(hushwire_public_key_equal(hushwire_log_reader_signer(reader), CLIENT_KEY));
    SAME(hushwire_log_reader_signer_name(reader), "client");
    OK(hushwire_log_reader_read(reader, &record));
    CHECK(hushwire_record_sequence(record) == 1 && hushwire_record_time(record) > 0);
    CHECK(says(hushwire_record_message(record), "21.5") && strcmp(hushwire_record_hash(record), first) == 0);
    hushwire_record_free(record);
    hushwire_cancel_set(cancel);
    FAILS(CANCELLED, hushwire_log_reader_verify(reader, &count));
    CHECK(hushwire_log_reader_count(reader) == 1);
    hushwire_cancel_clear(cancel);
    OK(hushwire_log_reader_verify(reader, &count));
    GIVES(HUSHWIRE_END, hushwire_log_reader_read(reader, &record));
    OK(hushwire_log_reader_last_hash(reader, found, sizeof found));
    CHECK(count == 2 && strcmp(found, last) == 0);
    hushwire_log_reader_free(reader), hushwire_cancel_free(cancel);
}

// Whether this process has the file open.
static bool holds(const char *path) {
    struct stat wanted, found;
    CHECK(stat(path, &wanted) == 0);
    for (int fd = 0; fd < 256; fd++)
        if (fstat(fd, &found) == 0 && found.st_dev == wanted.st_dev && found.st_ino == wanted.st_ino) return true;
    return false;
}

static void a_reader_lets_go_at_the_end_and_at_a_fault(void) {
    char unknown[HUSHWIRE_RECORD_HASH_SIZE] = "";
    hushwire_signed_log *log;
    hushwire_log_reader *reader;
    uint64_t count;
    OK(hushwire_signed_log_open("short", client_id, &log));
    OK(hushwire_signed_log_append(log, "21.5", 4, NULL, 0));
    hushwire_signed_log_free(log);
    memset(unknown, 'a', sizeof unknown - 1);
    for (int cut = 0; cut < 2; cut++) {
        OK(hushwire_log_reader_open("short", trusts_client, cut ? unknown : NULL, NULL, &reader));
        CHECK(holds("short"));
        for (int again = 0; again < 2; again++)
            GIVES(cut ? HUSHWIRE_ERROR_TRUNCATED : HUSHWIRE_OK, hushwire_log_reader_verify(reader, &count));
        CHECK(!holds("short") && hushwire_log_reader_count(reader) == 1);
        hushwire_log_reader_free(reader);
    }
}

const test sealed_tests[] = {
    TEST(a_box_seals_and_signs),
    TEST(sealers_share_a_count_and_outlast_their_session),
    TEST(an_envelope_is_opened_and_answered),
    TEST(a_file_opens_with_our_keys_and_ages),
    TEST(a_cancelled_file_job_leaves_no_file),
    TEST(a_log_is_written_and_read),
    TEST(a_reader_lets_go_at_the_end_and_at_a_fault),
    {0},
};
