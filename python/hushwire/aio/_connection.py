"""Connections and channels whose calls wait on the event loop."""

from __future__ import annotations

import asyncio
import contextlib
import functools
from collections.abc import Iterable
from time import monotonic
from types import TracebackType
from typing import TYPE_CHECKING, Literal, final

from .. import _native
from .._errors import Error
from .._events import Event, to_event
from .._handles import ChannelCalls, ConnectionCalls, LabelledChannel, is_closed_here, message_list, trouble_of
from .._types import Message, public
from ._link import Link

if TYPE_CHECKING:
    from typing_extensions import Self

# A message of this size gains nothing from sharing a write.
LARGE = 32 << 10


class _Messages(ChannelCalls):
    def __init__(self, link: Link, channel: _native.ChannelHandle[Literal[False]]) -> None:
        self._link, self._channel = link, channel
        # How many tasks wait in `recv`.
        self._receivers = 0

    async def send(self, message: Message, timeout: float | None = None) -> None:
        """Queues bytes, or text as UTF-8. It waits only while `send_buffer` is full. If cancelled, it sent nothing."""
        link = self._link
        if monotonic() > link.turn_ends:
            await asyncio.sleep(0)
        if not self._channel.send(message, timeout):
            await link.wait(functools.partial(self._channel.send, message), timeout)
        link.sent(type(message) is bytes and len(message) >= LARGE)

    async def send_many(self, messages: Iterable[Message], timeout: float | None = None) -> None:
        """Sends all the messages or, if it fails, none of them."""
        await self._link.wait(functools.partial(self._channel.send_many, message_list(messages)), timeout)
        self._link.sent(False)

    async def recv(self, timeout: float | None = None) -> bytes | None:
        """Waits for the next message. `None` is a clean end. If cancelled, it took nothing."""
        link, task = self._link, asyncio.current_task()
        if self._receivers:
            self._channel.note_overlap()
        if timeout is None and monotonic() <= link.turn_ends and (message := self._channel.recv(task)) is not False:
            link.took()
            return message
        self._receivers += 1
        try:
            return await link.wait(functools.partial(self._channel.recv, task), timeout, self._channel.is_readable)
        finally:
            self._receivers -= 1

    async def flush(self, timeout: float | None = None) -> None:
        """Waits until everything sent on this channel is confirmed. Otherwise the error says how much is not."""
        if not await self._link.poll(functools.partial(self._channel.flushed, self._channel.start_flush()), timeout):
            raise self._channel.flush_timed_out()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        try:
            message = await self.recv()
        except Error as error:
            if is_closed_here(error, self._link.process):
                raise StopAsyncIteration from None
            raise
        if message is None:
            raise StopAsyncIteration
        return message

    def _task(self) -> object:
        try:
            return asyncio.current_task()
        except RuntimeError:
            return None

    def _changed(self) -> None:
        self._link.changed()


@public
@final
class Channel(_Messages, LabelledChannel):
    """Whole messages, in order, in both directions. It comes from `open_channel` or `accept_channel`."""

    def __init__(self, channel: _native.ChannelHandle[Literal[False]], owner: Connection) -> None:
        super().__init__(owner._link, channel)
        # Dropping the connection would close it.
        self._owner = owner

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.__exit__(kind, error, traceback)

    def __del__(self) -> None:
        if hasattr(self, "_link"):
            # The handle tells the session as it goes, so it must go before the driver looks.
            del self._channel
            self._link.soon(self._link.changed)


@public
@final
class Connection(_Messages, ConnectionCalls):
    """An authenticated, encrypted connection, with its main channel's methods. The tasks of one loop can share it."""

    _connection: _native.ConnectionHandle[Literal[False]]

    def __init__(self, link: Link) -> None:
        super().__init__(link, link.connection.main())
        self._connection = link.connection

    async def open_channel(self, label: str, one_way: bool = False, priority: int = 0, whole: bool = False) -> Channel:
        """Opens a labelled channel, with no round trip. If it is `whole`, only `finish` ends it cleanly."""
        opening = functools.partial(self._connection.open_channel, label, one_way, priority, whole)
        return Channel(await self._link.wait(opening, None), self)

    async def accept_channel(self, timeout: float | None = None) -> Channel | None:
        """Waits for the peer to open a channel. `None` is a clean end."""
        channel = await self._link.wait(self._connection.accept_channel, timeout)
        return None if channel is None else Channel(channel, self)

    async def recv_datagram(self, timeout: float | None = None) -> bytes | None:
        """Waits for a datagram. `None` is a clean end."""
        return await self._link.wait(self._connection.recv_datagram, timeout)

    async def ping(self, timeout: float | None = None) -> float:
        """Measures the round trip, in seconds."""
        return await self._link.wait(functools.partial(self._connection.pinged, self._connection.start_ping()), timeout)

    async def rekey(self, timeout: float | None = None) -> None:
        """Replaces the traffic keys now, and waits until both directions use the new ones."""
        await self._link.wait(functools.partial(self._connection.rekeyed, self._connection.start_rekey()), timeout)

    def rebind(self) -> None:
        """After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off."""
        self._link.rebind()
        super().rebind()

    async def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return to_event(await self._link.poll(self._connection.next_event, timeout))

    async def close(self, code: int = 0, reason: str = "") -> None:
        """Delivers what was sent on every channel, and closes. It raises unless all is confirmed in `close_timeout`."""
        await self._link.close(code, reason)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            await self.close()
            return
        with contextlib.suppress(Error):
            trouble = trouble_of(error)
            if trouble is None:
                self._connection.start_stop()
            self._link.abandon(trouble)
            # A cancellation takes effect at once, and the close goes on in the background.
            if trouble is None or isinstance(error, Exception):
                await self._link.wait_until_over()

    def __del__(self) -> None:
        if hasattr(self, "_link") and not self._link.is_reported:
            link = self._link
            link.soon(lambda: link.abandon(None))
