"""Each of these runs on the blocking driver and on asyncio's, over TCP and over UDP."""

import array
import contextlib
import os

import hushwire
import pytest
from support import CLIENT, PATIENCE, SERVER, connected, eventually, fails


def test_each_end_knows_the_other(pair):
    client, server = pair
    assert (client.peer, client.peer_name, client.state, client.label) == (SERVER.public_key, "server", "open", "")
    assert (server.peer, server.peer_name) == (CLIENT.public_key, "client")
    assert client.export_key("a", b"b", 48) == server.export_key("a", b"b", 48) != server.export_key("a", b"c", 48)
    assert len(client.export_key("a")) == 32


def test_messages_of_every_size_arrive_whole(pair, background):
    client, server = pair
    sizes = [0, *(2**bits + step for bits in (7, 14, 15, 16, 18, 22) for step in (-1, 0, 1)), *range(65480, 65536)]
    messages = [os.urandom(size) for size in [*sizes, 16 << 20]]
    received = background(list, server)
    for message in messages:
        client.send(message)
    with fails("too_large"):
        client.send(bytes((16 << 20) + 1))
    client.close()
    assert received.result() == messages
    assert (server.recv(), client.state) == (None, "ended")


def test_text_and_buffers(pair):
    client, server = pair
    changing = bytearray(b"before")
    client.send(changing)
    changing[:] = b"after"
    client.send_many(each for each in ["21 °C", memoryview(b"abcd")[::2], array.array("B", b"xy")])
    client.finish()
    assert list(server) == [b"before", "21 °C".encode(), b"ac", b"xy"]
    server.send("the other direction goes on")
    assert client.recv() == b"the other direction goes on"


def test_timeouts_lose_nothing(pair):
    client, server = pair
    for call in (server.recv, server.accept_channel, server.recv_datagram):
        for timeout in (0, 0.02):
            with fails("timeout"):
                call(timeout=timeout)
    client.send(b"late")
    assert server.recv(PATIENCE) == b"late"


def test_flush_waits_for_manual_confirmation(api, local):
    with connected(api, local, server={"confirm": "manual"}) as (client, server):
        client.send_many([b"a", b"b"])
        assert (server.recv(), server.recv()) == (b"a", b"b")
        with fails("unconfirmed") as caught:
            client.flush(0.05)
        assert caught.value.unconfirmed == 2
        server.confirm()
        client.flush()
        assert (client.stats()["messages_sent"], client.stats()["messages_unconfirmed"]) == (2, 0)


def test_a_peer_that_does_not_read_pushes_back(api, local):
    with connected(api, local, client={"send_buffer": 1 << 16}) as (client, server):
        sent = 0
        with fails("timeout"):
            while sent < 10_000:
                client.send(bytes(10_000), timeout=0.2)
                sent += 1
        with fails("timeout"):
            client.send_many([bytes(1 << 20)] * 2, timeout=0)
        assert client.stats()["bytes_queued"] <= 1 << 16
        client.finish()
        assert len(list(server)) == sent


def test_leaving_a_block_raises_on_loss(api, local):
    with connected(api, local, client={"close_timeout": 0.1}) as (client, _), fails("unconfirmed") as caught, client:
        client.send(b"never taken")
    assert caught.value.unconfirmed == 1


def test_leaving_a_block_by_an_exception_closes_with_code_1(pair, background):
    client, server = pair
    taken = background(server.recv)
    with pytest.raises(KeyError), client:
        client.send(b"half")
        raise KeyError("secret")
    assert taken.result() == b"half"
    with fails("closed_by_peer") as caught:
        list(server)
    assert (caught.value.code, caught.value.reason) == (1, "the program failed")


def test_a_loss_behind_an_exception_is_a_warning(api, local):
    with connected(api, local, client={"close_timeout": 0.1}) as (client, _):
        client.send(b"never taken")
        with pytest.warns(RuntimeWarning, match="1 message was not confirmed"), pytest.raises(KeyError), client:
            raise KeyError


