"""Talk securely over a socket, with SSH keys and no TLS.

`connect` and `listen` block, `hushwire.aio` has the same for asyncio, and `Session` works over any other carrier.
Each takes an `Identity`, which is who you are, and a `Trust`, which is whom you talk to.
"""

import importlib as _importlib
import typing as _typing

from . import _native
from ._blocking import Channel, Connection, Listener, connect, listen
from ._errors import Error, ErrorKind
from ._events import Event, EventKind
from ._keys import Identity, Trust, TrustedKey
from ._native import LogEntry, Member, PublicKey
from ._session import Session, SessionChannel
from ._team import Team

__version__: str = _native.VERSION

__all__ = [
    "Channel",
    "Connection",
    "Error",
    "ErrorKind",
    "Event",
    "EventKind",
    "Identity",
    "Listener",
    "LogEntry",
    "Member",
    "PublicKey",
    "Session",
    "SessionChannel",
    "Team",
    "Trust",
    "TrustedKey",
    "connect",
    "listen",
]

if _typing.TYPE_CHECKING:
    from . import aio as aio
else:

    def __getattr__(name):
        # asyncio is slow to import, so only programs that use it pay for it.
        if name == "aio":
            return _importlib.import_module(".aio", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
