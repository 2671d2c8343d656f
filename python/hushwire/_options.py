# Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

from __future__ import annotations

from os import PathLike
from typing import Literal, TypedDict


class _CommonOptions(TypedDict, total=False):
    """Times are in seconds and sizes in bytes. `None` stands for the default."""

    #: The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s.
    connect_timeout: float | None
    #: How long `close` waits for confirmations, in all. Default: 10 s.
    close_timeout: float | None
    #: The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idle_timeout`.
    #: Zero is off, which is the default for an ordered session. Default: 15 s.
    keepalive: float | None
    #: The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session.
    #: Default: 60 s.
    idle_timeout: float | None
    #: The age at which traffic keys are replaced, which also happens after 64 GiB. Default: 1 hour.
    rekey_after: float | None
    #: The largest message, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB, given in bytes.
    max_message: int | None
    #: How much a channel queues before `send` waits. An empty queue takes a message of any size. Default: 4 MiB, given
    #: in bytes.
    send_buffer: int | None
    #: What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
    #: grows to `max_message` if that is more. Default: 256 MiB, given in bytes.
    memory_budget: int | None
    #: A pre-shared key that both ends must also hold: 32 random bytes, never a password. Default: none.
    psk: bytes | bytearray | memoryview | None
    #: When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`. Default:
    #: automatic.
    confirm: Literal["automatic", "manual"] | None
    #: Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close. Default:
    #: off.
    ask: bool | None


class Options(_CommonOptions, total=False):
    """These need an address, which a `Session` doesn't have."""

    #: Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it,
    #: and unconfirmed messages count towards `send_buffer`. A listener needs no setting. Default: off.
    reconnect: bool | None
    #: `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation,
    #: a wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives
    #: one warning. Default: off.
    keep_trying: bool | None
    #: How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. Default: 5
    #: minutes.
    resume_timeout: float | None
    #: How many connections a listener has at once, those of absent clients included. Default: 100,000.
    max_connections: int | None
    #: A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It
    #: is made if it is missing, and one connection has it at a time. It turns `keep_trying` on. Default: none.
    outbox: str | bytes | PathLike[str] | PathLike[bytes] | None
    #: The most that the outbox's files take, from 64 KiB up. Default: 1024 MiB, given in bytes.
    outbox_limit: int | None
    #: What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest". Default: wait.
    outbox_full: Literal["wait", "drop_oldest"] | None
    #: The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once.
    #: Default: 1 s.
    outbox_sync: float | None


class SessionOptions(_CommonOptions, total=False):
    """These are only for a `Session`."""

    #: Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends
    #: must agree, and must tick. For `connect` and `listen` the address decides. Default: off.
    datagram: bool | None
