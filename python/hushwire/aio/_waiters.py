"""Tasks that wait for a call to stop being pending."""

from __future__ import annotations

import asyncio
from typing import Callable, Literal, TypeVar

from .. import _native

_T = TypeVar("_T")


class Waiters:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._futures: list[asyncio.Future[None]] = []

    def wake(self) -> None:
        """Makes everyone who waits try again."""
        if self._futures:
            futures, self._futures = self._futures, []
            for future in futures:
                _release(future)

    async def until(self, attempt: Callable[[], _T | Literal[False]], timeout: float | None) -> _T | Literal[False]:
        """Makes `attempt` until it gives something other than `False`, or the timeout passes.

        The waiting task makes the attempt itself and doesn't suspend afterwards, so cancelling it loses nothing.
        """
        deadline = None
        if timeout is not None:
            _native.check_timeout(timeout)
            deadline = self._loop.time() + timeout
        last_try = False
        while (result := attempt()) is False and not last_try:
            future = self._loop.create_future()
            self._futures.append(future)
            timer = None if deadline is None else self._loop.call_at(deadline, _release, future)
            try:
                await future
            finally:
                if timer is not None:
                    timer.cancel()
                if future in self._futures:
                    self._futures.remove(future)
            last_try = deadline is not None and self._loop.time() >= deadline
        return result


def _release(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)
