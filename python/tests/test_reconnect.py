"""Connections that outlive their links. Each of these runs on the blocking driver and on asyncio's."""

import pickle
import random
import socket

import hushwire
import pytest
from proxy import Proxy
from support import (
    AS_CLIENT,
    AS_SERVER,
    CLIENT,
    LOCAL,
    LOCAL_UDP,
    PATIENCE,
    SERVER,
    STRANGER,
    eventually,
    fails,
    finish,
    next_of_kind,
    program,
    socket_address,
    vacant,
)

RECONNECTING = {**AS_CLIENT, "reconnect": True, "close_timeout": PATIENCE}


def connect_early(api, address, **settings):
    """On UDP only `connect_timeout` shows that nobody is there."""
    hurry = {"connect_timeout": 0.5} if address.startswith("udp:") else {}
    return api.connect(address, **{**RECONNECTING, **hurry, **settings})


def module_of(api):
    return "hushwire" if api is hushwire else "aio"


def test_a_logger_that_is_not_up_yet_gets_everything(api, local):
    address = vacant(local)
    with connect_early(api, address.replace("127.0.0.1", "localhost"), send_buffer=10_000) as client:
        assert (client.state, client.peer, client.peer_name) == ("reconnecting", None, None)
        event = client.next_event()
        assert event.kind == "dial_failed" and event.error.retryable and event.error.retry_after is None
        with fails("timeout"):
            for sent in range(100):
                client.send(b"%1000d" % sent, timeout=0)
        assert 5 < sent < 15
        with api.listen(address, **AS_SERVER) as listener, listener.accept(PATIENCE) as server:
            assert [int(server.recv(PATIENCE)) for _ in range(sent)] == list(range(sent))
            client.flush(PATIENCE)
            assert next_of_kind(client, "connected").peer == SERVER.public_key
            assert (client.state, client.peer, client.peer_name) == ("open", SERVER.public_key, "server")


def test_a_unix_socket_may_come_late_too(api, tmp_path):
    with connect_early(api, f"unix:{tmp_path}/socket") as client:
        client.send(b"early")
        with api.listen(f"unix:{tmp_path}/socket", **AS_SERVER) as listener, listener.accept(PATIENCE) as server:
            assert server.recv(PATIENCE) == b"early"


def test_a_close_with_no_link_counts_its_loss(api, local):
    client = connect_early(api, vacant(local), close_timeout=0.1)
    client.send_many([b"a", b"b"])
    with fails("unconfirmed", "no link") as caught:
        client.close()
    assert (caught.value.unconfirmed, client.state) == (2, "ended")


def test_a_dial_that_hangs_is_given_up_for_another(api):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(PATIENCE)
        with api.connect(f"127.0.0.1:{silent.getsockname()[1]}", **{**RECONNECTING, "connect_timeout": 0.1}) as client:
            assert client.next_event().error.kind == "timeout"
            for _ in range(2):
                with silent.accept()[0] as attempt:
                    attempt.settimeout(PATIENCE)
                    while attempt.recv(4096):
                        pass


def test_many_cuts_lose_and_repeat_nothing(api, background):
    chance, messages = random.Random(1), [b"%500d" % number for number in range(2000)]

    def send(end):
        for start in range(0, len(messages), 10):
            end.send_many(messages[start : start + 10])
        end.finish()

    # A handshake takes about 3,000 bytes, so some of the cuts fall inside one.
    limits = [chance.randrange(1, 3000) if cut % 5 == 4 else chance.randrange(4000, 40_000) for cut in range(40)]
    with api.listen(LOCAL, **AS_SERVER, send_buffer=20_000) as listener:
        # After a hidden cut the listener still has the old socket when the client comes back.
        with Proxy(listener.address, "hide 1::2") as proxy:
            proxy.ask("cut-after both", *limits)
            with api.connect(proxy.address, **RECONNECTING, send_buffer=20_000) as client:
                server = listener.accept(PATIENCE)
                sending = [background(send, end) for end in (client, server)]
                received = [background(list, end) for end in (client, server)]
                assert [each.result() for each in received + sending] == [messages, messages, None, None]
            server.close()
            assert int(proxy.ask("count cuts")) == len(limits)
        for end in client, server:
            kinds = {event.kind for event in iter(end.next_event, None)}
            assert {"disconnected", "resumed"} <= kinds and "restarted" not in kinds
            assert end.stats()["reconnects"] >= 30 and end.stats()["messages_resent"] == 0
        assert listener.stats()["accepted"] == 1 and listener.stats()["resumed"] >= 30


