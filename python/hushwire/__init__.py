"""Talk securely over a socket, with SSH keys and no TLS.

`connect` and `listen` block, `hushwire.aio` has the same for asyncio, and `Session` works over any other carrier.
Each takes an `Identity`, which is who you are, and a `Trust`, which is whom you talk to.
`SecretBox`, `Envelope`, `seal_file` and `SignedLog` protect data where there is no live connection.
"""

import importlib as _importlib
import typing as _typing

from . import _native
from ._blocking import Channel, Connection, Listener, connect, listen
from ._errors import Error
from ._events import Event
from ._keys import Identity, Trust, TrustedKey
from ._kinds import ErrorKind, EventKind
from ._native import LogEntry, Member, Message, PublicKey, Record, Reply
from ._sealed import Envelope, Letter, Opener, Sealer, SecretBox
from ._sealed_files import LogReader, SignedLog, seal_file, unseal_file
from ._session import Session, SessionChannel
from ._stats import ListenerStats, Stats
from ._team import Team

__version__: str = _native.VERSION

__all__ = [
    "Channel",
    "Connection",
    "Envelope",
    "Error",
    "ErrorKind",
    "Event",
    "EventKind",
    "Identity",
    "Letter",
    "Listener",
    "ListenerStats",
    "LogEntry",
    "LogReader",
    "Member",
    "Message",
    "Opener",
    "PublicKey",
    "Record",
    "Reply",
    "Sealer",
    "SecretBox",
    "Session",
    "SessionChannel",
    "SignedLog",
    "Stats",
    "Team",
    "Trust",
    "TrustedKey",
    "connect",
    "listen",
    "seal_file",
    "unseal_file",
]

if _typing.TYPE_CHECKING:
    from . import aio as aio
else:

    def __getattr__(name):
        # asyncio is slow to import, so only programs that use it pay for it.
        if name == "aio":
            return _importlib.import_module(".aio", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
