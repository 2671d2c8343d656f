"""The part that moves bytes on TCP and Unix sockets."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import select
import socket
from collections.abc import Coroutine, Iterator
from typing import Any, Callable, cast

from .. import _native
from .._errors import make_error
from ._link import Link

# The most that is taken from a session at once, and so the most that a transport ever holds.
WRITE_SIZE = 256 << 10

# How long a finished session's last bytes may wait for a peer that doesn't read, in seconds.
LAST_WRITE = 1.0

_REMEDIES = {
    errno.ECONNREFUSED: "; check that the listener is running at that address",
    errno.EADDRINUSE: "; stop the program that has it, or choose another address",
}


class Stream(asyncio.Protocol):
    """The `Carrier` for one connected socket."""

    def __init__(self, link: Link, sock: socket.socket) -> None:
        self._link, self._session, self._socket = link, link.session, sock
        self._transport: asyncio.Transport
        # While the transport is full, the write that filled it. What it holds is the end of that.
        self._is_full = False
        self._last_write = b""
        self._unwritten: bytes | None = None
        self._giving_up: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        # Whatever waits in the session can still be overtaken by an urgent message, and counts against `send_buffer`.
        self._transport.set_write_buffer_limits(0)
        self._link.carrier = self
        self._link.changed()

    def data_received(self, data: bytes) -> None:
        self._session.receive(data)
        self._link.changed()

    def eof_received(self) -> None:
        self._session.receive_end()
        self._link.changed()

    def pause_writing(self) -> None:
        self._is_full = True

    def resume_writing(self) -> None:
        self._is_full, self._last_write = False, b""
        # A transport that is closed from inside this callback would report its end twice.
        self._link.loop.call_soon(self._link.changed)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._giving_up is not None:
            self._giving_up.cancel()
        if self._link.process == os.getpid():
            if exc is not None:
                # The peer's last words, which may say why it hung up, can still be read.
                with contextlib.suppress(OSError):
                    self._read_directly()
            self._end(exc)
            self._link.lost()

    def take(self) -> bytes:
        return b"" if self._is_full or self._transport.is_closing() else self._session.outgoing(WRITE_SIZE)

    def write(self, data: bytes) -> None:
        self._transport.write(data)
        if self._is_full:
            self._last_write = data

    def close(self) -> None:
        if self._giving_up is None:
            self._giving_up = self._link.loop.call_later(LAST_WRITE, self._transport.abort)
            # A forked child may hold a copy of the descriptor, so closing ours would not be enough.
            with contextlib.suppress(OSError, RuntimeError):
                self._transport.write_eof()
            self._transport.close()

    def move_without_loop(self) -> None:
        if self._unwritten is None:
            self._unwritten = self._last_write[len(self._last_write) - self._transport.get_write_buffer_size() :]
        try:
            with contextlib.suppress(BlockingIOError):
                self._read_directly()
                self._session.receive_end()
            while data := self._unwritten or self._session.outgoing(WRITE_SIZE):
                self._unwritten = data
                self._unwritten = data[self._socket.send(data) :]
        except BlockingIOError:
            pass
        except OSError as error:
            self._end(error)

    def _read_directly(self) -> None:
        while data := self._socket.recv(WRITE_SIZE):
            self._session.receive(data)

    def _end(self, error: Exception | None) -> None:
        # A reset is how a link ends when the peer dies with bytes unread, so it is the same trouble as any other end.
        if error is None or isinstance(error, ConnectionError):
            self._session.receive_end()
        else:
            self._session.link_failed(f"the link failed: {_describe(error)}")


def dial(link: Link, address: _native.Address) -> asyncio.Task[None]:
    """Starts to reach `address`. The session keeps the deadline, and gives the outcome."""

    async def run() -> None:
        try:
            await _attach(link, await _reach(link, address))
        except (OSError, UnicodeError) as error:
            link.session.link_failed(f"can't connect to {address}: {_describe(error)}")

    return _start(link, run())


def adopt(link: Link, sock: socket.socket) -> asyncio.Task[None]:
    """Starts to drive `link` on a socket that was accepted."""

    async def run() -> None:
        try:
            await _attach(link, sock)
        except OSError as error:
            link.session.link_failed(f"can't set up the socket: {_describe(error)}")

    task = _start(link, run())
    task.add_done_callback(lambda _: sock.close() if link.carrier is None else None)
    return task


class Port:
    """A listening socket."""

    def __init__(self, sock: socket.socket, address: str, file: _native.SocketFile | None) -> None:
        self._socket, self.address, self._file = sock, address, file

    @staticmethod
    async def bind(address: _native.Address) -> Port:
        try:
            # A name such as `localhost` gets its IPv4 address, which every client tries.
            family, target = min(await _resolve(address), key=lambda found: found[0] == socket.AF_INET6)
            with _new_socket(family) as sock:
                if family == socket.AF_INET6:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
                # On Windows this option would let another program take the port.
                if os.name == "posix":
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
                if isinstance(target, str):
                    _native.SocketFile.clear_stale(target)
                sock.bind(target)
                file = _native.SocketFile(target) if isinstance(target, str) else None
                sock.listen(4096)
                return Port(sock, str(address) if file else _url(sock.getsockname()), file)
        except (OSError, UnicodeError) as error:
            raise make_error("io", True, f"can't listen on {address}: {_describe(error)}") from None

    async def serve(self, admit: Callable[[socket.socket, str], None], failed: Callable[[str], float]) -> None:
        """Accepts until it is cancelled. `failed` is told of an error, and gives the seconds to pause for."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                # Those who are already waiting are taken in batches, between turns of the loop.
                with contextlib.suppress(BlockingIOError):
                    for _ in range(64):
                        self._admit(admit, *self._socket.accept())
                    await asyncio.sleep(0)
                    continue
                await self._next_client(loop, admit)
            except ConnectionAbortedError:
                pass
            except OSError as error:
                # Linux wants a free descriptor before it looks for a client, so none may be waiting.
                pause = failed(f"can't accept a connection: {_describe(error)}") if self._has_client() else 0.05
                await asyncio.sleep(pause)

    def stop(self) -> None:
        """Turns new clients away at once, even if a forked child holds a copy of the descriptor."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if self._file is not None:
            self._file.remove()

    def close(self) -> None:
        """Frees the descriptor, which the loop must have stopped watching."""
        self._socket.close()

    async def _next_client(self, loop: asyncio.AbstractEventLoop, admit: Callable[[socket.socket, str], None]) -> None:
        readable = asyncio.Event()
        try:
            loop.add_reader(self._socket, readable.set)
        except NotImplementedError:
            # Windows' loop can only do the accepting itself.
            self._admit(admit, *await loop.sock_accept(self._socket))
            return
        process = os.getpid()
        try:
            await readable.wait()
        finally:
            # A forked child shares its parent's selector, and must leave it alone.
            if process == os.getpid() and self._socket.fileno() >= 0:
                loop.remove_reader(self._socket)

    def _admit(self, admit: Callable[[socket.socket, str], None], sock: socket.socket, origin: Any) -> None:
        admit(sock, _url(origin) if isinstance(origin, tuple) else self.address)

    def _has_client(self) -> bool:
        if not hasattr(select, "poll"):
            return True
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        return bool(poller.poll(0))


def _start(link: Link, opening: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    def done(_: asyncio.Task[None]) -> None:
        if link.carrier is None and link.process == os.getpid():
            link.session.receive_end()
            link.lost()

    task = link.loop.create_task(opening)
    task.add_done_callback(done)
    link.changed()
    return task


async def _attach(link: Link, sock: socket.socket) -> None:
    # These are hints, which a Unix socket turns down. What waits in the kernel can't be overtaken.
    with contextlib.suppress(OSError, AttributeError):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, WRITE_SIZE)
    await link.loop.connect_accepted_socket(lambda: Stream(link, sock), sock)


async def _reach(link: Link, address: _native.Address) -> socket.socket:
    """Tries each address in turn, and shares the time among them so that a dead one doesn't use it all."""
    *others, last = await _resolve(address)
    for tried, other in enumerate(others):
        share = (link.session.timeout() or 0) / (len(others) + 1 - tried)
        with contextlib.suppress(OSError, asyncio.TimeoutError):
            return await asyncio.wait_for(_connect(*other), share)
    return await _connect(*last)