def test_outages_on_udp_lose_and_repeat_nothing(api):
    with api.listen(LOCAL_UDP, **AS_SERVER) as listener, Proxy(listener.address) as proxy:
        with api.connect(proxy.address, **RECONNECTING, idle_timeout=0.3) as client, listener.accept() as server:
            for outage in range(4):
                messages = [b"%500d" % number for number in range(outage * 100, outage * 100 + 100)]
                for end in client, server:
                    end.send_many(messages[:50])
                proxy.ask("down")
                for end in client, server:
                    end.send_many(messages[50:])
                eventually(lambda: client.state == "reconnecting")
                proxy.ask("up")
                for end in client, server:
                    assert [end.recv(PATIENCE) for _ in messages] == messages
            assert client.stats()["reconnects"] >= 4 and client.stats()["messages_resent"] == 0
        assert listener.stats()["accepted"] == 1


def test_a_client_that_stays_away_is_forgotten(api):
    source = "conn = hushwire.connect(ADDRESS, **AS_CLIENT, reconnect=True); conn.recv()"
    with api.listen(LOCAL, **AS_SERVER, resume_timeout=0.1) as listener, program(source, listener.address) as child:
        with listener.accept(PATIENCE) as server:
            child.kill()
            with fails("truncated", "resume_timeout"):
                server.recv(PATIENCE)
        assert listener.stats()["absent"] == listener.stats()["connections"] == 0


def test_a_killed_listener_gets_the_unconfirmed_again_with_the_same_ids(api, local):
    source = f"""
        async def main():
            listener = await done({module_of(api)}.listen(ADDRESS, **AS_SERVER, confirm="manual"))
            print(listener.address, flush=True)
            conn = await done(listener.accept())
            while message := await done(conn.recv()):
                if message == b"stored":
                    conn.confirm()
                print(message.decode(), conn.message_id, flush=True)
        asyncio.run(main())
    """
    with program(source, local) as first:
        address = first.stdout.readline().strip()
        client = api.connect(address, **RECONNECTING)
        client.send("stored")
        client.flush(PATIENCE)
        client.send_many(["one", "two"])
        stored, *unconfirmed = (first.stdout.readline().split() for _ in range(3))
    with client, api.listen(address, **AS_SERVER, confirm="manual") as listener:
        client.send("three")
        with listener.accept(PATIENCE) as server:
            assert server.message_id is None
            again = [[server.recv(PATIENCE).decode(), server.message_id] for _ in range(3)]
            server.confirm()
            client.flush(PATIENCE)
        assert again[:2] == unconfirmed and len({each[1] for each in [stored, *again]}) == 4
        assert next_of_kind(client, "restarted").peer == SERVER.public_key
        assert client.stats()["messages_resent"] >= 2


def test_a_refusal_is_final(api, local):
    with api.listen(local, **AS_SERVER) as listener:
        with fails("refused"):
            api.connect(listener.address, **{**RECONNECTING, "identity": STRANGER})
        client = api.connect(listener.address, **RECONNECTING)
        listener.shutdown()
    with client, api.listen(listener.address, **{**AS_SERVER, "trust": []}) as listener:
        with fails("refused"):
            client.recv(PATIENCE)
        assert (client.state, listener.stats()["refused"]) == ("ended", 1)


def test_a_close_sends_the_client_away_for_good(api, local):
    with api.listen(local, **AS_SERVER) as listener:
        client = api.connect(listener.address, **RECONNECTING)
        listener.accept(PATIENCE).close(1, "go away")
        with client, fails("closed_by_peer", "go away") as caught:
            client.recv(PATIENCE)
    assert (caught.value.retryable, caught.value.retry_after) == (False, None)


def test_shutdown_frees_the_port_and_another_key_can_take_over(api, local, background):
    trust = [f"{SERVER.public_key} old", f"{STRANGER.public_key} new"]
    listener = api.listen(local, **AS_SERVER)
    client, server = api.connect(listener.address, **{**RECONNECTING, "trust": trust}), listener.accept(PATIENCE)
    client.send(b"not taken")
    server.send(b"last words")
    reading, heard = background(list, server.open_channel("idle")), background(client.recv)
    listener.shutdown(0.125)
    assert (server.state, reading.result(), heard.result(), list(listener)) == ("ended", [], b"last words", [])
    with client, api.listen(listener.address, **{**AS_SERVER, "identity": STRANGER}) as successor:
        assert next_of_kind(client, "disconnected").error.retry_after == 0.125
        with successor.accept(PATIENCE) as server:
            assert server.recv(PATIENCE) == b"not taken"
            next_of_kind(client, "restarted")
            assert (client.peer, client.peer_name) == (STRANGER.public_key, "new")


