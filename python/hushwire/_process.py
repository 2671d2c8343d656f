"""The life of the process: its main thread, its forks, and its exit."""

from __future__ import annotations

import _thread
import atexit
import os
import sys
import threading
import warnings
from typing import Callable

from . import _native
from ._errors import Error
from ._handles import FAILED

# Each driver's way to close all that is left, given a code and a reason. The last to be imported runs first.
closers: list[Callable[[int, str], None]] = []

# `os.getpid()` without the system call.
pid = os.getpid()

_watching_worker = False


def warn_of_loss(loss: Error) -> None:
    """Reports a loss that no call is left to raise. It never raises, and no repeat is hidden."""
    message = f"a connection ended with nobody waiting for its close: {loss}"
    try:
        warnings.warn_explicit(message, RuntimeWarning, "hushwire", 0, module="hushwire")
    except RuntimeWarning as warning:
        warnings.showwarning(warning, RuntimeWarning, "hushwire", 0)


def ending(error: BaseException | None) -> tuple[int, str]:
    """The code and the reason for a program that is ending with `error`."""
    return (0, "") if error is None or (isinstance(error, SystemExit) and not error.code) else FAILED


def watch_worker_exit() -> None:
    """A `multiprocessing` worker leaves by `os._exit`, with no `atexit`, so it needs a hook of its own."""
    global _watching_worker
    if not _watching_worker and "multiprocessing.util" in sys.modules:
        import multiprocessing.util

        if multiprocessing.parent_process() is not None:
            _watching_worker = True
            multiprocessing.util.Finalize(None, _at_worker_exit, exitpriority=0)


def _at_worker_exit() -> None:
    """This runs before the worker waits for its threads, which may still be using their connections."""
    code, reason = ending(sys.exc_info()[1])

    def close_last() -> None:
        ours = (threading.main_thread(), threading.current_thread())
        while others := [t for t in threading.enumerate() if t.is_alive() and not t.daemon and t not in ours]:
            others[0].join()
        _close_everything(code, reason)

    threading.Thread(target=close_last, daemon=False).start()


def _at_exit() -> None:
    # At the interactive prompt an uncaught exception ends nothing.
    _close_everything(*ending(None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)))


def _close_everything(code: int, reason: str) -> None:
    for close in reversed(closers):
        close(code, reason)


def _after_fork() -> None:
    global pid, _watching_worker
    pid, _watching_worker = os.getpid(), False
    _native.set_main_thread(_thread.get_ident(), _thread.get_ident)
    _native.set_exiting_thread(0)


_native.set_main_thread(threading.main_thread().ident or 0, _thread.get_ident)
atexit.register(_at_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
