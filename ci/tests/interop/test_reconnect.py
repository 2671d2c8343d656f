"""Every language outlives its links, as the client and as the server."""

import pytest
from harness import PEERS
from proxy import Proxy

PAIRS = sorted({pair for name in PEERS for pair in [(name, "rust"), ("rust", name)]})


def begin(client_name, server_name, address, keys, peer):
    client, server = peer(client_name, "client"), peer(server_name, "server")
    [address] = server.do("listen", address, keys / "server.key", keys / "client.key.pub")
    return client, server, address


@pytest.mark.parametrize(("client_name", "server_name"), PAIRS)
def test_a_cut_link_resumes(client_name, server_name, keys, peer):
    client, server, address = begin(client_name, server_name, "tcp://127.0.0.1:0", keys, peer)
    with Proxy(address) as proxy:
        client.do("reconnect", proxy.address, keys / "client.key", keys / "server.key.pub")
        server.do("accept")
        client.do("open", "logs", "two-way", 0)
        server.do("accept-channel")
        ids = []
        for number in range(3):
            client.do("send", b"before" * 50_000)
            proxy.ask("cut")
            client.do("send", bytes([number]))
            server.do("send", bytes([number]))
            assert (server.receive(), server.receive()) == (b"before" * 50_000, bytes([number]))
            assert client.receive() == bytes([number])
            for end in client, server:
                end.do("await", "disconnected")
                end.do("await", "resumed")
                ids += end.do("message-id")
        assert len(set(ids)) == 6 and ids[-1].endswith("-1-6")
        client.do("close", 0, b"")
        server.do("close", 0, b"")


@pytest.mark.parametrize(("client_name", "server_name"), PAIRS)
def test_a_listener_shuts_down_and_comes_back(client_name, server_name, anywhere, keys, peer):
    client, server, address = begin(client_name, server_name, anywhere, keys, peer)
    client.do("reconnect", address, keys / "client.key", keys / "server.key.pub")
    server.do("accept")
    client.do("send", b"taken")
    client.do("send", b"left")
    assert server.receive() == b"taken"
    [first] = server.do("message-id")
    server.do("shutdown", 0.125)
    assert client.do("await", "disconnected") == ["125"]

    client.do("send", b"meanwhile")
    server.do("listen", address, keys / "server.key", keys / "client.key.pub")
    server.do("accept")
    assert (server.receive(), server.do("message-id")) == (b"left", [first[:-1] + "2"])
    assert server.receive() == b"meanwhile"
    client.do("await", "restarted")
    client.do("close", 0, b"")
    server.do("close", 0, b"")