def test_shutdown_tells_other_clients_when_to_try_again(api, local):
    with api.listen(local, **AS_SERVER) as listener, api.connect(listener.address, **AS_CLIENT) as client:
        with fails("invalid_argument", "retry_after"):
            listener.shutdown(-1)
        client.ping()
        listener.shutdown(retry_after=30)
        listener.shutdown()
        with fails("closed_by_peer", "shutting down") as caught:
            client.recv(PATIENCE)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert (error.code, error.retryable, error.retry_after) == (1, True, 30)


def test_shutdown_gives_up_on_absent_and_silent_clients(api):
    source = "conn = hushwire.connect(ADDRESS, **AS_CLIENT, reconnect=True); conn.recv()"
    with api.listen(LOCAL, **AS_SERVER, close_timeout=0.1) as listener:
        with program(source, listener.address):
            server = listener.accept(PATIENCE)
        next_of_kind(server, "disconnected")
        server.send(b"lost")
        with socket.create_connection(socket_address(listener.address), PATIENCE) as silent:
            eventually(lambda: listener.stats()["handshaking"] == 1)
            assert (server.state, listener.stats()["absent"]) == ("reconnecting", 1)
            listener.shutdown()
            assert silent.recv(1) == b""
        with fails("unconfirmed"):
            server.close()


def test_a_full_listener_takes_a_client_once_there_is_room(api, local):
    with api.listen(local, **AS_SERVER, max_connections=1) as listener:
        with api.connect(listener.address, **AS_CLIENT), listener.accept(PATIENCE):
            with fails("io") as caught:
                api.connect(listener.address, **AS_CLIENT)
            assert caught.value.retryable and listener.next_event().kind == "refused"
            client = api.connect(listener.address, **RECONNECTING)
            assert (client.state, listener.stats()["connections"]) == ("reconnecting", 1)
        with client, listener.accept(PATIENCE) as server:
            assert server.peer == CLIENT.public_key


@pytest.mark.parametrize("fate", ["raises", "is dropped"])
def test_a_client_comes_back_after_its_handler(api, local, fate):
    with api.listen(local, **AS_SERVER, confirm="manual") as listener:
        client, server = api.connect(listener.address, **RECONNECTING), listener.accept(PATIENCE)
        with client:
            client.send(b"reading")
            first = server.recv(PATIENCE), server.message_id
            if fate == "raises":
                with pytest.raises(KeyError), server:
                    raise KeyError
            del server
            with listener.accept(PATIENCE) as server:
                assert (server.recv(PATIENCE), server.message_id) == first
                server.confirm()
            assert next_of_kind(client, "disconnected").error.retry_after == 0


@pytest.mark.parametrize("last", ["pass", "raise KeyError", "listener.close()"])
def test_a_client_comes_back_after_its_listener_exits(api, local, last):
    source = f"""
        async def main():
            global conn
            listener = await done({module_of(api)}.listen(ADDRESS, **AS_SERVER))
            print(listener.address, flush=True)
            await asyncio.to_thread(input)
            conn = None if "close" in {last!r} else await done(listener.accept())
            {last}
        asyncio.run(main())
    """
    with program(source, local) as child:
        address = child.stdout.readline().strip()
        client = api.connect(address, **RECONNECTING)
        client.send(b"reading")
        print(file=child.stdin, flush=True)
        assert finish(child)[0] == last.startswith("raise")
    with client, api.listen(address, **AS_SERVER) as listener, listener.accept(PATIENCE) as server:
        assert server.recv(PATIENCE) == b"reading"


def test_a_session_has_ids_and_no_address_to_dial():
    with fails("invalid_argument", "reconnect"):
        hushwire.Session.client(**RECONNECTING)
    client, server = hushwire.Session.client(**AS_CLIENT), hushwire.Session.server(**AS_SERVER)
    client.send(b"main")
    with client.open_channel("side") as side:
        side.send(b"side")
    for _ in range(4):
        server.receive(client.outgoing())
        client.receive(server.outgoing())
    ends = server, server.accept_channel()
    assert [(end.message_id, end.recv()) for end in ends] == [(None, b"main"), (None, b"side")]
    assert len({end.message_id for end in ends} - {None}) == 2