def test_a_close_carries_its_code_and_reason(pair):
    client, server = pair
    client.close(code=7, reason="going away")
    client.close()
    with fails("closed_by_peer") as caught:
        server.recv()
    assert (caught.value.code, caught.value.reason) == (7, "going away")
    with fails("closed"):
        client.send(b"late")


def test_closing_wakes_the_others(pair, background):
    client, _ = pair
    channel = client.open_channel("idle")
    iterating = [background(list, client), background(list, channel)]
    calls = [background(call) for call in (client.recv, client.accept_channel, client.recv_datagram)]
    client.ping()
    client.close()
    assert [future.result() for future in iterating] == [[], []]
    assert [future.exception().kind for future in calls] == ["closed"] * 3


def test_many_senders_and_receivers_share_a_connection(api, local, background):
    with connected(api, local, client={"send_buffer": 4096}) as (client, server):
        receivers = [background(list, server) for _ in range(4)]
        senders = [background(lambda n: [client.send(f"{n} {i:0300}") for i in range(500)], n) for n in range(4)]
        for sender in senders:
            sender.result()
        client.close()
        received = sorted(message for receiver in receivers for message in receiver.result())
        assert received == [f"{n} {i:0300}".encode() for n in range(4) for i in range(500)]


def test_channels(pair):
    client, server = pair
    with client.open_channel("files", one_way=True, priority=-1) as files:
        files.send_many([b"one", b"two"])
    accepted = server.accept_channel()
    assert (accepted.label, list(accepted)) == ("files", [b"one", b"two"])
    with pytest.raises(hushwire.Error):
        accepted.send(b"the wrong way")

    asking = client.open_channel("questions")
    asking.send(b"why?")
    answering = server.accept_channel()
    assert answering.recv() == b"why?"
    asking.flush()
    answering.abort(9, "because")
    with fails("closed_by_peer") as caught:
        asking.recv()
    assert (caught.value.code, caught.value.reason) == (9, "because")
    asking.close()
    assert list(asking) == []

    client.close()
    assert server.accept_channel() is None


def test_half_a_channel_never_looks_whole(pair):
    client, server = pair
    with contextlib.suppress(KeyError), client.open_channel("failed"):
        accepted = server.accept_channel()
        raise KeyError
    with fails("closed_by_peer"):
        list(accepted)
    client.open_channel("dropped").send(b"half")
    accepted = server.accept_channel()
    assert accepted.recv() == b"half"
    with fails("closed_by_peer"):
        accepted.recv()


def test_datagrams(pair):
    client, server = pair
    for datagram in (b"", bytes(client.max_datagram_size)):
        client.send_datagram(datagram)
        assert server.recv_datagram() == datagram
    with fails("too_large"):
        client.send_datagram(bytes(client.max_datagram_size + 1))
    client.close()
    assert server.recv_datagram() is None


def test_ping_rekey_and_events(pair):
    client, server = pair
    assert client.next_event() == hushwire.Event("connected", SERVER.public_key, None, None)
    assert client.next_event() is None and client.next_event(0.01) is None
    assert 0 < client.ping() < PATIENCE
    client.rekey()
    assert client.stats()["key_epoch"] == 1
    assert client.next_event().kind == "rekeyed"
    server.close(3)
    closed = client.next_event(timeout=None)
    assert (closed.kind, closed.error.code) == ("closed", 3)
    assert client.next_event(timeout=None) is None


def test_rebind_is_safe_at_either_end_and_after_the_close(pair):
    client, server = pair
    client.send(b"before")
    client.rebind()
    server.rebind()
    client.send(b"after")
    assert (server.recv(), server.recv()) == (b"before", b"after")
    client.close()
    client.rebind()
    assert client.state == "ended"


def test_an_idle_connection_keeps_its_timers(api, local):
    with connected(api, local, client={"rekey_after": 0.02, "keepalive": 0.01, "idle_timeout": None}) as (
        client,
        server,
    ):
        eventually(lambda: server.stats()["key_epoch"] >= 3)
        client.send(b"still here")
        assert server.recv() == b"still here"
