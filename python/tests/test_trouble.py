"""Trouble that passes ends no reconnecting client, and what each end is told of it is true."""

import asyncio
import socket
import subprocess
import sys
import time
import typing

import hushwire
import pytest
from hushwire import aio
from support import (
    AS_CLIENT,
    AS_SERVER,
    CLIENT,
    LOCAL,
    PATIENCE,
    SERVER,
    STRANGER,
    connected,
    eventually,
    fails,
    finish,
    listen_again,
    next_of_kind,
    program,
    socket_address,
    vacant,
)

RECONNECTING = {**AS_CLIENT, "reconnect": True, "close_timeout": PATIENCE}
NUMBERS = [b"%d" % number for number in range(10)]


@pytest.mark.filterwarnings("ignore:not connected")
def test_a_captive_portal_loses_no_reading(api):
    first = api.listen(LOCAL, **AS_SERVER)
    with api.connect(first.address, **RECONNECTING) as client:
        first.shutdown()
        client.send_many(NUMBERS)
        with socket.create_server(socket_address(first.address)) as portal:
            portal.settimeout(PATIENCE)
            for _ in range(3):
                with portal.accept()[0] as visitor:
                    visitor.recv(65536)
                    visitor.sendall(b"HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n")
        while next_of_kind(client, "dial_failed").error.kind != "not_hushwire":
            pass
        with api.listen(first.address, **AS_SERVER) as second, second.accept(PATIENCE) as server:
            assert [server.recv(PATIENCE) for _ in NUMBERS] == NUMBERS


@pytest.mark.parametrize("module", ["hushwire", "aio"])
def test_keep_trying_outlives_a_refusal_and_a_close_and_warns_once_of_each(module, local):
    trust = hushwire.Trust.keys([STRANGER.public_key])
    source = f"""
        async def main():
            conn = await done({module}.connect(ADDRESS, **AS_CLIENT, keep_trying=True))
            await done(conn.send("reading"))
            await done(conn.flush())
            await done(conn.close())
        asyncio.run(main())
    """
    with (
        hushwire.listen(local, **{**AS_SERVER, "trust": trust}) as listener,
        program(source, listener.address) as child,
    ):
        assert "RuntimeWarning: not connected, and still trying" in child.stderr.readline()
        for _ in range(2):
            next_of_kind(listener, "refused")
        trust.add(CLIENT.public_key)
        listener.accept(PATIENCE).close(7)
        with listener.accept(PATIENCE) as server:
            assert list(server) == [b"reading"]
        assert child.wait(PATIENCE) == 0
        warnings = [line for line in child.stderr if "RuntimeWarning" in line]
        assert len(warnings) == 1 and "code 7" in warnings[0], warnings


def test_a_listener_warns_that_reconnect_is_not_for_it(api):
    with pytest.warns(RuntimeWarning, match="`reconnect` is for `connect`"):
        api.listen(LOCAL, **AS_SERVER, reconnect=True).close()


def test_rebind_ends_the_back_off(api):
    address = vacant(LOCAL)
    with api.connect(address, **RECONNECTING) as client:
        # Left alone, a client takes some minutes over this many attempts.
        deadline = time.monotonic() + PATIENCE
        for _ in range(30):
            next_of_kind(client, "dial_failed")
            client.rebind()
            assert time.monotonic() < deadline


def test_a_handler_that_raises_leaves_the_channel_to_the_next(api, local):
    stored = []

    def handle(conn, fails_at=None):
        with conn, conn.accept_channel(PATIENCE) as channel:
            for message in channel:
                if message == fails_at:
                    raise OSError("the disk failed")
                stored.append(message)
                channel.confirm()

    listener = api.listen(local, **AS_SERVER, confirm="manual")
    with listener, api.connect(listener.address, **RECONNECTING) as client:
        with client.open_channel("logs") as logs:
            logs.send_many(NUMBERS)
        with pytest.raises(OSError, match="disk"):
            handle(listener.accept(PATIENCE), NUMBERS[3])
        handle(listener.accept(PATIENCE))
    assert stored == NUMBERS


