"""What only an event loop can get wrong."""

import asyncio
import contextlib
import itertools
import random
import re
import signal
import socket
from pathlib import Path

import hushwire
import pytest
import uvloop
from hushwire import aio
from support import (
    AS_CLIENT,
    AS_SERVER,
    PATIENCE,
    eventually,
    fails,
    finish,
    program,
    run,
    running_loop,
    udp_socket,
    url,
)


@contextlib.asynccontextmanager
async def connected(address, **options):
    async with aio.listen(address, **AS_SERVER) as listener:
        client = await asyncio.create_task(aio.connect(listener.address, **AS_CLIENT, **options))
        async with client, await listener.accept() as server:
            yield client, server


async def cancel_soon(call, chance):
    """The call's result, or `None` if the cancellation came first."""
    task = asyncio.ensure_future(call)
    for _ in range(chance.randrange(4)):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    return None if task.cancelled() else [task.result()]


def test_random_cancellations_leave_no_gap_and_no_repeat(local):
    chance, cancelled = random.Random(1), []

    async def insist(call, *arguments):
        while not (outcome := await cancel_soon(call(*arguments), chance)):
            cancelled.append(call)
        return outcome[0]

    async def send(client):
        for number in range(2000):
            await insist(client.send, f"{number:0200}")
        client.finish()

    async def main():
        async with connected(local, send_buffer=1) as (client, server):
            sending, received = asyncio.create_task(send(client)), []
            while (message := await insist(server.recv)) is not None:
                received.append(int(message))
            await sending
            assert received == list(range(2000)) and set(cancelled) == {client.send, server.recv}

    asyncio.run(main())


def test_a_cancelled_connect_lets_its_socket_go():
    async def main():
        loop = asyncio.get_running_loop()
        with socket.create_server(("127.0.0.1", 0)) as silent:
            silent.setblocking(False)
            connecting = asyncio.create_task(aio.connect(f"127.0.0.1:{silent.getsockname()[1]}", **AS_CLIENT))
            with (await loop.sock_accept(silent))[0] as accepted:
                assert await loop.sock_recv(accepted, 1)
                connecting.cancel()
                while await loop.sock_recv(accepted, 4096):
                    pass
            assert connecting.cancelled()

    asyncio.run(main())


def test_a_cancelled_connect_lets_its_udp_socket_go():
    async def main(silent):
        connecting = asyncio.create_task(aio.connect(url(silent), **AS_CLIENT))
        _, client = await asyncio.to_thread(silent.recvfrom, 2048)
        connecting.cancel()
        await asyncio.wait([connecting])
        with socket.socket(type=socket.SOCK_DGRAM) as successor:
            successor.bind(client)
        assert connecting.cancelled()

    with udp_socket() as silent:
        silent.settimeout(PATIENCE)
        asyncio.run(main(silent))


def test_a_cancelled_block_closes_with_code_1(local):
    async def main():
        async with aio.listen(local, **AS_SERVER) as listener:

            async def client():
                async with aio.connect(listener.address, **AS_CLIENT) as conn:
                    await conn.send(b"half")
                    await conn.recv()

            task = asyncio.create_task(client())
            server = await listener.accept()
            assert await server.recv() == b"half"
            task.cancel()
            with fails("closed_by_peer") as caught:
                await server.recv()
            assert caught.value.code == 1 and task.cancelled()

    asyncio.run(main())


def test_a_burst_shares_records(local):
    async def main():
        async with connected(local) as (client, server):
            before = client.stats()["bytes_sent"]
            for _ in range(1000):
                await client.send(b"x")
            for _ in range(1000):
                await server.recv()
            # A record of its own would cost each message a 16-byte tag.
            assert client.stats()["bytes_sent"] - before < 1000 * 16

    asyncio.run(main())


def test_a_lone_send_leaves_before_blocking_code(listener):
    async def main():
        async with aio.connect(listener.address, **AS_CLIENT) as client:
            server = listener.accept()
            await client.send(b"at once")
            assert server.recv(PATIENCE) == b"at once"

    asyncio.run(main())


def test_a_sender_that_never_waits_gives_the_loop_turns(local):
    async def main():
        async with connected(local, send_buffer=1 << 30) as (client, server):

            async def second():
                return [await server.recv(), await server.recv()]

            receiving = asyncio.create_task(second())
            for _ in itertools.takewhile(lambda _: not receiving.done(), range(10_000_000)):
                await client.send(b"")
            assert receiving.done()
            client.finish()
            async for _ in server:
                pass

    asyncio.run(main())


