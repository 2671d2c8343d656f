"""Turning Rust's driver on an event loop, and waking the tasks that wait. Rust has the sockets and the timers."""

from __future__ import annotations

import asyncio
import contextlib
import math
import threading
from time import monotonic
from typing import Callable, Literal, Optional, TypeVar

from .. import _native, _process, _warnings

_T = TypeVar("_T")

# A quick look at whether a waiting call is worth waking its task for.
Check = Optional[Callable[[], bool]]

# A task whose calls never have to wait gives the loop a turn this often, in seconds.
TURN = 0.002

# Two readings of one deadline differ by less than this. It must be small, since packets are paced by the timer.
JITTER = 0.0001


class Driver:
    """What one loop has of the driver. A *token* names a connection or a listener."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.loop, self.process, self.handle = loop, _process.pid, _native.LoopHandle()
        # While a turn is scheduled, when the calls that come before it should give way. Otherwise infinite.
        self.turn_due = math.inf
        # Called at a token's next change, and then forgotten.
        self.on_change: dict[int, Callable[[], None]] = {}
        self._waiting: dict[int, dict[asyncio.Future[None], Check]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self._descriptor = self.handle.descriptor()
        try:
            if self._descriptor is None:
                raise NotImplementedError
            loop.add_reader(self._descriptor, self._on_events)
        except NotImplementedError:
            # Windows' loop can't watch a descriptor.
            self._descriptor = None
            threading.Thread(target=self._watch, name="hushwire-watch", daemon=True).start()

    def expect_turn(self) -> None:
        """Schedules a turn, so that the calls until then share their writes and need not ask for one."""
        if self.turn_due == math.inf and self.process == _process.pid:
            self.loop.call_soon(self._on_scheduled_turn)
            self.handle.expect_turn()
            self.turn_due = monotonic() + TURN

    async def poll(
        self, token: int, call: Callable[[], _T | Literal[False]], timeout: float | None, is_due: Check = None
    ) -> _T | Literal[False]:
        """Makes `call` until it is not pending. `False` if the timeout passes first.

        The waiting task makes the call itself and doesn't suspend afterwards, so cancelling it loses nothing.
        """
        deadline = None
        if timeout is not None:
            _native.check_seconds("timeout", timeout)
            deadline = self.loop.time() + timeout
        if monotonic() > self.turn_due:
            await asyncio.sleep(0)
        is_last_try = False
        while (result := call()) is False and not is_last_try:
            future = self.loop.create_future()
            waiting = self._waiting.setdefault(token, {})
            waiting[future] = is_due
            timer = None if deadline is None else self.loop.call_at(deadline, _release, future)
            try:
                await future
            finally:
                if timer is not None:
                    timer.cancel()
                del waiting[future]
                if not waiting:
                    del self._waiting[token]
            is_last_try = deadline is not None and self.loop.time() >= deadline
        self.expect_turn()
        return result

    async def wait(
        self, token: int, call: Callable[[], _T | Literal[False]], timeout: float | None = None, is_due: Check = None
    ) -> _T:
        """`poll`, with a timeout as an error."""
        result = await self.poll(token, call, timeout, is_due)
        if result is False:
            raise _native.timed_out()
        return result

    def wake_all(self) -> None:
        self._wake([*self._waiting])

    def soon(self, call: Callable[[], None]) -> None:
        """For a finalizer, which may run on any thread and in the middle of any call."""
        if self.process == _process.pid:
            with contextlib.suppress(RuntimeError):
                self.loop.call_soon_threadsafe(call)

    def close(self) -> None:
        """Drops whatever sockets are left."""
        if self._descriptor is not None and not self.loop.is_closed():
            self.loop.remove_reader(self._descriptor)
        self._set_timer(math.inf)
        self.handle.close()

    def _watch(self) -> None:
        while self.handle.watch():
            self.soon(self._on_events)

    def _on_events(self) -> None:
        self._turn(has_events=True)

    def _on_scheduled_turn(self) -> None:
        self.turn_due = math.inf
        self._turn(has_events=False)

    def _on_timer(self) -> None:
        self._timer, self._timer_due = None, math.inf
        self._turn(has_events=False)

    def _turn(self, has_events: bool) -> None:
        if self.process != _process.pid:
            return
        outcome = self.handle.turn(has_events)
        if isinstance(outcome, list):
            # The tasks are woken first, so that their calls come before the next turn.
            self._wake(outcome)
            self.expect_turn()
            return
        _warnings.pass_on()
        # A timer that fires early is harmless, and cheaper than one that is always being moved.
        if (due := self.loop.time() + outcome) < self._timer_due - JITTER:
            self._set_timer(due)

    def _wake(self, tokens: list[int]) -> None:
        for token in tokens:
            if token in self.on_change:
                self.on_change.pop(token)()
            for future, is_due in [*self._waiting.get(token, {}).items()]:
                if not future.done() and (is_due is None or is_due()):
                    future.set_result(None)

    def _set_timer(self, due: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None if due == math.inf else self.loop.call_at(due, self._on_timer)
        self._timer_due = due


def _release(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)
