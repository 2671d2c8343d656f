//! A first-in, first-out queue of bytes that are always contiguous.

#[derive(Default)]
pub(crate) struct ByteQueue {
    bytes: Vec<u8>,
    start: usize,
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
        if self.start > 0 && self.start >= self.len() {
            self.compact();
        }
        &mut self.bytes
    }

    /// Removes up to `count` bytes from the front, and lends them.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        let start = self.start;
        self.start += count.min(self.len());
        &self.bytes[start..self.start]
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
