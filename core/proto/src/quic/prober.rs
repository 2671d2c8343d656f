//! Noticing soon that a dead path has come back.
//!
//! QUIC doubles the wait between its probes without limit, and sends nothing else while its window is full. After 45 s
//! of silence the next probe may be half a minute away, which is past the idle timeout. `quinn-proto` has no setting
//! for this, so its timer is run early.

use std::time::{Duration, Instant};

use quinn_proto::Connection;

/// The longest wait between probes, unless the path is slow or has been silent for over a minute.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

/// Present from when one of `quinn-proto`'s timers runs until it has none left, which means that nothing is in flight.
pub(super) struct Prober {
    /// How many acknowledgements have come, and since when that has been so.
    acks: u64,
    since: Instant,
    pub deadline: Instant,
}

impl Prober {
    pub fn new(connection: &Connection, now: Instant) -> Self {
        Self { acks: connection.stats().frame_rx.acks, since: now, deadline: now + wait(connection, Duration::ZERO) }
    }

    pub fn at_once(connection: &Connection, now: Instant) -> Self {
        Self { deadline: now, ..Self::new(connection, now) }
    }

    /// Gives whether to probe now, because a whole wait has passed with nothing acknowledged.
    pub fn tick(&mut self, connection: &Connection, now: Instant) -> bool {
        if now < self.deadline {
            return false;
        }
        let is_silent = connection.stats().frame_rx.acks == self.acks;
        if is_silent {
            self.deadline = now + wait(connection, now - self.since);
        } else {
            *self = Self::new(connection, now);
        }
        is_silent
    }
}

/// It grows with a long silence, so that a peer that is gone costs little where `idle_timeout` is off.
fn wait(connection: &Connection, silence: Duration) -> Duration {
    LONGEST_WAIT.max(connection.rtt() * 4).max(silence / 32)
}
