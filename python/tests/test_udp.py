"""What only UDP can get wrong. Each of these runs on the blocking driver and on asyncio's."""

import asyncio
import contextlib
import json
import os
import random

import hushwire
import pytest
from hushwire import aio
from proxy import Proxy
from support import (
    AS_CLIENT,
    AS_SERVER,
    CLIENT,
    LOCAL_UDP,
    PATIENCE,
    connected,
    eventually,
    fails,
    listen_again,
    next_of_kind,
    program,
    socket_address,
    udp_socket,
    url,
)


@contextlib.contextmanager
def proxied(api, *commands):
    with api.listen(LOCAL_UDP, **AS_SERVER) as listener, Proxy(listener.address, *commands) as proxy:
        client, server = api.connect(proxy.address, **AS_CLIENT), listener.accept(PATIENCE)
        with client, server:
            yield client, server, proxy, listener


def talk(client, server):
    for sender, receiver in ((client, server), (server, client)):
        sender.send(message := os.urandom(5000))
        assert receiver.recv(PATIENCE) == message


def next_move(server):
    event = next_of_kind(server, "roamed")
    assert event.peer == CLIENT.public_key
    return event.address


def test_a_restarted_server_is_noticed_without_a_timeout(api):
    source = """
        listener = hushwire.listen(ADDRESS, **AS_SERVER) if {blocking} else None
        async def main():
            own = listener or await aio.listen(ADDRESS, **AS_SERVER)
            print(own.address, flush=True)
            await asyncio.Event().wait()
        asyncio.run(main())
    """
    with program(source.format(blocking=api is hushwire), LOCAL_UDP) as first:
        address = first.stdout.readline().strip()
        client = api.connect(address, **AS_CLIENT, keepalive=0, idle_timeout=0)
    with api.listen(address, **AS_SERVER):
        client.send(b"a")
        with fails("truncated", "restarted"):
            client.recv(PATIENCE)
    with fails("unconfirmed"):
        client.close()


def test_a_connection_outlives_a_change_of_port_on_the_way(api):
    with proxied(api) as (client, server, proxy, _):
        talk(client, server)
        address = proxy.ask("move")
        talk(client, server)
        assert next_move(server) == address


def test_rebind_moves_a_client_and_frees_its_old_port(api):
    with connected(api, LOCAL_UDP) as (client, server):
        addresses = []
        for _ in range(2):
            talk(client, server)
            client.rebind()
            addresses.append(next_move(server))
        server.rebind()
        talk(client, server)
        assert addresses[0] != addresses[1]
        listen_again(api, addresses[0]).close()


def test_a_handshake_survives_the_loss_of_any_one_packet(api):
    with proxied(api) as (_, _, proxy, _):
        count = len(json.loads(proxy.ask("packets both")))
    assert count >= 6
    for lost in range(count):
        with proxied(api, f"drop both {lost}:{lost + 1}") as (client, server, _, _):
            talk(client, server)


def test_a_lossy_path_delivers_everything_and_shows_in_the_counters(api, background):
    messages = [os.urandom(3000) for _ in range(100)]
    with proxied(api, "drop both 10::11") as (client, server, _, _):
        received = background(list, server)
        client.send_many(messages)
        client.rekey()
        client.finish()
        assert received.result() == messages
        assert 0 < client.stats()["packets_lost"] < client.stats()["packets_sent"]


def test_a_silent_port_times_out(api):
    with udp_socket() as silent, fails("timeout"):
        api.connect(url(silent), **{**AS_CLIENT, "connect_timeout": 0.2})


def test_garbage_and_replays_harm_nothing(api):
    chance = random.Random(1)
    with proxied(api) as (client, server, proxy, listener), udp_socket() as stranger:
        talk(client, server)
        noise = [chance.randbytes(size) for size in (0, 1, 20, 21, 100, 1199, 1200, 1500, 9000) * 5]
        real = [bytes.fromhex(packet) for packet in json.loads(proxy.ask("packets to-server"))]
        for packet in noise + real + [packet[:-1] for packet in real]:
            stranger.sendto(packet, socket_address(listener.address))
        eventually(lambda: listener.stats()["packets_rejected"] > 0)
        talk(client, server)
        assert [event.kind for event in iter(server.next_event, None)] == ["connected"]
        assert listener.stats()["accepted"] == 1
        with api.connect(listener.address, **AS_CLIENT) as another, listener.accept(PATIENCE) as accepted:
            talk(another, accepted)


def test_many_peers_share_a_port(api, background):
    async def visit(address, number):
        async with aio.connect(address, **AS_CLIENT) as client:
            await client.send(str(number))
            return int(await client.recv())

    async def crowd(address):
        return await asyncio.gather(*(visit(address, number) for number in range(100)))

    with api.listen(LOCAL_UDP, **AS_SERVER) as listener:
        answers = background(asyncio.run, crowd(listener.address))
        servers = [listener.accept(PATIENCE) for _ in range(100)]
        for server in servers:
            server.send(server.recv(PATIENCE))
        assert answers.result() == list(range(100))
        assert [server.recv(PATIENCE) for server in servers] == [None] * 100


def test_a_closed_listener_keeps_its_port_for_its_connections(api):
    with api.listen(LOCAL_UDP, **AS_SERVER) as listener:
        client, server = api.connect(listener.address, **AS_CLIENT), listener.accept(PATIENCE)
    talk(client, server)
    with fails("io", "choose another address"):
        api.listen(listener.address, **AS_SERVER)
    with fails("io", "closed"):
        api.connect(listener.address, **AS_CLIENT)
    client.close()
    server.close()
    listen_again(api, listener.address).close()


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_a_listener_on_every_interface_takes_both_families(api, host):
    with api.listen("udp://[::]:0", **AS_SERVER) as listener:
        client = api.connect(listener.address.replace("[::]", host), **AS_CLIENT)
        with client, listener.accept(PATIENCE) as server:
            talk(client, server)
            client.rebind()
            assert next_move(server).startswith(f"udp://{host}:")
