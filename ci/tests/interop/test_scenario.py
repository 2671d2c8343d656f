"""One scenario, between every client and every server, over TCP and UDP. And each language with the command."""

import random

import pytest
from harness import LONG, PEERS, fingerprint, run

TEXT = "température 21 °C 🌡\0end".encode()
REASON = TEXT.replace(b"\0", b" ")  # C gives a reason as a C string.
MESSAGES = [("send", b""), ("text", b""), ("text", TEXT), ("send", bytes(range(256)))]
LARGE = random.Random(1).randbytes(1 << 20)


def done(*peers):
    for peer in peers:
        assert peer.answer() == ["ok"]


@pytest.mark.parametrize("server_name", PEERS)
@pytest.mark.parametrize("client_name", PEERS)
def test_pairing(client_name, server_name, anywhere, keys, peer):
    client, server = peer(client_name, "client"), peer(server_name, "server")
    prints = {name: fingerprint(name) for name in ("client", "server", "stranger")}
    [address] = server.do("listen", anywhere, keys / "server.key", keys / "client.key.pub")

    # A refusal, and a wrong key.
    assert client.ask("connect", address, keys / "stranger.key", keys / "server.key.pub")[:2] == ["error", "refused"]
    assert server.do("event") == ["refused", "untrusted_peer", prints["stranger"]]
    wrong = client.ask("connect", address, keys / "client.key", keys / "stranger.key.pub")
    assert wrong == ["error", "untrusted_peer", "-", "-", prints["server"]]
    assert server.do("event") == ["refused", "refused", "-"]

    assert client.do("connect", address, keys / "client.key", keys / "server.key.pub") == [prints["server"], "server"]
    assert server.do("accept") == [prints["client"], "client"]
    exported = client.do("export", "scenario", b"context", 48)
    assert len(exported[0]) == 96

    for epoch, (one, other) in enumerate([(client, server), (server, client)], start=1):
        for command, message in [*MESSAGES, ("send", LARGE)]:
            one.do(command, message)
        assert [other.receive() for _ in range(len(MESSAGES) + 1)] == [*(message for _, message in MESSAGES), LARGE]
        one.do("flush")
        assert one.do("rekey") == [str(epoch)]
        one.do("rebind")
        one.do("ping")
        assert one.do("export", "scenario", b"context", 48) == exported

        one.do("send-datagram", b"\0datagram")
        assert other.receive("recv-datagram") == b"\0datagram"

        # A two-way channel that is finished, while the main one has a message that nobody reads yet.
        one.do("send", b"later")
        one.do("open", "größe", "two-way", 5)
        one.do("send", b"question")
        one.do("finish")
        assert other.do("accept-channel") == ["größe"]
        assert (other.receive(), other.receive()) == (b"question", None)
        other.do("send", b"answer")
        assert one.receive() == b"answer"

        # A one-way channel that is aborted.
        one.do("open", "logs", "one-way", -1)
        assert other.do("accept-channel") == ["logs"]
        assert other.ask("send", b"backwards")[:2] == ["error", "invalid_argument"]
        one.do("abort", 9, b"enough")
        assert other.ask("recv") == ["error", "closed_by_peer", "9", b"enough".hex(), "-"]
        one.do("main")
        other.do("main")
        assert other.receive() == b"later"

    client.do("send", b"last")
    client.tell("close", 4000000000, REASON)
    assert server.receive() == b"last"
    assert server.ask("recv") == ["error", "closed_by_peer", "4000000000", REASON.hex(), "-"]
    server.tell("close", 0, b"")
    done(client, server)


@pytest.mark.parametrize("name", PEERS)
def test_a_client_of_the_command(name, anywhere, keys, serve, peer):
    (keys / "input").write_bytes(b"from the command\n")
    with open("input", "rb") as stdin:
        command, address = serve("listen", anywhere, "--lines", "--wait", LONG, stdin=stdin)
    client = peer(name, "client")
    client.do("connect", address, keys / "client.key", keys / "server.key.pub")
    assert (client.receive(), client.receive()) == (b"from the command", None)
    client.do("text", TEXT)
    client.do("close", 0, b"")
    assert (command.communicate(timeout=LONG)[0], command.returncode) == (TEXT + b"\n", 0)


@pytest.mark.parametrize("name", PEERS)
def test_a_server_for_the_command(name, anywhere, keys, start, peer):
    server = peer(name, "server")
    [address] = server.do("listen", anywhere, keys / "server.key", keys / "client.key.pub")
    refused = run("connect", address, "--trust", "server.key.pub")
    assert refused.returncode == 1 and b"refused" in refused.stderr and b"--key" in refused.stderr

    (keys / "input").write_bytes(b"one\ntwo\n")
    with open("input", "rb") as stdin:
        more = ["--key", "client.key", "--trust", "server.key.pub", "--lines", "--wait", LONG]
        command = start("connect", address, *more, stdin=stdin)
    server.do("accept")
    assert [server.receive() for _ in range(3)] == [b"one", b"two", None]
    server.do("send", b"thanks")
    server.do("close", 0, b"")
    assert (command.communicate(timeout=LONG)[0], command.returncode) == (b"thanks\n", 0)
