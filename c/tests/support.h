// What the tests share. A failed check ends its test.

#include <hushwire.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Long enough for a loaded machine under valgrind. No test waits for it to pass.
#define PATIENCE 120000

typedef struct {
    const char *name;
    void (*run)(void);
    bool udp;
} test;

#define TEST(run)                                                                                                      \
    { #run, run, false }
#define OVER_UDP(run)                                                                                                  \
    { #run " over UDP", run, true }
#define OVER_BOTH(run) TEST(run), OVER_UDP(run)
#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define GIVES(expected, call) check_result((call), (expected), #call, __FILE__, __LINE__)
#define OK(call) GIVES(HUSHWIRE_OK, call)
#define FAILS(kind, call) GIVES(HUSHWIRE_ERROR_##kind, call)
#define SAME(text, expected) CHECK((text) && strcmp((text), (expected)) == 0)
#define SAYS(words) CHECK(strstr(hushwire_error_message(hushwire_last_error()), (words)))
#define FREE(type, handle) (hushwire_##type##_free(handle), handle = NULL)

void check(bool passed, const char *what, const char *file, int line);
void check_result(hushwire_result result, hushwire_result expected, const char *what, const char *file, int line);

// Each test gets new ones. The trusts name their keys "server" and "client".
extern hushwire_identity *client_id, *server_id;
extern hushwire_trust *trusts_server, *trusts_client;
extern hushwire_options *options;
#define CLIENT_KEY hushwire_identity_public_key(client_id)
#define SERVER_KEY hushwire_identity_public_key(server_id)

// These are freed after the test. The options go to both ends.
extern hushwire_session *a, *b;
void start_sessions(void);
void pump(void);

#ifndef HUSHWIRE_SMALL
extern hushwire_listener *listener;
extern hushwire_connection *client, *server;
// A free port on loopback: TCP, unless the test is run with OVER_UDP or sets another.
extern const char *listen_at;
void start_listener(void);
void start_connections(void);
void write_file(const char *path, const char *text);

// The socket address of a loopback URL. Any other text fails the test, so that it never dials a stranger.
struct sockaddr_in loopback(const char *url);
// Takes the next message, and compares it.
bool receives(hushwire_connection *connection, const char *text);
// Reads events up to one of this kind, which is valid until the next call or the end of the test.
const hushwire_event *await_event(hushwire_connection *connection, int kind);

// Gives a command to ci/tools/proxy.py, which starts on a test's first one. The answer is valid until the next.
const char *ask_proxy(const char *command);
// Cuts the proxy's links, and from now on forwards to `url`. Gives the address to dial.
const char *proxy_to(const char *url);
#endif

// Each of these frees its first argument.
bool message_is(hushwire_message *message, const char *text);
uint64_t counter(hushwire_stats *stats, const char *name);

// Bytes that differ from place to place, for the caller to free.
unsigned char *pattern(size_t len);

// Runs each list, up to its empty entry, in a temporary folder. Gives the exit status.
int run_tests(const test *const *lists, size_t count);
