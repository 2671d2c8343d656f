# Generated from the tables in core/proto/src/stats.rs. Edit that, and run `make generate`.

from typing import TypedDict

from ._types import public


@public
class Stats(TypedDict):
    """A snapshot of one connection. Later releases may add counters."""

    #: Bytes put on the link, overhead included.
    bytes_sent: int
    #: Bytes taken from the link, overhead included.
    bytes_received: int
    #: Messages that `send` accepted.
    messages_sent: int
    #: Messages that `recv` handed over.
    messages_received: int
    #: Messages sent and not confirmed.
    messages_unconfirmed: int
    #: Bytes that `send` accepted and that have not left yet.
    bytes_queued: int
    #: Datagrams put on the link.
    datagrams_sent: int
    #: Datagrams taken from the link.
    datagrams_received: int
    #: Datagrams dropped here, in either direction, because a queue was full or the team forbids them.
    datagrams_dropped: int
    #: Channels open, the main one included.
    channels_open: int
    #: Links made after the first.
    reconnects: int
    #: Messages sent again because the listener had restarted or forgotten.
    messages_resent: int
    #: How many times the traffic keys have been replaced.
    key_epoch: int
    #: The latest round-trip time, in microseconds.
    round_trip_us: int
    #: Milliseconds since the peer was last heard.
    idle_ms: int
    #: On UDP, packets sent on the current link.
    packets_sent: int
    #: On UDP, packets sent on the current link and given up as lost.
    packets_lost: int
    #: On UDP, the bytes in the lost packets. What was reliable in them has been sent again.
    bytes_retransmitted: int
    #: On UDP, packets that came damaged, forged or under a retired key, and were dropped.
    packets_rejected: int
    #: On UDP, how many bytes may be on their way at once.
    congestion_window: int
    #: Messages that wait in the outbox, those of earlier runs included.
    outbox_messages: int
    #: Bytes that the outbox's files take.
    outbox_bytes: int
    #: Messages that the outbox has lost in this run, because it was full or its disk damaged.
    messages_dropped: int
    #: Messages that the outbox has set aside in this run, because no listener would take them.
    messages_set_aside: int
    #: Messages that the peer's outbox has reported as dropped or set aside.
    messages_missed: int


@public
class ListenerStats(TypedDict):
    """A snapshot of one listener. Later releases may add counters."""

    #: Clients that were authenticated.
    accepted: int
    #: Clients that did not get in, for any reason. Each gave a `refused` event.
    refused: int
    #: The refused clients that were too slow, or gave way to newer ones.
    timed_out: int
    #: Clients that came back to their connection on a new link.
    resumed: int
    #: Connections that have not ended, absent ones included.
    connections: int
    #: Connections that have no link, and are kept for their client to come back to.
    absent: int
    #: Handshakes in progress.
    handshaking: int
    #: Authenticated connections that `accept` has yet to hand out.
    waiting: int
    #: Failures of the operating system's `accept`.
    accept_failures: int
    #: Bytes of `memory_budget` that are promised to peers.
    memory_used: int
    #: On UDP, how often a client was asked to show that its address is real, because of load.
    retries: int
    #: On UDP, packets that belonged to no connection.
    packets_rejected: int
