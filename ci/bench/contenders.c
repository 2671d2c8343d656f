// The C contenders. run.py says how every language's program is called.

#include <arpa/inet.h>
#include <hushwire.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define NEED(condition) ((condition) ? (void)0 : (fprintf(stderr, "failed: %s\n", #condition), exit(1)))

static const char *host, *port;
static size_t size;
// A length, which OpenSSL needs, and then the message.
static unsigned char *framed;
static hushwire_connection *connection;
static SSL *ssl;

static void start_hushwire(void) {
    hushwire_identity *me;
    hushwire_trust *trust;
    hushwire_listener *listener;
    char address[100];
    snprintf(address, sizeof address, "%s:%s", host, port ? port : "0");
    NEED(!hushwire_identity_load(port ? "client.key" : "server.key", NULL, &me));
    NEED(!hushwire_trust_file(port ? "server.key.pub" : "client.key.pub", &trust));
    if (port) {
        NEED(!hushwire_connect(address, me, trust, NULL, &connection));
        return;
    }
    NEED(!hushwire_listen(address, me, trust, NULL, &listener));
    puts(strrchr(hushwire_listener_address(listener), ':') + 1);
    NEED(!hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &connection));
}

static void start_openssl(void) {
    struct sockaddr_in place = {.sin_family = AF_INET, .sin_port = htons((uint16_t)(port ? atoi(port) : 0))};
    struct sockaddr *address = (struct sockaddr *)&place;
    socklen_t len = sizeof place;
    int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    NEED(inet_pton(AF_INET, host, &place.sin_addr) == 1);
    if (port) {
        NEED(!connect(fd, address, len));
    } else {
        NEED(!bind(fd, address, len) && !listen(fd, 1) && !getsockname(fd, address, &len));
        printf("%d\n", ntohs(place.sin_port));
        fd = accept(fd, NULL, NULL);
    }
    NEED(!setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on));
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    const char *own = port ? "client.pem" : "server.pem";
    NEED(SSL_CTX_use_certificate_chain_file(context, own) &&
         SSL_CTX_use_PrivateKey_file(context, own, SSL_FILETYPE_PEM));
    NEED(SSL_CTX_load_verify_locations(context, "ca.pem", NULL));
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_default_read_buffer_len(context, 256 << 10);
    ssl = SSL_new(context);
    NEED(SSL_set_fd(ssl, fd) && (port ? SSL_connect(ssl) : SSL_accept(ssl)) == 1);
}

static void send_one(void) {
    size_t len;
    if (ssl) NEED(SSL_write_ex(ssl, framed, 4 + size, &len));
    if (!ssl) NEED(!hushwire_connection_send(connection, framed + 4, size, HUSHWIRE_FOREVER));
}

static void recv_one(void) {
    size_t len;
    for (size_t have = 0; ssl && have < 4 + size; have += len)
        NEED(SSL_read_ex(ssl, framed + have, 4 + size - have, &len));
    if (!ssl) NEED(!hushwire_connection_recv_into(connection, HUSHWIRE_FOREVER, framed + 4, size, &len));
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    NEED(argc >= 6);
    setvbuf(stdout, NULL, _IOLBF, 0);
    bool echo = strcmp(argv[2], "echo") == 0;
    long count = atol(argv[4]);
    size = (size_t)atol(argv[3]), host = argv[5], port = argv[6];
    NEED(framed = calloc(4 + size, 1));
    (strcmp(argv[1], "hushwire") == 0 ? start_hushwire : start_openssl)();
    for (int pass = 0; pass < 2; pass++) {
        double start = seconds();
        for (long number = 1; number <= count; number++) {
            (port ? send_one : recv_one)();
            if (echo || number == count) (port ? recv_one : send_one)();
        }
        printf("%f\n", seconds() - start);
    }
    return connection && hushwire_connection_close(connection, 0, NULL);
}
