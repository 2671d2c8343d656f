//! Messages that are stored together, and then confirmed together.

use std::{ops::Range, sync::Arc};

use hushwire::aio::Connection;

use super::{
    message::{Message, Origin, Time},
    sink::Source,
};

/// A batch is full at about this many bytes. One large message may take it beyond.
const FULL: usize = 4 << 20;

/// About what a row or a line needs besides its id and data. It makes empty messages fill a batch too.
const OVERHEAD: usize = 128;

/// Messages in the order that they arrived. Their ids and data lie end to end, so adding one allocates nothing.
#[derive(Default)]
pub struct Batch {
    runs: Vec<Run>,
    entries: Vec<Entry>,
    ids: String,
    data: Vec<u8>,
}

/// One datagram, or messages that came one after another from one source and one conversation, whose numbers
/// therefore rise.
pub struct Run {
    pub origin: Origin,
    /// `None` for a datagram.
    source: Option<Arc<Source>>,
    entries: Range<usize>,
}

struct Entry {
    time: Time,
    /// Empty for a datagram.
    id: Range<usize>,
    data: Range<usize>,
}

impl Batch {
    pub fn add_message(&mut self, source: &Arc<Source>, time: Time, id: &str, data: &[u8]) {
        let last_source = self.runs.last().and_then(|run| run.source.as_ref());
        // A sender's outbox brings one earlier conversation after another on the same channel.
        let stream_of = |id| str::rsplit_once(id, '-').map(|(stream, _)| stream);
        let last_stream = self.entries.last().and_then(|entry| stream_of(&self.ids[entry.id.clone()]));
        if !last_source.is_some_and(|last| Arc::ptr_eq(last, source)) || last_stream != stream_of(id) {
            self.begin_run(Origin::of_channel(source), Some(source.clone()));
        }
        self.add(time, id, data);
    }

    pub fn add_datagram(&mut self, connection: &Connection, data: &[u8]) {
        self.begin_run(Origin::of_datagram(connection), None);
        self.add(Time::now(), "", data);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.data.len() + self.ids.len() + self.entries.len() * OVERHEAD >= FULL
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn messages(&self, run: &Run) -> impl DoubleEndedIterator<Item = Message<'_>> + ExactSizeIterator + use<'_> {
        self.entries[run.entries.clone()].iter().map(|entry| Message {
            time: entry.time,
            id: (!entry.id.is_empty()).then(|| &self.ids[entry.id.clone()]),
            data: &self.data[entry.data.clone()],
        })
    }

    /// Confirms every message, and empties the batch.
    pub fn confirm(&mut self) {
        for run in &self.runs {
            if let (Some(source), Some(Message { id: Some(id), .. })) = (&run.source, self.messages(run).next_back()) {
                // It fails if the connection has ended. The message then comes again, and is known by its id.
                let _ = source.channel().confirm_through(id);
            }
        }
        self.runs.clear();
        self.entries.clear();
        self.ids.clear();
        self.data.clear();
        self.data.shrink_to(FULL);
    }

    fn begin_run(&mut self, origin: Origin, source: Option<Arc<Source>>) {
        self.runs.push(Run { origin, source, entries: self.entries.len()..self.entries.len() });
    }

    fn add(&mut self, time: Time, id: &str, data: &[u8]) {
        let (id_start, data_start) = (self.ids.len(), self.data.len());
        self.ids.push_str(id);
        self.data.extend_from_slice(data);
        self.entries.push(Entry { time, id: id_start..self.ids.len(), data: data_start..self.data.len() });
        if let Some(run) = self.runs.last_mut() {
            run.entries.end = self.entries.len();
        }
    }
}
