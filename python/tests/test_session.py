import random
import time

import hushwire
import pytest
from hushwire import Session, Trust
from support import AS_CLIENT, AS_SERVER, CLIENT, PATIENCE, SERVER, STRANGER, fails


def exchange(*ends, size=1 << 30):
    moved = True
    while moved:
        moved = False
        for source, sink in (ends, ends[::-1]):
            data = source.outgoing()
            moved |= bool(data)
            for start in range(0, len(data), size):
                sink.receive(memoryview(data)[start : start + size])


def opened(client=(), server=()):
    ends = Session.client(**{**AS_CLIENT, **dict(client)}), Session.server(**{**AS_SERVER, **dict(server)})
    exchange(*ends)
    return ends


def events(session):
    return [event.kind for event in iter(session.next_event, None)]


def test_a_conversation_one_byte_at_a_time():
    client, server = Session.client(**AS_CLIENT), Session.server(**AS_SERVER)
    client.send("early")
    client.send_many([b"", b"third"])
    assert (client.state, client.peer, server.recv(), server.at_end) == ("handshaking", None, None, False)
    exchange(client, server, size=1)
    assert (client.peer, server.peer, server.peer_name) == (SERVER.public_key, CLIENT.public_key, "client")
    assert client.export_key("a") == server.export_key("a")
    assert list(server) == [b"early", b"", b"third"]
    assert not client.close()
    exchange(client, server)
    assert client.close() and server.at_end and server.close()
    assert list(client) == [] and events(server) == ["connected", "closed"]


def test_flush_and_manual_confirmation():
    client, server = opened(server={"confirm": "manual"})
    client.send(b"a")
    assert not client.flush()
    exchange(client, server)
    assert server.recv() == b"a"
    exchange(client, server)
    assert not client.flush()
    server.confirm()
    exchange(client, server)
    assert client.flush()


def test_a_full_buffer_would_block():
    client, _ = opened(client={"send_buffer": 10})
    client.send(bytes(10))
    for call, argument in [(client.send, b"a"), (client.send_many, [b"a"])]:
        with fails("would_block"):
            call(argument)
    assert client.stats()["messages_sent"] == 1


def test_channels_datagrams_ping_and_rekey():
    client, server = opened()
    assert server.accept_channel() is None and server.recv_datagram() is None
    with client.open_channel("logs", one_way=True, priority=1) as logs:
        logs.send(b"line")
    client.send_datagram(b"")
    client.ping()
    client.rekey()
    exchange(client, server)
    accepted = server.accept_channel()
    assert (accepted.label, accepted.at_end, list(accepted), accepted.at_end) == ("logs", False, [b"line"], True)
    assert server.recv_datagram() == b""
    assert events(client) == ["connected", "rekeyed"] and client.stats()["round_trip_us"] > 0


def test_an_ended_carrier_is_a_loss():
    client, _ = opened()
    client.send(b"a")
    client.receive_end()
    with fails("truncated"):
        list(client)
    with fails("unconfirmed"):
        client.close()


def test_a_changed_bit_is_an_error():
    client, server = opened()
    client.send(b"a")
    record = bytearray(client.outgoing())
    record[-1] ^= 1
    server.receive(record)
    with fails("tampered"):
        server.recv()


def test_tick_keeps_the_deadline():
    client = Session.client(trust=SERVER.public_key, connect_timeout=0.02)
    while (timeout := client.timeout()) is not None:
        time.sleep(timeout)
        client.tick()
    assert isinstance(client.next_event().error, TimeoutError)


def test_ask_pauses_the_handshake():
    trust = Trust.keys(STRANGER.public_key)
    client, server = opened(client={"trust": trust, "ask": True})
    event = client.next_event()
    assert (event.kind, client.state) == ("unknown_peer", "handshaking")
    trust.add(event.peer)
    exchange(client, server)
    assert client.state == "open"


@pytest.mark.parametrize("seed", range(3))
def test_a_carrier_that_loses_repeats_and_reorders_packets(seed):
    chance, deadline = random.Random(seed), time.monotonic() + PATIENCE
    client = Session.client(**AS_CLIENT, datagram=True, close_timeout=PATIENCE)
    server = Session.server(**AS_SERVER, datagram=True)
    messages, received = [chance.randbytes(size) for size in (0, 1, 1199, 1200, 1201, 100_000)], []

    def carry_until(condition):
        while not condition():
            assert time.monotonic() < deadline
            for source, sink in ((client, server), (server, client)):
                source.tick()
                packets = list(iter(source.outgoing, b""))
                assert all(len(packet) <= 1200 for packet in packets)
                packets = [packet for packet in packets for _ in range(chance.choice([0, 1, 1, 1, 1, 1, 1, 2]))]
                for packet in chance.sample(packets, len(packets)):
                    sink.receive(packet)
                received.extend(server)
            time.sleep(0.001)

    client.send_many(messages)
    carry_until(lambda: client.state == "open")
    client.rekey()
    client.rebind()
    carry_until(lambda: client.stats()["key_epoch"] == 1)
    carry_until(client.close)
    assert received == messages and server.at_end and client.stats()["packets_lost"] > 0


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("datagram", [False, True])
def test_any_order_of_calls_is_safe(seed, datagram):
    chance = random.Random(seed)
    ends = Session.client(**AS_CLIENT, datagram=datagram), Session.server(**AS_SERVER, datagram=datagram)
    calls = {"send": [b"a"], "send_datagram": [b"a"], "open_channel": ["a"], "export_key": ["a"], "receive": [b"junk"]}
    plain = ["recv", "flush", "confirm", "ping", "rekey", "tick", "accept_channel", "recv_datagram", "next_event"]
    names = [*plain * 10, *list(calls)[:-1] * 10, "receive", "receive_end", "finish", "abort", "close", "outgoing"]
    names += ["rebind"] * 5
    for name in chance.choices(names, k=200):
        try:
            getattr(chance.choice(ends), name)(*calls.get(name, []))
        except hushwire.Error as error:
            assert error.kind != "internal"
        if chance.random() < 0.3:
            exchange(*ends)
