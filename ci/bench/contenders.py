"""The Python contenders. run.py says how every language's program is called."""

import asyncio
import socket
import ssl
import sys
import time
from collections.abc import Awaitable, Callable
from types import SimpleNamespace
from typing import Any

import hushwire

contender, work, size, count, host, *rest = sys.argv[1:]
port = int(rest[0]) if rest else 0
me, other = ("client", "server") if port else ("server", "client")
message = b"\7" * int(size)


def converse(send: Callable[[bytes], object], recv: Callable[[], object]) -> None:
    for _ in range(2):
        start = time.perf_counter()
        if work == "echo":
            for _ in range(int(count)):
                (send(message), recv()) if port else (recv(), send(message))
        elif port:
            for _ in range(int(count)):
                send(message)
            recv()
        else:
            for _ in range(int(count)):
                recv()
            send(message)
        print(time.perf_counter() - start, flush=True)


async def converse_async(send: Callable[[bytes], Awaitable[object]], recv: Callable[[], Awaitable[object]]) -> None:
    for _ in range(2):
        start = time.perf_counter()
        if work == "echo":
            for _ in range(int(count)):
                (await send(message), await recv()) if port else (await recv(), await send(message))
        elif port:
            for _ in range(int(count)):
                await send(message)
            await recv()
        else:
            for _ in range(int(count)):
                await recv()
            await send(message)
        print(time.perf_counter() - start, flush=True)


def keys() -> dict[str, Any]:
    return {"identity": hushwire.Identity.load(f"{me}.key"), "trust": hushwire.Trust.file(f"{other}.key.pub")}


def blocking() -> None:
    if port:
        conn = hushwire.connect(f"{host}:{port}", **keys())
    else:
        with hushwire.listen(f"{host}:0", **keys()) as listener:
            print(listener.address.rpartition(":")[2], flush=True)
            conn = listener.accept()
    with conn:
        converse(conn.send, conn.recv)


async def aio() -> None:
    if port:
        conn = await hushwire.aio.connect(f"{host}:{port}", **keys())
    else:
        async with hushwire.aio.listen(f"{host}:0", **keys()) as listener:
            print(listener.address.rpartition(":")[2], flush=True)
            conn = await listener.accept()
    async with conn:
        await converse_async(conn.send, conn.recv)


def tcp() -> socket.socket:
    if port:
        plain = socket.create_connection((host, port))
    else:
        with socket.create_server((host, 0)) as server:
            print(server.getsockname()[1], flush=True)
            plain = server.accept()[0]
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return plain


def context() -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.SERVER_AUTH if port else ssl.Purpose.CLIENT_AUTH, cafile="ca.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(f"{me}.pem")
    return context


def tls() -> None:
    secure = context().wrap_socket(tcp(), server_side=not port, server_hostname="localhost" if port else None)
    write, read = secure.sendall, secure.makefile("rb", 256 << 10).read
    converse(lambda data: write(len(data).to_bytes(4, "big") + data), lambda: read(int.from_bytes(read(4), "big")))


async def aio_tls() -> None:
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(limit=256 << 10)
    protocol = asyncio.StreamReaderProtocol(reader)
    if port:
        transport, _ = await loop.create_connection(
            lambda: protocol, sock=tcp(), ssl=context(), server_hostname="localhost"
        )
    else:
        transport, _ = await loop.connect_accepted_socket(lambda: protocol, tcp(), ssl=context())
    writer = asyncio.StreamWriter(transport, protocol, reader, loop)

    def send(data: bytes) -> Awaitable[None]:
        writer.write(len(data).to_bytes(4, "big") + data)
        return writer.drain()

    async def recv() -> bytes:
        return await reader.readexactly(int.from_bytes(await reader.readexactly(4), "big"))

    await converse_async(send, recv)
    writer.close()
    await writer.wait_closed()


def curve() -> None:
    import zmq
    from zmq.auth.thread import ThreadAuthenticator

    # Fixed secrets, so that each end knows the other's public key.
    secrets = {"client": b"c" * 40, "server": b"s" * 40}
    with zmq.Context() as zeromq, zeromq.socket(zmq.PAIR) as pair:
        guard = ThreadAuthenticator(zeromq)
        guard.start()
        pair.curve_secretkey, pair.curve_publickey = secrets[me], zmq.curve_public(secrets[me])
        if port:
            pair.curve_serverkey = zmq.curve_public(secrets[other])
            pair.connect(f"tcp://{host}:{port}")
        else:
            allowed = zmq.curve_public(secrets[other])
            guard.configure_curve_callback(credentials_provider=SimpleNamespace(callback=lambda _, key: key == allowed))
            pair.curve_server = True
            print(pair.bind_to_random_port(f"tcp://{host}"), flush=True)
        converse(pair.send, pair.recv)
        guard.stop()


if contender.startswith("aio"):
    asyncio.run(aio() if contender == "aio" else aio_tls())
else:
    {"hushwire": blocking, "ssl": tls, "pyzmq": curve}[contender]()
