//! The calls by which an outbox feeds a session, and learns what has got through.
//!
//! The outbox takes every [`Notice`] before it makes any other of these calls, with no driving in between.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use super::{Held, Notice, Session, Stored};
use crate::{
    ChannelId, ChannelOptions, Error, ErrorKind, Event, EventKind, Flow, Origin, Result,
    channels::{Custody, Delivery},
    codec::frame::{Ending, Finish},
    session::{ending::closed, messages::channel_closed},
};

/// The outbox's own counters.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Backlog {
    /// The messages that wait.
    pub messages: u64,
    /// What its files take.
    pub bytes: u64,
    /// In this run: the messages that were confirmed, that were lost, and that were set aside.
    pub confirmed: u64,
    /// See `confirmed`.
    pub dropped: u64,
    /// See `confirmed`.
    pub set_aside: u64,
}

/// What an outbox needs to know of the link.
#[derive(Clone, Copy)]
pub struct LinkView {
    /// A server is there.
    pub is_established: bool,
    /// It also takes messages.
    pub is_up: bool,
    /// The server can be told any message's origin. Otherwise only `conversation`'s messages can go, with no gaps.
    pub takes_origins: bool,
    /// The conversation that the link is under.
    pub conversation: [u8; 16],
    /// How many links and attempts have failed.
    pub setbacks: u64,
    /// It rises whenever the server is heard.
    pub bytes_received: u64,
    /// The latest that was measured.
    pub round_trip: Duration,
    /// The most that a channel holds.
    pub send_buffer: usize,
}

/// What has become of a message that the outbox offered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    /// It is in the channel's queue.
    Taken,
    /// There is no room until more is confirmed.
    Later,
    /// This server would give it the wrong id. See [`Session::switch_conversation`].
    NeedsSwitch,
}

impl Session {
    /// Makes a new reconnecting client the carrier of an outbox, and gives this run's conversation. `run` must be
    /// higher than that of any earlier run whose messages it may carry.
    pub fn attach_outbox(&mut self, run: u64) -> Result<[u8; 16]> {
        let resumption = self.resumption().ok_or_else(|| Error::argument("an outbox is for `connect`"))?;
        resumption.claim.attempt = Self::first_attempt(run);
        let conversation = resumption.claim.conversation;
        self.channels.store_main();
        self.stored = Some(Box::new(Stored {
            conversation,
            notices: VecDeque::new(),
            held: BTreeMap::from([(ChannelId::MAIN, Held::default())]),
            backlog: Backlog::default(),
            accepted: 0,
            pushed: 0,
            saves: Default::default(),
            is_feeding: true,
            outcome: None,
            is_shown: true,
            server_knows_outboxes: false,
            setbacks: 0,
            switch: None,
            drops: Default::default(),
        }));
        Ok(conversation)
    }

    /// The oldest notice that the outbox has yet to take.
    #[inline]
    pub fn next_notice(&mut self) -> Option<Notice> {
        self.stored()?.notices.pop_front()
    }

    /// Whether the outbox has notices to take.
    #[inline]
    pub fn has_notices(&self) -> bool {
        self.stored.as_ref().is_some_and(|stored| !stored.notices.is_empty())
    }

    /// How the link stands.
    pub fn link_view(&self) -> LinkView {
        let is_usable = !self.channels.is_paused() && !self.is_invited_back() && self.peer_close.is_none();
        LinkView {
            is_established: self.is_established(),
            is_up: self.is_established() && is_usable && self.is_being_fed(),
            takes_origins: self.stored.as_ref().is_some_and(|stored| stored.server_knows_outboxes),
            conversation: self.resumption.as_ref().map_or([0; 16], |resumption| resumption.claim.conversation),
            setbacks: self.stored.as_ref().map_or(0, |stored| stored.setbacks),
            bytes_received: self.counts.bytes_received,
            round_trip: self.liveness.round_trip,
            send_buffer: self.config.options.send_buffer,
        }
    }

