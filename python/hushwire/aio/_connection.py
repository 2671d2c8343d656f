"""Connections and channels whose calls wait on the event loop."""

from __future__ import annotations

import asyncio
import contextlib
import functools
from asyncio import current_task
from collections.abc import Awaitable, Iterable
from math import inf
from time import monotonic
from types import TracebackType
from typing import TYPE_CHECKING, Callable, Literal, TypeVar, final

from .. import _native, _warnings
from .._errors import Error
from .._events import Event, to_event
from .._handles import ChannelCalls, ConnectionCalls, LabelledChannel, is_closed_here, message_list, trouble_of
from .._native import Message
from .._types import BytesOrText, public
from ._driver import Driver
from ._unattended import OpenHandles

if TYPE_CHECKING:
    from typing_extensions import Self

_T = TypeVar("_T")


class _Messages(ChannelCalls):
    _channel: _native.ChannelHandle[Literal[False]]

    def __init__(self, driver: Driver, token: int, channel: _native.ChannelHandle[Literal[False]]) -> None:
        self._driver, self._token, self._channel = driver, token, channel
        # How many tasks wait in `recv` or `recv_many`.
        self._receivers = 0

    async def send(self, message: BytesOrText, timeout: float | None = None) -> None:
        """Queues bytes, or text as UTF-8. It waits only while `send_buffer` or the outbox is full.

        If cancelled, it sent nothing.
        """
        driver = self._driver
        # A call costs a tenth of a small message, so `expect_turn` is skipped where a turn is known to be scheduled.
        if not monotonic() <= driver.turn_due < inf:
            if driver.turn_due < inf:
                await asyncio.sleep(0)
            driver.expect_turn()
        if not self._channel.send(message, timeout):
            await self._wait(functools.partial(self._channel.send, message), timeout)

    async def send_many(self, messages: Iterable[BytesOrText], timeout: float | None = None) -> None:
        """Sends all the messages or, if it fails, none of them."""
        await self._wait(functools.partial(self._channel.send_many, message_list(messages)), timeout)

    async def recv(self, timeout: float | None = None) -> bytes | None:
        """Waits for the next message. `None` is a clean end. If cancelled, it took nothing."""
        driver = self._driver
        # Without the loop, older Pythons make a system call here.
        task = current_task(driver.loop)
        if self._receivers:
            self._channel.note_overlap()
        if timeout is None and monotonic() <= driver.turn_due and (message := self._channel.recv(task)) is not False:
            if driver.turn_due == inf:
                driver.expect_turn()
            return message
        self._receivers += 1
        try:
            take = functools.partial(self._channel.recv, task)
            return await driver.wait(self._token, take, timeout, self._channel.is_readable)
        finally:
            self._receivers -= 1

    async def recv_many(self, max: int = 1024, timeout: float | None = None) -> list[Message]:
        """Waits for one message, and gives all that are ready, up to `max`. An empty list is a clean end.

        If cancelled, it took nothing.
        """
        take = functools.partial(self._channel.recv_many, max, None, current_task(self._driver.loop))
        if self._receivers:
            self._channel.note_overlap()
        self._receivers += 1
        try:
            return await self._driver.wait(self._token, take, timeout, self._channel.is_readable)
        finally:
            self._receivers -= 1

    async def flush(self, timeout: float | None = None) -> None:
        """Waits until everything sent on this channel is confirmed. Otherwise the error says how much is not."""
        flushed = functools.partial(self._channel.flushed, self._channel.start_flush())
        if not await self._driver.poll(self._token, flushed, timeout):
            raise self._channel.flush_timed_out()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        try:
            message = await self.recv()
        except Error as error:
            if is_closed_here(error, self._driver.process):
                raise StopAsyncIteration from None
            raise
        if message is None:
            raise StopAsyncIteration
        return message

    def _task(self) -> object:
        try:
            return current_task()
        except RuntimeError:
            return None

    def _wait(self, call: Callable[[], _T | Literal[False]], timeout: float | None) -> Awaitable[_T]:
        return self._driver.wait(self._token, call, timeout)


@public
@final
class Channel(_Messages, LabelledChannel):
    """Whole messages, in order, in both directions. It comes from `open_channel` or `accept_channel`."""

    def __init__(self, channel: _native.ChannelHandle[Literal[False]], owner: Connection) -> None:
        super().__init__(owner._driver, owner._token, channel)
        # Dropping the connection would close it.
        self._owner = owner

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.__exit__(kind, error, traceback)


@public
@final
class Connection(_Messages, ConnectionCalls):
    """An authenticated, encrypted connection, with its main channel's methods. The tasks of one loop can share it."""

    _connection: _native.ConnectionHandle[Literal[False]]

    def __init__(self, open_handles: OpenHandles, handle: _native.ConnectionHandle[Literal[False]]) -> None:
        super().__init__(open_handles.driver, handle.token(), handle.main())
        self._open_handles, self._connection = open_handles, handle
        open_handles.connections.add(handle)

    async def open_channel(self, label: str, one_way: bool = False, priority: int = 0, whole: bool = False) -> Channel:
        """Opens a labelled channel, with no round trip. If it is `whole`, only `finish` ends it cleanly."""
        opening = functools.partial(self._connection.open_channel, label, one_way, priority, whole)
        return Channel(await self._wait(opening, None), self)

    async def accept_channel(self, timeout: float | None = None) -> Channel | None:
        """Waits for the peer to open a channel. `None` is a clean end."""
        channel = await self._wait(self._connection.accept_channel, timeout)
        return None if channel is None else Channel(channel, self)

    async def recv_datagram(self, timeout: float | None = None) -> bytes | None:
        """Waits for a datagram. `None` is a clean end."""
        return await self._wait(self._connection.recv_datagram, timeout)

    async def ping(self, timeout: float | None = None) -> float:
        """Measures the round trip, in seconds."""
        return await self._wait(functools.partial(self._connection.pinged, self._connection.start_ping()), timeout)

    async def rekey(self, timeout: float | None = None) -> None:
        """Replaces the traffic keys now, and waits until both directions use the new ones."""
        await self._wait(functools.partial(self._connection.rekeyed, self._connection.start_rekey()), timeout)

    async def save(self, timeout: float | None = None) -> None:
        """Waits until everything sent is on the outbox's disk, and so outlasts a power cut."""
        await self._wait(functools.partial(self._connection.saved, self._connection.start_save()), timeout)

    async def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return to_event(await self._driver.poll(self._token, self._connection.next_event, timeout))

    async def close(self, code: int = 0, reason: str = "") -> None:
        """Delivers what was sent on every channel, and closes. It raises unless all is confirmed in `close_timeout`.

        What an outbox keeps for the next connection is no loss.
        """
        self._connection.start_close(code, reason)
        _warnings.pass_on()
        try:
            await self._wait(self._connection.closed, None)
        except Error:
            self._open_handles.connections.discard(self._connection)
            raise
        self._open_handles.connections.discard(self._connection)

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
            self._open_handles.abandon(self._connection, trouble)
            # A cancellation takes effect at once, and the close goes on in the background.
            if trouble is None or isinstance(error, Exception):
                await self._open_handles.until_settled(self._connection)

    def __del__(self) -> None:
        if hasattr(self, "_connection") and self._connection in self._open_handles.connections:
            self._driver.soon(functools.partial(self._open_handles.abandon, self._connection, None))
