"""Closing the blocking connections that their program didn't, and reporting what they lose."""

from __future__ import annotations

import _thread
import contextlib
import os
import sys
import weakref
from typing import TYPE_CHECKING

from . import _native, _process
from ._errors import Error

if TYPE_CHECKING:
    from typing_extensions import Never

    _Handle = _native.ConnectionHandle[Never]

listeners: weakref.WeakSet[_native.ListenerHandle[Never]] = weakref.WeakSet()

# The connections whose outcome the program has not been given.
_unsettled: set[_Handle] = set()


def track(connection: _Handle) -> None:
    _process.watch_worker_exit()
    _unsettled.add(connection)


def forget(connection: _Handle) -> None:
    _unsettled.discard(connection)


def close_in_background(connection: _Handle, trouble: str | None) -> None:
    """For a finalizer, which can't wait. If no thread can be started, the exit makes the report."""
    if connection not in _unsettled:
        return
    connection.let_go(trouble)
    if not connection.stats()["messages_unconfirmed"]:
        forget(connection)
        return
    if sys.is_finalizing():
        return
    # `threading` takes locks that the code which this finalizer interrupted may hold.
    started = _thread.allocate_lock()
    started.acquire()

    def watch() -> None:
        started.release()
        settle(connection)

    with contextlib.suppress(RuntimeError):
        _thread.start_new_thread(watch, ())
        # In older Pythons, a thread that first runs during shutdown crashes the interpreter.
        started.acquire()


def dropped(connection: _Handle) -> None:
    close_in_background(connection, _process.trouble_on_drop())


def settle(connection: _Handle) -> None:
    """Waits for a close that has started, and warns of any loss that the program has not been told of."""
    try:
        connection.closed()
    except Error as loss:
        with _process.reporting:
            if connection in _unsettled:
                forget(connection)
                _process.warn_of_loss(loss)
    forget(connection)


def _close_all(trouble: str | None) -> None:
    _native.set_exiting_thread(_thread.get_ident())
    for listener in list(listeners):
        listener.close()
    connections = _unsettled.copy()
    for connection in connections:
        connection.let_go(trouble)
    for connection in connections:
        settle(connection)
    with _process.reporting:
        for loss in _native.close_all(trouble):
            _process.warn_of_loss(loss)


_process.closers.append(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unsettled.clear)
