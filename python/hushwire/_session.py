"""A connection with no I/O, for any carrier."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Literal, final

from . import _native, _warnings
from ._errors import Error
from ._events import Event, to_event
from ._handles import ChannelCalls, ConnectionCalls, LabelledChannel, is_closed_here, message_list
from ._keys import Identity, Trusted, identity_handle, optional_identity_handle, trust_handle
from ._native import Message
from ._types import Bytes, BytesOrText, SessionOptions, native_options, public

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Messages(ChannelCalls):
    _channel: _native.ChannelHandle[Literal[False]]

    def __init__(self, channel: _native.ChannelHandle[Literal[False]]) -> None:
        self._channel, self._process = channel, os.getpid()

    def send(self, message: BytesOrText) -> None:
        """Queues a message, even during the handshake. It fails with `would_block` while `send_buffer` is full."""
        if not self._channel.send(message):
            raise _native.would_block()

    def send_many(self, messages: Iterable[BytesOrText]) -> None:
        """Queues all the messages or, if it fails, none of them."""
        if not self._channel.send_many(message_list(messages)):
            raise _native.would_block()

    def recv(self) -> bytes | None:
        """The next message, if there is one. `at_end` tells "not yet" from "never"."""
        message = self._channel.recv()
        return None if message is False else message

    def recv_many(self, max: int = 1024) -> list[Message]:
        """The messages that have come so far, up to `max`. `at_end` tells "not yet" from "never"."""
        return self._channel.recv_many(max) or []

    @property
    def at_end(self) -> bool:
        """Whether the peer has ended the channel cleanly and every message has been taken."""
        return self._channel.at_end()

    def flush(self) -> bool:
        """Asks the peer to confirm what has been sent, and gives whether it has. It raises if it never can."""
        return self._channel.flushed(self._channel.start_flush())

    def __iter__(self) -> Iterator[bytes]:
        """The messages that have come so far."""
        try:
            while (message := self.recv()) is not None:
                yield message
        except Error as error:
            if not is_closed_here(error, self._process):
                raise


@public
@final
class SessionChannel(_Messages, LabelledChannel):
    """A labelled channel of a `Session`. None of its calls waits."""


@public
@final
class Session(_Messages, ConnectionCalls):
    """One end of a connection, over any carrier that delivers bytes in order or, with `datagram=True`, packets.

    Give it what arrives with `receive`, take messages until there are none, and after calls of any kind write what
    `outgoing` gives. No call waits, and any order is safe.
    """

    _connection: _native.ConnectionHandle[Literal[False]]

    def __init__(self, handle: _native.SessionHandle) -> None:
        self._session, self._connection = handle, handle.connection()
        super().__init__(self._connection.main())

    @staticmethod
    def client(*, identity: Identity | None = None, trust: Trusted, **options: Unpack[SessionOptions]) -> Session:
        """The end that speaks first. With no identity it gets a throwaway one."""
        settings = optional_identity_handle(identity), trust_handle(trust), native_options(options)
        return Session(_native.SessionHandle.client(*settings))

    @staticmethod
    def server(*, identity: Identity, trust: Trusted, **options: Unpack[SessionOptions]) -> Session:
        """The end that answers."""
        settings = identity_handle(identity), trust_handle(trust), native_options(options)
        handle = _native.SessionHandle.server(*settings)
        _warnings.pass_on()
        return Session(handle)

    def receive(self, data: Bytes) -> None:
        """Takes bytes in pieces of any size, or one packet. If they end the session, the other calls say why."""
        self._session.receive(data)

    def receive_end(self) -> None:
        """Notes that the carrier has ended. Unless the peer had closed, that is a `truncated` error."""
        self._session.receive_end()

    def outgoing(self) -> bytes:
        """Takes all the bytes that should be written now, or one packet of up to 1,200. There may be none."""
        return self._session.outgoing()

    def timeout(self) -> float | None:
        """The seconds until `tick` is due, or `None` for never. Any call can change it."""
        return self._session.timeout()

    def tick(self) -> None:
        """Does whatever time has made due. Calling it early is harmless."""
        self._session.tick()

    def open_channel(self, label: str, one_way: bool = False, priority: int = 0, whole: bool = False) -> SessionChannel:
        """Opens a labelled channel. If it is `whole`, only `finish` ends it cleanly."""
        channel = self._connection.open_channel(label, one_way, priority, whole)
        if channel is False:
            raise _native.would_block()
        return SessionChannel(channel)

    def accept_channel(self) -> SessionChannel | None:
        """The next channel that the peer has opened, if there is one."""
        channel = self._connection.accept_channel()
        return SessionChannel(channel) if channel else None

    def recv_datagram(self) -> bytes | None:
        """The next datagram, if there is one."""
        datagram = self._connection.recv_datagram()
        return None if datagram is False else datagram

    def ping(self) -> None:
        """Sends a ping. Its answer updates `round_trip_us` in `stats`."""
        self._connection.start_ping()

    def rekey(self) -> None:
        """Starts to replace the traffic keys. A `rekeyed` event follows."""
        self._connection.start_rekey()

    def next_event(self) -> Event | None:
        """The oldest unread event, if there is one."""
        return to_event(self._connection.next_event())

    def close(self, code: int = 0, reason: str = "") -> bool:
        """Starts to close, and gives whether the close is complete. Keep moving bytes and call it again until it is.

        It raises if the session ended with messages unconfirmed.
        """
        self._connection.start_close(code, reason)
        _warnings.pass_on()
        return self._connection.closed()
