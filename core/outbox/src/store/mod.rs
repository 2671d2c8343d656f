//! The log: a row of files, called segments, of which only the newest grows.
//!
//! Memory holds no message, and nothing for each message: only where in each segment each stream's messages are. This
//! file keeps that index. `load` builds it, `append` writes, `read` finds messages again, `round` syncs and gives space
//! back, and `aside` keeps what no listener will take.
//!
//! The invariant: a file that says how far a stream has got goes only after a newer file that says as much is synced.
//! So a message that is missing, and that the stream's state doesn't account for, has been damaged.

mod append;
mod aside;
mod load;
mod read;
mod round;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hushwire_proto::ChannelOptions;
pub(crate) use read::{Batch, Found};
pub(crate) use round::Round;

use crate::{
    Disk, File,
    record::{End, Extent, FileId, Key, MAX_NUMBER, Name, State, Tally},
};

/// How many streams the index holds. With that many the outbox is full, which keeps memory bounded.
const MAX_STREAMS: usize = 100_000;

pub(crate) struct Store {
    disk: Arc<dyn Disk>,
    limit: u64,
    streams: BTreeMap<Key, Stream>,
    segments: BTreeMap<FileId, Segment>,
    /// The segment that grows. There is none until something is to be written.
    head: Option<Head>,
    aside: aside::Aside,
    /// The id of the newest file, and what the random halves of later ones are made from.
    newest: FileId,
    seed: u32,
    tally: Tally,
    /// The streams whose state the log has yet to be told, and whether the same goes for the tally.
    changed: BTreeSet<Key>,
    has_tally_changed: bool,
    /// A file has been made or removed since the folder was synced.
    has_unsynced_names: bool,
    /// Messages beyond their stream's `done` that wait no longer either: the first's number, and the last's.
    skipped: BTreeMap<(Key, u64), u64>,
    /// Counts the segments that were rewritten, which moves their records.
    rewrites: u64,
    /// No rewrite has failed, most likely for lack of room, since a segment was last removed.
    can_rewrite: bool,
    /// The messages that wait, and the bytes of all files.
    waiting: u64,
    used: u64,
    buffer: Vec<u8>,
}

pub(crate) struct Stream {
    pub label: Arc<str>,
    pub options: ChannelOptions,
    pub state: State,
    /// One for each segment that has a record of this stream, oldest first.
    extents: Vec<(FileId, Extent)>,
}

#[derive(Default)]
struct Segment {
    size: u64,
    streams: Vec<Key>,
    /// The bytes of the extents in which a message waits. With none, the segment is finished.
    waiting: u64,
    health: Health,
}

#[derive(Default)]
enum Health {
    #[default]
    Synced,
    /// It stays open, since only the descriptor that wrote is sure to hear of a failure. Records end at this offset.
    Unsynced(Arc<dyn File>, u64),
    /// A sync has failed, so only a copy can be trusted.
    Suspect,
}

struct Head {
    id: FileId,
    file: Arc<dyn File>,
    /// Where the records end. Zeros may follow.
    len: u64,
    /// How much of that is states that were carried over from older segments.
    carried: u64,
    /// A write has failed, and may have left records that must never count.
    needs_repair: bool,
}

impl Stream {
    pub fn name(&self, key: Key) -> Name<'_> {
        Name { key, label: &self.label, options: self.options }
    }

    pub fn is_whole(&self) -> bool {
        self.options.parts().2
    }

    /// What its records take, counting each segment's whole.
    pub fn bytes(&self) -> u64 {
        self.extents.iter().filter(|(_, extent)| extent.last > self.state.done).map(|(_, extent)| extent.bytes).sum()
    }
}

impl Store {
    pub fn run(&self) -> u64 {
        self.tally.run
    }

    pub fn waiting(&self) -> u64 {
        self.waiting
    }

    pub fn used(&self) -> u64 {
        self.used
    }

    pub fn untold(&self) -> u64 {
        self.tally.untold
    }

    pub fn add_untold(&mut self, count: u64) {
        self.has_tally_changed |= count > 0;
        self.tally.untold = self.tally.untold.saturating_add(count).min(MAX_NUMBER - 1);
    }

    pub fn remove_untold(&mut self, count: u64) {
        self.has_tally_changed |= count > 0;
        self.tally.untold = self.tally.untold.saturating_sub(count);
    }

    pub fn stream(&self, key: Key) -> Option<&Stream> {
        self.streams.get(&key)
    }

    /// A stream is forgotten only when it is over.
    pub fn state(&self, key: Key) -> State {
        self.stream(key).map_or(State { end: End::Over, ..State::default() }, |stream| stream.state)
    }

    /// The streams that are not over, oldest first.
    pub fn unfinished(&self) -> impl Iterator<Item = (Key, &Stream)> {
        self.streams.iter().filter(|(_, stream)| stream.state.end != End::Over).map(|(&key, stream)| (key, stream))
    }

    /// Starts a stream, unless it is known. Nothing is written until it has a message or an end.
    pub fn add_stream(&mut self, Name { key, label, options }: Name<'_>) -> &mut Stream {
        let new = || Stream { label: label.into(), options, state: State::default(), extents: Vec::new() };
        self.streams.entry(key).or_insert_with(new)
    }

