"""Closing the blocking connections that their program didn't, and reporting what they lose."""

from __future__ import annotations

import _thread
import contextlib
import os
import threading
import weakref
from typing import TYPE_CHECKING

from . import _native, _process
from ._errors import Error

if TYPE_CHECKING:
    from typing_extensions import Never

    from ._blocking import Listener

    _Handle = _native.ConnectionHandle[Never]

listeners: weakref.WeakSet[Listener] = weakref.WeakSet()

# The connections whose outcome the program has not been given.
_unsettled: set[_Handle] = set()

# Keeps the exit from cutting a report short. The garbage collector may come back in on the same thread.
_reporting = threading.RLock()


def track(connection: _Handle) -> None:
    _process.watch_worker_exit()
    _unsettled.add(connection)


def forget(connection: _Handle) -> None:
    _unsettled.discard(connection)


def close_in_background(connection: _Handle, code: int, reason: str) -> None:
    """For a finalizer, which can't wait. If no thread can be started, the exit makes the report."""
    if connection not in _unsettled:
        return
    connection.start_close(code, reason)
    if not connection.stats()["messages_unconfirmed"]:
        forget(connection)
        return
    # `threading` takes locks that the code which this finalizer interrupted may hold.
    with contextlib.suppress(RuntimeError):
        _thread.start_new_thread(settle, (connection,))


def settle(connection: _Handle) -> None:
    """Waits for a close that has started, and warns of any loss that the program has not been told of."""
    try:
        connection.closed()
    except Error as loss:
        with _reporting:
            if connection in _unsettled:
                forget(connection)
                _process.warn_of_loss(loss)
    forget(connection)


def _close_all(code: int, reason: str) -> None:
    _native.set_exiting_thread(_thread.get_ident())
    for listener in list(listeners):
        listener.close()
    connections = _unsettled.copy()
    for connection in connections:
        connection.start_close(code, reason)
    for connection in connections:
        settle(connection)
    with _reporting:
        for loss in _native.close_all(code, reason):
            _process.warn_of_loss(loss)


def _after_fork() -> None:
    global _reporting
    _reporting = threading.RLock()
    _unsettled.clear()


_process.closers.append(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
