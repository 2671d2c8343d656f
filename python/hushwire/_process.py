"""The life of the process: its main thread, its forks, and its exit."""

from __future__ import annotations

import _thread
import atexit
import os
import sys
import threading
from types import FrameType
from typing import Callable

from . import _native, _warnings
from ._errors import Error
from ._handles import FAILED, trouble_of

# Each driver's way to close all that is left, given what went wrong. The last to be imported runs first.
closers: list[Callable[[str | None], None]] = []

# What runs before an outbox is opened: each lets go of the folders of connections that nothing can drive any more.
outbox_releasers: list[Callable[[], None]] = []

# `os.getpid()` without the system call.
pid = os.getpid()

# Held from deciding to report a loss until that is done, so that the exit can't cut it short. The garbage collector
# may come back in on the same thread.
reporting = threading.RLock()

_watching_worker = False


def warn_of_loss(loss: Error) -> None:
    """Reports a loss that no call is left to raise."""
    _warnings.warn(f"a connection ended with nobody waiting for its close: {loss}")


def trouble_on_drop() -> str | None:
    """`trouble_of` for a connection that is being finalized.

    A script's uncaught exception keeps its variables until the exit. A worker's doesn't, and `multiprocessing` keeps
    its exit code only in a local variable.
    """
    frame: FrameType | None = sys._getframe() if _watching_worker else None
    while frame is not None:
        if (frame.f_globals.get("__name__"), frame.f_code.co_name) == ("multiprocessing.process", "_bootstrap"):
            return FAILED if frame.f_locals.get("exitcode") else None
        frame = frame.f_back
    return None


def watch_worker_exit() -> None:
    """A `multiprocessing` worker leaves by `os._exit`, without our `atexit` handler, but it waits for its threads."""
    global _watching_worker
    multiprocessing = sys.modules.get("multiprocessing")
    if not _watching_worker and multiprocessing is not None and multiprocessing.parent_process() is not None:
        _watching_worker = True
        try:
            # `concurrent.futures` relies on this hook in the same way.
            threading._register_atexit(_at_worker_exit, pid)  # type: ignore[attr-defined]
        except RuntimeError:
            _at_worker_exit(pid)


def _at_worker_exit(worker: int) -> None:
    """Its other threads may still be using their connections, so the closing waits for them."""
    trouble = trouble_on_drop()

    def close_last() -> None:
        ours = (threading.main_thread(), threading.current_thread())
        while others := [t for t in threading.enumerate() if t.is_alive() and not t.daemon and t not in ours]:
            others[0].join()
        _close_everything(trouble)

    if worker == pid:
        threading.Thread(target=close_last, daemon=False).start()


def _at_exit() -> None:
    # At the interactive prompt an uncaught exception ends nothing.
    _close_everything(trouble_of(None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)))


def _close_everything(trouble: str | None) -> None:
    for close in reversed(closers):
        close(trouble)
    _warnings.pass_on()


def _after_fork() -> None:
    global pid, reporting, _watching_worker
    pid, reporting, _watching_worker = os.getpid(), threading.RLock(), False
    _native.set_main_thread(_thread.get_ident(), _thread.get_ident)
    _native.set_exiting_thread(0)


_native.set_main_thread(threading.main_thread().ident or 0, _thread.get_ident)
atexit.register(_at_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
