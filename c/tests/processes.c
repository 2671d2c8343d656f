// Signals, forks and exits.

#include "support.h"

#include <arpa/inet.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static hushwire_cancel *cancel;

static void on_signal(int number) {
    (void)number;
    hushwire_cancel_set(cancel);
}

// Sets `cancel` from a signal handler, once the next call has had time to start waiting.
static void cancel_soon(void) {
    static timer_t timer;
    static bool made;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    struct itimerspec soon = {.it_value = {.tv_nsec = 200000000}};
    signal(SIGUSR1, on_signal);
    made = made || timer_create(CLOCK_MONOTONIC, &event, &timer) == 0;
    CHECK(made && timer_settime(timer, 0, &soon, NULL) == 0);
}

static void a_silent_server_times_out_or_is_cancelled(void) {
    struct sockaddr_in at = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof at;
    int silent = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(!bind(silent, (struct sockaddr *)&at, size) && !listen(silent, 4));
    CHECK(!getsockname(silent, (struct sockaddr *)&at, &size));
    char address[32];
    snprintf(address, sizeof address, "127.0.0.1:%d", ntohs(at.sin_port));
    OK(hushwire_options_set_connect_timeout(options, 50));
    FAILS(TIMEOUT, hushwire_connect(address, NULL, trusts_server, options, &client));
    OK(hushwire_options_set_connect_timeout(options, HUSHWIRE_FOREVER));
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    cancel_soon();
    FAILS(CANCELLED, hushwire_connect(address, NULL, trusts_server, options, &client));
    hushwire_cancel_free(cancel);
    close(silent);
}

static void a_signal_ends_waits_and_loses_nothing(void) {
    hushwire_connection *none;
    hushwire_message *message;
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    start_connections();
    cancel_soon();
    FAILS(CANCELLED, hushwire_connection_recv(server, HUSHWIRE_FOREVER, &message));
    hushwire_cancel_clear(cancel);
    cancel_soon();
    FAILS(CANCELLED, hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &none));

    hushwire_cancel_clear(cancel);
    OK(hushwire_connection_send_text(client, "kept", PATIENCE));
    hushwire_cancel_set(cancel);
    FAILS(CANCELLED, hushwire_connection_recv(server, HUSHWIRE_FOREVER, &message));
    hushwire_cancel_clear(cancel);
    OK(hushwire_connection_recv(server, PATIENCE, &message));
    CHECK(message_is(message, "kept"));
    hushwire_cancel_set(cancel);
    OK(hushwire_connection_close(client, 0, NULL));
    hushwire_cancel_free(cancel);
}

static void a_warning_to_a_closed_standard_error_raises_no_signal(void) {
    int ends[2], usual = dup(STDERR_FILENO);
    CHECK(!pipe(ends) && !close(ends[0]) && signal(SIGPIPE, SIG_DFL) != SIG_ERR);
    OK(hushwire_options_set_reconnect(options, true));
    dup2(ends[1], STDERR_FILENO);
    hushwire_result listened = hushwire_listen(listen_at, server_id, trusts_client, options, &listener);
    CHECK(dup2(usual, STDERR_FILENO) >= 0 && !close(usual) && !close(ends[1]));
    OK(listened);
}

static void a_child_cannot_use_what_it_inherits(void) {
    hushwire_connection *fresh;
    hushwire_message *message;
    int status;
    start_connections();
    start_sessions();
    pid_t child = fork();
    if (child == 0) {
        FAILS(CLOSED, hushwire_connection_send_text(client, "from the child", 0));
        FAILS(CLOSED, hushwire_listener_accept(listener, 0, &fresh));
        FAILS(CLOSED, hushwire_session_send_text(a, "from the child"));
        hushwire_connection_free(client);
        OK(hushwire_connect(hushwire_listener_address(listener), client_id, trusts_server, options, &fresh));
        OK(hushwire_connection_close(fresh, 0, NULL));
        // What the parent's other threads held would look like leaks at a normal exit.
        execlp("true", "true", (char *)NULL);
        _exit(1);
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    OK(hushwire_connection_send_text(client, "from the parent", PATIENCE));
    OK(hushwire_connection_recv(server, PATIENCE, &message));
    CHECK(message_is(message, "from the parent"));
}

static void writing_to_a_dead_peer_is_an_error_and_no_signal(void) {
    static const char block[1 << 15];
    signal(SIGPIPE, SIG_DFL);
    // A Unix socket gives EPIPE on the very first write.
    OK(hushwire_listen("unix:dead.sock", server_id, trusts_client, options, &listener));
    pid_t child = fork();
    if (child == 0) {
        alarm(300);
        OK(hushwire_connect("unix:dead.sock", client_id, trusts_server, options, &client));
        for (;;)
            pause();
    }
    OK(hushwire_listener_accept(listener, PATIENCE, &server));
    OK(hushwire_connection_ping(server, PATIENCE, NULL));
    CHECK(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
    hushwire_result result = HUSHWIRE_OK;
    for (int i = 0; i < 1000 && !result; i++)
        result = hushwire_connection_send(server, block, sizeof block, PATIENCE);
    FAILS(TRUNCATED, result);
}

static void a_restarted_server_is_noticed(void) {
    char address[32] = "";
    int ends[2];
    size_t len;
    OK(hushwire_options_set_idle_timeout(options, 0));
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        alarm(300);
        start_listener();
        dprintf(ends[1], "%s", hushwire_listener_address(listener));
        for (;;)
            pause();
    }
    close(ends[1]);
    CHECK(read(ends[0], address, sizeof address - 1) > 0 && close(ends[0]) == 0);
    OK(hushwire_connect(proxy_to(address), client_id, trusts_server, options, &client));
    OK(hushwire_connection_ping(client, PATIENCE, NULL));
    ask_proxy("down");
    CHECK(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
    OK(hushwire_connection_send_text(client, "is anyone there?", PATIENCE));
    OK(hushwire_listen(address, server_id, trusts_client, options, &listener));
    proxy_to(address);
    FAILS(TRUNCATED, hushwire_connection_peek(client, PATIENCE, &len));
    CHECK(hushwire_error_retryable(hushwire_last_error()));
}

const test process_tests[] = {
    TEST(a_warning_to_a_closed_standard_error_raises_no_signal),
    TEST(a_silent_server_times_out_or_is_cancelled),
    TEST(a_signal_ends_waits_and_loses_nothing),
    TEST(a_child_cannot_use_what_it_inherits),
    TEST(writing_to_a_dead_peer_is_an_error_and_no_signal),
    OVER_UDP(a_restarted_server_is_noticed),
    {0},
};
