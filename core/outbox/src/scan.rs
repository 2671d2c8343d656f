//! Finding the whole records in a file, whatever lies between them.

use std::{io, sync::Arc};

use crate::{
    File,
    record::{FileId, HEADER, read_header},
};

/// How much is read at a time.
const CHUNK: usize = 128 << 10;

/// What a device fails to read in one piece.
const BLOCK: usize = 4096;

pub(crate) struct Scanner {
    file: Arc<dyn File>,
    id: FileId,
    size: u64,
    /// The file's bytes from `start` on.
    window: Vec<u8>,
    start: u64,
    /// Where the last record ended.
    pub end: u64,
    /// How many bytes were passed over that are not zero, as unused room is.
    pub damaged: u64,
}

impl Scanner {
    /// For the part of the file from `offset` to `size`.
    pub fn new(file: Arc<dyn File>, id: FileId, offset: u64, size: u64) -> Self {
        Self { file, id, size, window: Vec::new(), start: offset, end: offset, damaged: 0 }
    }

    /// The offset and the body of the next record.
    pub fn next(&mut self) -> io::Result<Option<(u64, &[u8])>> {
        let mut offset = self.end;
        while offset < self.size {
            let id = self.id;
            let header = self.bytes(offset, HEADER)?.first_chunk().and_then(|header| read_header(header, id, offset));
            if let Some((len, check)) = header.filter(|&(len, _)| offset + (HEADER + len) as u64 <= self.size)
                && crc32fast::hash(&self.bytes(offset, HEADER + len)?[HEADER..]) == check
            {
                self.end = offset + (HEADER + len) as u64;
                return Ok(Some((offset, &self.bytes(offset, HEADER + len)?[HEADER..])));
            }
            self.damaged += u64::from(self.bytes(offset, 1)? != [0]);
            offset += 1;
        }
        Ok(None)
    }

    /// `len` bytes from `offset`, or as many as the file has. Offsets never go back.
    fn bytes(&mut self, offset: u64, len: usize) -> io::Result<&[u8]> {
        let left = usize::try_from(self.size - offset).unwrap_or(usize::MAX);
        let len = len.min(left);
        if offset + len as u64 > self.start + self.window.len() as u64 {
            let wanted = len.max(CHUNK).min(left);
            self.window.clear();
            self.window.try_reserve_exact(wanted)?;
            self.window.resize(wanted, 0);
            self.start = offset;
            if self.file.read_at(&mut self.window, offset).is_err() {
                self.read_blocks();
            }
        }
        Ok(&self.window[(offset - self.start) as usize..][..len])
    }

    /// A block that can't be read counts as damage, and must not take its neighbours with it.
    fn read_blocks(&mut self) {
        let to_boundary = (BLOCK - (self.start % BLOCK as u64) as usize).min(self.window.len());
        let (first, rest) = self.window.split_at_mut(to_boundary);
        let mut offset = self.start;
        for block in [first].into_iter().chain(rest.chunks_mut(BLOCK)) {
            if self.file.read_at(block, offset).is_err() {
                block.fill(0xff);
            }
            offset += block.len() as u64;
        }
    }
}
