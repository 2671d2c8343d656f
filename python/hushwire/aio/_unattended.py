"""Closing what a program left open when it drops it, when its loop ends or, failing that, when it exits."""

from __future__ import annotations

import asyncio
import functools
import os
import sys
import weakref
from collections.abc import AsyncGenerator
from typing import Literal

from .. import _native, _process
from .._errors import Error
from .._handles import trouble_of
from ._driver import Driver

# At exit, how long one loop's sockets are waited on before the next loop's get their turn, in seconds.
EXIT_SLICE = 0.002


class OpenHandles:
    """The listeners of one loop, and those of its connections whose outcome the program has not been given."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.driver = Driver(loop)
        self.listeners: weakref.WeakSet[_native.ListenerHandle[Literal[False]]] = weakref.WeakSet()
        self.connections: set[_native.ConnectionHandle[Literal[False]]] = set()
        # `asyncio.run` closes the loop's async generators after its tasks have ended, and waits for them. Nothing
        # else hears of a loop's end, and a task would get in the way of programs that cancel or await all tasks.
        self._sentinel = self._close_with_loop()
        try:
            self._sentinel.asend(None).send(None)
        except StopIteration:
            return

    def abandon(self, connection: _native.ConnectionHandle[Literal[False]], trouble: str | None) -> None:
        """Starts a close that nobody waits for, so that any loss is a warning."""
        if connection in self.connections:
            connection.let_go(trouble)
            self._settle_in_background(connection)

    def settle(self, connection: _native.ConnectionHandle[Literal[False]]) -> bool:
        """Gives whether a close is complete. If so, it warns of any loss that the program has not been told of."""
        try:
            if not connection.closed():
                return False
        except Error as loss:
            with _process.reporting:
                if connection in self.connections:
                    self.connections.discard(connection)
                    _process.warn_of_loss(loss)
        self.connections.discard(connection)
        return True

    async def until_settled(self, connection: _native.ConnectionHandle[Literal[False]]) -> None:
        await self.driver.wait(connection.token(), functools.partial(self.settle, connection))

    def let_all_go(self, trouble: str | None) -> None:
        for listener in [*self.listeners]:
            listener.close()
        for connection in self.connections.copy():
            connection.let_go(trouble)

    def _settle_in_background(self, connection: _native.ConnectionHandle[Literal[False]]) -> None:
        if not self.settle(connection):
            self.driver.on_change[connection.token()] = functools.partial(self._settle_in_background, connection)

    async def _close_with_loop(self) -> AsyncGenerator[None, None]:
        handled = sys.exc_info()[1]
        try:
            yield
        except GeneratorExit:
            if self.driver.process != os.getpid():
                return
        # `asyncio.run` is on its way out with this exception, unless it was being handled all along.
        error = sys.exc_info()[1]
        self.let_all_go(trouble_of(None if error is handled else error))
        for connection in self.connections.copy():
            await self.until_settled(connection)
        self.driver.close()
        _by_loop.pop(self.driver.loop, None)


_by_loop: dict[asyncio.AbstractEventLoop, OpenHandles] = {}

# A child keeps what it inherited, because finalizing that could disturb the selector that it shares with its parent.
_inherited: list[OpenHandles] = []


def open_handles() -> OpenHandles:
    """Those of the running loop."""
    loop = asyncio.get_running_loop()
    if loop not in _by_loop:
        _process.watch_worker_exit()
        for other, left in list(_by_loop.items()):
            if other.is_closed() and not left.connections and not left.listeners:
                _by_loop.pop(other, None)
                left.driver.close()
        _by_loop[loop] = OpenHandles(loop)
    return _by_loop[loop]


def stranded_outboxes() -> list[tuple[OpenHandles, _native.ConnectionHandle[Literal[False]]]]:
    """The connections that still hold an outbox, of loops that were closed without `shutdown_asyncgens`."""
    closed = [left for loop, left in list(_by_loop.items()) if loop.is_closed()]
    return [(left, connection) for left in closed for connection in left.connections.copy() if connection.has_outbox]


def release_outboxes() -> None:
    """Closes the stranded connections, by turning their drivers on this thread."""
    for left, connection in stranded_outboxes():
        connection.let_go(None)
        while not left.settle(connection):
            left.driver.handle.turn_without_loop(EXIT_SLICE)


def _close_all(trouble: str | None) -> None:
    """The loops have stopped, or may be stuck on daemon threads, so this thread turns their drivers."""
    everything = list(_by_loop.values())
    for left in everything:
        left.let_all_go(trouble)
    while busy := [left for left in everything if not all([*map(left.settle, left.connections.copy())])]:
        for left in busy:
            left.driver.handle.turn_without_loop(EXIT_SLICE)
            if left.driver.loop.is_running():
                left.driver.soon(left.driver.wake_all)


def _after_fork() -> None:
    _inherited.extend(_by_loop.values())
    _by_loop.clear()


_process.closers.append(_close_all)
_process.outbox_releasers.append(release_outboxes)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
