//! Building the index from the files: from a segment's summary if it has one, and otherwise from its records.

use std::{io, sync::Arc};

use hushwire_proto::wire::Reader;

use super::{Head, Health, Segment, Store};
use crate::{
    Disk, File,
    record::{End, Extent, FileId, HEADER, Record},
    scan::Scanner,
};

/// What loading has found amiss, and what it leaves for a run that will write.
#[derive(Default)]
pub(crate) struct Findings {
    /// The bytes that are part of no record.
    pub damaged: u64,
    drafts: Vec<String>,
    /// The newest segment, if it can still grow.
    head: Option<Head>,
}

impl Store {
    /// Reads the index, and changes nothing. Every stream counts as left by its sender.
    pub fn load(disk: Arc<dyn Disk>) -> io::Result<(Self, Findings)> {
        let mut files = disk.list()?;
        files.sort();
        let mut store = Self {
            disk,
            limit: u64::MAX,
            streams: Default::default(),
            segments: Default::default(),
            head: None,
            aside: Default::default(),
            newest: FileId(0),
            seed: 0,
            tally: Default::default(),
            changed: Default::default(),
            has_tally_changed: false,
            has_unsynced_names: false,
            skipped: Default::default(),
            rewrites: 0,
            can_rewrite: true,
            waiting: 0,
            used: 0,
            buffer: Vec::new(),
        };
        let mut findings = Findings::default();
        for (name, size) in files {
            let Some((id, extension)) = FileId::parse(&name) else { continue };
            store.newest = id;
            match extension {
                FileId::SEGMENT => store.load_segment(id, size, &mut findings)?,
                FileId::ASIDE => store.note_aside(id, size),
                FileId::DRAFT => findings.drafts.push(name),
                _ => {}
            }
        }
        store.recount();
        Ok((store, findings))
    }

    /// Starts a run that writes. `seed` is random.
    pub fn start_run(&mut self, findings: Findings, limit: u64, seed: u32) {
        let newest_stream = self.streams.last_key_value().map_or(0, |(key, _)| key.run);
        self.tally.run = self.tally.run.max(newest_stream) + 1;
        (self.limit, self.seed, self.head) = (limit, seed, findings.head);
        // The last run may have died before it synced.
        (self.has_tally_changed, self.has_unsynced_names) = (true, true);
        for draft in findings.drafts {
            let _ = self.disk.remove(&draft);
        }
    }

    fn load_segment(&mut self, id: FileId, size: u64, findings: &mut Findings) -> io::Result<()> {
        let file = match self.disk.open(&id.name(FileId::SEGMENT)) {
            // Only a survey sees this, beside a sender that is at work.
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            opened => opened?,
        };
        self.segments.insert(id, Segment::default());
        self.resize(id, size);
        findings.head = None;
        if self.load_summary(id, &file, size)? {
            return Ok(());
        }
        let mut scanner = Scanner::new(file.clone(), id, 0, size);
        let mut damaged_before_end = 0;
        while let Some((offset, body)) = scanner.next()? {
            let bytes = (HEADER + body.len()) as u64;
            match Record::read(body) {
                Some(Record::Message(name, number, _)) => {
                    self.take(id, Record::Extent(name, Extent { first: number, last: number, offset, bytes }));
                }
                Some(record @ (Record::State(..) | Record::Tally(_))) => self.take(id, record),
                _ => {}
            }
            damaged_before_end = scanner.damaged;
        }
        findings.damaged += scanner.damaged;
        let (len, needs_repair) = (scanner.end, scanner.damaged > damaged_before_end);
        self.segments.entry(id).or_default().health = Health::Unsynced(file.clone(), len);
        findings.head = Some(Head { id, file, len, carried: 0, needs_repair });
        Ok(())
    }

    /// Gives whether the segment ends with a summary.
    fn load_summary(&mut self, id: FileId, file: &Arc<dyn File>, size: u64) -> io::Result<bool> {
        let mut last = [0; 8];
        let has_read = size > 8 && file.read_at(&mut last, size - 8).is_ok();
        let offset = u64::from_be_bytes(last);
        if !has_read || !(1..size).contains(&offset) {
            return Ok(false);
        }
        let mut scanner = Scanner::new(file.clone(), id, offset, size);
        let body = scanner.next()?.filter(|&(at, body)| at + (HEADER + body.len()) as u64 == size);
        let Some(Record::Summary(entries)) = body.and_then(|(_, body)| Record::read(body)) else { return Ok(false) };
        let mut entries = Reader(&entries[..entries.len().saturating_sub(8)]);
        while let Some(entry) = entries.counted() {
            if let Some(record) = Record::read(entry) {
                self.take(id, record);
            }
        }
        Ok(true)
    }

    /// It leaves the counts of what waits to `recount`, since a later state may change them.
    fn take(&mut self, id: FileId, record: Record<'_>) {
        match record {
            Record::Extent(name, extent) => {
                self.add_stream(name);
                self.note_extent(id, name.key, extent);
            }
            Record::State(name, newer) => {
                let state = &mut self.add_stream(name).state;
                (state.last, state.done) = (state.last.max(newer.last), state.done.max(newer.done));
                state.end = state.end.max(newer.end);
                self.note_extent(id, name.key, Extent::default());
            }
            Record::Tally(tally) => self.tally = tally,
            Record::Message(..) | Record::Summary(_) => {}
        }
    }

    fn recount(&mut self) {
        self.waiting = 0;
        self.segments.values_mut().for_each(|segment| segment.waiting = 0);
        for stream in self.streams.values_mut() {
            let is_whole = stream.is_whole();
            let state = &mut stream.state;
            let owes_only_its_end = is_whole && state.end == End::Complete && state.last == 0;
            if state.end == End::Over || (state.done == state.last && !owes_only_its_end) {
                (state.done, state.end) = (state.last, End::Over);
            } else if state.end == End::Open {
                state.end = End::Abandoned;
            }
            self.waiting = self.waiting.saturating_add(state.last - state.done);
            for (id, extent) in stream.extents.iter().filter(|(_, extent)| extent.last > state.done) {
                self.segments.entry(*id).or_default().waiting += extent.bytes;
            }
        }
    }
}
