"""Things that happen to a connection or a listener, apart from messages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from ._errors import Error
from ._kinds import EventKind
from ._native import PublicKey
from ._types import public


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
    count: int | None = None
    """How many things the event is about, if its kind counts any."""
    label: str | None = None
    """The label or name of what the event is about, if its kind has one."""


def to_event(fields: tuple[Any, ...] | Literal[False] | None) -> Event | None:
    return Event(*fields) if fields else None
