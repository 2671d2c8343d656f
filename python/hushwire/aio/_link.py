"""Driving one session on an event loop: when to write, when to tick, and whom to wake.

It knows nothing of sockets. A `Carrier` moves the bytes.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
from collections.abc import Coroutine
from time import monotonic
from typing import Any, Callable, Literal, Optional, Protocol, TypeVar

from .. import _native, _process, _warnings
from .._errors import Error
from ._waiters import Check, Waiters

_T = TypeVar("_T")

# Sets a link's `carrier`, or else gives the reason that it can't.
Attempt = Coroutine[Any, Any, Optional[str]]

# A task whose calls never have to wait gives the loop a turn this often, in seconds.
TURN = 0.002

# Two readings of one deadline differ by less than this. It must be small, since packets are paced by the timer.
JITTER = 0.0001


class Carrier(Protocol):
    """Moves one session's bytes. It calls `Link.changed` after giving the session anything, and at last `Link.lost`."""

    def take(self) -> bytes:
        """Takes from the session what can be written now: some of a stream, or one packet."""

    def write(self, data: bytes) -> None:
        """Writes what `take` gave."""

    def rebind(self) -> None:
        """Changes to a new socket, if it is of a kind that can."""

    def close(self) -> None:
        """Lets the socket go, once what it was given is written."""

    def hang_up(self) -> None:
        """Drops the socket at once. The link has let go of this carrier, and hears no more from it."""

    def move_without_loop(self) -> None:
        """Reads and writes what it can, for a process that is exiting after its loop has stopped."""


