"""The types of arguments, the base of every handle, and the mark of a public name."""

from __future__ import annotations

import os
from typing import Any, Callable, NoReturn, TypeVar, Union

from ._options import Options as Options
from ._options import SessionOptions as SessionOptions

Bytes = Union[bytes, bytearray, memoryview]
Message = Union[Bytes, str]
Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]

_Named = TypeVar("_Named", bound=Callable[..., Any])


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