def number_of(message_id):
    return int(message_id.rpartition("-")[2])


def test_each_thread_sees_the_id_of_its_own_message(background):
    def read(server):
        pairs = []
        for message in server:
            time.sleep(0)
            pairs.append((int(message), number_of(server.message_id)))
            server.confirm()
        return pairs

    with connected(hushwire, LOCAL, server={"confirm": "manual"}) as (client, server):
        readers = [background(read, server) for _ in range(4)]
        client.send_many(str(number) for number in range(1, 20_001))
        client.finish()
        assert sorted(pair for reader in readers for pair in reader.result()) == [(n, n) for n in range(1, 20_001)]
        client.flush(PATIENCE)


def test_each_task_sees_the_id_of_its_own_message_and_confirms_no_others():
    async def main():
        listener = await aio.listen(LOCAL, **AS_SERVER, confirm="manual")
        async with listener, aio.connect(listener.address, **AS_CLIENT) as client, await listener.accept() as server:
            is_stored = asyncio.Event()

            async def slow():
                await server.recv()
                await is_stored.wait()
                assert number_of(server.message_id) == 1
                server.confirm()

            holder = asyncio.create_task(slow())
            await asyncio.sleep(0)
            await client.send("first")
            while not server.stats()["messages_received"]:
                await asyncio.sleep(0.01)
            await client.send("second")
            await server.recv()
            assert number_of(server.message_id) == 2
            server.confirm()
            with fails("unconfirmed") as caught:
                await client.flush(0.2)
            assert caught.value.unconfirmed == 2
            is_stored.set()
            await holder
            await client.flush(PATIENCE)

    asyncio.run(main())


def test_confirming_by_id_leaves_the_later_messages(api):
    with connected(api, LOCAL, server={"confirm": "manual"}) as (client, server):
        client.send_many(NUMBERS[:3])
        ids = [server.recv(PATIENCE) and server.message_id for _ in range(3)]
        with fails("invalid_argument", "not the id"):
            server.confirm("3")
        with pytest.raises(TypeError, match="id must be a str"):
            server.confirm(3)
        server.confirm(ids[1])
        eventually(lambda: client.stats()["messages_unconfirmed"] == 1)
        with fails("unconfirmed", "`confirm`"):
            client.flush(0.05)


def test_a_reader_learns_of_a_death_though_another_has_left_the_block(listener, background):
    source = """
        conn = hushwire.connect(ADDRESS, **AS_CLIENT)
        photo = conn.open_channel("photo")
        photo.send("half")
        photo.flush()
        conn.close(3)
    """
    with program(source, listener.address):
        with fails("closed_by_peer"), listener.accept(PATIENCE) as server:
            photo = server.accept_channel(PATIENCE)
            assert photo.recv(PATIENCE) == b"half"
            server.recv(PATIENCE)
        with fails("closed_by_peer"):
            list(photo)


@pytest.mark.parametrize("whole", [False, True])
def test_half_a_photo_does_not_pass_for_a_whole_one(api, local, whole):
    first = api.listen(local, **AS_SERVER)
    client = api.connect(first.address, **RECONNECTING)
    photo = client.open_channel("photo", whole=whole)
    photo.send("head")
    old = first.accept(PATIENCE).accept_channel(PATIENCE)
    assert (old.recv(PATIENCE), old.starts_midway) == (b"head", False)
    photo.flush(PATIENCE)
    first.shutdown()
    photo.send("tail")
    photo.finish()
    with listen_again(api, first.address) as second, second.accept(PATIENCE) as server:
        new = server.accept_channel(PATIENCE)
        assert new.starts_midway and not server.starts_midway
        if whole:
            with fails("truncated", "has to be whole"):
                new.recv(PATIENCE)
            with fails("unconfirmed", "has to be whole"):
                client.close()
        else:
            assert list(new) == [b"tail"]
            client.close()


