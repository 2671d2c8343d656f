//! One channel on the wire, and the stored messages that are in its queue.

use std::{collections::VecDeque, sync::Arc};

use hushwire_proto::{ChannelId, Delivery, LinkView};

use crate::{record::Key, store::Batch};

/// A channel is fed until it has this much to write. One that nobody reads then holds little.
pub(super) const AHEAD: usize = 512 << 10;

pub(super) struct Feed {
    pub channel: ChannelId,
    pub label: Arc<str>,
    /// The stream that it is at, and its next message. The main channel goes through one run's stream after another.
    pub key: Key,
    pub next: u64,
    pub batch: Batch,
    /// What the channel has that is not confirmed, oldest first, and how many messages that is.
    spans: VecDeque<Span>,
    unconfirmed: u64,
    /// The number of the last message that was confirmed on it.
    pub confirmed: Option<u64>,
    pub stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// It has pushed all that there is.
    Idle,
    /// It has room, and its next message is on the disk.
    Hungry,
    /// It has no room, no link, or a message that is being set aside.
    Blocked,
    /// The server would give its next message the wrong id.
    NeedsSwitch,
    /// It has pushed the end of its stream.
    Finished,
}

/// Messages of one stream with no gap between them.
pub(super) struct Span {
    pub key: Key,
    pub first: u64,
    pub count: u64,
    /// How many at its front have been dropped from the disk.
    pub dropped: u64,
}

impl Feed {
    /// For the main channel, before its first stream.
    pub fn main() -> Self {
        Self::new(ChannelId::MAIN, "".into(), Key::FIRST, 1)
    }

    pub fn new(channel: ChannelId, label: Arc<str>, key: Key, next: u64) -> Self {
        let (batch, spans) = Default::default();
        Self { channel, label, key, next, batch, spans, unconfirmed: 0, confirmed: None, stage: Stage::Blocked }
    }

    pub fn is_busy(&self) -> bool {
        self.unconfirmed > 0 || self.stage == Stage::Hungry
    }

    pub fn has_fed_all(&self) -> bool {
        matches!(self.stage, Stage::Idle | Stage::Finished)
    }

    /// Notes that the channel has taken the next message.
    #[inline]
    pub fn note_pushed(&mut self) {
        match self.spans.back_mut().filter(|span| span.key == self.key && span.first + span.count == self.next) {
            Some(span) => span.count += 1,
            None => self.spans.push_back(Span { key: self.key, first: self.next, count: 1, dropped: 0 }),
        }
        self.next += 1;
        self.unconfirmed += 1;
    }

    /// Takes the oldest messages that have been confirmed, given how many the channel says are not.
    pub fn take_confirmed(&mut self, unconfirmed: u64) -> Option<Span> {
        let span = self.spans.front_mut().filter(|_| self.unconfirmed > unconfirmed)?;
        let count = span.count.min(self.unconfirmed - unconfirmed);
        let taken = Span { count, dropped: span.dropped.min(count), ..*span };
        (span.first, span.count, span.dropped) = (span.first + count, span.count - count, span.dropped - taken.dropped);
        if span.count == 0 {
            self.spans.pop_front();
        }
        self.unconfirmed -= count;
        self.confirmed = Some(taken.first + count - 1);
        Some(taken)
    }

    /// The stream's first message that the channel has and that is not confirmed.
    pub fn first_unconfirmed(&self, key: Key) -> Option<u64> {
        self.spans.iter().find(|span| span.key == key).map(|span| span.first)
    }

    /// Takes all that is unconfirmed, now that it never will be on this channel.
    pub fn take_spans(&mut self) -> VecDeque<Span> {
        self.unconfirmed = 0;
        std::mem::take(&mut self.spans)
    }

    /// Notes that a stream's messages up to `through` have been dropped. Gives how many more of those the channel has.
    pub fn note_dropped(&mut self, key: Key, through: u64) -> u64 {
        let mark = |span: &mut Span| {
            let dropped = (through + 1).saturating_sub(span.first).clamp(span.dropped, span.count);
            dropped - std::mem::replace(&mut span.dropped, dropped)
        };
        self.spans.iter_mut().filter(|span| span.key == key).map(mark).sum()
    }
}

/// Whether a channel should be given more.
#[inline]
pub(super) fn has_room(delivery: &Delivery, link: &LinkView) -> bool {
    link.is_up && delivery.failure.is_none() && delivery.unwritten < AHEAD && delivery.held < link.send_buffer
}
