//! The limit on a peer's control frames, which cost us work and carry no message.

use std::time::Instant;

use crate::{Error, Result, codec::frame::Frame};

/// How many a peer may send in a burst, how many more it earns each second, and how many for each message either way.
const BURST: u64 = 1_000_000;
const PER_SECOND: u64 = 100_000;
const PER_MESSAGE: u64 = 8;

/// An offer costs us a key exchange and two signatures. This lets through twice what the shortest `rekey_after` makes.
const REKEY_COST: u64 = 500;

pub(crate) struct Meter {
    left: u64,
    /// When `left` was last topped up, and how many messages there had been.
    mark: (Instant, u64),
}

impl Meter {
    pub fn new(now: Instant) -> Self {
        Self { left: BURST, mark: (now, 0) }
    }

    #[inline]
    pub fn count(&mut self, frame: &Frame<'_>, messages: u64, now: Instant) -> Result<()> {
        let cost = match frame {
            Frame::Data { bytes: [_, ..], .. } | Frame::Datagram(_) => return Ok(()),
            Frame::RekeyOffer(_) => REKEY_COST,
            _ => 1,
        };
        if self.left < cost {
            let millis = (now - self.mark.0).as_millis() as u64;
            let earned = (millis * PER_SECOND / 1000).saturating_add((messages - self.mark.1) * PER_MESSAGE);
            (self.left, self.mark) = ((self.left + earned).min(BURST), (now, messages));
        }
        self.left = self.left.checked_sub(cost).ok_or_else(|| Error::protocol("a flood of control frames"))?;
        Ok(())
    }
}