    /// Puts a labelled stream on the wire, from the message `first` on: on the application's channel if it still has
    /// one that is dormant, and otherwise on a new one. `None` means [`Pushed::NeedsSwitch`].
    pub fn open_feed(
        &mut self,
        held: Option<ChannelId>,
        label: &str,
        options: ChannelOptions,
        first: Origin,
    ) -> Result<Option<ChannelId>> {
        self.check_opening(label, options)?;
        let link = self.link_view();
        let is_implied = link.conversation == first.conversation && self.channels.can_number(first.channel);
        if !is_implied && !link.takes_origins {
            return Ok(None);
        }
        let held = held.filter(|&id| self.channels.get(id).is_ok_and(|it| it.custody == Some(Custody::Dormant)));
        let channel = held.unwrap_or_else(|| self.channels.open_dormant(label, options, self.now));
        self.channels.wake(channel, if is_implied { first.channel } else { 0 }, first.number - 1);
        if held.is_none() {
            self.channels.leave_to_outbox(channel, true, self.now);
        }
        Ok(Some(channel))
    }

    /// Offers a stored message to a channel that is on the wire. It fails if this server will never take the message.
    #[inline]
    pub fn push(&mut self, channel: ChannelId, origin: Origin, message: &[u8]) -> Result<Pushed> {
        self.check_message(message.len())?;
        if channel == ChannelId::MAIN {
            self.check_main(Flow::Out)?;
        }
        let LinkView { conversation, takes_origins, send_buffer, .. } = self.link_view();
        let Ok(found) = self.channels.get(channel) else { return Ok(Pushed::Later) };
        let (count, needs_origin) = (found.outbound.sent, found.next_origin(conversation) != origin);
        if needs_origin && !takes_origins {
            return Ok(Pushed::NeedsSwitch);
        }
        if needs_origin && !found.sent_origins.has_room(found.outbound.confirmed()) {
            found.outbound.ask();
            return Ok(Pushed::Later);
        }
        if !matches!(found.outbound.send(&[message], send_buffer), std::task::Poll::Ready(Ok(()))) {
            return Ok(Pushed::Later);
        }
        if needs_origin {
            found.sent_origins.add(count, origin);
        }
        found.sent_origins.next = Some(Origin { number: origin.number + 1, ..origin });
        self.counts.messages_sent += 1;
        if let Some(stored) = self.stored() {
            stored.pushed += 1;
        }
        Ok(Pushed::Taken)
    }

    /// How far the messages that were pushed to the channel have got.
    #[inline]
    pub fn delivery(&mut self, channel: ChannelId) -> Delivery {
        // A server that has confirmed everything and then closed in order can want no more of it.
        let has_parted = self.peer_close.as_ref().is_some_and(|ending| ending.code == 0);
        let Ok(found) = self.channels.get(channel) else {
            return Delivery { unconfirmed: u64::MAX, failure: Some(channel_closed()), ..Delivery::default() };
        };
        let delivery = found.delivery(&self.liveness);
        let is_taken = has_parted && delivery.unconfirmed == 0 && found.finish_receipt.is_some();
        Delivery { is_complete: delivery.is_complete || is_taken, ..delivery }
    }

    /// Ends the channel's stream after what has been pushed. Unless it `is_complete`, the server's reader gets an error.
    pub fn finish_feed(&mut self, channel: ChannelId, is_complete: bool) {
        if let Ok(found) = self.channels.get(channel) {
            found.outbound.finish(if is_complete { Finish::Complete } else { Finish::Abandoned });
        }
    }

    /// The outbox will push no more to this labelled channel.
    pub fn close_feed(&mut self, channel: ChannelId) {
        self.channels.spend(channel, self.now);
    }

    /// Notes that `send` has stored this many more messages for the channel.
    #[inline]
    pub fn note_stored(&mut self, channel: ChannelId, count: u64) {
        let Some(stored) = self.stored() else { return };
        stored.accepted += count;
        if let Some(held) = stored.held.get_mut(&channel) {
            held.sent += count;
        }
    }

