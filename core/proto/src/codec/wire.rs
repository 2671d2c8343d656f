//! Integers, strings and tagged lists as they appear on the wire.

/// The longest encoding of an integer.
pub(crate) const MAX_VARINT: usize = 10;

/// Encodes `value` as unsigned LEB128, giving the bytes and how many of them count.
#[inline]
pub(crate) fn varint(mut value: u64) -> ([u8; MAX_VARINT], usize) {
    let mut bytes = [0; MAX_VARINT];
    let mut len = 0;
    while value >= 0x80 {
        bytes[len] = value as u8 | 0x80;
        value >>= 7;
        len += 1;
    }
    bytes[len] = value as u8;
    (bytes, len + 1)
}

pub trait Put {
    fn put_varint(&mut self, value: u64);
    fn put_bytes(&mut self, bytes: &[u8]);
    /// A length, then the bytes.
    fn put_counted(&mut self, bytes: &[u8]);
    /// A tag, then whatever `body` writes, counted.
    fn put_tagged(&mut self, tag: u64, body: impl FnOnce(&mut Self));
}

impl Put for Vec<u8> {
    #[inline]
    fn put_varint(&mut self, value: u64) {
        if value < 0x80 {
            return self.push(value as u8);
        }
        let (bytes, len) = varint(value);
        self.extend_from_slice(&bytes[..len]);
    }

    #[inline]
    fn put_counted(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.put_bytes(bytes);
    }

    /// For a longer copy glibc uses `rep movsb`, which some AMD processors run at a tenth of the speed when the two
    /// places differ by a few bytes modulo a page. A length before a message leaves them just so.
    #[inline]
    fn put_bytes(&mut self, bytes: &[u8]) {
        self.reserve(bytes.len());
        bytes.chunks(2048).for_each(|piece| self.extend_from_slice(piece));
    }

    fn put_tagged(&mut self, tag: u64, body: impl FnOnce(&mut Self)) {
        self.put_varint(tag);
        let start = self.len();
        body(self);
        let len = self.len() - start;
        self.put_varint(len as u64);
        let prefix = self.len() - start - len;
        self[start..].rotate_right(prefix);
    }
}

/// Reads from a peer's bytes. Every method gives `None` when they run out or are malformed.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn varint(&mut self) -> Option<u64> {
        if let [byte @ ..0x80, rest @ ..] = self.0 {
            self.0 = rest;
            return Some((*byte).into());
        }
        let mut value = 0;
        for (index, &byte) in self.0.iter().take(MAX_VARINT).enumerate() {
            if index == MAX_VARINT - 1 && byte > 1 {
                return None;
            }
            value |= u64::from(byte & 0x7f) << (7 * index);
            if byte < 0x80 {
                self.0 = &self.0[index + 1..];
                return Some(value);
            }
        }
        None
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.varint()?.try_into().ok()
    }

    pub fn array<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let (head, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(head)
    }

    #[inline]
    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let len = self.varint()?.try_into().ok()?;
        let (head, rest) = self.0.split_at_checked(len)?;
        self.0 = rest;
        Some(head)
    }

    pub fn text(&mut self, limit: usize) -> Option<&'a str> {
        str::from_utf8(self.counted().filter(|bytes| bytes.len() <= limit)?).ok()
    }

    #[inline]
    pub fn tagged(&mut self) -> Option<(u64, Reader<'a>)> {
        Some((self.varint()?, Reader(self.counted()?)))
    }

    /// Reads the rest as a tagged list, and gives the body under each of the `wanted` tags. Others are skipped.
    pub fn entries<const N: usize>(&mut self, wanted: [u64; N]) -> Option<[Option<&'a [u8]>; N]> {
        let mut found = [None; N];
        while !self.0.is_empty() {
            let (tag, body) = self.tagged()?;
            if let Some(index) = wanted.iter().position(|&known| known == tag) {
                found[index] = Some(body.0);
            }
        }
        Some(found)
    }
}