class Link:
    """A session and its carrier. With `reconnect` there are many carriers in turn, and times with none."""

    def __init__(self, session: _native.SessionHandle, dial: Callable[[Link], Attempt] | None = None) -> None:
        self.session, self.connection, self.dial = session, session.connection(), dial
        self.loop = asyncio.get_running_loop()
        self.process = _process.pid
        self.carrier: Carrier | None = None
        # Counts the sockets, and the attempts to open one, that have been given up.
        self.attempt = 0
        # A listener's look at the handshake. It comes before each write, so that a refusal is on record first.
        self.report_handshake: Callable[[], None] | None = None
        # When the calls made in this turn of the loop should give way, and whether one of them was a send.
        self.turn_ends = math.inf
        self._sent_this_turn = False
        # The session is finished and its socket has gone.
        self.is_over = False
        self.when_over: Callable[[], None] | None = None
        self.when_settled: Callable[[Link], None] | None = None
        # Whether the program has the outcome of the close, and whether it has given up waiting for it.
        self.is_reported = False
        self.is_abandoned = False
        # A loop doesn't keep a task alive.
        self._openings: set[asyncio.Task[str | None]] = set()
        self._waiters = Waiters(self.loop)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf

    def open(self, opening: Attempt) -> asyncio.Task[str | None]:
        """Starts to get a carrier. The session keeps the deadline, and gives the outcome."""
        task = self.loop.create_task(opening)
        self._openings.add(task)
        task.add_done_callback(functools.partial(self._opened, self.attempt))
        return task

    def sent(self, at_once: bool) -> None:
        """The first send in a turn leaves at once, in case its task now blocks. The rest share a write at the end."""
        if at_once or not self._sent_this_turn:
            self._sent_this_turn = True
            self.took()
            self.pump()

    def took(self) -> None:
        """Notes a call that went through. What it made due is written at the end of this turn."""
        if self.turn_ends == math.inf:
            self.loop.call_soon(self._end_turn)
            self.turn_ends = monotonic() + TURN

    def changed(self) -> None:
        """Does the driver's part after anything that may let a waiting call go on."""
        if self.process == _process.pid and not self.loop.is_closed():
            # A waiting `recv` looks first, because that is what asks for a large message's permit.
            self._waiters.wake()
            self.pump()
            self._waiters.wake()

    def pump(self) -> bool:
        """Writes what is due and sets the timer. Gives whether it wrote, or let the socket go."""
        wrote = False
        while True:
            self._obey()
            carrier = self.carrier
            data = b"" if carrier is None else carrier.take()
            if self.report_handshake is not None:
                self.report_handshake()
            if carrier is None or not data:
                break
            carrier.write(data)
            wrote = True
        self._obey()
        if self.carrier is None:
            if self._wind_up():
                return True
        elif self.session.is_finished():
            self.carrier.close()
            self._waiters.wake()
            if self.is_over:
                return True
        elif wrote:
            self._waiters.wake()
        timeout = self.session.timeout()
        # A timer that fires early is harmless, and cheaper than one that is always being moved.
        if timeout is not None and (due := self.loop.time() + timeout) < self._timer_due - JITTER:
            self._set_timer(due)
        return wrote

    def rebind(self) -> None:
        if self.carrier is not None and self.process == _process.pid:
            self.carrier.rebind()

    def write_without_loop(self) -> None:
        """Sends the packets that are due, for a process that is exiting."""
        while (carrier := self.carrier) is not None and (data := carrier.take()):
            carrier.write(data)

    def lost(self) -> None:
        """Notes that the carrier's socket has gone. The session must have been told why."""
        self.carrier = None
        self.changed()

    def hang_up(self) -> None:
        """Drops the socket, or the attempt to open one."""
        carrier, self.carrier = self.carrier, None
        self.attempt += 1
        for task in self._openings:
            task.cancel()
        if carrier is not None:
            carrier.hang_up()

    async def poll(
        self, call: Callable[[], _T | Literal[False]], timeout: float | None, is_due: Check | None = None
    ) -> _T | Literal[False]:
        """Makes `call` until it is not pending. `False` if the timeout passes first."""

        def attempt() -> _T | Literal[False]:
            while (result := call()) is False and self.pump():
                pass
            return result

        if monotonic() > self.turn_ends:
            await asyncio.sleep(0)
        result = await self._waiters.until(attempt, timeout, is_due)
        self.took()
        return result

    async def wait(
        self, call: Callable[[], _T | Literal[False]], timeout: float | None, is_due: Check | None = None
    ) -> _T:
        """`poll`, with a timeout as an error."""
        result = await self.poll(call, timeout, is_due)
        if result is False:
            raise _native.timed_out()
        return result

    async def wait_until_over(self) -> None:
        await self._waiters.until(lambda: self.is_over, None)

    async def close(self, code: int, reason: str) -> None:
        self.connection.start_close(code, reason)
        _warnings.pass_on()
        self.changed()
        await self.wait_until_over()
        self.is_reported = True
        self._settle()
        self.connection.closed()

    def abandon(self, trouble: str | None) -> None:
        """Starts a close that nobody waits for, so that any loss is a warning."""
        self.connection.let_go(trouble)
        self.is_abandoned = True
        self.changed()
        self._settle()

    def soon(self, call: Callable[[], None]) -> None:
        """For a finalizer, which may run on any thread and in the middle of any call."""
        if self.process == _process.pid:
            with contextlib.suppress(RuntimeError):
                self.loop.call_soon_threadsafe(call)

    def report_loss(self) -> None:
        with _process.reporting:
            if self.is_reported:
                return
            self.is_reported = True
            try:
                self.connection.closed()
            except Error as loss:
                _process.warn_of_loss(loss)

    def _obey(self) -> None:
        while (order := self.session.next_order()) is not None:
            self.hang_up()
            if order == "dial" and self.dial is not None:
                self.open(self.dial(self))
            _warnings.pass_on()
            self._waiters.wake()

    def _opened(self, attempt: int, task: asyncio.Task[str | None]) -> None:
        self._openings.discard(task)
        if attempt == self.attempt and self.carrier is None and self.process == _process.pid:
            if task.cancelled() or (failure := task.result()) is None:
                self.session.receive_end()
            else:
                self.session.link_failed(failure)
        self.changed()

    def _wind_up(self) -> bool:
        """With no socket, an ended session has nothing to linger for. Gives whether the link is over as of now."""
        if self.is_over or self.connection.state() != "ended":
            return False
        self.session.receive_end()
        self.hang_up()
        self._waiters.wake()
        if self._openings:
            return False
        self.is_over = True
        self._set_timer(math.inf)
        if self.when_over is not None:
            self.when_over()
        self._settle()
        return True

    def _settle(self) -> None:
        if self.is_over and self.is_abandoned:
            self.report_loss()
        if self.is_over and self.is_reported and self.when_settled is not None:
            self.when_settled(self)

    def _end_turn(self) -> None:
        self.turn_ends, self._sent_this_turn = math.inf, False
        if self.process == _process.pid:
            self.pump()

    def _set_timer(self, due: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None if due == math.inf else self.loop.call_at(due, self._tick)
        self._timer_due = due

    def _tick(self) -> None:
        self._timer, self._timer_due = None, math.inf
        if self.process == _process.pid:
            self.session.tick()
            self.changed()
