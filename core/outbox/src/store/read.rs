//! Finding a stream's messages again.

use std::io;

use hushwire_proto::wire::{Put, Reader};

use super::Store;
use crate::{
    record::{FileId, Key, Record},
    scan::Scanner,
};

/// Messages of one stream, with no gap between them.
#[derive(Default)]
pub(crate) struct Batch {
    /// Each is counted. Those before `taken` have been used.
    messages: Vec<u8>,
    taken: usize,
    /// The number of the first that has not.
    next: u64,
    /// Where reading stopped, so that the next batch need not search from the start of the segment.
    bookmark: Option<Bookmark>,
}

#[derive(Clone, Copy)]
struct Bookmark {
    key: Key,
    /// No message from this number on lies before `offset`.
    number: u64,
    segment: FileId,
    offset: u64,
    rewrites: u64,
}

pub(crate) enum Found {
    Messages,
    /// The messages from the wanted one up to this one are not where they should be.
    Missing(u64),
}

impl Batch {
    /// How many messages it was read with, from this number on.
    pub fn count_from(&self, number: u64) -> u64 {
        self.bookmark.map_or(0, |bookmark| bookmark.number.saturating_sub(number))
    }

    /// The message with this number, if it is here. Earlier ones are dropped.
    pub fn get(&mut self, key: Key, number: u64) -> Option<&[u8]> {
        if self.bookmark.is_some_and(|bookmark| bookmark.key == key) && self.next <= number {
            let mut rest = Reader(&self.messages[self.taken..]);
            while self.next < number && rest.counted().is_some() {
                self.next += 1;
            }
            self.taken = self.messages.len() - rest.0.len();
        } else {
            self.taken = self.messages.len();
        }
        if self.taken == self.messages.len() {
            (self.messages, self.taken) = (Vec::new(), 0);
        }
        Reader(&self.messages[self.taken..]).counted()
    }
}

impl Store {
    /// Fills `batch` with about `budget` bytes of messages from `number` on, which must be waiting.
    pub fn read(&self, key: Key, number: u64, budget: usize, batch: &mut Batch) -> io::Result<Found> {
        let Some(stream) = self.stream(key) else { return Ok(Found::Missing(number)) };
        let later = stream.extents.iter().filter(|(_, extent)| extent.last >= number);
        let Some(&(id, extent)) = later.min_by_key(|(_, extent)| extent.first.max(number)) else {
            return Ok(Found::Missing(stream.state.last));
        };
        if extent.first > number {
            return Ok(Found::Missing(extent.first.min(extent.last + 1) - 1));
        }
        let file = match self.disk.open(&id.name(FileId::SEGMENT)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Found::Missing(extent.last)),
            opened => opened?,
        };
        let still_holds = |it: &Bookmark| (it.key, it.segment, it.rewrites) == (key, id, self.rewrites);
        let bookmark = batch.bookmark.filter(|bookmark| still_holds(bookmark) && bookmark.number <= number);
        let mut bookmark =
            bookmark.unwrap_or(Bookmark { key, number, segment: id, offset: extent.offset, rewrites: self.rewrites });
        let end = self.head.as_ref().filter(|head| head.id == id).map_or(self.segments[&id].size, |head| head.len);
        let mut scanner = Scanner::new(file, id, bookmark.offset, end);
        let (mut messages, mut next, mut resumes_at) = (Vec::new(), number, extent.last + 1);
        while next <= extent.last && messages.len() < budget.max(1) {
            let Some((_, body)) = scanner.next()? else { break };
            match Record::read(body) {
                Some(Record::Message(name, found, _)) if name.key == key && found > next => {
                    resumes_at = resumes_at.min(found);
                    break;
                }
                Some(Record::Message(name, found, message)) if name.key == key && found == next => {
                    messages.try_reserve(message.len() + 8)?;
                    messages.put_counted(message);
                    next += 1;
                }
                _ => {}
            }
            bookmark.offset = scanner.end;
        }
        *batch = Batch { messages, taken: 0, next: number, bookmark: Some(Bookmark { number: next, ..bookmark }) };
        Ok(if next > number { Found::Messages } else { Found::Missing(resumes_at - 1) })
    }
}
