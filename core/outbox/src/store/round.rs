//! Syncing, and giving space back.
//!
//! A *round* has three steps. The middle one is slow and needs no access to the store, so sending goes on meanwhile.
//! Rounds must not overlap.

use std::{io, sync::Arc};

use hushwire_proto::wire::Put;

use super::{Health, Segment, Store, Stream};
use crate::{
    Disk, File,
    disk::is_full,
    record::{End, Extent, FileId, HEADER, Record},
    scan::Scanner,
};

/// A newest segment in which nothing waits is replaced once it has this much.
const WORTH_REPLACING: u64 = 64 << 10;

/// With this many segments unsynced, a round is due whatever the time, so that few files are open.
const MAX_UNSYNCED: usize = 16;

pub(crate) struct Round {
    files: Vec<Syncing>,
    folder: Option<Arc<dyn Disk>>,
    /// How the states were written, and how the folder was synced.
    stated: io::Result<()>,
    named: io::Result<()>,
    /// The segments to remove, and those to rewrite with only what waits.
    finished: Vec<FileId>,
    sparse: Vec<FileId>,
}

struct Syncing {
    id: FileId,
    file: Arc<dyn File>,
    /// Where its records ended when the round began.
    len: u64,
    outcome: io::Result<()>,
}

impl Round {
    pub fn sync(&mut self) {
        for Syncing { file, outcome, .. } in &mut self.files {
            *outcome = file.sync();
        }
        if let Some(folder) = &self.folder {
            self.named = folder.sync();
        }
    }
}

impl Store {
    /// Whether a round would give space back or close files. With `is_pressed`, even a little space counts.
    pub fn wants_round(&self, is_pressed: bool) -> bool {
        let is_pressed = is_pressed || self.is_nearly_full();
        let unsynced = self.segments.values().filter(|segment| matches!(segment.health, Health::Unsynced(..)));
        self.finished().next().is_some()
            || self.sparse(is_pressed).next().is_some()
            || (is_pressed && self.is_head_spent(true))
            || unsynced.count() > MAX_UNSYNCED
    }

    /// Whether the newest segment takes space that a new one would not.
    pub fn is_head_spent(&self, is_pressed: bool) -> bool {
        let enough = if is_pressed { self.reserve() / 8 } else { WORTH_REPLACING };
        self.head.as_ref().is_some_and(|head| {
            let segment = &self.segments[&head.id];
            let len = if is_pressed { segment.size } else { head.len };
            segment.waiting == 0 && len > head.carried + enough
        })
    }

    pub fn start_round(&mut self, is_pressed: bool) -> Round {
        let is_pressed = is_pressed || self.is_nearly_full();
        let is_suspect = |segment: &Segment| matches!(segment.health, Health::Suspect);
        let _ = self.repair();
        let can_leave = self.head.as_ref().is_some_and(|head| !head.needs_repair);
        let is_head_suspect = self.head.as_ref().is_some_and(|head| is_suspect(&self.segments[&head.id]));
        if can_leave && (is_head_suspect || self.is_head_spent(is_pressed)) {
            (self.head, self.has_tally_changed) = (None, true);
        }
        let finished: Vec<_> = self.finished().collect();
        let suspect = self.older().filter(|(_, it)| it.waiting > 0 && is_suspect(it)).map(|(id, _)| id);
        let mut sparse: Vec<_> = suspect.chain(self.sparse(is_pressed).take(1)).collect();
        sparse.sort();
        sparse.dedup();
        let stated = self.carry_states(&finished, &sparse);
        if !is_pressed {
            self.write_zeros();
        }

        let unsynced = self.segments.iter().filter(|(id, _)| finished.binary_search(id).is_err());
        let files = unsynced.filter_map(|(&id, segment)| match &segment.health {
            Health::Unsynced(file, len) => Some(Syncing { id, file: file.clone(), len: *len, outcome: Ok(()) }),
            _ => None,
        });
        let files = files.collect();
        let folder = std::mem::take(&mut self.has_unsynced_names).then(|| self.disk.clone());
        Round { files, folder, stated, named: Ok(()), finished, sparse }
    }

