"""The part that moves bytes on TCP and Unix sockets."""

from __future__ import annotations

import asyncio
import contextlib
import os
import select
import socket
from typing import TYPE_CHECKING, Any, cast

from .. import _native
from ._link import Link
from ._sockets import describe, io_errors, new_socket, resolve, resolve_ipv4_first

if TYPE_CHECKING:
    from ._listener import Acceptor

# The most that is taken from a session at once, and so the most that a transport ever holds.
WRITE_SIZE = 256 << 10

# How long a finished session's last bytes may wait for a peer that doesn't read, in seconds.
LAST_WRITE = 1.0


class Stream(asyncio.Protocol):
    """The `Carrier` for one connected socket."""

    def __init__(self, link: Link, sock: socket.socket, attempt: int) -> None:
        self._link, self._session, self._socket, self._attempt = link, link.session, sock, attempt
        self._transport: asyncio.Transport
        # While the transport is full, the write that filled it. What it holds is the end of that.
        self._is_full = False
        self._last_write = b""
        self._unwritten: bytes | None = None
        self._giving_up: asyncio.TimerHandle | None = None

    async def start(self) -> None:
        """Gives the socket to the loop, and then this carrier to the link."""
        # These are hints, which a Unix socket turns down. What waits in the kernel can't be overtaken.
        with contextlib.suppress(OSError, AttributeError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, WRITE_SIZE)
        await self._link.loop.connect_accepted_socket(lambda: self, self._socket)

    def close_if_never_started(self) -> None:
        if not hasattr(self, "_transport"):
            self._socket.close()

    def move_to(self, link: Link) -> None:
        """Becomes another link's carrier, in place of any that it has."""
        link.hang_up()
        self._link.carrier, link.carrier = None, self
        self._link, self._session = link, link.session

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        # Whatever waits in the session can still be overtaken by an urgent message, and counts against `send_buffer`.
        self._transport.set_write_buffer_limits(0)
        if self._attempt == self._link.attempt:
            self._link.carrier = self
            self._link.changed()
        else:
            self._link.loop.call_soon(self._transport.abort)

    def data_received(self, data: bytes) -> None:
        if self._link.carrier is self:
            self._session.receive(data)
            self._link.changed()

    def eof_received(self) -> None:
        if self._link.carrier is self:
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
        if self._link.carrier is self and self._link.process == os.getpid():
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

    def rebind(self) -> None:
        """A stream can't move."""

    def close(self) -> None:
        if self._giving_up is None:
            self._giving_up = self._link.loop.call_later(LAST_WRITE, self._transport.abort)
            # A forked child may hold a copy of the descriptor, so closing ours would not be enough.
            with contextlib.suppress(OSError, RuntimeError):
                self._transport.write_eof()
            self._transport.close()

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self._transport.abort()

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
            self._session.link_failed(f"the link failed: {describe(error)}")


async def dial(address: _native.Address, link: Link) -> str | None:
    """Gives `link` a socket, or else says why not."""
    # Before Python 3.12 `wait_for` can swallow a cancellation, so this may outlast its attempt.
    attempt = link.attempt
    try:
        await Stream(link, await _reach(link, address), attempt).start()
    except (OSError, UnicodeError) as error:
        return f"can't connect to {address}: {describe(error)}"
    return None


class Port:
    """A listening socket."""

    def __init__(self, sock: socket.socket, address: str, file: _native.SocketFile | None) -> None:
        self._socket, self.address, self._file = sock, address, file

    @staticmethod
    async def bind(address: _native.Address) -> Port:
        with io_errors(f"can't listen on {address}"):
            family, target = (await resolve_ipv4_first(address))[0]
            with new_socket(family, socket.SOCK_STREAM) as sock:
                # On Windows this option would let another program take the port.
                if os.name == "posix":
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
                if isinstance(target, str):
                    _native.SocketFile.clear_stale(target)
                sock.bind(target)
                file = _native.SocketFile(target) if isinstance(target, str) else None
                sock.listen(4096)
                return Port(sock, str(address if file else _native.Address.tcp(sock.getsockname())), file)

    async def serve(self, acceptor: Acceptor) -> None:
        while True:
            try:
                # Those who are already waiting are taken in batches, between turns of the loop.
                with contextlib.suppress(BlockingIOError):
                    for _ in range(64):
                        self._admit(acceptor, *self._socket.accept())
                    await asyncio.sleep(0)
                    continue
                await self._next_client(acceptor)
            except ConnectionAbortedError:
                pass
            except OSError as error:
                # Linux wants a free descriptor before it looks for a client, so none may be waiting.
                message = f"can't accept a connection: {describe(error)}"
                await asyncio.sleep(acceptor.accept_failed(message) if self._has_client() else 0.05)

    def hand_over(self, newcomer: Link, earlier: Link) -> None:
        if isinstance(newcomer.carrier, Stream):
            newcomer.carrier.move_to(earlier)

    def stop(self) -> None:
        """Turns new clients away at once, even if a forked child holds a copy of the descriptor."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if self._file is not None:
            self._file.remove()

    def close(self) -> None:
        """Frees the descriptor, which the loop must have stopped watching."""
        self._socket.close()

    async def _next_client(self, acceptor: Acceptor) -> None:
        loop, readable = acceptor.loop, asyncio.Event()
        try:
            loop.add_reader(self._socket, readable.set)
        except NotImplementedError:
            # Windows' loop can only do the accepting itself.
            self._admit(acceptor, *await loop.sock_accept(self._socket))
            return
        process = os.getpid()
        try:
            await readable.wait()
        finally:
            # A forked child shares its parent's selector, and must leave it alone.
            if process == os.getpid() and self._socket.fileno() >= 0:
                loop.remove_reader(self._socket)

    def _admit(self, acceptor: Acceptor, sock: socket.socket, origin: Any) -> None:
        admission = acceptor.gate.admit(str(_native.Address.tcp(origin)) if isinstance(origin, tuple) else self.address)
        if admission is None:
            sock.close()
        else:
            link = acceptor.enter(*admission)
            stream = Stream(link, sock, link.attempt)
            link.open(_adopt(stream)).add_done_callback(lambda _: stream.close_if_never_started())
            link.changed()
        acceptor.waiters.wake()

    def _has_client(self) -> bool:
        if not hasattr(select, "poll"):
            return True
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        return bool(poller.poll(0))


async def _adopt(stream: Stream) -> str | None:
    try:
        await stream.start()
    except OSError as error:
        return f"can't set up the socket: {describe(error)}"
    return None


async def _reach(link: Link, address: _native.Address) -> socket.socket:
    """Tries each address in turn, and shares the time among them so that a dead one doesn't use it all."""
    *others, last = await resolve(address)
    for tried, other in enumerate(others):
        share = (link.session.timeout() or 0) / (len(others) + 1 - tried)
        with contextlib.suppress(OSError, asyncio.TimeoutError):
            return await asyncio.wait_for(_connect(*other), share)
    return await _connect(*last)


async def _connect(family: int, target: Any) -> socket.socket:
    with new_socket(family, socket.SOCK_STREAM) as sock:
        await asyncio.get_running_loop().sock_connect(sock, target)
        return sock
