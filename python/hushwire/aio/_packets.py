"""The part that moves packets between sessions and UDP sockets."""

from __future__ import annotations

import contextlib
import socket
from typing import TYPE_CHECKING, Any

from .. import _native
from ._link import Link
from ._sockets import describe, io_errors, resolve_ipv4_first
from ._udp import Packets, UdpSocket

if TYPE_CHECKING:
    from ._listener import Acceptor


class OwnSocket:
    """The `Carrier` for a client. Its socket is not connected, so the system picks each packet's source address anew,
    and the server may answer from any of its own."""

    def __init__(self, link: Link, family: int, server: Any) -> None:
        self._link, self._session, self._family, self._server = link, link.session, family, server
        self._socket = self._open()

    def take(self) -> bytes:
        return self._session.outgoing(None)

    def write(self, data: bytes) -> None:
        self._socket.send(data, self._server)

    def rebind(self) -> None:
        with io_errors("can't open a socket"):
            old, self._socket = self._socket, self._open()
        old.close()

    def close(self) -> None:
        self.hang_up()
        self._link.lost()

    def hang_up(self) -> None:
        self._socket.close()

    def move_without_loop(self) -> None:
        self._receive(self._socket.read())
        self._link.write_without_loop()

    def _open(self) -> UdpSocket:
        opened = UdpSocket(self._family, ("", 0))
        opened.watch(self._arrived)
        return opened

    def _arrived(self, packets: Packets) -> None:
        self._receive(packets)
        self._link.changed()

    def _receive(self, packets: Packets) -> None:
        for packet, _ in packets:
            self._session.receive(packet)


class SharedSocket:
    """The `Carrier` for one of a listener's connections. The session knows where its client is now."""

    def __init__(self, link: Link, port: Port, ticket: int) -> None:
        self._link, self._session, self._port, self._ticket = link, link.session, port, ticket
        self._to: Any = None

    def take(self) -> bytes:
        if (routed := self._session.outgoing_to()) is None:
            return b""
        packet, self._to = routed
        return packet

    def write(self, data: bytes) -> None:
        self._port.socket.send(data, self._to)

    def rebind(self) -> None:
        """Only a client moves."""

    def close(self) -> None:
        self.hang_up()
        self._link.lost()

    def hang_up(self) -> None:
        self._port.forget(self._ticket)

    def move_without_loop(self) -> None:
        self._port.sort(self._port.socket.read())
        self._link.write_without_loop()


async def dial(address: _native.Address, link: Link) -> str | None:
    """Gives `link` a socket, or else says why not."""
    try:
        link.carrier = OwnSocket(link, *await _find_server(address))
    except (OSError, UnicodeError) as error:
        return f"can't connect to {address}: {describe(error)}"
    return None


class Port:
    """A listener's socket, which stays open until the listener has closed and its connections have ended."""

    def __init__(self, sock: UdpSocket, gate: _native.GateHandle) -> None:
        address = _native.Address.udp(sock.place)
        gate.open_port(address)
        self.socket, self.address, self._gate = sock, str(address), gate
        self._acceptor: Acceptor
        self._links: dict[int, Link] = {}
        self._is_stopped = False

    @staticmethod
    async def bind(address: _native.Address, gate: _native.GateHandle) -> Port:
        with io_errors(f"can't listen on {address}"):
            sock = UdpSocket(*(await resolve_ipv4_first(address))[0])
        return Port(sock, gate)

    async def serve(self, acceptor: Acceptor) -> None:
        """The reading is no part of this task, because it goes on after the task is cancelled."""
        self._acceptor = acceptor
        self.socket.watch(self._arrived)
        await acceptor.loop.create_future()

    def stop(self) -> None:
        self._is_stopped = True
        self.close()

    def close(self) -> None:
        if self._is_stopped and not self._links:
            self.socket.close()

    def forget(self, ticket: int) -> None:
        del self._links[ticket]
        self.close()

    def hand_over(self, newcomer: Link, earlier: Link) -> None:
        """The gate now sorts that client's packets to the earlier ticket, whose carrier serves as before."""

    def sort(self, packets: Packets) -> dict[int, Link]:
        """Does with each packet what the gate says, and gives the links that got any."""
        heard: dict[int, Link] = {}
        for packet, origin in packets:
            verdict = self._gate.sort(origin, packet)
            if isinstance(verdict, _native.Packet):
                if (link := self._links.get(ticket := verdict.ticket)) is not None:
                    verdict.deliver(link.session)
                    heard[ticket] = link
            elif isinstance(verdict, bytes):
                self.socket.send(verdict, origin)
            elif verdict is not None:
                ticket = verdict[0]
                link = heard[ticket] = self._links[ticket] = self._acceptor.enter(*verdict)
                link.carrier = SharedSocket(link, self, ticket)
        return heard

    def _arrived(self, packets: Packets) -> None:
        for link in self.sort(packets).values():
            link.changed()
        # A packet that got no session may have left a refusal.
        self._acceptor.waiters.wake()


async def _find_server(address: _native.Address) -> tuple[int, Any]:
    """Silence can't tell a wrong address from a slow one, so this takes the one that a listener at the name would."""
    *others, last = await resolve_ipv4_first(address)
    for other in others:
        with contextlib.suppress(OSError):
            return _route_to(*other)
    return _route_to(*last)


def _route_to(family: int, target: Any) -> tuple[int, Any]:
    """Connecting a UDP socket sends nothing. It shows whether there is a route, and makes 0.0.0.0 a real address."""
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(target)
        return family, probe.getpeername()
