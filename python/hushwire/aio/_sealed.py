"""Sealed files, in the loop's executor."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable

from .._keys import Identity, Key
from .._native import FileJobHandle
from .._sealed_files import sealing, unsealing
from .._types import Path, public


@public
async def seal_file(
    source: Path, target: Path, to: Key | Iterable[Key], armor: bool = False, split: int | None = None
) -> None:
    """The same as `hushwire.seal_file`. Cancelling it leaves no unfinished file."""
    await _run(sealing(source, target, to, armor, split))


@public
async def unseal_file(source: Path, target: Path, key: Identity | str) -> None:
    """The same as `hushwire.unseal_file`. Cancelling it leaves no unfinished file."""
    await _run(unsealing(source, target, key))


async def _run(job: FileJobHandle) -> None:
    running = asyncio.get_running_loop().run_in_executor(None, job.run)
    try:
        # Unlike a plain `await`, this leaves the future to be waited for after a cancellation.
        await asyncio.wait([running])
        running.result()
    except asyncio.CancelledError:
        if job.cancel():
            await asyncio.wait([running])
        raise
    finally:
        job.cancel()
        # Either call keeps asyncio from logging an error that nobody wants.
        if not running.cancel() and not running.cancelled():
            running.exception()
