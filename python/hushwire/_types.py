"""The types of arguments, the base of every handle, and the mark of a public name."""

from __future__ import annotations

import os
from typing import Any, Callable, Literal, NoReturn, TypedDict, TypeVar, Union

Bytes = Union[bytes, bytearray, memoryview]
Message = Union[Bytes, str]
Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
State = Literal["handshaking", "open", "reconnecting", "closing", "ended"]
Role = Literal["owner", "admin", "operator", "member"]
Access = Literal["read", "write", "both"]

_Named = TypeVar("_Named", bound=Callable[..., Any])


class _CommonOptions(TypedDict, total=False):
    """Times are in seconds and sizes in bytes. `None` stands for the default."""

    connect_timeout: float | None
    close_timeout: float | None
    keepalive: float | None
    idle_timeout: float | None
    rekey_after: float | None
    max_message: int | None
    send_buffer: int | None
    memory_budget: int | None
    psk: Bytes | None
    confirm: Literal["automatic", "manual"] | None
    ask: bool | None


class Options(_CommonOptions, total=False):
    """These need an address, which a `Session` doesn't have."""

    reconnect: bool | None
    keep_trying: bool | None
    resume_timeout: float | None
    max_connections: int | None


class SessionOptions(_CommonOptions, total=False):
    """For `connect` and `listen`, the address decides what kind of link it is."""

    datagram: bool | None


class Handle:
    """Something that belongs to the process that made it."""

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a hushwire {type(self).__name__} can't be pickled or copied; make one where it is needed")


def public(named: _Named) -> _Named:
    """Makes tracebacks, `help` and pickles name the package rather than one of its private modules."""
    named.__module__ = named.__module__.rpartition(".")[0]
    return named


def address_text(address: object) -> str:
    if not isinstance(address, str):
        raise TypeError(f"address must be a str, such as 'tcp://HOST:PORT', not {type(address).__name__}")
    return address
