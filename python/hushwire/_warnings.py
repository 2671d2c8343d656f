"""Telling a person what no call is left to raise."""

from __future__ import annotations

import contextlib
import os
import threading
import warnings

from . import _native

_is_watching = False


def warn(message: str) -> None:
    """Gives a `RuntimeWarning`. It never raises, and no repeat is hidden."""
    try:
        warnings.warn_explicit(message, RuntimeWarning, "hushwire", 0, module="hushwire")
    except RuntimeWarning as warning:
        warnings.showwarning(warning, RuntimeWarning, "hushwire", 0)


def pass_on() -> None:
    """Gives the warnings that the core has kept. Call it after anything that may have caused one."""
    for message in _native.take_warnings():
        warn(message)


def pass_on_from_now() -> None:
    """For a blocking client that dials again, whose trouble comes whatever the program's threads are doing."""
    global _is_watching
    pass_on()
    if not _is_watching:
        _is_watching = True
        # If no thread can be started, the exit gives them.
        with contextlib.suppress(RuntimeError):
            threading.Thread(target=_watch, name="hushwire-warnings", daemon=True).start()


def _watch() -> None:
    while True:
        _native.wait_for_warning()
        pass_on()


def _after_fork() -> None:
    global _is_watching
    _is_watching = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