async def _connect(family: int, target: Any) -> socket.socket:
    with _new_socket(family) as sock:
        await asyncio.get_running_loop().sock_connect(sock, target)
        return sock


async def _resolve(address: _native.Address) -> list[tuple[int, Any]]:
    target = address.target()
    if isinstance(target, str):
        if not hasattr(socket, "AF_UNIX"):
            raise OSError("this system has no Unix sockets")
        return [(socket.AF_UNIX, target)]
    try:
        found = socket.getaddrinfo(*target, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await asyncio.get_running_loop().getaddrinfo(*target, type=socket.SOCK_STREAM)
    return [(family, place) for family, _, _, _, place in found]


@contextlib.contextmanager
def _new_socket(family: int) -> Iterator[socket.socket]:
    """A socket that is closed only if setting it up fails."""
    sock = socket.socket(family, socket.SOCK_STREAM)
    try:
        sock.setblocking(False)
        yield sock
    except BaseException:
        sock.close()
        raise


def _url(place: tuple[Any, ...]) -> str:
    return str(_native.Address.tcp(*place[:2]))


def _describe(error: Exception) -> str:
    """asyncio replaces the system's words for a failed connect with its own."""
    if not isinstance(error, OSError) or isinstance(error, socket.gaierror) or error.errno is None:
        return str(error)
    return f"{os.strerror(error.errno)} (os error {error.errno}){_REMEDIES.get(error.errno, '')}"
