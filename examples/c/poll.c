// The client again, as a session in its own poll() loop. It needs only the small library, and prints any replies.
// Usage: poll HOST PORT SEED-FILE 'ssh-ed25519 AAAA...' MESSAGE...
// SEED-FILE holds 32 secret, random bytes.

#include <errno.h>
#include <hushwire.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

static bool link_is_over(ssize_t count) {
    return count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR);
}

// The application's turn. It gives HUSHWIRE_AGAIN until it is done, and moves `*messages` past those it has sent.
static hushwire_result talk(hushwire_session *session, char ***messages) {
    // One read can hold many messages, so take them all before waiting again.
    hushwire_message *reply;
    hushwire_result result;
    while ((result = hushwire_session_recv(session, &reply)) == HUSHWIRE_OK) {
        puts(hushwire_message_data(reply));
        hushwire_message_free(reply);
    }
    if (result > 0 && result != HUSHWIRE_ERROR_CLOSED) return result;

    for (; **messages; ++*messages) {
        result = hushwire_session_send_text(session, **messages);
        if (result) return result == HUSHWIRE_ERROR_WOULD_BLOCK ? HUSHWIRE_AGAIN : result;
    }
    result = hushwire_session_flush(session);
    return result ? result : hushwire_session_close(session, 0, NULL);
}

// Moves bytes until the application is done and the session's last words are written.
static hushwire_result drive(hushwire_session *session, int fd, char **messages) {
    char in[16384], out[16384];
    size_t start = 0, end = 0;
    hushwire_result result = HUSHWIRE_AGAIN;
    for (;;) {
        if (result == HUSHWIRE_AGAIN) result = talk(session, &messages);
        if (start == end) {
            start = end = 0;
            hushwire_session_outgoing(session, out, sizeof out, &end);
        }
        bool done = result != HUSHWIRE_AGAIN;
        if (done && start == end) return result;

        struct pollfd link = {fd, (short)(POLLIN | (start < end ? POLLOUT : 0)), 0};
        if (poll(&link, 1, done ? 1000 : hushwire_session_timeout(session)) == 0 && done) return result;
        bool over = false;
        if (link.revents & ~POLLOUT) {
            ssize_t count = recv(fd, in, sizeof in, MSG_DONTWAIT);
            if (count > 0) hushwire_session_receive(session, in, (size_t)count);
            over = link_is_over(count);
        } else if (link.revents) {
            ssize_t count = send(fd, out + start, end - start, MSG_DONTWAIT | MSG_NOSIGNAL);
            if (count > 0) start += (size_t)count;
            over = link_is_over(count);
        }
        if (over) {
            hushwire_session_receive_end(session);
            start = end;
        }
        hushwire_session_tick(session);
    }
}

static int dial(const char *host, const char *port) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    if (getaddrinfo(host, port, &hints, &found)) return -1;
    int fd = -1;
    for (struct addrinfo *at = found; at && fd < 0; at = at->ai_next) {
        fd = socket(at->ai_family, at->ai_socktype, 0);
        if (fd >= 0 && connect(fd, at->ai_addr, at->ai_addrlen)) {
            close(fd);
            fd = -1;
        }
    }
    freeaddrinfo(found);
    return fd;
}

int main(int argc, char **argv) {
    if (argc < 5) return fputs("usage: poll HOST PORT SEED-FILE SERVER-PUBLIC-KEY MESSAGE...\n", stderr), 2;
    FILE *file = fopen(argv[3], "rb");
    if (!file) return perror(argv[3]), 1;
    unsigned char seed[HUSHWIRE_KEY_SIZE];
    size_t seed_len = fread(seed, 1, sizeof seed, file);
    fclose(file);
    int fd = dial(argv[1], argv[2]);
    if (fd < 0) return fprintf(stderr, "can't reach %s port %s\n", argv[1], argv[2]), 1;

    const char *server_key = argv[4];
    hushwire_identity *me = NULL;
    hushwire_trust *trust = NULL;
    hushwire_options *options = NULL;
    hushwire_session *session = NULL;
    hushwire_result result = hushwire_identity_from_seed(seed, seed_len, &me);
    if (!result) result = hushwire_trust_keys(&server_key, 1, &trust);
    // A session can't know that anyone ticks it, so these two are off until they are set.
    if (!result) result = hushwire_options_new(&options);
    if (!result) result = hushwire_options_set_keepalive(options, 15000);
    if (!result) result = hushwire_options_set_idle_timeout(options, 60000);
    if (!result) result = hushwire_session_client(me, trust, options, &session);
    if (!result) result = drive(session, fd, argv + 5);
    if (result) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    hushwire_session_free(session);
    hushwire_options_free(options);
    hushwire_trust_free(trust);
    hushwire_identity_free(me);
    close(fd);
    return result != HUSHWIRE_OK;
}
