//! Counters. Every language shows them under these names, and `make generate` writes their types and manual.

macro_rules! counters {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$doc])* pub $field: u64,)*
        }

        impl $name {
            /// Each counter with its name.
            pub fn fields(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
                [$((stringify!($field), self.$field)),*].into_iter()
            }
        }
    };
}

counters! {
    /// A snapshot of one connection.
    Stats {
        /// Bytes put on the link, overhead included.
        bytes_sent,
        /// Bytes taken from the link, overhead included.
        bytes_received,
        /// Messages that `send` accepted.
        messages_sent,
        /// Messages that `recv` handed over.
        messages_received,
        /// Messages sent and not confirmed.
        messages_unconfirmed,
        /// Bytes that `send` accepted and that have not left yet.
        bytes_queued,
        /// Datagrams put on the link.
        datagrams_sent,
        /// Datagrams taken from the link.
        datagrams_received,
        /// Datagrams dropped here, in either direction, because a queue was full or the team forbids them.
        datagrams_dropped,
        /// Channels open, the main one included.
        channels_open,
        /// Links made after the first.
        reconnects,
        /// Messages sent again because the listener had restarted or forgotten.
        messages_resent,
        /// How many times the traffic keys have been replaced.
        key_epoch,
        /// The latest round-trip time, in microseconds.
        round_trip_us,
        /// Milliseconds since the peer was last heard.
        idle_ms,
        /// On UDP, packets sent on the current link.
        packets_sent,
        /// On UDP, packets sent on the current link and given up as lost.
        packets_lost,
        /// On UDP, the bytes in the lost packets. What was reliable in them has been sent again.
        bytes_retransmitted,
        /// On UDP, packets that came damaged, forged or under a retired key, and were dropped.
        packets_rejected,
        /// On UDP, how many bytes may be on their way at once.
        congestion_window,
        /// Messages that wait in the outbox, those of earlier runs included.
        outbox_messages,
        /// Bytes that the outbox's files take.
        outbox_bytes,
        /// Messages that the outbox has lost in this run, because it was full or its disk damaged.
        messages_dropped,
        /// Messages that the outbox has set aside in this run, because no listener would take them.
        messages_set_aside,
        /// Messages that the peer's outbox has reported as dropped or set aside.
        messages_missed,
    }
}

counters! {
    /// A snapshot of one listener.
    ListenerStats {
        /// Clients that were authenticated.
        accepted,
        /// Clients that did not get in, for any reason. Each gave a `refused` event.
        refused,
        /// The refused clients that were too slow, or gave way to newer ones.
        timed_out,
        /// Clients that came back to their connection on a new link.
        resumed,
        /// Connections that have not ended, absent ones included.
        connections,
        /// Connections that have no link, and are kept for their client to come back to.
        absent,
        /// Handshakes in progress.
        handshaking,
        /// Authenticated connections that `accept` has yet to hand out.
        waiting,
        /// Failures of the operating system's `accept`.
        accept_failures,
        /// Bytes of `memory_budget` that are promised to peers.
        memory_used,
        /// On UDP, how often a client was asked to show that its address is real, because of load.
        retries,
        /// On UDP, packets that belonged to no connection.
        packets_rejected,
    }
}
