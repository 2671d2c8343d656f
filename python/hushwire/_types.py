"""The types of arguments, the base of every handle, and the mark of a public name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Callable, ClassVar, Generic, NoReturn, TypeVar, Union

from . import _native
from ._options import Options as Options
from ._options import SessionOptions as SessionOptions

if TYPE_CHECKING:
    from typing_extensions import Self

Bytes = Union[bytes, bytearray, memoryview]
BytesOrText = Union[Bytes, str]
Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]

_Named = TypeVar("_Named", bound=Callable[..., Any])
_Native = TypeVar("_Native")


class Handle:
    """Something that belongs to the process that made it."""

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a hushwire {type(self).__name__} can't be pickled or copied; make one where it is needed")


class Wrapper(Handle, Generic[_Native]):
    """The public face of one native handle. A program gets it from the calls that `_made_by` names."""

    _handle: _Native
    _made_by: ClassVar[str]

    def __init__(self, *_: NoReturn) -> None:
        raise TypeError(f"use {self._made_by}")

    @classmethod
    def _of(cls, handle: _Native) -> Self:
        wrapper = object.__new__(cls)
        wrapper._handle = handle
        return wrapper

    def __repr__(self) -> str:
        return f"<hushwire.{type(self).__name__}>"


def public(named: _Named) -> _Named:
    """Makes tracebacks, `help` and pickles name the package rather than one of its private modules."""
    named.__module__ = named.__module__.rpartition(".")[0]
    return named


def native_options(options: Mapping[str, object]) -> _native.Options:
    """A path is converted here, since `__fspath__` is Python code."""
    given = dict(options)
    if isinstance(outbox := given.get("outbox"), (bytes, os.PathLike)):
        given["outbox"] = os.fsdecode(outbox)
    return _native.Options(given)


def address_text(address: object) -> str:
    if not isinstance(address, str):
        raise TypeError(f"address must be a str, such as 'tcp://HOST:PORT', not {type(address).__name__}")
    return address
