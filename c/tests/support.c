#include "support.h"

#include <ftw.h>
#include <setjmp.h>
#include <sys/wait.h>
#include <unistd.h>

hushwire_identity *client_id, *server_id;
hushwire_trust *trusts_server, *trusts_client;
hushwire_options *options;
hushwire_session *a, *b;

static jmp_buf failed;
static pid_t runner;

void check(bool passed, const char *what, const char *file, int line) {
    if (passed) return;
    fprintf(stderr, "%s:%d: %s\n  last error: %s\n", file, line, what, hushwire_error_message(hushwire_last_error()));
    if (getpid() != runner) _exit(1);
    longjmp(failed, 1);
}

void check_result(hushwire_result result, hushwire_result expected, const char *what, const char *file, int line) {
    if (result != expected)
        fprintf(stderr, "%s, not %s\n", hushwire_result_name(result), hushwire_result_name(expected));
    check(result == expected, what, file, line);
    const hushwire_error *error = hushwire_last_error();
    if (result) check(hushwire_error_kind(error) == result && *hushwire_error_message(error), what, file, line);
}

void start_sessions(void) {
    OK(hushwire_session_client(client_id, trusts_server, options, &a));
    OK(hushwire_session_server(server_id, trusts_client, options, &b));
    pump();
}

static size_t move(hushwire_session *from, hushwire_session *to) {
    char buffer[5000];
    size_t len;
    OK(hushwire_session_outgoing(from, buffer, sizeof buffer, &len));
    OK(hushwire_session_receive(to, buffer, len));
    return len;
}

void pump(void) {
    while (move(a, b) + move(b, a))
        continue;
}

#ifndef HUSHWIRE_SMALL
hushwire_listener *listener;
hushwire_connection *client, *server;
const char *listen_at;
static hushwire_event *awaited;

void start_listener(void) {
    OK(hushwire_listen(listen_at, server_id, trusts_client, options, &listener));
}

void start_connections(void) {
    if (!listener) start_listener();
    OK(hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &client));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
}

void write_file(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

struct sockaddr_in loopback(const char *url) {
    CHECK(strncmp(url, "tcp://127.0.0.1:", 16) == 0 || strncmp(url, "udp://127.0.0.1:", 16) == 0);
    const char *digits = url + 16;
    unsigned long port = strtoul(digits, NULL, 10);
    CHECK(strspn(digits, "0123456789") == strlen(digits) && port >= 1 && port <= UINT16_MAX);
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

bool receives(hushwire_connection *connection, const char *text) {
    hushwire_message *message;
    return hushwire_connection_recv(connection, PATIENCE, &message) == HUSHWIRE_OK && message_is(message, text);
}

const hushwire_event *await_event(hushwire_connection *connection, int kind) {
    do {
        FREE(event, awaited);
        OK(hushwire_connection_next_event(connection, PATIENCE, &awaited));
    } while (hushwire_event_kind(awaited) != kind);
    return awaited;
}

static FILE *proxy;
static pid_t proxy_pid;

static void start_proxy(void) {
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && (proxy_pid = fork()) >= 0);
    if (proxy_pid == 0) {
        dup2(ends[1], STDIN_FILENO), dup2(ends[1], STDOUT_FILENO), close(ends[0]);
        execlp("python3", "python3", PROXY, (char *)NULL);
        _exit(1);
    }
    CHECK(close(ends[1]) == 0 && (proxy = fdopen(ends[0], "r")));
}

static void stop_proxy(void) {
    if (proxy) fclose(proxy), waitpid(proxy_pid, NULL, 0);
    proxy = NULL;
}

const char *ask_proxy(const char *command) {
    static char answer[64];
    if (!proxy) start_proxy();
    CHECK(dprintf(fileno(proxy), "%s\n", command) > 0 && fgets(answer, sizeof answer, proxy));
    answer[strcspn(answer, "\n")] = 0;
    return answer;
}

const char *proxy_to(const char *url) {
    char command[64];
    snprintf(command, sizeof command, "to %s", url);
    return ask_proxy(command);
}
#endif

bool message_is(hushwire_message *message, const char *text) {
    bool same = hushwire_message_len(message) == strlen(text) && strcmp(hushwire_message_data(message), text) == 0;
    hushwire_message_free(message);
    return same;
}

uint64_t counter(hushwire_stats *stats, const char *name) {
    uint64_t value;
    OK(hushwire_stats_get(stats, name, &value));
    hushwire_stats_free(stats);
    return value;
}

unsigned char *pattern(size_t len) {
    unsigned char *bytes = malloc(len);
    for (size_t i = 0; i < len; i++)
        bytes[i] = (unsigned char)(i % 251);
    return bytes;
}

static void set_up(void) {
    OK(hushwire_identity_generate(&client_id));
    OK(hushwire_identity_generate(&server_id));
    OK(hushwire_trust_keys(NULL, 0, &trusts_server));
    OK(hushwire_trust_keys(NULL, 0, &trusts_client));
    OK(hushwire_trust_add(trusts_server, SERVER_KEY, "server"));
    OK(hushwire_trust_add(trusts_client, CLIENT_KEY, "client"));
    OK(hushwire_options_new(&options));
    OK(hushwire_options_set_connect_timeout(options, PATIENCE));
    OK(hushwire_options_set_close_timeout(options, PATIENCE));
}

static void tear_down(void) {
    FREE(identity, client_id), FREE(identity, server_id), FREE(options, options);
    FREE(trust, trusts_server), FREE(trust, trusts_client), FREE(session, a), FREE(session, b);
#ifndef HUSHWIRE_SMALL
    hushwire_connection_close(server, 0, NULL);
    hushwire_connection_close(client, 0, NULL);
    stop_proxy();
    FREE(connection, client), FREE(connection, server), FREE(listener, listener), FREE(event, awaited);
#endif
}

static bool passes(const test *one) {
    // A test that hangs ends the run.
    alarm(300);
    if (setjmp(failed)) return false;
#ifndef HUSHWIRE_SMALL
    listen_at = one->udp ? "udp://127.0.0.1:0" : "tcp://127.0.0.1:0";
#endif
    set_up();
    one->run();
    return true;
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk) {
    (void)info, (void)type, (void)walk;
    return remove(path);
}

int run_tests(const test *const *lists, size_t count) {
    char folder[] = "/tmp/hushwire-test-XXXXXX";
    if (!mkdtemp(folder) || chdir(folder)) return perror(folder), 1;
    runner = getpid();
    setvbuf(stdout, NULL, _IOLBF, 0);
    int passed = 0, failures = 0;
    for (size_t i = 0; i < count; i++) {
        for (const test *one = lists[i]; one->name; one++) {
            bool good = passes(one);
            tear_down();
            printf("%s %s\n", good ? "ok    " : "FAILED", one->name);
            good ? passed++ : failures++;
        }
    }
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    printf("%d passed, %d failed\n", passed, failures);
    return failures != 0;
}
