"""Runs a connection over a socket."""

from __future__ import annotations

import socket
from contextlib import suppress
from typing import Callable

from .channel import Channel
from .connection import Connection
from .wire import Failure


class Wire:
    """Nothing moves except inside these calls, so a caller decides exactly which frames cross."""

    def __init__(self, connection: Connection, stream: socket.socket) -> None:
        self.connection = connection
        self.stream = stream
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self) -> None:
        # A peer that has gone may have said why, which the next read finds.
        with suppress(ConnectionError):
            self.stream.sendall(self.connection.take_output())

    def read(self) -> bytes:
        try:
            return self.stream.recv(1 << 16)
        except ConnectionError:
            return b""

    def until(self, reached: Callable[[], object]) -> None:
        self.write()
        while not reached():
            if not (data := self.read()):
                self.connection.link_ended()
                raise Failure("closed_by_peer", "the connection is over")
            try:
                self.connection.receive(data)
            finally:
                self.write()

    def establish(self) -> None:
        self.until(lambda: self.connection.ready)

    def receive(self, channel: Channel) -> bytes | None:
        """Gives the next message, or None at the end of the stream."""
        self.until(lambda: channel.incoming.messages or channel.incoming.ended)
        message = channel.incoming.take() if channel.incoming.messages else None
        self.write()
        return message

    def flush(self, channel: Channel) -> None:
        self.until(lambda: not channel.outgoing.unconfirmed)

    def ping(self) -> None:
        self.connection.ping()
        self.until(lambda: self.connection.pongs == self.connection.pings)
