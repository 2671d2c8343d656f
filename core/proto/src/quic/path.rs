//! Two small rules on top of QUIC's address validation.
//!
//! `quinn-proto` may overshoot the limit of three times what an unvalidated address has sent by one packet, which is
//! thirty times a small one. So the server drops the packets that don't fit, and a client that goes unanswered sends
//! some padding, in case its address has changed and the server needs the allowance.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

/// The server's account of its client's address.
pub(super) struct Probation {
    pub validated: Option<SocketAddr>,
    address: SocketAddr,
    received: usize,
    sent: usize,
}

impl Probation {
    /// `unvalidated` is how much the address has sent, unless it is already validated.
    pub fn new(address: SocketAddr, unvalidated: Option<usize>) -> Self {
        Self {
            validated: unvalidated.is_none().then_some(address),
            address,
            received: unvalidated.unwrap_or(0),
            sent: 0,
        }
    }

    pub fn is_validated(&self, address: SocketAddr) -> bool {
        self.validated == Some(address)
    }

    /// Counts a packet from the address that the connection now uses, and gives whether its probation starts here.
    pub fn receive(&mut self, from: SocketAddr, len: usize) -> bool {
        let is_new = from != self.address;
        if is_new {
            (self.address, self.received, self.sent) = (from, 0, 0);
        }
        self.received = self.received.saturating_add(len);
        is_new
    }

    pub fn allows(&self, to: SocketAddr, len: usize) -> bool {
        self.is_validated(to) || (to == self.address && self.sent + len <= self.received.saturating_mul(3))
    }

    pub fn send(&mut self, to: SocketAddr, len: usize) {
        if !self.is_validated(to) {
            self.sent += len;
        }
    }
}

/// How much padding lets the server answer with a full packet.
pub(super) const NUDGE: usize = 500;

const LONGEST_WAIT: Duration = Duration::from_secs(4);

/// The client's watch on whether what it writes is acknowledged.
#[derive(Default)]
pub(super) struct Nudger {
    /// When to look, after how long a wait, and how many acknowledgements had come when that began.
    watch: Option<(Instant, Duration, u64)>,
    wrote_since: bool,
}

impl Nudger {
    pub fn deadline(&self) -> Option<Instant> {
        self.watch.map(|(at, ..)| at)
    }

    /// `look` gives the round-trip time and the count of acknowledgements.
    pub fn wrote(&mut self, now: Instant, look: impl FnOnce() -> (Duration, u64)) {
        self.wrote_since = self.watch.is_some();
        self.watch.get_or_insert_with(|| {
            let (round_trip, acks) = look();
            let wait = round_trip * 3 + Duration::from_millis(100);
            (now + wait, wait, acks)
        });
    }

    /// Gives whether to send padding now.
    pub fn tick(&mut self, now: Instant, (round_trip, acks): (Duration, u64)) -> bool {
        let Some((_, wait, before)) = self.watch.take_if(|(at, ..)| *at <= now) else { return false };
        if acks == before {
            let wait = (wait * 2).min(LONGEST_WAIT.max(wait));
            self.watch = Some((now + wait, wait, acks));
        } else if self.wrote_since {
            self.wrote(now, || (round_trip, acks));
        }
        acks == before
    }
}

/// Sends a packet twice when recovery is not getting anywhere. Probes, answers and resends come in short cycles, which
/// a loss that is periodic can hit at the same point for ever. A repeat breaks the step.
#[derive(Default)]
pub(super) struct Stutter {
    /// When a timer last ran, and how many packets had come by then.
    last: Option<(Instant, u64)>,
    /// How many packets had been lost by then, until another is.
    lost: Option<u64>,
    /// Nothing has come for two timers that were too far apart to be pacing.
    unanswered: bool,
}

impl Stutter {
    pub fn timer_ran(&mut self, connection: &quinn_proto::Connection, now: Instant) {
        let stats = connection.stats();
        let last = self.last.replace((now, stats.udp_rx.datagrams));
        self.unanswered =
            last.is_some_and(|(then, heard)| heard == stats.udp_rx.datagrams && now > then + stats.path.rtt);
        self.lost = Some(stats.path.lost_packets);
    }

    pub fn repeats(&mut self, connection: &quinn_proto::Connection) -> bool {
        std::mem::take(&mut self.unanswered)
            || self.lost.take_if(|lost| *lost < connection.stats().path.lost_packets).is_some()
    }
}
