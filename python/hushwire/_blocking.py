"""Connections and listeners whose calls block their thread. Rust moves the bytes."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from types import TracebackType
from typing import TYPE_CHECKING, final

from . import _native, _process, _unattended, _warnings
from ._errors import Error
from ._events import Event, to_event
from ._handles import (
    FAILED,
    ChannelCalls,
    ConnectionCalls,
    LabelledChannel,
    ListenerCalls,
    is_closed_here,
    message_list,
    trouble_of,
)
from ._keys import Identity, Trusted, identity_handle, optional_identity_handle, trust_handle
from ._native import Message
from ._types import BytesOrText, Options, address_text, native_options, public

if TYPE_CHECKING:
    from typing_extensions import Never, Self, Unpack


@public
def connect(
    address: str, *, identity: Identity | None = None, trust: Trusted, **options: Unpack[Options]
) -> Connection:
    """Connects to `tcp://HOST:PORT`, `udp://HOST:PORT` or `unix:PATH` or, if `trust` is a team, to a member by name.

    It returns only once each end has accepted the other's key. A client with no identity gets a throwaway one.
    With `reconnect` the connection outlives its links, and this returns even if nobody is listening yet.
    With `keep_trying` it also outlives a refusal, a revocation, a wrong key and the listener's close.
    With an `outbox` it returns at once, and what is sent waits in that folder until it is confirmed.
    """
    connection = connect_with(address, identity, trust, native_options(options))
    if options.get("reconnect") or options.get("keep_trying") or options.get("outbox"):
        _warnings.pass_on_from_now()
    return connection


def connect_with(address: str, identity: Identity | None, trust: Trusted, options: _native.Options) -> Connection:
    settings = optional_identity_handle(identity), trust_handle(trust), options
    if options.has_outbox:
        for release in _process.outbox_releasers:
            release()
    handle = _native.connect(address_text(address), *settings)
    return Connection(handle.main(), handle)


@public
def listen(address: str, *, identity: Identity, trust: Trusted, **options: Unpack[Options]) -> Listener:
    """Listens at `tcp://HOST:PORT`, `udp://HOST:PORT` or `unix:PATH`. Port 0 takes any free port."""
    settings = identity_handle(identity), trust_handle(trust), native_options(options)
    handle = _native.listen(address_text(address), *settings)
    _warnings.pass_on()
    return Listener(handle)


class _Messages(_native.Messages, ChannelCalls):
    _channel: _native.ChannelHandle[Never]

    def send_many(self, messages: Iterable[BytesOrText], timeout: float | None = None) -> None:
        """Sends all the messages or, if it fails, none of them."""
        self._channel.send_many(message_list(messages), timeout)

    def recv_many(self, max: int = 1024, timeout: float | None = None) -> list[Message]:
        """Waits for one message, and gives all that are ready, up to `max`. An empty list is a clean end."""
        return self._channel.recv_many(max, timeout)

    def flush(self, timeout: float | None = None) -> None:
        """Waits until everything sent on this channel is confirmed. Otherwise the error says how much is not."""
        self._channel.flushed(self._channel.start_flush(), timeout)


@public
@final
class Channel(_Messages, LabelledChannel):
    """Whole messages, in order, in both directions. It comes from `open_channel` or `accept_channel`."""

    def __init__(self, channel: _native.ChannelHandle[Never], owner: Connection) -> None:
        self._channel = channel
        # Dropping the connection would close it.
        self._owner = owner


@public
@final
class Connection(_Messages, ConnectionCalls):
    """An authenticated, encrypted connection, with its main channel's methods. Threads can share it."""

    _connection: _native.ConnectionHandle[Never]

    def __init__(self, channel: _native.ChannelHandle[Never], owner: _native.ConnectionHandle[Never]) -> None:
        self._channel, self._connection = channel, owner
        _unattended.track(owner)

    def open_channel(self, label: str, one_way: bool = False, priority: int = 0, whole: bool = False) -> Channel:
        """Opens a labelled channel, with no round trip. If it is `whole`, only `finish` ends it cleanly."""
        return Channel(self._connection.open_channel(label, one_way, priority, whole), self)

    def accept_channel(self, timeout: float | None = None) -> Channel | None:
        """Waits for the peer to open a channel. `None` is a clean end."""
        channel = self._connection.accept_channel(timeout)
        return None if channel is None else Channel(channel, self)

    def recv_datagram(self, timeout: float | None = None) -> bytes | None:
        """Waits for a datagram. `None` is a clean end."""
        return self._connection.recv_datagram(timeout)

    def ping(self, timeout: float | None = None) -> float:
        """Measures the round trip, in seconds."""
        return self._connection.pinged(self._connection.start_ping(), timeout)

    def rekey(self, timeout: float | None = None) -> None:
        """Replaces the traffic keys now, and waits until both directions use the new ones."""
        self._connection.rekeyed(self._connection.start_rekey(), timeout)

    def save(self, timeout: float | None = None) -> None:
        """Waits until everything sent is on the outbox's disk, and so outlasts a power cut."""
        self._connection.saved(self._connection.start_save(), timeout)

    def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return to_event(self._connection.next_event(timeout))

    def close(self, code: int = 0, reason: str = "") -> None:
        """Delivers what was sent on every channel, and closes. It raises unless all is confirmed in `close_timeout`.

        What an outbox keeps for the next connection is no loss.
        """
        self._connection.start_close(code, reason)
        _warnings.pass_on()
        try:
            self._connection.closed()
        except Error:
            _unattended.forget(self._connection)
            raise
        _unattended.forget(self._connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            self.close()
        elif trouble_of(error) is None:
            with contextlib.suppress(Error):
                self._connection.start_stop()
                _unattended.settle(self._connection)
        elif isinstance(error, Exception):
            with contextlib.suppress(Error):
                self._connection.let_go(FAILED)
                _unattended.settle(self._connection)
        else:
            # Ctrl-C takes effect at once.
            _unattended.close_in_background(self._connection, FAILED)

    def __del__(self) -> None:
        # Late in shutdown this module's names may be gone, and everything has been closed already.
        if _unattended is not None and hasattr(self, "_connection"):
            _unattended.dropped(self._connection)


@public
@final
class Listener(ListenerCalls):
    """Hands out authenticated connections. Handshakes run in the background, side by side."""

    _handle: _native.ListenerHandle[Never]

    def __init__(self, handle: _native.ListenerHandle[Never]) -> None:
        self._handle, self._process = handle, os.getpid()
        _unattended.listeners.add(handle)

    def accept(self, timeout: float | None = None) -> Connection:
        """Waits for the next authenticated connection."""
        handle = self._handle.accept(timeout)
        return Connection(handle.main(), handle)

    def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return to_event(self._handle.next_event(timeout))

    def shutdown(self, retry_after: float = 0) -> None:
        """Stops listening, closes every connection, and waits for them, for at most `close_timeout`.

        Reconnecting clients come back after `retry_after` seconds.
        """
        self._handle.start_shutdown(retry_after)
        self._handle.finished()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Connection:
        try:
            return self.accept()
        except Error as error:
            if is_closed_here(error, self._process):
                raise StopIteration from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
