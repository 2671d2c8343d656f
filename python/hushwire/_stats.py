"""The names of the counters, for type checkers."""

from typing import TypedDict

from ._types import public


@public
class Stats(TypedDict):
    """A snapshot of one connection. Later releases may add counters."""

    bytes_sent: int
    bytes_received: int
    messages_sent: int
    messages_received: int
    messages_unconfirmed: int
    bytes_queued: int
    datagrams_sent: int
    datagrams_received: int
    datagrams_dropped: int
    channels_open: int
    reconnects: int
    messages_resent: int
    key_epoch: int
    round_trip_us: int
    idle_ms: int
    packets_sent: int
    packets_lost: int
    bytes_retransmitted: int
    packets_rejected: int
    congestion_window: int


@public
class ListenerStats(TypedDict):
    """A snapshot of one listener. Later releases may add counters."""

    accepted: int
    refused: int
    timed_out: int
    resumed: int
    connections: int
    absent: int
    handshaking: int
    waiting: int
    accept_failures: int
    memory_used: int
    retries: int
    packets_rejected: int
