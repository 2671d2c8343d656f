//! A client whose messages wait in an outbox.
//!
//! The outbox owns the messages, and the session only carries them. This file has what the application's calls do
//! then: each leaves a [`Notice`] for the outbox, or reads what the outbox has reported. `feeding` has the calls that
//! the outbox makes, `switching` the way round a server that can't be told origins, and `drops` tells a server of
//! messages that will never come.

mod drops;
mod feeding;
mod switching;

use std::{
    collections::{BTreeMap, VecDeque},
    task::Poll,
};

pub(super) use drops::DropReport;
pub use feeding::{Backlog, LinkView, Pushed};
use switching::Switch;

use super::Session;
use crate::{
    ChannelId, ChannelOptions, Error, ErrorKind, Flow, Result, Stats,
    channels::{Custody, MAX_OPEN, Parting, check_label},
};

/// Something that the outbox has to know of, in the order that it happened.
pub enum Notice {
    /// The application has opened a channel.
    Opened(ChannelId, Box<str>, ChannelOptions),
    /// It will send no more on the channel. With `true` it has sent all that it meant to.
    Ended(ChannelId, bool),
    /// It wants what waits on the channel dropped.
    Aborted(ChannelId),
    /// It has let go of the channel, which is gone unless the outbox is feeding it.
    Released(ChannelId),
    /// It waits until all that it has sent is on the disk, under this mark.
    Save(u64),
    /// It is closing. With `true` it has sent all that it meant to.
    Closing(bool),
    /// The channel's queue is gone, with this many unconfirmed messages. Only the main channel is still on the wire.
    Shelved(ChannelId, u64),
    /// The server's team forbids the main channel.
    MainDenied(Error),
}

pub(super) struct Stored {
    /// This run's conversation. A link may be under an earlier run's.
    pub conversation: [u8; 16],
    notices: VecDeque<Notice>,
    /// The channels that the application holds.
    held: BTreeMap<ChannelId, Held>,
    backlog: Backlog,
    /// The messages that `send` has stored, and those that have been put in a channel's queue, repeats included.
    accepted: u64,
    pushed: u64,
    saves: Saves,
    /// The outbox may have more to send, so a close is not yet told to the server.
    is_feeding: bool,
    /// What the outbox has said on closing.
    outcome: Option<Result<()>>,
    /// The server is told that there is an outbox.
    pub is_shown: bool,
    /// The server takes `ORIGIN` and `DROPPED`.
    pub server_knows_outboxes: bool,
    /// How many links and attempts have failed.
    pub setbacks: u64,
    pub switch: Option<Switch>,
    pub drops: DropReport,
}

/// What the outbox has said of a channel that the application holds. Counts are of this run's messages.
#[derive(Default)]
struct Held {
    sent: u64,
    /// Those that wait no longer.
    settled: u64,
    /// An earlier run's messages wait under the same label.
    is_behind: bool,
    /// Messages that were given up since `flush` last said so, and why.
    loss: Option<(Error, u64)>,
    /// Why nothing more can be sent.
    refusal: Option<Error>,
}

/// The marks of the newest `save` that was asked for, that succeeded, and that failed.
#[derive(Default)]
struct Saves {
    asked: u64,
    done: u64,
    failed: Option<(u64, Error)>,
}

impl Session {
    /// Whether `send` on this channel has to go to the outbox. Replies on the server's own channels don't.
    #[inline]
    pub fn is_stored(&self, channel: ChannelId) -> bool {
        self.stored.as_ref().is_some_and(|stored| stored.held.contains_key(&channel))
    }

    /// Fails unless a message of `len` bytes may be stored for the channel.
    pub fn check_stored(&mut self, channel: ChannelId, len: usize) -> Result<()> {
        self.check_message(len)?;
        self.check_open()?;
        if channel == ChannelId::MAIN {
            self.check_main(Flow::Out)?;
        }
        self.held(channel).and_then(|held| held.refusal.clone()).map_or(Ok(()), Err)
    }

    /// Asks for all that has been sent to be put on the outbox's disk. Gives the mark for `poll_saved`.
    pub fn save(&mut self) -> Result<u64> {
        let stored = self.stored().ok_or_else(|| {
            Error::argument("`save` needs the `outbox` option; without one, `flush` waits until the peer has it all")
        })?;
        stored.saves.asked += 1;
        stored.notices.push_back(Notice::Save(stored.saves.asked));
        Ok(stored.saves.asked)
    }

    /// Ready once the save at `mark` has succeeded or failed.
    pub fn poll_saved(&self, mark: u64) -> Poll<Result<()>> {
        let Some(stored) = &self.stored else { return Poll::Ready(Ok(())) };
        match &stored.saves.failed {
            _ if mark <= stored.saves.done => Poll::Ready(Ok(())),
            Some((failed, error)) if mark <= *failed => Poll::Ready(Err(error.clone())),
            _ => stored.outcome.clone().map_or(Poll::Pending, Poll::Ready),
        }
    }

    /// A build that can't reconnect has none, and the optimiser can see that.
    #[inline]
    pub(super) fn stored(&mut self) -> Option<&mut Stored> {
        self.stored.as_deref_mut().filter(|_| cfg!(feature = "reconnect"))
    }

    /// Whether the application has let go of a channel that the outbox still feeds. Its later calls must not end that.
    pub(super) fn is_left_to_outbox(&mut self, channel: ChannelId) -> bool {
        self.channels.get(channel).is_ok_and(|found| found.custody == Some(Custody::Outbox))
    }

