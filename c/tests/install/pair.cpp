// Sends one message between two sessions. It is C++, and works with each of the four libraries.

#undef NDEBUG
#include <cassert>
#include <cstring>
#include <hushwire.h>

static size_t move(hushwire_session *from, hushwire_session *to) {
    char buffer[4096];
    size_t len;
    assert(!hushwire_session_outgoing(from, buffer, sizeof buffer, &len) && !hushwire_session_receive(to, buffer, len));
    return len;
}

int main() {
    hushwire_identity *identity;
    hushwire_trust *trust;
    hushwire_session *client, *server;
    hushwire_message *message;
    assert(!std::strcmp(hushwire_version(), HUSHWIRE_VERSION));
    assert(!hushwire_identity_generate(&identity) && !hushwire_trust_anyone(&trust));
    assert(!hushwire_session_client(nullptr, trust, nullptr, &client));
    assert(!hushwire_session_server(identity, trust, nullptr, &server));
    assert(!hushwire_session_send_text(client, "hello"));
    while (move(client, server) + move(server, client))
        continue;
    assert(!hushwire_session_recv(server, &message) && !std::strcmp(hushwire_message_data(message), "hello"));
}
