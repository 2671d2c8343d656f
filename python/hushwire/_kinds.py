# Generated from the core's list of each kind. Edit that, and run `make generate`.

from typing import Literal

ErrorKind = Literal[
    "untrusted_peer",
    "key_changed",
    "refused",
    "revoked",
    "denied",
    "handshake_failed",
    "wrong_version",
    "not_hushwire",
    "tampered",
    "protocol",
    "io",
    "timeout",
    "truncated",
    "unconfirmed",
    "closed",
    "closed_by_peer",
    "cancelled",
    "would_block",
    "invalid_key",
    "invalid_argument",
    "too_large",
    "no_random",
    "internal",
    "wrong_key",
    "replayed",
]

EventKind = Literal[
    "connected",
    "unknown_peer",
    "rekeyed",
    "closed",
    "refused",
    "accept_failed",
    "roamed",
    "disconnected",
    "dial_failed",
    "resumed",
    "restarted",
    "denied",
    "backlog",
    "caught_up",
    "outbox_full",
    "dropped",
    "set_aside",
    "disk_failed",
]

State = Literal[
    "handshaking",
    "open",
    "reconnecting",
    "closing",
    "ended",
]

Role = Literal[
    "member",
    "operator",
    "admin",
    "owner",
]

Access = Literal[
    "read",
    "write",
    "both",
]
