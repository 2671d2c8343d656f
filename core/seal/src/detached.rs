//! Messages under a connection's keys that travel some other way, where they may be lost, repeated or reordered.

use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicU64, Ordering},
};

use hushwire_proto::{Error, ErrorKind, Lease, Result};

use crate::{fault, later_release};

const VERSION: u64 = 1;
const HEADER: usize = 8;
const TAG: usize = 16;

/// What sealing adds to every message.
pub const OVERHEAD: usize = HEADER + TAG;

const LAST_SEQUENCE: u64 = (1 << 56) - 1;

/// How many of the newest sequence numbers are remembered.
const WINDOW: u64 = 4096;

/// The sending end. Every handle to it counts on the same number.
pub struct Sealing {
    lease: Lease,
    sealed: AtomicU64,
}

/// The receiving end.
pub struct Opening {
    lease: Lease,
    window: Mutex<Window>,
}

struct Window {
    highest: u64,
    opened: u64,
    /// A bit for each number within `WINDOW` of the highest, at that number modulo `WINDOW`.
    seen: [u64; WINDOW as usize / 64],
}

impl Sealing {
    /// Starts at sequence number 1.
    pub fn new(lease: Lease) -> Self {
        Self { lease, sealed: AtomicU64::new(0) }
    }

    /// Gives how much of `buffer` it filled.
    pub fn seal_into(&self, message: &[u8], buffer: &mut [u8]) -> Result<usize> {
        let len = message.len() + OVERHEAD;
        let (header, rest) = room(buffer, len)?.split_at_mut(HEADER);
        self.lease.check()?;
        let counted =
            self.sealed.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |n| (n < LAST_SEQUENCE).then_some(n + 1));
        let sequence = counted.map_err(|_| Error::new(ErrorKind::Closed, "the sealer is used up; connect again"))? + 1;
        header.copy_from_slice(&(VERSION << 56 | sequence).to_be_bytes());
        self.lease.seal(sequence, header, message, rest);
        Ok(len)
    }
}

impl Opening {
    /// Starts with nothing seen.
    pub fn new(lease: Lease) -> Self {
        Self { lease, window: Mutex::new(Window { highest: 0, opened: 0, seen: [0; _] }) }
    }

    /// Gives how much of `buffer` it filled. A failure changes nothing here, and leaves no plaintext there.
    pub fn open_into(&self, sealed: &[u8], buffer: &mut [u8]) -> Result<usize> {
        let (sequence, header, text, tag) = split(sealed)?;
        let plain = room(buffer, text.len())?;
        self.lease.check()?;
        let outcome = match self.lease.open(sequence, header, text, tag, plain) {
            true => self.window.lock().unwrap_or_else(PoisonError::into_inner).admit(sequence),
            false => Err(fault(
                ErrorKind::Tampered,
                "the message won't open: it is of another connection, label or direction, or was changed or cut short",
            )),
        };
        outcome.inspect_err(|_| plain.fill(0)).map(|()| text.len())
    }

    /// How many messages before the newest one have not been opened.
    pub fn missing(&self) -> u64 {
        let window = self.window.lock().unwrap_or_else(PoisonError::into_inner);
        window.highest - window.opened
    }
}

impl Window {
    fn admit(&mut self, sequence: u64) -> Result<()> {
        let place = |number: u64| ((number % WINDOW / 64) as usize, 1 << (number % 64));
        if sequence + WINDOW <= self.highest || sequence == 0 {
            let message = format!("message {sequence} is {WINDOW} or more behind the newest, so it may be a replay");
            return Err(Error::new(ErrorKind::Replayed, message));
        }
        for (word, bit) in (self.highest + 1..=sequence).take(WINDOW as usize).map(place) {
            self.seen[word] &= !bit;
        }
        let (word, bit) = place(sequence);
        if self.seen[word] & bit != 0 {
            return Err(Error::new(ErrorKind::Replayed, format!("message {sequence} has been opened already")));
        }
        self.seen[word] |= bit;
        (self.highest, self.opened) = (self.highest.max(sequence), self.opened + 1);
        Ok(())
    }
}

/// The sequence number that `sealed` claims.
pub fn sequence(sealed: &[u8]) -> Result<u64> {
    split(sealed).map(|(sequence, ..)| sequence)
}

/// A message's sequence number, header, ciphertext and tag.
type Parts<'a> = (u64, &'a [u8], &'a [u8], &'a [u8; TAG]);

fn split(sealed: &[u8]) -> Result<Parts<'_>> {
    let parts = sealed.split_first_chunk().and_then(|(header, rest)| Some((header, rest.split_last_chunk()?)));
    let Some((header, (text, tag))) = parts else {
        return Err(fault(ErrorKind::Truncated, format!("a detached message has at least {OVERHEAD} bytes")));
    };
    match u64::from_be_bytes(*header) {
        number if number >> 56 == VERSION => Ok((number & LAST_SEQUENCE, header, text, tag)),
        number => Err(later_release("this is no detached message, or it", number >> 56)),
    }
}

fn room(buffer: &mut [u8], len: usize) -> Result<&mut [u8]> {
    let has = buffer.len();
    let message = || format!("the buffer has {has} bytes, and this needs {len}");
    buffer.get_mut(..len).ok_or_else(|| Error::new(ErrorKind::TooLarge, message()))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_window_agrees_with_a_set_of_everything_seen() {
        let (mut window, mut seen) = (Window { highest: 0, opened: 0, seen: [0; _] }, BTreeSet::new());
        let mut dice: u64 = 1;
        for _ in 0..200_000 {
            dice = dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let (highest, reach) = (window.highest, [3, 3, 70, WINDOW + 2, 3 * WINDOW][(dice >> 60) as usize % 5]);
            let step = (dice >> 20) % reach;
            let sequence = if dice >> 50 & 7 == 0 { highest + step } else { highest.saturating_sub(step) };
            let is_new = sequence > 0 && sequence + WINDOW > highest && seen.insert(sequence);
            assert_eq!(window.admit(sequence).is_ok(), is_new, "{sequence} after {highest}");
        }
        assert_eq!(window.opened, seen.len() as u64);
    }
}