    /// It succeeds if every message that was waiting at the round's start would now outlast a power cut.
    pub fn finish_round(&mut self, round: Round) -> io::Result<()> {
        self.has_unsynced_names |= round.named.is_err();
        let mut outcome = round.named;
        for Syncing { id, file, len, outcome: synced } in round.files {
            self.note_synced(id, &*file, len, synced.is_ok());
            outcome = outcome.and(synced);
        }
        // On a full disk there may be no room for the states until something has gone.
        let is_short_of_room = [&round.stated, &outcome].iter().any(|it| it.as_ref().is_err_and(is_full));
        if is_short_of_room || (round.stated.is_ok() && outcome.is_ok()) {
            for id in round.finished {
                self.remove(id);
            }
            for id in round.sparse {
                let was_suspect = self.segments.get(&id).is_some_and(|it| matches!(it.health, Health::Suspect));
                let rewritten = self.rewrite(id);
                self.can_rewrite = rewritten.is_ok();
                if was_suspect {
                    outcome = outcome.and(rewritten);
                }
            }
        }
        if self.segments.values().any(|segment| segment.waiting > 0 && matches!(segment.health, Health::Suspect)) {
            outcome = outcome.and(Err(io::Error::other("an earlier sync failed, and has yet to be made up for")));
        }
        // On a full disk, a state that is not written costs only a repeat. But a `whole` stream is lost without its end.
        let is_whole_and_complete = |stream: &Stream| stream.is_whole() && stream.state.end == End::Complete;
        let is_vital = || self.changed.iter().filter_map(|&key| self.stream(key)).any(is_whole_and_complete);
        outcome.and(round.stated.or_else(|error| if is_full(&error) && !is_vital() { Ok(()) } else { Err(error) }))
    }

    /// Writes the states that have changed, and those that would go with these segments.
    fn carry_states(&mut self, finished: &[FileId], sparse: &[FileId]) -> io::Result<()> {
        for key in finished.iter().chain(sparse).flat_map(|id| &self.segments[id].streams) {
            let Some(stream) = self.streams.get(key) else { continue };
            let is_elsewhere = stream.extents.iter().any(|(id, _)| finished.binary_search(id).is_err());
            // A stream that is over may have only a record in a segment that goes after this one.
            if stream.state.end != End::Over || is_elsewhere || stream.extents.len() > 1 {
                self.changed.insert(*key);
            }
        }
        let is_new = self.head.is_none();
        self.write_changes()?;
        if let Some(head) = self.head.as_mut().filter(|_| is_new) {
            head.carried = head.len;
        }
        Ok(())
    }

    fn note_synced(&mut self, id: FileId, file: &dyn File, synced_len: u64, is_ok: bool) {
        let is_head = self.head.as_ref().is_some_and(|head| head.id == id);
        let Some(segment) = self.segments.get_mut(&id) else { return };
        match segment.health {
            _ if !is_ok => segment.health = Health::Suspect,
            Health::Unsynced(_, len) if len == synced_len => {
                segment.health = Health::Synced;
                if !is_head {
                    self.summarise(id, file, len);
                }
            }
            _ => {}
        }
    }

