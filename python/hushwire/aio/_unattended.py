"""Closing what a program left open when its loop ends or, failing that, when it exits."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
import sys
from collections.abc import AsyncGenerator
from typing import TYPE_CHECKING

from .. import _process
from .._handles import trouble_of
from ._link import Link

if TYPE_CHECKING:
    from ._listener import Acceptor


class Tenants:
    """The unsettled links and the open listeners of one loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.links: set[Link] = set()
        self.acceptors: set[Acceptor] = set()
        self._loop, self._process = loop, os.getpid()
        # `asyncio.run` closes the loop's async generators after its tasks have ended, and waits for them. Nothing
        # else hears of a loop's end, and a task would get in the way of programs that cancel or await all tasks.
        self._sentinel = self._close_with_loop()
        try:
            self._sentinel.asend(None).send(None)
        except StopIteration:
            return

    def track(self, link: Link) -> None:
        self.links.add(link)
        link.when_settled = self.links.discard

    def abandon(self, trouble: str | None) -> None:
        for acceptor in self.acceptors.copy():
            acceptor.close()
        for link in self.links.copy():
            link.abandon(trouble)

    async def _close_with_loop(self) -> AsyncGenerator[None, None]:
        handled = sys.exc_info()[1]
        try:
            yield
        except GeneratorExit:
            if self._process != os.getpid():
                return
        # `asyncio.run` is on its way out with this exception, unless it was being handled all along.
        error = sys.exc_info()[1]
        self.abandon(trouble_of(None if error is handled else error))
        for link in self.links.copy():
            await link.wait_until_over()
        _tenants.pop(self._loop, None)


_tenants: dict[asyncio.AbstractEventLoop, Tenants] = {}

# A child keeps what it inherited, because finalizing that could disturb the selector that it shares with its parent.
_inherited: list[Tenants] = []


def tenants() -> Tenants:
    """Those of the running loop."""
    loop = asyncio.get_running_loop()
    if loop not in _tenants:
        _process.watch_worker_exit()
        for other, left in list(_tenants.items()):
            if other.is_closed() and not left.links and not left.acceptors:
                _tenants.pop(other, None)
        _tenants[loop] = Tenants(loop)
    return _tenants[loop]


def _close_all(trouble: str | None) -> None:
    """A loop that is still running, on a daemon thread, moves its own bytes. For the others it is done here."""
    links: list[Link] = []
    for loop, left in list(_tenants.items()):
        links += left.links.copy()
        if loop.is_running():
            loop.call_soon_threadsafe(functools.partial(left.abandon, trouble))
        else:
            for acceptor in left.acceptors.copy():
                acceptor.stop()
    for link in links:
        link.connection.let_go(trouble)
    if links:
        with contextlib.closing(asyncio.new_event_loop()) as spare:
            spare.run_until_complete(asyncio.wait([spare.create_task(_finish(link)) for link in links]))
    for link in links:
        link.report_loss()


async def _finish(link: Link) -> None:
    """Sees a close through, on a loop that is not the link's own."""
    session = link.session
    while not session.is_finished():
        # This also holds a loop that is stuck to `close_timeout`.
        session.tick()
        if link.loop.is_running():
            if link.carrier is None and link.connection.state() == "ended":
                session.receive_end()
            elif session.timeout() is None:
                # All that is left is the last packet, which a stuck loop would never send.
                link.write_without_loop()
        elif link.carrier is not None and session.next_order() is None:
            link.carrier.move_without_loop()
        else:
            # With no socket, nothing ties the session to its old loop, and it can dial from this one.
            session.receive_end()
            successor = Link(session, link.dial)
            successor.changed()
            await successor.wait_until_over()
        await asyncio.sleep(0.001)


def _after_fork() -> None:
    _inherited.extend(_tenants.values())
    _tenants.clear()


_process.closers.append(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
