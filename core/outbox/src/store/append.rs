//! Adding records to the newest segment.

use std::{io, mem};

use super::{Head, Health, MAX_STREAMS, Segment, Store};
use crate::record::{Extent, FileId, Key, Record};

/// A larger buffer is not kept for the next write.
const KEPT_BUFFER: usize = 256 << 10;

/// How many zeros are written ahead of the records, once fewer than a quarter of that are left.
const ZEROS: u64 = 64 << 10;

impl Store {
    /// The most that `append` would write for these messages.
    pub fn cost(&self, key: Key, messages: &[impl AsRef<[u8]>]) -> u64 {
        let overhead = self.stream(key).map_or(0, |stream| stream.name(key).overhead());
        messages.iter().map(|message| message.as_ref().len() as u64 + overhead).sum()
    }

    /// The most that an empty outbox takes.
    pub fn capacity(&self) -> u64 {
        self.limit - 2 * self.reserve()
    }

    /// Whether the limits leave room for `cost` more bytes of a stream.
    pub fn has_room(&self, key: Key, cost: u64) -> bool {
        let zeros = self.head.as_ref().map_or(0, |head| self.segments[&head.id].size.saturating_sub(head.len));
        let is_new = || self.stream(key).is_some_and(|stream| stream.extents.is_empty());
        self.used - zeros + cost + self.reserve() <= self.limit && !(self.streams.len() > MAX_STREAMS && is_new())
    }

    /// Writes all the messages, or none. `cost` is theirs.
    pub fn append(&mut self, key: Key, messages: &[impl AsRef<[u8]>], cost: u64) -> io::Result<()> {
        let (id, offset) = self.ready_head()?;
        let mut buffer = mem::take(&mut self.buffer);
        buffer.try_reserve(usize::try_from(cost).unwrap_or(usize::MAX))?;
        let Some(stream) = self.stream(key) else { return Err(io::Error::other("the stream has ended")) };
        let (first, last) = (stream.state.last + 1, stream.state.last + messages.len() as u64);
        for (number, message) in (first..).zip(messages) {
            Record::Message(stream.name(key), number, message.as_ref()).write(&mut buffer, id, offset);
        }
        let bytes = buffer.len() as u64;
        self.write(buffer)?;
        self.note_extent(id, key, Extent { first, last, offset, bytes });
        Ok(())
    }

    /// Numbers messages that there was no room for. Nothing else of the stream may be waiting.
    pub fn pass_over(&mut self, key: Key, count: u64) {
        let Some(stream) = self.streams.get_mut(&key) else { return };
        stream.state.last += count;
        self.waiting += count;
        self.advance(key, self.state(key).last);
    }

    pub fn has_changes(&self) -> bool {
        self.has_tally_changed || !self.changed.is_empty()
    }

    /// Has the stream's state written with the next changes. After its messages, it shows if the last is damaged.
    pub fn restate(&mut self, key: Key) {
        self.changed.insert(key);
    }

    /// Writes the states that have changed, and the tally.
    pub fn write_changes(&mut self) -> io::Result<()> {
        if !self.has_changes() {
            return Ok(());
        }
        let (id, offset) = self.ready_head()?;
        let mut buffer = mem::take(&mut self.buffer);
        if self.has_tally_changed {
            Record::Tally(self.tally).write(&mut buffer, id, offset);
        }
        for (&key, stream) in self.changed.iter().filter_map(|key| self.streams.get_key_value(key)) {
            Record::State(stream.name(key), stream.state).write(&mut buffer, id, offset);
        }
        self.write(buffer)?;
        self.has_tally_changed = false;
        for key in mem::take(&mut self.changed) {
            self.note_extent(id, key, Extent::default());
        }
        Ok(())
    }

    /// Writes zeros ahead of the records. A sync of a file that has not grown costs the device one block, and otherwise
    /// some four, for the file system's journal. A failure only loses that gain.
    pub(super) fn write_zeros(&mut self) {
        let Some(head) = self.head.as_ref().filter(|head| !head.needs_repair) else { return };
        let (id, size) = (head.id, self.segments[&head.id].size);
        let room = self.segment_size().saturating_sub(size).min(self.limit.saturating_sub(self.used + self.reserve()));
        if size - head.len >= ZEROS / 4 || room == 0 {
            return;
        }
        // One large write would get one large page from the kernel, which then writes all of it for each sync.
        let end = size + ZEROS.min(room);
        let mut offset = size;
        while offset < end {
            let len = (4096 - offset % 4096).min(end - offset);
            if head.file.write_at(&[0; 4096][..len as usize], offset).is_err() {
                let _ = head.file.truncate(offset);
                break;
            }
            offset += len;
        }
        self.resize(id, offset);
    }

    /// Gives the segment and the offset of the next record.
    fn ready_head(&mut self) -> io::Result<(FileId, u64)> {
        self.repair()?;
        let size = self.segment_size();
        if let Some(head) = self.head.as_ref().filter(|head| head.len < head.carried + size) {
            return Ok((head.id, head.len));
        }
        let id = self.new_id();
        let file = self.disk.create(&id.name(FileId::SEGMENT))?;
        self.segments.insert(id, Segment::default());
        self.head = Some(Head { id, file, len: 0, carried: 0, needs_repair: false });
        self.has_tally_changed = true;
        Ok((id, 0))
    }

    /// Cuts off what follows the records. The next message will take the number of any that a failed write has left
    /// there, so nothing is written until those are gone for good.
    pub(super) fn repair(&mut self) -> io::Result<()> {
        let Some(head) = self.head.as_mut().filter(|head| head.needs_repair) else { return Ok(()) };
        let (id, len) = (head.id, head.len);
        head.file.truncate(len)?;
        let synced = head.file.sync();
        head.needs_repair = synced.is_err();
        self.resize(id, len);
        if synced.is_err() {
            self.segments.entry(id).or_default().health = Health::Suspect;
        }
        synced
    }

    fn write(&mut self, mut buffer: Vec<u8>) -> io::Result<()> {
        let Some(head) = &mut self.head else { return Err(io::Error::other("there is no segment to write to")) };
        if let Err(error) = head.file.write_at(&buffer, head.len) {
            head.needs_repair = true;
            let _ = self.repair();
            return Err(error);
        }
        head.len += buffer.len() as u64;
        let segment = self.segments.entry(head.id).or_default();
        self.used += head.len.saturating_sub(segment.size);
        segment.size = segment.size.max(head.len);
        match &mut segment.health {
            Health::Unsynced(_, len) => *len = head.len,
            health @ Health::Synced => *health = Health::Unsynced(head.file.clone(), head.len),
            Health::Suspect => {}
        }
        if buffer.capacity() <= KEPT_BUFFER {
            buffer.clear();
            self.buffer = buffer;
        }
        Ok(())
    }
}