    pub fn end(&mut self, key: Key, end: End) {
        if end == End::Over {
            self.advance(key, self.state(key).last);
        }
        let Some(stream) = self.streams.get_mut(&key).filter(|stream| stream.state.end < end) else { return };
        stream.state.end = end;
        if end == End::Over && stream.extents.is_empty() {
            self.streams.remove(&key);
        } else {
            self.changed.insert(key);
        }
    }

    /// Notes that the messages up to `through` wait no longer. Gives how many of them had been waiting.
    pub fn advance(&mut self, key: Key, mut through: u64) -> u64 {
        let Some(stream) = self.streams.get_mut(&key).filter(|stream| stream.state.done < through) else { return 0 };
        let (done, mut skipped) = (stream.state.done, 0);
        while let Some((&place, &last)) = self.skipped.range((key, 0)..=(key, through + 1)).next() {
            self.skipped.remove(&place);
            (skipped, through) = (skipped + (last + 1 - place.1), through.max(last));
        }
        for (id, extent) in stream.extents.iter().filter(|(_, extent)| done < extent.last && extent.last <= through) {
            if let Some(segment) = self.segments.get_mut(id) {
                segment.waiting -= extent.bytes;
            }
        }
        stream.state.done = through;
        self.waiting = self.waiting.saturating_sub(through - done);
        self.changed.insert(key);
        (through - done).saturating_sub(skipped)
    }

    /// Notes that these messages wait no longer, though some before them may.
    pub fn skip(&mut self, key: Key, first: u64, last: u64) {
        if first <= self.state(key).done + 1 {
            self.advance(key, last);
        } else {
            self.skipped.insert((key, first), last);
        }
    }

    /// The first message from `number` on that waits, or the one that the stream will have next.
    pub fn next_waiting(&self, key: Key, number: u64) -> u64 {
        let mut number = number.max(self.state(key).done + 1);
        while let Some((_, &last)) = self.skipped.range((key, 0)..=(key, number)).next_back()
            && number <= last
        {
            number = last + 1;
        }
        number
    }

    /// The streams that have messages waiting in the oldest segment that has any, each with the last of those.
    pub fn oldest_waiting(&self) -> Vec<(Key, u64)> {
        let Some((id, segment)) = self.segments.iter().find(|(_, segment)| segment.waiting > 0) else { return vec![] };
        let last_there = |&key: &Key| {
            let stream = self.stream(key)?;
            let (_, extent) = stream.extents.iter().find(|(place, _)| place == id)?;
            (extent.last > stream.state.done).then_some((key, extent.last))
        };
        segment.streams.iter().filter_map(last_there).collect()
    }

    /// Notes that a segment has these messages of a stream or, with an empty extent, some other record of it.
    fn note_extent(&mut self, id: FileId, key: Key, more: Extent) {
        let (Some(stream), Some(segment)) = (self.streams.get_mut(&key), self.segments.get_mut(&id)) else { return };
        let place = stream.extents.binary_search_by_key(&id, |&(id, _)| id).unwrap_or_else(|place| {
            // Most streams of a program that runs often have one extent, and there may be very many of them.
            stream.extents.reserve_exact(usize::from(stream.extents.is_empty()));
            stream.extents.insert(place, (id, Extent::default()));
            segment.streams.push(key);
            place
        });
        let (extent, state) = (&mut stream.extents[place].1, &mut stream.state);
        if more.last <= extent.last {
            return;
        }
        let counted = |extent: &Extent| if extent.last > state.done { extent.bytes } else { 0 };
        segment.waiting -= counted(extent);
        *extent = match extent.last {
            0 => more,
            _ => Extent { last: more.last, bytes: extent.bytes + more.bytes, ..*extent },
        };
        segment.waiting += counted(extent);
        self.waiting = self.waiting.saturating_add(more.last.saturating_sub(state.last));
        state.last = state.last.max(more.last);
    }

    /// Takes a segment out of the index, with the streams that are over and have no other.
    fn forget_segment(&mut self, id: FileId) {
        let Some(segment) = self.segments.remove(&id) else { return };
        self.used -= segment.size;
        for key in segment.streams {
            let Some(stream) = self.streams.get_mut(&key) else { continue };
            stream.extents.retain(|&(place, _)| place != id);
            if stream.extents.is_empty() && stream.state.end == End::Over {
                self.streams.remove(&key);
            }
        }
    }

    fn resize(&mut self, id: FileId, size: u64) {
        if let Some(segment) = self.segments.get_mut(&id) {
            self.used = self.used - segment.size + size;
            segment.size = size;
        }
    }

    fn new_id(&mut self) -> FileId {
        let count = (self.newest.0 >> 32).wrapping_add(1);
        self.newest =
            FileId(count << 32 | u64::from(crc32fast::hash(&(count << 32 | u64::from(self.seed)).to_be_bytes())));
        self.has_unsynced_names = true;
        self.newest
    }

    /// Space comes back, and the oldest messages go, in pieces of this size.
    fn segment_size(&self) -> u64 {
        (self.limit / 16).min(4 << 20)
    }

    /// What messages leave free, for the records that say that they have been confirmed.
    fn reserve(&self) -> u64 {
        (self.limit / 8).min(1 << 20)
    }

    /// Whether those records have used half of it.
    fn is_nearly_full(&self) -> bool {
        self.used + self.reserve() / 2 > self.limit
    }
}
