"""A UDP socket on the event loop. It knows nothing of sessions."""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket
import weakref
from typing import Any, Callable

from .. import _process
from ._sockets import new_socket

# Packets, each with the socket address that it came from.
Packets = list[tuple[bytes, Any]]

# The most packets that are read in one turn of the loop. They share their acknowledgements and wake-ups.
BATCH = 64

# More than any peer puts in a packet.
READ_SIZE = 2048


class UdpSocket(asyncio.DatagramProtocol):
    """Its errors are ignored: most come from ICMP messages, which anyone can send, and the rest lose one packet."""

    def __init__(self, family: int, place: Any) -> None:
        with new_socket(family, socket.SOCK_DGRAM) as sock:
            for option, size in ((socket.SO_RCVBUF, 4 << 20), (socket.SO_SNDBUF, 1 << 20)):
                with contextlib.suppress(OSError):
                    sock.setsockopt(socket.SOL_SOCKET, option, size)
            sock.bind(place)
        self._socket, self.place = sock, sock.getsockname()
        self._loop, self._process = asyncio.get_running_loop(), _process.pid
        self._arrived: Callable[[Packets], None] | None = None
        self._opening: asyncio.Task[object] | None = None
        self._transport: asyncio.BaseTransport | None = None
        _open.add(sock)

    def watch(self, arrived: Callable[[Packets], None]) -> None:
        """Hands `arrived` whatever comes, until `close`."""
        self._arrived = arrived
        try:
            self._loop.add_reader(self._socket, self._deliver)
        except NotImplementedError:
            # Windows' loop can only do the reading itself.
            self._opening = self._loop.create_task(self._loop.create_datagram_endpoint(lambda: self, sock=self._socket))

    def read(self) -> Packets:
        """Some of the packets that are waiting."""
        packets: Packets = []
        for _ in range(BATCH):
            try:
                packets.append(self._socket.recvfrom(READ_SIZE))
            except BlockingIOError:
                break
            except OSError:
                continue
        return packets

    def send(self, packet: bytes, to: Any) -> None:
        try:
            self._socket.sendto(packet, to)
        except OSError:
            return

    def close(self) -> None:
        # A forked child shares its parent's selector, and must leave it alone.
        if self._process != _process.pid:
            return
        was_watched, self._arrived = self._arrived is not None, None
        if self._opening is not None and not self._loop.is_closed():
            # The socket is the transport's to close.
            self._close_transport()
            return
        if was_watched and not self._loop.is_closed():
            self._loop.remove_reader(self._socket)
        self._socket.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        if self._arrived is None:
            self._loop.call_soon(self._close_transport)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._deliver((data, addr))

    def _deliver(self, *first: tuple[bytes, Any]) -> None:
        if self._arrived is not None and self._process == _process.pid:
            self._arrived([*first, *self.read()])

    def _close_transport(self) -> None:
        if self._transport is not None:
            self._transport.close()


_open: weakref.WeakSet[socket.socket] = weakref.WeakSet()


def _after_fork() -> None:
    """A UDP socket can't be shut down, so a child's copy would keep the port after its parent had let it go."""
    for sock in list(_open):
        sock.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