    fn held(&mut self, channel: ChannelId) -> Option<&mut Held> {
        self.stored()?.held.get_mut(&channel)
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        if let Some(stored) = self.stored().filter(|stored| stored.outcome.is_none()) {
            stored.notices.push_back(notice);
        }
    }

    pub(super) fn open_stored(&mut self, label: &str, options: ChannelOptions) -> Result<ChannelId> {
        check_label(label)?;
        let held = self.stored.iter().flat_map(|stored| &stored.held);
        if held.filter(|(id, held)| **id != ChannelId::MAIN && held.refusal.is_none()).count() as u64 >= MAX_OPEN {
            let message = format!("{MAX_OPEN} channels are open, which is the limit; finish with one first");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let channel = self.channels.open_dormant(label, options, self.now);
        self.stored().map(|stored| stored.held.insert(channel, Held::default()));
        self.notify(Notice::Opened(channel, label.into(), options));
        Ok(channel)
    }

    /// Takes no more for the channel, and tells the outbox if that is news. Gives whether it was.
    pub(super) fn end_stored(&mut self, channel: ChannelId, is_complete: bool, why: &str) -> bool {
        let Some(held) = self.held(channel).filter(|held| held.refusal.is_none()) else { return false };
        held.refusal = Some(Error::new(ErrorKind::Closed, why));
        self.notify(Notice::Ended(channel, is_complete));
        true
    }

    /// A `whole` stream that has failed says so, since no more calls may come.
    pub(super) fn finish_stored(&mut self, channel: ChannelId) -> Result<()> {
        self.end_stored(channel, true, "can't send on a channel after `finish`");
        if self.channels.get(channel)?.options.whole { self.take_loss(channel) } else { Ok(()) }
    }

    pub(super) fn abort_stored(&mut self, channel: ChannelId) {
        self.notify(Notice::Aborted(channel));
        self.end_stored(channel, false, "the channel was aborted at this end");
    }

    pub(super) fn let_go_of_stored(&mut self, channel: ChannelId, parting: Parting) {
        let has_sent = self.held(channel).is_some_and(|held| held.sent > 0);
        let Ok(found) = self.channels.get(channel) else { return };
        let (whole, custody, label) = (found.options.whole, found.custody, found.label.clone());
        // What a failed program had sent is kept all the same, and the peer gets an error after it.
        let is_closed = matches!(parting, Parting::Closed);
        let is_complete = !whole && (is_closed || (matches!(parting, Parting::Dropped) && !has_sent));
        if self.end_stored(channel, is_complete, "the channel is closed") && whole && is_closed {
            self.warn_of_unfinished(&label);
        }
        self.stored().map(|stored| stored.held.remove(&channel));
        self.notify(Notice::Released(channel));
        match custody {
            Some(Custody::Shared) => self.channels.leave_to_outbox(channel, false, self.now),
            _ => drop(self.channels.let_go(channel, parting, self.now)),
        }
    }

    /// The mark for a flush of a stored channel.
    pub(super) fn stored_mark(&mut self, channel: ChannelId) -> Option<u64> {
        self.held(channel).map(|held| held.sent)
    }

    /// How many of the channel's messages wait in the outbox.
    pub(super) fn stored_unconfirmed(&mut self, channel: ChannelId) -> Option<u64> {
        self.held(channel).map(|held| held.sent.saturating_sub(held.settled))
    }

    pub(super) fn poll_stored_flush(&mut self, channel: ChannelId, mark: u64) -> Poll<Result<()>> {
        if self.held(channel).is_some_and(|held| held.settled >= mark && !held.is_behind) {
            return Poll::Ready(self.take_loss(channel));
        }
        if self.stored().is_some_and(|stored| stored.outcome.is_none()) {
            return Poll::Pending;
        }
        let kept = Error::new(ErrorKind::Closed, "the connection has ended, and the outbox keeps them for the next");
        Poll::Ready(Err(kept.into_unconfirmed(self.stored_unconfirmed(channel).unwrap_or(0))))
    }

    fn take_loss(&mut self, channel: ChannelId) -> Result<()> {
        let loss = self.held(channel).and_then(|held| held.loss.take());
        loss.map_or(Ok(()), |(error, count)| Err(error.into_unconfirmed(count)))
    }

    /// Whether a close has to wait for the outbox before it is told to the server.
    #[inline]
    pub(super) fn is_being_fed(&self) -> bool {
        cfg!(feature = "reconnect") && self.stored.as_ref().is_some_and(|stored| stored.is_feeding)
    }

    /// Ready once the outbox, if there is one, has been saved and unlocked.
    pub(super) fn poll_outbox_closed(&self) -> Poll<Result<()>> {
        self.stored.as_ref().map_or(Some(Ok(())), |stored| stored.outcome.clone()).map_or(Poll::Pending, Poll::Ready)
    }

    /// Of the messages that were put in the channels' queues for the outbox, how many are not known to be confirmed.
    pub(super) fn stored_in_doubt(&self) -> u64 {
        self.stored.as_ref().map_or(0, |stored| stored.pushed.saturating_sub(stored.backlog.confirmed))
    }

    pub(super) fn with_outbox_stats(&self, stats: Stats) -> Stats {
        let Some(stored) = &self.stored else { return stats };
        Stats {
            messages_sent: stats.messages_sent - stored.pushed + stored.accepted,
            messages_unconfirmed: stats.messages_unconfirmed.saturating_add(stored.backlog.messages),
            outbox_messages: stored.backlog.messages,
            outbox_bytes: stored.backlog.bytes,
            messages_dropped: stored.backlog.dropped,
            messages_set_aside: stored.backlog.set_aside,
            ..stats
        }
    }
}
