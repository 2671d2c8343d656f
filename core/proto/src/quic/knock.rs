//! Two packets that ask whether a listener is there. It answers both as any QUIC server does, and keeps nothing.

use std::{
    mem,
    time::{Duration, Instant},
};

use super::{port::QUIC_VERSION, resets::is_reset};
use crate::{Error, ErrorKind};

/// The size that a handshake's packets are padded to, and that every path must carry.
const FULL_SIZE: usize = 1200;

/// As large as a hello, under a version number that is reserved. The answer lists the listener's versions.
pub static FULL: [u8; FULL_SIZE] = padded(&[0xc0, 0x0a, 0x0a, 0x0a, 0x0a]);

/// A packet of no connection. The answer is a stateless reset.
pub static SMALL: [u8; 32] = padded(&[0x40]);

/// What an answer to a knock shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A Hushwire listener is there, and a hello would reach it.
    Listener,
    /// Some QUIC server is there. It may be of another kind, or be reached by small packets only.
    Someone,
}

impl Answer {
    /// Reads a packet that came after a knock.
    pub fn read(packet: &[u8]) -> Option<Self> {
        match offered_version(packet) {
            Some(version) if version >> 8 == QUIC_VERSION >> 8 => Some(Self::Listener),
            Some(_) => Some(Self::Someone),
            None => answers_small(packet).then_some(Self::Someone),
        }
    }
}

pub(crate) fn is_knock(packet: &[u8]) -> bool {
    packet == FULL || packet == SMALL
}

/// The last of the versions in a Version Negotiation packet.
pub(super) fn offered_version(packet: &[u8]) -> Option<u32> {
    let [0x80..=0xff, 0, 0, 0, 0, rest @ ..] = packet else { return None };
    rest.last_chunk().map(|&version| u32::from_be_bytes(version))
}

fn answers_small(packet: &[u8]) -> bool {
    is_reset(packet) && packet.len() < SMALL.len()
}

const fn padded<const LEN: usize>(start: &[u8]) -> [u8; LEN] {
    let mut packet = [0; LEN];
    packet.split_at_mut(start.len()).0.copy_from_slice(start);
    packet
}

/// Tells a path that is too narrow for the handshake from an address where nobody listens, which are both silent.
///
/// A client has one until a packet of full size comes. It sends four small knocks in the second half of
/// `connect_timeout`. They only choose the words of the error: the handshake gets all its time, whatever the answer.
pub(super) struct SizeCheck {
    next_knock: Instant,
    interval: Duration,
    timeout: Instant,
    pub knock_is_due: bool,
    answered: bool,
    timed_out: bool,
}

/// What a packet tells a `SizeCheck`.
pub(super) enum Finding {
    WideEnough,
    /// The listener may have started since the last hello, so the path is not to blame until another has been sent.
    FirstAnswer,
    Nothing,
}

impl SizeCheck {
    pub fn new(now: Instant, connect_timeout: Duration) -> Self {
        Self {
            next_knock: now + connect_timeout / 2,
            interval: connect_timeout / 8,
            timeout: now + connect_timeout,
            knock_is_due: false,
            answered: false,
            timed_out: false,
        }
    }

    pub fn receive(&mut self, packet: &[u8]) -> Finding {
        if packet.len() >= FULL_SIZE {
            Finding::WideEnough
        } else if answers_small(packet) && !mem::replace(&mut self.answered, true) {
            Finding::FirstAnswer
        } else {
            Finding::Nothing
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        (!self.timed_out).then(|| self.next_knock.min(self.timeout))
    }

    pub fn tick(&mut self, now: Instant) {
        self.timed_out = self.timeout <= now;
        if self.next_knock <= now && !self.timed_out {
            self.knock_is_due = true;
            self.next_knock = now + self.interval;
        }
    }

    /// The reason that the handshake has failed, if it is the path's size.
    pub fn failure(&self) -> Option<Error> {
        let message = "the listener answers small packets but none of 1,200 bytes got through, so the path's MTU is most \
            likely below the 1,228 (1,248 on IPv6) that UDP needs; raise the MTU, or use tcp://";
        (self.timed_out && self.answered).then(|| Error::new(ErrorKind::Timeout, message))
    }
}
