//! First-in, first-out queues of bytes.

use crate::codec::wire::Put;

/// Its bytes are always contiguous.
#[derive(Default)]
pub(crate) struct ByteQueue {
    bytes: Vec<u8>,
    start: usize,
}

/// Bytes for a queue.
pub(crate) enum Piece<'a> {
    Lent(&'a [u8]),
    /// All that is in a buffer from an offset on. The queue may keep the buffer, and leave another in its place.
    Tail(&'a mut Vec<u8>, usize),
}

/// A larger buffer is one that a `memory_budget` has paid for, and stays with its queue.
const MAX_EXCHANGED: usize = 128 << 10;

impl Piece<'_> {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Lent(bytes) => bytes,
            Self::Tail(buffer, start) => &buffer[*start..],
        }
    }
}

impl ByteQueue {
    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() - self.start
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The storage, to append to. Taken bytes are reclaimed once they outweigh the rest, which keeps moves rare.
    #[inline]
    pub fn tail(&mut self) -> &mut Vec<u8> {
        if self.is_empty() {
            self.bytes.clear();
            self.start = 0;
        } else if self.start >= self.len() {
            self.compact();
        }
        &mut self.bytes
    }

    #[inline]
    pub fn push(&mut self, piece: Piece<'_>) {
        match piece {
            Piece::Tail(buffer, start) if self.is_empty() && self.bytes.capacity() <= MAX_EXCHANGED => {
                std::mem::swap(&mut self.bytes, buffer);
                self.start = start;
            }
            _ => self.tail().put_bytes(piece.bytes()),
        }
    }

    /// Removes up to `count` bytes from the front, and lends them.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        let start = self.start;
        self.start += count.min(self.len());
        &self.bytes[start..self.start]
    }

    /// Gives `write` all the bytes, storage and all, and keeps what it leaves.
    #[cfg(feature = "udp")]
    pub fn hand_over(&mut self, write: impl FnOnce(&mut bytes::Bytes)) {
        self.trim();
        let len = self.len();
        let mut bytes = std::mem::take(&mut self.bytes).into();
        write(&mut bytes);
        // The next lot is likely to be about as long, and growing would copy it.
        self.bytes = if bytes.is_empty() { Vec::with_capacity(len + len / 4) } else { bytes.into() };
    }

    /// Keeps only the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        self.bytes.truncate(self.start + len);
    }

    /// Makes room to hold `len` bytes in all, and no more than that.
    pub fn reserve_total(&mut self, len: usize) {
        self.compact();
        self.bytes.reserve_exact(len.saturating_sub(self.bytes.len()));
    }

    /// Gives spare storage back to the allocator.
    pub fn trim(&mut self) {
        self.compact();
        self.bytes.shrink_to_fit();
    }

    fn compact(&mut self) {
        self.bytes.drain(..self.start);
        self.start = 0;
    }
}

/// A queue in two runs, so that a long backlog is never moved. What is appended in one go stays in one run.
#[derive(Default)]
pub(crate) struct Backlog {
    first: ByteQueue,
    second: Vec<u8>,
}

impl Backlog {
    /// Moving this much costs less than starting a second run.
    const SHORT: usize = 4096;

    #[inline]
    pub fn len(&self) -> usize {
        self.first.len() + self.second.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The two runs, from `offset` on. The first is empty only if both are.
    #[inline]
    pub fn runs(&self, offset: usize) -> [&[u8]; 2] {
        match offset.checked_sub(self.first.len()) {
            None => [&self.first.as_slice()[offset..], &self.second],
            Some(offset) => [&self.second[offset..], &[]],
        }
    }

    /// The storage, to append to.
    #[inline]
    pub fn tail(&mut self) -> &mut Vec<u8> {
        self.turn();
        let joins = self.second.is_empty() && (self.first.start == 0 || self.first.len() <= Self::SHORT);
        if joins { self.first.tail() } else { &mut self.second }
    }

    /// Removes up to `count` bytes of one run from the front, and lends them.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.turn();
        self.first.take(count)
    }

    /// Removes `count` bytes from the front.
    pub fn skip(&mut self, count: usize) {
        let taken = self.take(count).len();
        self.take(count - taken);
    }

    #[inline]
    fn turn(&mut self) {
        if self.first.is_empty() && !self.second.is_empty() {
            std::mem::swap(self.first.tail(), &mut self.second);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_keeps_order_and_never_splits_an_append() {
        let (mut backlog, mut model) = (Backlog::default(), Vec::<u8>::new());
        let mut second_runs = 0;
        for step in 1..2000_usize {
            let piece = vec![step as u8; step * 7919 % 6000 + 1];
            backlog.tail().extend(&piece);
            model.extend(&piece);
            let [first, second] = backlog.runs(model.len() - piece.len());
            assert!(first == piece && second.is_empty());
            second_runs += usize::from(!backlog.runs(0)[1].is_empty());

            let count = (step * 104_729 % 6100).min(model.len());
            backlog.skip(count);
            model.drain(..count);
            assert!(backlog.runs(0).concat() == model);
        }
        assert!(second_runs > 100);
    }
}
