"""The one exception, and the built-in ones that it also is."""

from __future__ import annotations

from typing import Any

from . import _native
from ._kinds import ErrorKind
from ._types import public


# The native half makes these, so they have no `__init__`: see the rules in src/lib.rs.
@public
class Error(Exception):
    """A failure, with a message that names the cause and the remedy.

    It is also a `TimeoutError`, `ConnectionError`, `OSError` or `ValueError` where that fits.
    """

    kind: ErrorKind = "internal"
    """What went wrong. Later releases may add kinds."""
    retryable: bool = False
    """Whether the same attempt may succeed later with nothing changed by a person."""
    retry_after: float | None = None
    """The seconds after which a peer that has gone away asked to be tried again."""
    key: _native.PublicKey | None = None
    """The key that the peer presented, when the error is about trust."""
    code: int | None = None
    """The code that the peer closed or aborted with."""
    reason: str | None = None
    """The reason that the peer gave, exactly as it was sent. Escape it before printing."""
    unconfirmed: int = 0
    """How many sent messages are not known to have reached the peer's application."""


def make_error(kind: ErrorKind, retryable: bool, *args: object) -> Error:
    """Pickles name this function."""
    error = _CLASSES.get((kind, retryable), Error)(*args)
    error.kind, error.retryable = kind, retryable
    return error


def _reduce(error: Error) -> tuple[Any, ...]:
    return make_error, (error.kind, error.retryable, *error.args), error.__dict__


def _also(builtin: type[Exception]) -> type[Error]:
    return type("Error", (Error, builtin), {"__module__": Error.__module__, "__reduce__": _reduce})


_TIMEOUT, _CONNECTION, _OS, _VALUE = map(_also, (TimeoutError, ConnectionError, OSError, ValueError))


def _class_for(kind: str, retryable: bool) -> type[Error]:
    if kind == "timeout":
        return _TIMEOUT
    if kind == "io" and not retryable:
        return _OS
    if kind in ("invalid_key", "invalid_argument", "too_large"):
        return _VALUE
    if kind in ("denied", "cancelled", "would_block", "no_random", "internal", "wrong_key", "replayed"):
        return Error
    return _CONNECTION


_CLASSES = {(kind, retry): _class_for(kind, retry) for kind in _native.error_kinds() for retry in (False, True)}
_native.set_error_classes(_CLASSES)
