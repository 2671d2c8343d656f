//! Telling new messages from repeats.
//!
//! An id is `conversation-channel-number`. A channel's *mark* is the highest of its numbers that has been stored, and a
//! message is new if its number is higher. Every connection brings a channel's messages in order, so this keeps them in
//! order too, however many connections bring them at once.

use std::collections::BTreeMap;

use super::{
    batch::{Batch, Run},
    message::{Message, Origin},
};

/// By `conversation-channel`.
pub type Marks<'a> = BTreeMap<&'a str, u64>;

/// What a batch adds to a store.
pub struct Additions<'a> {
    /// Each run that has new messages, and how many repeats come before them.
    runs: Vec<(&'a Run, usize)>,
    batch: &'a Batch,
    /// The marks that rise.
    pub marks: Marks<'a>,
}

impl<'a> Additions<'a> {
    /// `stored_mark` looks a channel up in the store, and gives 0 for one that it doesn't have.
    pub fn of<E>(batch: &'a Batch, mut stored_mark: impl FnMut(&str) -> Result<u64, E>) -> Result<Self, E> {
        let mut additions = Self { runs: Vec::new(), batch, marks: Marks::new() };
        for run in batch.runs() {
            let Some((channel, last)) = batch.messages(run).next_back().and_then(place_of) else {
                // A datagram has no id, and never comes twice.
                additions.runs.push((run, 0));
                continue;
            };
            let mark = additions.marks.get(channel).map_or_else(|| stored_mark(channel), |&mark| Ok(mark))?;
            if last > mark {
                let numbers = batch.messages(run).filter_map(place_of).map(|(_, number)| number);
                additions.runs.push((run, numbers.take_while(|&number| number <= mark).count()));
                additions.marks.insert(channel, last);
            }
        }
        Ok(additions)
    }

    /// The new messages, in order, with their origins.
    pub fn runs(&self) -> impl Iterator<Item = (&'a Origin, impl ExactSizeIterator<Item = Message<'a>>)> {
        self.runs.iter().map(|&(run, repeats)| (&run.origin, self.batch.messages(run).skip(repeats)))
    }
}

/// An id's `conversation-channel`, and its number.
pub fn split(id: &str) -> Option<(&str, u64)> {
    let (channel, number) = id.rsplit_once('-')?;
    Some((channel, number.parse().ok()?))
}

fn place_of(message: Message<'_>) -> Option<(&str, u64)> {
    split(message.id?)
}
