// A relay for one client at a time. It holds its port while listeners come and go, so no stranger can be dialled.

#include "support.h"

#include <poll.h>
#include <pthread.h>
#include <unistd.h>

static int front = -1, back = -1, stop[2];
static bool udp, running;
static char address[32];
static struct sockaddr_in destination;
static pthread_t thread;

// Gives whichever of the two can be read, or -1 once the relay is cut.
static int readable(int one, int other) {
    struct pollfd watched[] = {{stop[0], POLLIN, 0}, {one, POLLIN, 0}, {other, POLLIN, 0}};
    while (poll(watched, 3, -1) < 0)
        continue;
    return watched[0].revents ? -1 : watched[1].revents ? one : other;
}

static void *forward_bytes(void *unused) {
    char bytes[4096];
    while (readable(front, -1) >= 0) {
        int near = accept(front, NULL, NULL), far = socket(AF_INET, SOCK_STREAM, 0), from;
        bool linked = connect(far, (struct sockaddr *)&destination, sizeof destination) == 0;
        while (linked && (from = readable(near, far)) >= 0) {
            ssize_t len = recv(from, bytes, sizeof bytes, 0);
            linked = len > 0 && send(from == near ? far : near, bytes, (size_t)len, MSG_NOSIGNAL) == len;
        }
        close(near), close(far);
    }
    return unused;
}

static void *forward_packets(void *unused) {
    char packet[65536];
    struct sockaddr_in sender;
    socklen_t size = 0;
    for (int from; (from = readable(front, back)) >= 0;) {
        if (from == front) size = sizeof sender;
        ssize_t len = from == front
                          ? recvfrom(front, packet, sizeof packet, MSG_DONTWAIT, (struct sockaddr *)&sender, &size)
                          : recv(back, packet, sizeof packet, MSG_DONTWAIT);
        if (len > 0 && from == front) send(back, packet, (size_t)len, 0);
        if (len > 0 && from == back && size) sendto(front, packet, (size_t)len, 0, (struct sockaddr *)&sender, size);
    }
    return unused;
}

static void open_sockets(void) {
    struct sockaddr_in at = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof at;
    front = socket(AF_INET, udp ? SOCK_DGRAM : SOCK_STREAM, 0);
    CHECK(!bind(front, (struct sockaddr *)&at, size) && !getsockname(front, (struct sockaddr *)&at, &size));
    CHECK(udp ? (back = socket(AF_INET, SOCK_DGRAM, 0)) >= 0 : listen(front, 16) == 0);
    snprintf(address, sizeof address, "%s://127.0.0.1:%d", udp ? "udp" : "tcp", ntohs(at.sin_port));
}

const char *relay_to(const char *url) {
    relay_cut();
    destination = loopback(url);
    udp = strncmp(url, "udp:", 4) == 0;
    if (front < 0) open_sockets();
    if (udp) CHECK(connect(back, (struct sockaddr *)&destination, sizeof destination) == 0);
    CHECK(pipe(stop) == 0 && pthread_create(&thread, NULL, udp ? forward_packets : forward_bytes, NULL) == 0);
    running = true;
    return address;
}

void relay_cut(void) {
    if (!running) return;
    close(stop[1]);
    pthread_join(thread, NULL);
    close(stop[0]);
    running = false;
}

void relay_free(void) {
    relay_cut();
    if (front >= 0) close(front);
    if (back >= 0) close(back);
    front = back = -1;
}