    /// Notes how many of this run's messages on the channel wait no longer, and whether an earlier run's still do
    /// under its label. Gives whether that is news.
    pub fn note_settled(&mut self, channel: ChannelId, settled: u64, is_behind: bool) -> bool {
        let Some(held) = self.held(channel) else { return false };
        let is_news = (held.settled, held.is_behind) != (settled, is_behind);
        (held.settled, held.is_behind) = (settled, is_behind);
        is_news
    }

    /// Notes that messages of the channel were given up, for its next `flush` to say. If it `is_final`, the channel
    /// fails.
    pub fn note_given_up(&mut self, channel: ChannelId, count: u64, error: &Error, is_final: bool) {
        let Some(held) = self.held(channel) else { return };
        held.loss.get_or_insert_with(|| (error.clone(), 0)).1 += count;
        if is_final {
            held.refusal = Some(error.clone());
            if let Ok(found) = self.channels.get(channel) {
                found.abort(error.clone(), Ending::with_reason(1, "its sender gave it up"));
            }
        }
    }

    /// Sets the counters that `stats` shows.
    #[inline]
    pub fn note_backlog(&mut self, backlog: Backlog) {
        if let Some(stored) = self.stored() {
            stored.backlog = backlog;
        }
    }

    /// Notes the outcome of the saves up to `mark`.
    pub fn note_saved(&mut self, mark: u64, outcome: Result<()>) {
        let Some(stored) = self.stored() else { return };
        match outcome {
            Ok(()) => stored.saves.done = stored.saves.done.max(mark),
            Err(error) => stored.saves.failed = Some((mark, error)),
        }
    }

    /// Gives the application an event about `count` messages, which may all be of the channel with this label.
    pub fn report_outbox(&mut self, kind: EventKind, count: Option<u64>, label: Option<String>, error: Option<Error>) {
        self.events.push(Event { count, label, error, ..Event::new(kind, self.peer().copied()) });
    }

    /// Whether the server has answered a ping. The first call sends that, and keeps its number in `ping`.
    pub fn has_round_trip_passed(&mut self, ping: &mut Option<u64>) -> bool {
        let number = *ping.get_or_insert_with(|| self.liveness.ping());
        self.liveness.is_answered(number)
    }

    /// Lets a close go on: the outbox will push nothing more in this run.
    pub fn stop_feeding(&mut self) {
        if let Some(stored) = self.stored() {
            stored.is_feeding = false;
        }
        self.channels.finish_stored(&closed());
        self.settle(Ok(()));
    }

    /// Ends a close at once, unless it has messages that the outbox doesn't keep.
    pub fn stop_waiting(&mut self, now: Instant) {
        self.advance(now);
        self.stop_feeding();
        if let Some(closing) = self.closing.as_mut().filter(|_| self.channels.owed() == 0) {
            closing.deadline = self.now;
            self.timers.linger.iter_mut().for_each(|linger| linger.until = now);
            self.close_timed_out();
        }
    }

    /// Notes that the outbox has been saved and unlocked, which completes a close.
    pub fn note_outbox_closed(&mut self, outcome: Result<()>) {
        if let Some(stored) = self.stored() {
            (stored.outcome, stored.notices) = (Some(outcome), VecDeque::new());
        }
    }

    /// A server knows nothing of us, so all that it is to get comes from the disk again.
    pub(in crate::session) fn shelve(&mut self) {
        let Some(stored) = self.stored.as_deref_mut().filter(|_| cfg!(feature = "reconnect")) else { return };
        stored.drops.restart();
        let main_count = stored.switch.take().map(|switch| switch.main_count);
        for shelved in self.channels.shelve(main_count, &self.liveness) {
            self.counts.messages_resent += shelved.written;
            stored.notices.push_back(Notice::Shelved(shelved.channel, shelved.unconfirmed));
        }
    }

    /// The server has ended the main channel, and with it this link.
    pub(in crate::session) fn note_main_ended(&mut self, error: &Error) {
        if error.kind() == ErrorKind::Denied {
            self.notify(Notice::MainDenied(error.clone()));
        }
    }
}
