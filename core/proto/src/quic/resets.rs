//! Telling the clients of a listener's last run that they are forgotten.
//!
//! `quinn-proto` would send 50 stateless resets a second in all, so a crowd would queue for them while each client's
//! resends grow rarer. Here that limit is for each address, and a reset is too short to be of use as an amplifier.

use std::{
    collections::HashSet,
    net::SocketAddr,
    time::{Duration, Instant},
};

/// In each period an address gets one reset at most, and so many addresses do.
const PERIOD: Duration = Duration::from_millis(20);
const ADDRESSES: usize = 512;

/// The shortest that a reset can be. No port answers a packet this short, so two listeners can't be set on each other.
const RESET_LEN: usize = 21;
const TOKEN_LEN: usize = 16;

#[derive(Default)]
pub(super) struct Resets {
    period_ends: Option<Instant>,
    /// Who has had one in this period.
    told: HashSet<SocketAddr>,
}

impl Resets {
    /// Gives what to send `to` an address in place of `quinn-proto`'s `reset`, which is random bytes and then a token.
    pub fn ration(&mut self, now: Instant, to: SocketAddr, mut reset: Vec<u8>) -> Option<Vec<u8>> {
        if self.period_ends.is_none_or(|end| end <= now) {
            self.period_ends = Some(now + PERIOD);
            self.told.clear();
        }
        if self.told.len() >= ADDRESSES || !self.told.insert(to) {
            return None;
        }
        let spare = reset.len().saturating_sub(RESET_LEN);
        reset.drain(RESET_LEN - TOKEN_LEN..RESET_LEN - TOKEN_LEN + spare);
        Some(reset)
    }
}

/// Of a port's replies, only a reset has a short header.
pub(super) fn is_reset(reply: &[u8]) -> bool {
    matches!(reply, [0x40..0x80, ..]) && reply.len() >= RESET_LEN
}