def test_only_finish_ends_a_whole_channel_cleanly(pair):
    client, server = pair
    with client.open_channel("finished", whole=True) as channel:
        channel.send("piece")
        channel.finish()
    assert list(server.accept_channel(PATIENCE)) == [b"piece"]
    with pytest.warns(RuntimeWarning, match="without `finish`"), client.open_channel("left", whole=True) as channel:
        channel.send("piece")
    with fails("closed_by_peer"):
        list(server.accept_channel(PATIENCE))


@pytest.mark.parametrize("status", [0, 3])
@pytest.mark.parametrize(
    "source",
    [
        """
        with hushwire.connect(ADDRESS, **AS_CLIENT) as conn, conn.open_channel("logs") as logs:
            logs.send("last")
            logs.flush()
            sys.exit({})
        """,
        """
        async def main():
            async with aio.connect(ADDRESS, **AS_CLIENT) as conn, await conn.open_channel("logs") as logs:
                await logs.send("last")
                await logs.flush()
                sys.exit({})
        asyncio.run(main())
        """,
    ],
    ids=["blocking", "asyncio"],
)
def test_an_exit_inside_a_block_is_a_failure_only_with_a_failing_status(listener, source, status):
    with program(source.format(status), listener.address) as child, listener.accept(PATIENCE) as server:
        logs = server.accept_channel(PATIENCE)
        assert logs.recv(PATIENCE) == b"last"
        for channel in logs, server:
            if status == 0:
                assert channel.recv(PATIENCE) is None
            else:
                with fails("closed_by_peer", "the program failed"):
                    channel.recv(PATIENCE)
        assert finish(child)[::2] == (status, "")


def test_a_logger_that_exits_inside_a_block_does_not_send_its_sensors_away():
    source = """
        with hushwire.listen(LOCAL, **AS_SERVER) as listener:
            print(listener.address, flush=True)
            with listener.accept():
                sys.exit(0)
    """
    with program(source) as child, hushwire.connect(child.stdout.readline().strip(), **RECONNECTING) as client:
        assert next_of_kind(client, "disconnected").error.code == 0
        assert finish(child)[0] == 0 and client.state == "reconnecting"


def test_a_key_that_is_removed_after_its_link_dropped_takes_its_messages_with_it(api):
    trust = hushwire.Trust.keys([CLIENT.public_key])
    with api.listen(LOCAL, identity=SERVER, trust=trust) as listener:
        source = 'conn = hushwire.connect(ADDRESS, **AS_CLIENT); conn.send("1"); conn.ping(); os._exit(0)'
        with program(source, listener.address) as child:
            finish(child)
        eventually(lambda: listener.stats()["connections"] == 0)
        trust.remove(CLIENT.public_key)
        with fails("revoked"):
            listener.accept(PATIENCE).recv(PATIENCE)


def test_the_types_of_stats_have_every_counter_and_no_other(listener):
    with hushwire.connect(listener.address, **AS_CLIENT) as client:
        assert [*client.stats()] == [*typing.get_type_hints(hushwire.Stats)]
    assert [*listener.stats()] == [*typing.get_type_hints(hushwire.ListenerStats)]


def test_a_mistyped_counter_fails_the_type_check(tmp_path):
    source = "import hushwire\ndef look(conn: hushwire.Connection) -> int: return conn.stats()['mesages_sent']"
    checked = subprocess.run([sys.executable, "-m", "mypy", "-c", source], cwd=tmp_path, capture_output=True, text=True)
    assert 'has no key "mesages_sent"' in checked.stdout


def test_warnings_come_while_the_main_thread_is_busy_elsewhere():
    source = """
        conn = hushwire.connect(ADDRESS, **AS_CLIENT, keep_trying=True)
        threading.Event().wait()
    """
    trust = hushwire.Trust.keys([CLIENT.public_key])
    with hushwire.listen(LOCAL, identity=SERVER, trust=trust) as listener, program(source, listener.address) as child:
        server = listener.accept(PATIENCE)
        trust.remove(CLIENT.public_key)
        assert "still trying" in child.stderr.readline()
        server.close()
