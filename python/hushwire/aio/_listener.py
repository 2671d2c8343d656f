"""A listener on the event loop. The gate makes its decisions."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
from collections import deque
from types import TracebackType
from typing import TYPE_CHECKING, Literal, Protocol, final

from .. import _native
from .._errors import Error, make_error
from .._events import Event, to_event
from .._handles import Handle, is_closed_here
from .._stats import ListenerStats
from .._types import public
from . import _unattended
from ._connection import Connection
from ._link import Link
from ._waiters import Waiters

if TYPE_CHECKING:
    from typing_extensions import Self


class Port(Protocol):
    """A listener's socket."""

    address: str

    async def serve(self, acceptor: Acceptor) -> None:
        """Takes in clients, through the acceptor's gate and `enter`, until it is cancelled."""

    def hand_over(self, newcomer: Link, earlier: Link) -> None:
        """Notes that the session of `earlier` has taken over the client of `newcomer`."""

    def stop(self) -> None:
        """Notes that the gate has closed."""

    def close(self) -> None:
        """Notes that `serve` has ended, or never will run again."""


class Acceptor:
    """A listener's working part. The loop holds this rather than the `Listener`, so that dropping that can close it."""

    def __init__(self, gate: _native.GateHandle, port: Port) -> None:
        self.gate, self.port = gate, port
        self.loop, self.process = asyncio.get_running_loop(), os.getpid()
        self.waiters = Waiters(self.loop)
        self.is_closed = False
        # Every link that is not over, by ticket, and those of them that are still in their handshakes.
        self._links: dict[int, Link] = {}
        self._handshakes: dict[int, Link] = {}
        self._ready: deque[Link] = deque()
        self._tenants = _unattended.tenants()
        self._tenants.acceptors.add(self)
        self._serving = self.loop.create_task(port.serve(self))
        self._serving.add_done_callback(self._stopped)

    def accept(self) -> Link | Literal[False]:
        if self._ready:
            self.gate.taken()
            return self._ready.popleft()
        if self.is_closed or self.process != os.getpid():
            # In a forked child this raises, with better words.
            self.gate.stats()
            raise make_error("closed", False, "the listener is closed")
        return False

    def next_event(self) -> Event | Literal[False] | None:
        return to_event(self.gate.next_event()) or (None if self.is_closed else False)

    def enter(self, ticket: int, session: _native.SessionHandle, evicted: int | None) -> Link:
        """Starts on a client that the gate has admitted. The port gives the link its carrier."""
        self._drop(evicted)
        link = self._links[ticket] = self._handshakes[ticket] = Link(session)
        link.report_handshake = functools.partial(self._report, ticket, link)
        link.when_over = functools.partial(self._forget, ticket)
        self._tenants.track(link)
        return link

    def accept_failed(self, message: str) -> float:
        """Notes that the system's `accept` failed, and gives the seconds to pause for."""
        evicted, pause = self.gate.accept_failed(message)
        self._drop(evicted)
        self.waiters.wake()
        # A transport frees its descriptor a few turns after it is closed.
        return max(pause, 0.001)

    def stop(self) -> None:
        """Turns new clients away. It needs no running loop."""
        self.gate.close()
        self.port.stop()

    def close(self) -> None:
        if self.is_closed or self.process != os.getpid():
            return
        self.is_closed = True
        self._tenants.acceptors.discard(self)
        self.stop()
        if self.loop.is_closed():
            self.port.close()
            return
        self._serving.cancel()
        for ticket in list(self._handshakes):
            self._drop(ticket)
        while self._ready:
            self._ready.popleft().abandon("the listener closed")
        self.waiters.wake()

    async def shut_down(self, retry_after: float) -> None:
        _native.check_seconds("retry_after", retry_after)
        self.gate.close()
        links = list(self._links.values())
        # This comes first, because a connection keeps the first reason that it is given.
        for link in links:
            link.connection.start_leave(_native.SHUTTING_DOWN, retry_after)
        self.close()
        for link in links:
            link.changed()
        await self.waiters.until(lambda: not self._links, None)
        await self.wait_closed()

    async def wait_closed(self) -> None:
        if self.process == os.getpid():
            await asyncio.wait([self._serving])

    def _stopped(self, _: asyncio.Task[None]) -> None:
        self.close()
        self.port.close()

    def _report(self, ticket: int, link: Link) -> None:
        progress = self.gate.update(ticket, link.session)
        if progress != "handshaking":
            link.report_handshake = None
            del self._handshakes[ticket]
            if progress == "accepted":
                self._ready.append(link)
            else:
                link.is_reported = True
            if isinstance(progress, int):
                self._resume(link, self._links.get(progress))
        self.waiters.wake()

    def _resume(self, newcomer: Link, earlier: Link | None) -> None:
        if earlier is None:
            newcomer.session.receive_end()
        elif earlier.session.resume(newcomer.session):
            self.port.hand_over(newcomer, earlier)
            # The newcomer may be about to write bytes that must go first.
            self.loop.call_soon(earlier.changed)

    def _forget(self, ticket: int) -> None:
        del self._links[ticket]
        if self.is_closed:
            self.waiters.wake()

    def _drop(self, ticket: int | None) -> None:
        if ticket is not None and ticket in self._handshakes:
            link = self._handshakes.pop(ticket)
            link.report_handshake = None
            link.session.receive_end()
            link.abandon(None)


@public
@final
class Listener(Handle):
    """Hands out authenticated connections. Handshakes run on the loop, side by side."""

    def __init__(self, acceptor: Acceptor) -> None:
        self._acceptor = acceptor

    @property
    def address(self) -> str:
        """Where it listens, as a URL with the real port."""
        return self._acceptor.port.address

    async def accept(self, timeout: float | None = None) -> Connection:
        """Waits for the next authenticated connection."""
        link = await self._acceptor.waiters.until(self._acceptor.accept, timeout)
        if link is False:
            raise _native.timed_out()
        return Connection(link)

    async def next_event(self, timeout: float | None = 0) -> Event | None:
        """The oldest unread event, or `None`. It waits only if given a timeout, and for ever if that is `None`."""
        return await self._acceptor.waiters.until(self._acceptor.next_event, timeout) or None

    def stats(self) -> ListenerStats:
        """A snapshot of the counters. Later releases may add more."""
        return self._acceptor.gate.stats()

    def close(self) -> None:
        """Stops listening, and wakes every call that waits. Connections that were handed out go on."""
        self._acceptor.close()

    async def shutdown(self, retry_after: float = 0) -> None:
        """Stops listening, closes every connection, and waits for them, for at most `close_timeout`.

        Reconnecting clients come back after `retry_after` seconds. If this is cancelled, the closing goes on.
        """
        await self._acceptor.shut_down(retry_after)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Connection:
        try:
            return await self.accept()
        except Error as error:
            if is_closed_here(error, self._acceptor.process):
                raise StopAsyncIteration from None
            raise

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
        if not isinstance(error, GeneratorExit):
            await self._acceptor.wait_closed()

    def __del__(self) -> None:
        acceptor: Acceptor | None = getattr(self, "_acceptor", None)
        if acceptor is not None and not acceptor.is_closed and acceptor.process == os.getpid():
            with contextlib.suppress(RuntimeError):
                acceptor.loop.call_soon_threadsafe(acceptor.close)

    def __repr__(self) -> str:
        return f"<hushwire.aio.Listener {self.address}>"