def test_a_full_socket_holds_the_sender_back(tmp_path):
    source = """
        listener = hushwire.listen(f"unix:{ADDRESS}", **AS_SERVER)
        print(flush=True)
        print(sum(len(message) for message in listener.accept()))
    """

    async def main(child, path):
        async with aio.connect(f"unix:{path}", **AS_CLIENT) as client:
            # A large message first opens the window beyond what the socket holds.
            await client.send(bytes(16 << 20))
            await client.flush()
            await client.send(bytes(16 << 20))
            await client.ping()
            child.send_signal(signal.SIGSTOP)
            before, sent = client.stats()["bytes_sent"], 32 << 20
            with fails("timeout"):
                while sent < 1 << 30:
                    await client.send(bytes(1 << 20), timeout=0.2)
                    sent += 1 << 20
            assert client.stats()["bytes_queued"] > 0
            assert client.stats()["bytes_sent"] - before < 16 << 20
            child.send_signal(signal.SIGCONT)
        return sent

    with program(source, tmp_path / "socket") as child:
        child.stdout.readline()
        sent = asyncio.run(main(child, tmp_path / "socket"))
        assert finish(child) == (0, f"{sent}\n", "")


def test_many_channels_wait_side_by_side(local):
    async def echo(channel):
        async with channel:
            async for message in channel:
                await channel.send(message)

    async def ask(client, number):
        async with await client.open_channel(str(number)) as channel:
            for size in (1, 100_000, 1_000_000):
                await channel.send(message := bytes([number]) * size)
                assert await channel.recv() == message

    async def main():
        async with connected(local) as (client, server):
            asking = asyncio.gather(*(ask(client, number) for number in range(20)))
            await asyncio.gather(asking, *[asyncio.create_task(echo(await server.accept_channel())) for _ in range(20)])

    asyncio.run(main())


def test_a_loop_that_cannot_watch_sockets_works_too(local):
    class LikeWindows(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

    async def main():
        async with connected(local) as (client, server):
            for message in (b"first", bytes(100_000)):
                await client.send(message)
                assert await server.recv() == message
                client.rebind()
                client.rebind()

    with running_loop(LikeWindows) as loop:
        asyncio.run_coroutine_threadsafe(main(), loop).result()


def test_uvloop_serves_as_well(local):
    async def main():
        async with connected(local, reconnect=True) as (client, server):
            for message in (b"first", bytes(10 << 20)):
                await client.send(message)
                assert await server.recv() == message
            with fails("timeout"):
                await client.recv(0.01)

    uvloop.run(main())


def test_the_package_has_no_sockets_of_its_own():
    sources = Path(hushwire.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search(r"import socket|getaddrinfo|sock_", path.read_text())] == []


def test_there_is_no_extra_thread(local):
    source = """
        async def main():
            async with aio.listen(LOCAL, **AS_SERVER) as listener, aio.connect(listener.address, **AS_CLIENT) as client:
                await client.rekey()
                print(len(os.listdir("/proc/self/task")))
        asyncio.run(main())
    """
    assert run(source, local) == "1\n"


@pytest.mark.parametrize("module", ["hushwire", "aio"])
def test_accepting_survives_running_out_of_descriptors(module):
    source = f"""
        import resource
        async def main():
            listener = await done({module}.listen(LOCAL, **AS_SERVER))
            resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
            print(listener.address, flush=True)
            conn = await done(listener.accept())
            print(await done(conn.recv()), listener.stats()["accept_failures"] > 0)
        asyncio.run(main(), debug=False)
    """
    with program(source) as child, contextlib.ExitStack() as silent:
        address = child.stdout.readline().strip()
        for _ in range(80):
            silent.enter_context(socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))))
        with hushwire.connect(address, **AS_CLIENT) as client:
            client.send(b"in")
        assert finish(child) == (0, "b'in' True\n", "")


@pytest.mark.parametrize("module", ["hushwire", "aio"])
def test_accepting_pauses_until_a_descriptor_is_free(module):
    source = f"""
        import contextlib, resource
        async def main():
            listener = await done({module}.listen(LOCAL, **AS_SERVER))
            resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
            hoard, began = [], time.monotonic()
            with contextlib.suppress(OSError):
                while True:
                    hoard.append(os.dup(0))
            print(listener.address, flush=True)
            for _ in range(3):
                assert (await done(listener.next_event(None))).kind == "accept_failed"
            # A slow machine only lowers this rate.
            assert listener.stats()["accept_failures"] <= 1 + (time.monotonic() - began) / 0.05
            for descriptor in hoard:
                os.close(descriptor)
            conn = await done(listener.accept())
            print(await done(conn.recv()))
        # In debug mode the loop would complain of the blocking calls.
        asyncio.run(main(), debug=False)
    """
    with program(source) as child:
        with hushwire.connect(child.stdout.readline().strip(), **AS_CLIENT) as client:
            client.send(b"in")
        assert finish(child) == (0, "b'in'\n", "")


def test_a_dropped_listener_closes(tmp_path):
    async def main():
        await aio.listen(f"unix:{tmp_path}/socket", **AS_SERVER)
        await asyncio.to_thread(eventually, lambda: not (tmp_path / "socket").exists())

    asyncio.run(main())
