//! Several threads or tasks that read one channel.
//!
//! Each sees the id of its own last message. Confirmation is one count on the wire, so that count stops before the
//! first message that some reader has taken and not confirmed.

use std::{
    mem,
    time::{Duration, Instant},
};

use crate::{Error, Result};

/// How long a confirmation waits for a reader that seems to have handed the channel over. A program may read a greeting
/// in one thread and leave all the rest, confirming included, to another.
const HANDOVER: Duration = Duration::from_secs(3);

/// Beyond this many, the oldest reader that holds nothing up is forgotten.
const REMEMBERED: usize = 1024;

/// Names a thread or a task. No two may share a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReaderId(pub u64);

impl ReaderId {
    /// For a language that can't tell its callers apart.
    pub const UNKNOWN: Self = Self(0);
}

#[derive(Default)]
pub(crate) struct Readers {
    /// The one that called `recv` last, and the others from the oldest on.
    latest: Reader,
    others: Vec<Reader>,
    /// Callers that can't be told apart have read at the same time.
    overlapped: bool,
    /// The highest count that any caller has confirmed.
    requested: u64,
    /// When the readers that seem to have handed over stop holding that count back.
    handover: Option<Instant>,
    has_handed_over: bool,
}

#[derive(Default)]
struct Reader {
    id: ReaderId,
    /// The number of the last message that it took, until it confirms that.
    last: Option<u64>,
    /// With manual confirmation, the first message that it has taken and not confirmed.
    held_from: Option<u64>,
    /// It has asked for an id, confirmed, or taken turns with another reader. So it has not handed over.
    is_working: bool,
}

impl Readers {
    /// Notes that `id` is calling `recv`.
    #[inline]
    pub fn enter(&mut self, id: ReaderId) {
        if self.latest.id != id {
            self.switch_to(id);
        }
    }

    /// Notes that the reader that entered last has taken the message with this number.
    #[inline]
    pub fn took(&mut self, number: u64, is_confirmed: bool) {
        self.latest.last = Some(number);
        if !is_confirmed {
            self.latest.held_from.get_or_insert(number);
        }
    }

    pub fn note_overlap(&mut self) {
        self.overlapped = true;
    }

    /// The number of the last message of `id`. `None` if it has none of its own, and so means the channel's last.
    pub fn last_of(&mut self, id: ReaderId) -> Result<Option<u64>> {
        Ok(self.find(id, "the id of its own message")?.and_then(|reader| reader.last))
    }

    /// Notes that `id` has confirmed all that it has taken. The channel has handed over `taken` messages.
    pub fn confirm_all(&mut self, id: ReaderId, taken: u64) -> Result<()> {
        self.find(id, "which messages to confirm")?;
        self.confirm_through(id, taken);
        Ok(())
    }

    /// Notes that `id` has confirmed the messages up to `count`. A caller that has never read speaks for all readers.
    pub fn confirm_through(&mut self, id: ReaderId, count: u64) {
        self.requested = self.requested.max(count);
        let is_reader = id != ReaderId::UNKNOWN && self.all().any(|reader| reader.id == id);
        for reader in self.all().filter(|reader| !is_reader || reader.id == id) {
            reader.is_working |= is_reader;
            reader.last.take_if(|last| *last <= count);
            reader.held_from = reader.held_from.filter(|_| reader.last.is_some()).map(|first| first.max(count + 1));
        }
    }

    /// How many messages count as confirmed.
    pub fn confirmed(&mut self, now: Instant) -> u64 {
        let requested = self.requested;
        let is_in_the_way = |reader: &Reader| reader.held_from.is_some_and(|first| first <= requested);
        let has_handed_over = |reader: &Reader| is_in_the_way(reader) && !reader.is_working;
        if self.handover.is_some_and(|due| due <= now) {
            let is_any = self.all().any(|reader| has_handed_over(reader));
            self.has_handed_over |= is_any;
            for reader in self.all().filter(|reader| has_handed_over(reader)) {
                (reader.last, reader.held_from) = (None, None);
            }
        }
        let waits = self.all().any(|reader| has_handed_over(reader));
        self.handover = waits.then(|| self.handover.unwrap_or(now + HANDOVER));
        self.all().filter_map(|reader| reader.held_from).map(|first| first - 1).fold(requested, u64::min)
    }

    /// Whether a reader has been taken to have handed over, since the last time that this was asked.
    pub fn take_handed_over(&mut self) -> bool {
        mem::take(&mut self.has_handed_over)
    }

    /// When `confirmed` will rise by itself.
    pub fn deadline(&self) -> Option<Instant> {
        self.handover
    }

    /// The caller's own entry. Having none is an error once calls have overlapped, since it may be any of the readers.
    fn find(&mut self, id: ReaderId, wanted: &str) -> Result<Option<&mut Reader>> {
        let overlapped = self.overlapped;
        match self.all().find(|reader| reader.id == id && id != ReaderId::UNKNOWN) {
            Some(reader) => {
                reader.is_working = true;
                Ok(Some(reader))
            }
            None if overlapped => Err(Error::argument(format!(
                "several tasks read this channel at once, so a caller can't be told {wanted}; read it in one task, \
                 which takes each message's id, hands the work on, and confirms by id"
            ))),
            None => Ok(None),
        }
    }

    #[cold]
    fn switch_to(&mut self, id: ReaderId) {
        let next = match self.others.iter().rposition(|reader| reader.id == id) {
            Some(place) => {
                self.others[place..].iter_mut().chain([&mut self.latest]).for_each(|reader| reader.is_working = true);
                self.others.remove(place)
            }
            None => Reader { id, ..Reader::default() },
        };
        let previous = mem::replace(&mut self.latest, next);
        if previous.id != ReaderId::UNKNOWN || previous.last.is_some() {
            self.others.push(previous);
        }
        if self.others.len() > REMEMBERED
            && let Some(place) = self.others.iter().position(|reader| reader.held_from.is_none() || !reader.is_working)
        {
            self.others.remove(place);
        }
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Reader> {
        self.others.iter_mut().chain([&mut self.latest])
    }
}