    /// Ends a synced segment with a summary, so that opening need not read it. Without one it only takes longer.
    fn summarise(&mut self, id: FileId, file: &dyn File, len: u64) {
        let (mut entries, mut body) = (Vec::new(), Vec::new());
        let mut put = |record: Record<'_>| {
            body.clear();
            record.write_body(&mut body);
            entries.put_counted(&body);
        };
        put(Record::Tally(self.tally));
        for (&key, stream) in self.segments[&id].streams.iter().filter_map(|key| self.streams.get_key_value(key)) {
            let extent = stream.extents.iter().find(|&&(place, _)| place == id).map(|&(_, extent)| extent);
            put(Record::Extent(stream.name(key), extent.unwrap_or_default()));
            put(Record::State(stream.name(key), stream.state));
        }
        entries.extend(len.to_be_bytes());
        let mut record = Vec::new();
        Record::Summary(&entries).write(&mut record, id, len);
        let size = len + record.len() as u64;
        if record.len() as u64 <= len / 16 && self.used + record.len() as u64 <= self.limit {
            let is_written = file.write_at(&record, len).is_ok();
            let size = if is_written { size } else { len };
            if file.truncate(size).is_ok() {
                self.resize(id, size);
            }
        }
    }

    /// A file that can't be removed is found finished by the next run.
    fn remove(&mut self, id: FileId) {
        let _ = self.disk.remove(&id.name(FileId::SEGMENT));
        self.forget_segment(id);
        (self.has_unsynced_names, self.can_rewrite) = (true, true);
    }

    /// Replaces a segment with a synced copy of the messages that wait in it.
    fn rewrite(&mut self, id: FileId) -> io::Result<()> {
        let Some(size) = self.segments.get(&id).map(|segment| segment.size) else { return Ok(()) };
        let (name, draft_name) = (id.name(FileId::SEGMENT), id.name(FileId::DRAFT));
        let (mut copy, mut extents) = (Vec::new(), Vec::new());
        let mut scanner = Scanner::new(self.disk.open(&name)?, id, 0, size);
        while let Some((_, body)) = scanner.next()? {
            let Some(record @ Record::Message(name, number, _)) = Record::read(body) else { continue };
            if self.stream(name.key).is_some_and(|stream| number > stream.state.done) {
                let (offset, bytes) = (copy.len() as u64, (HEADER + body.len()) as u64);
                copy.try_reserve(HEADER + body.len())?;
                record.write(&mut copy, id, 0);
                extents.push((name.key, Extent { first: number, last: number, offset, bytes }));
            }
        }
        let draft = self.disk.create(&draft_name)?;
        let replaced =
            draft.write_at(&copy, 0).and_then(|()| draft.sync()).and_then(|()| self.disk.rename(&draft_name, &name));
        if let Err(error) = replaced {
            let _ = self.disk.remove(&draft_name);
            return Err(error);
        }
        self.rewrites += 1;
        self.forget_segment(id);
        self.segments.insert(id, Segment::default());
        self.resize(id, copy.len() as u64);
        extents.into_iter().for_each(|(key, extent)| self.note_extent(id, key, extent));
        self.summarise(id, &*draft, copy.len() as u64);
        self.disk.sync().inspect_err(|_| self.has_unsynced_names = true)
    }

    /// Every segment but the one that grows, oldest first.
    fn older(&self) -> impl DoubleEndedIterator<Item = (FileId, &Segment)> {
        let head = self.head.as_ref().map(|head| head.id);
        self.segments.iter().map(|(&id, segment)| (id, segment)).filter(move |&(id, _)| Some(id) != head)
    }

    fn finished(&self) -> impl Iterator<Item = FileId> {
        self.older().filter(|(_, segment)| segment.waiting == 0).map(|(id, _)| id)
    }

    /// The segments that a few messages keep alive, as those of a channel that nobody reads do. The newest are left
    /// alone, since they are likely to be finished soon. When room is short, any that would shrink by an eighth counts.
    fn sparse(&self, is_pressed: bool) -> impl Iterator<Item = FileId> {
        let eighths = if is_pressed { 7 } else { 2 };
        let is_sparse = move |it: &Segment| (1..it.size * eighths / 8).contains(&it.waiting) && it.size >= 2048;
        let candidates = self.older().rev().skip(if is_pressed { 0 } else { 3 });
        candidates.filter(move |(_, segment)| self.can_rewrite && is_sparse(segment)).map(|(id, _)| id)
    }
}
