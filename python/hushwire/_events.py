"""Things that happen to a connection or a listener, apart from messages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ._errors import Error
from ._native import PublicKey
from ._types import public

EventKind = Literal[
    "connected",
    "unknown_peer",
    "rekeyed",
    "roamed",
    "disconnected",
    "dial_failed",
    "resumed",
    "restarted",
    "denied",
    "closed",
    "refused",
    "accept_failed",
]


@public
@dataclass(frozen=True)
class Event:
    """Something that happened to a connection or a listener."""

    kind: EventKind
    """What happened. Later releases may add kinds."""
    peer: PublicKey | None
    """The peer's key, once it has proved one."""
    address: str | None
    """For a listener's events, where the client came from. For `roamed`, where it is now."""
    error: Error | None
    """What went wrong, if anything did."""


def to_event(
    fields: tuple[EventKind, PublicKey | None, str | None, Error | None] | Literal[False] | None,
) -> Event | None:
    return Event(*fields) if fields else None
