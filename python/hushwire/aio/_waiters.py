"""Tasks that wait for a call to stop being pending."""

from __future__ import annotations

import asyncio
from typing import Callable, Literal, TypeVar

from .. import _native

_T = TypeVar("_T")
Check = Callable[[], bool]


class Waiters:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._futures: dict[asyncio.Future[None], Check | None] = {}

    def wake(self) -> None:
        """Makes everyone who waits try again."""
        for future, is_due in self._futures.copy().items():
            if not future.done() and (is_due is None or is_due()):
                future.set_result(None)

    async def until(
        self, attempt: Callable[[], _T | Literal[False]], timeout: float | None, is_due: Check | None = None
    ) -> _T | Literal[False]:
        """Makes `attempt` until it gives something other than `False`, or the timeout passes.

        The waiting task makes the attempt itself and doesn't suspend afterwards, so cancelling it loses nothing.
        `is_due` is a quick look at whether an attempt is worth waking the task for.
        """
        deadline = None
        if timeout is not None:
            _native.check_seconds("timeout", timeout)
            deadline = self._loop.time() + timeout
        last_try = False
        while (result := attempt()) is False and not last_try:
            future = self._loop.create_future()
            self._futures[future] = is_due
            timer = None if deadline is None else self._loop.call_at(deadline, _release, future)
            try:
                await future
            finally:
                if timer is not None:
                    timer.cancel()
                del self._futures[future]
            last_try = deadline is not None and self._loop.time() >= deadline
        return result


def _release(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)
