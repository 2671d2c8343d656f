"""Listeners whose calls wait on the event loop."""

from __future__ import annotations

from types import TracebackType
from typing import TYPE_CHECKING, Literal, final

from .. import _native
from .._errors import Error
from .._events import Event, to_event
from .._handles import ListenerCalls, is_closed_here
from .._types import public
from ._connection import Connection
from ._unattended import OpenHandles

if TYPE_CHECKING:
    from typing_extensions import Self


@public
@final
class Listener(ListenerCalls):
    """Hands out authenticated connections. Handshakes run on the loop, side by side."""

    _handle: _native.ListenerHandle[Literal[False]]

    def __init__(self, open_handles: OpenHandles, handle: _native.ListenerHandle[Literal[False]]) -> None:
        self._open_handles, self._driver, self._handle = open_handles, open_handles.driver, handle
        open_handles.listeners.add(handle)

    async def accept(self, timeout: float | None = None) -> Connection:
        """Waits for the next authenticated connection."""
        handle = await self._driver.wait(self._handle.token(), self._handle.accept, timeout)
        return Connection(self._open_handles, handle)

    async def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return to_event(await self._driver.poll(self._handle.token(), self._handle.next_event, timeout))

    async def shutdown(self, retry_after: float = 0) -> None:
        """Stops listening, closes every connection, and waits for them, for at most `close_timeout`.

        Reconnecting clients come back after `retry_after` seconds. If this is cancelled, the closing goes on.
        """
        self._handle.start_shutdown(retry_after)
        await self._driver.wait(self._handle.token(), self._handle.finished)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Connection:
        try:
            return await self.accept()
        except Error as error:
            if is_closed_here(error, self._driver.process):
                raise StopAsyncIteration from None
            raise

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
