//! What passes between the store and the session: messages one way, and confirmations the other.

use std::{
    io,
    time::{Duration, Instant},
};

use hushwire_proto::{ChannelId, Error, ErrorKind, EventKind, LinkView, Pushed, Session};

use super::{
    Outbox,
    feed::{AHEAD, Feed, Stage, has_room},
};
use crate::{
    record::{End, Key},
    store::Found,
};

/// How many channels are on the wire for streams that the application doesn't hold. The rest of the 64 are for its own.
const MAX_FEEDS: usize = 32;

/// How many of those one label takes, so that one which nobody reads leaves room for the others.
const FEEDS_OF_A_LABEL: usize = 4;

/// How long one conversation that gets nowhere holds up another, at a server that takes one at a time.
const STALL: Duration = Duration::from_secs(10);

impl Outbox {
    /// Takes the session's confirmations, and gives it what messages are at hand. Gives whether the session has
    /// changed, and so has to be driven.
    pub fn exchange(&mut self, session: &mut Session, now: Instant) -> bool {
        self.deadline = None;
        let mut has_changed = self.take_notices(session, now);
        let link = session.link_view();
        if link.is_up && !self.was_up {
            self.last_progress = now;
            self.report_backlog();
        }
        self.was_up = link.is_up;

        for index in (0..self.feeds.len()).rev() {
            has_changed |= self.check_on(index, session, &link, now);
        }
        if let Some(due) = self.queue.release_retries(&self.store, now) {
            self.wake_at(due);
        }
        let mut needs_switch = None;
        if link.is_up {
            has_changed |= self.open_feeds(session, &mut needs_switch);
        }
        for index in 0..self.feeds.len() {
            has_changed |= self.fill(index, session, &link);
        }
        if link.is_up {
            has_changed |= self.steer(session, &link, needs_switch, now);
        }
        has_changed |= self.tell_server(session);
        has_changed |= self.continue_closing(session, now);
        self.publish(session, now) | has_changed
    }

    /// Reads the next messages of the feeds that have room. Gives whether there were any.
    pub(super) fn read_for_feeds(&mut self) -> io::Result<bool> {
        let mut has_read = false;
        for index in 0..self.feeds.len() {
            let feed = &mut self.feeds[index];
            let (key, number) = (feed.key, self.store.next_waiting(feed.key, feed.next));
            if feed.stage != Stage::Hungry || number > self.store.state(key).last {
                continue;
            }
            if let Found::Missing(last) = self.store.read(key, number, AHEAD, &mut feed.batch)? {
                self.note_damaged(key, number, last);
            }
            has_read = true;
        }
        Ok(has_read)
    }

    /// The channel's queue is gone, so its streams start again from the first message that waits.
    pub(super) fn shelve(&mut self, channel: ChannelId, unconfirmed: u64, now: Instant) {
        let Some(index) = self.feeds.iter().position(|feed| feed.channel == channel) else { return };
        self.settle(index, unconfirmed, now);
        let key = self.remove_feed(index);
        if !key.is_main() && self.store.state(key).end != End::Over {
            self.queue.put_back(key);
            self.review(key);
        }
    }

    /// Ends a stream that has nothing more to send and nobody who waits for a reply, or that can't be whole.
    pub(super) fn review(&mut self, key: Key) {
        let Some(stream) = self.store.stream(key).filter(|stream| stream.state.end != End::Over) else { return };
        let state = stream.state;
        if stream.is_whole() {
            if state.end == End::Abandoned {
                self.give_up_unfinished(key);
            }
            return;
        }
        let is_spent =
            state.end != End::Open && state.done == state.last && (state.last > 0 || self.queue.was_turned_away(key));
        let is_in_use = || self.holder(key).is_some() || self.feeds[1..].iter().any(|feed| feed.key == key);
        if is_spent && !is_in_use() {
            self.retire(key);
        }
    }

    /// The stream is over. If it has a feed, the next `exchange` closes that.
    pub(super) fn retire(&mut self, key: Key) {
        self.queue.remove(key, &self.store);
        self.store.end(key, End::Over);
    }

    /// Takes a feed's confirmations, and closes it if it is complete or has failed. Gives whether it did.
    fn check_on(&mut self, index: usize, session: &mut Session, link: &LinkView, now: Instant) -> bool {
        let (channel, key) = (self.feeds[index].channel, self.feeds[index].key);
        let delivery = session.delivery(channel);
        self.settle(index, delivery.unconfirmed, now);
        // Without a link, a failure is usually the connection's. But a denial may come just as a close ends.
        let is_denial = |error: &Error| error.kind() == ErrorKind::Denied;
        let is_own_denial = |error: &Error| is_denial(error) && !session.failure().is_some_and(is_denial);
        let failure = delivery.failure.filter(|error| link.is_up || is_own_denial(error));
        if index == 0 {
            // `fill` then asks for a new link, on which it learns whether the cause still holds.
            if failure.is_some() {
                self.remove_feed(0);
            }
            return false;
        }
        let is_over = self.store.state(key).end == End::Over;
        let is_being_given_up = self.aside_jobs.get(&key).is_some_and(|job| job.is_final);
        if !(delivery.is_complete || is_over || is_being_given_up || failure.is_some()) {
            return false;
        }
        let is_whole = self.store.stream(key).is_some_and(|stream| stream.is_whole());
        let has_advanced = self.feeds[index].confirmed.is_some() && !is_whole;
        // A close may have ended the channel with more of its stream still on the disk.
        let is_delivered = delivery.is_complete && self.feeds[index].stage == Stage::Finished;
        self.remove_feed(index);
        session.close_feed(channel);
        match failure {
            _ if is_over || is_being_given_up => {}
            _ if is_delivered => self.retire(key),
            Some(error) => self.turn_away(key, &error, has_advanced, now),
            None => self.queue.put_back(key),
        }
        true
    }

    /// The listener has ended a stream's channel before it was complete.
    fn turn_away(&mut self, key: Key, error: &Error, has_advanced: bool, now: Instant) {
        if error.kind() == ErrorKind::Denied {
            return self.give_up(key, error.clone(), true);
        }
        let state = self.store.state(key);
        if !has_advanced && state.done < state.last {
            let warning = format!("{} was not taken, and will be tried again: {error}", self.describe(key));
            self.reports.warn_of_retry(warning);
        }
        self.queue.retry_later(key, has_advanced, now);
        self.review(key);
    }

    fn settle(&mut self, index: usize, unconfirmed: u64, now: Instant) {
        while let Some(span) = self.feeds[index].take_confirmed(unconfirmed) {
            self.counts.confirmed += span.count;
            self.last_progress = now;
            self.at_risk -= span.dropped;
            self.store.remove_untold(span.dropped);
            // A `whole` stream stays until it is complete, since a new listener would need all of it.
            if !self.store.stream(span.key).is_some_and(|stream| stream.is_whole()) {
                self.store.advance(span.key, span.first + span.count - 1);
                self.review(span.key);
            }
        }
    }

    /// Gives the feed's stream. The main feed starts again instead of going.
    pub(super) fn remove_feed(&mut self, index: usize) -> Key {
        let mut feed = match index {
            0 => std::mem::replace(&mut self.feeds[0], Feed::main()),
            _ => self.feeds.remove(index),
        };
        for span in feed.take_spans().into_iter().filter(|span| span.dropped > 0) {
            self.at_risk -= span.dropped;
            self.report_drop(span.key, span.dropped);
        }
        if index == 0 {
            return Key::FIRST;
        }
        self.queue.unpark(&feed.label);
        feed.key
    }

    /// Puts streams whose turn has come on the wire. The first that needs another conversation goes in `needs_switch`.
    fn open_feeds(&mut self, session: &mut Session, needs_switch: &mut Option<Key>) -> bool {
        let mut keys = self.next_unheld();
        keys.extend(self.held.values().filter(|&&key| self.queue.is_ready(key)));
        keys.sort();
        keys.dedup();
        let mut has_opened = false;
        for key in keys {
            let is_free = !self.aside_jobs.contains_key(&key);
            let Some(stream) = self.store.stream(key).filter(|_| is_free) else { continue };
            let first = self.store.next_waiting(key, 1);
            match session.open_feed(self.holder(key), &stream.label, stream.options, key.origin(first)) {
                Ok(Some(channel)) => {
                    self.queue.take(key);
                    self.feeds.push(Feed::new(channel, stream.label.clone(), key, first));
                    has_opened = true;
                }
                Ok(None) => drop(needs_switch.get_or_insert(key)),
                Err(error) if error.kind() == ErrorKind::Denied => self.give_up(key, error, true),
                Err(_) => {}
            }
        }
        has_opened
    }

    /// The ready streams that the application doesn't hold, and that there is a place for.
    fn next_unheld(&mut self) -> Vec<Key> {
        let unheld = self.feeds.iter().filter(|feed| !self.held.contains_key(&feed.channel));
        let mut labels: Vec<_> = unheld.map(|feed| feed.label.clone()).collect();
        let (mut keys, mut key) = (Vec::new(), Key::FIRST);
        // Streams that are being set aside take places too, or a denied label's would pile up.
        while labels.len() + self.aside_jobs.len().min(MAX_FEEDS - 1) < MAX_FEEDS
            && let Some(next) = self.queue.ready_after(key)
        {
            key = next;
            let Some(stream) = self.store.stream(key).filter(|_| self.holder(key).is_none()) else { continue };
            if labels.iter().filter(|&label| *label == stream.label).count() < FEEDS_OF_A_LABEL {
                labels.push(stream.label.clone());
                keys.push(key);
            } else if self.feeds[1..].iter().any(|feed| feed.label == stream.label) {
                self.queue.park(key, &stream.label);
            } else {
                // Only a channel that goes brings a parked stream back, so this label needs one first.
                break;
            }
        }
        keys
    }

    /// Pushes what a feed has at hand, and notes what it needs next. Gives whether it pushed anything.
    fn fill(&mut self, index: usize, session: &mut Session, link: &LinkView) -> bool {
        let mut has_pushed = false;
        let channel = self.feeds[index].channel;
        let delivery = session.delivery(channel);
        self.feeds[index].stage = loop {
            let feed = &mut self.feeds[index];
            let (key, state) = (feed.key, self.store.state(feed.key));
            feed.next = self.store.next_waiting(key, feed.next);
            if feed.stage == Stage::Finished {
                break Stage::Finished;
            }
            if feed.next > state.last {
                if let Some(next) = self.queue.main_after(key).filter(|_| index == 0) {
                    (feed.key, feed.next) = (next, 1);
                    continue;
                }
                if !link.is_up || delivery.failure.is_some() || matches!(state.end, End::Open | End::Over) {
                    break Stage::Idle;
                }
                session.finish_feed(channel, state.end == End::Complete);
                has_pushed = true;
                break Stage::Finished;
            }
            if index == 0 && link.is_up && delivery.failure.is_some() && self.aside_jobs.is_empty() {
                break Stage::NeedsSwitch;
            }
            if !has_room(&delivery, link) || self.aside_jobs.contains_key(&key) {
                break Stage::Blocked;
            }
            let Some(message) = feed.batch.get(key, feed.next) else { break Stage::Hungry };
            match session.push(channel, key.origin(feed.next), message) {
                Ok(Pushed::Taken) => feed.note_pushed(),
                Ok(Pushed::Later) => break Stage::Blocked,
                Ok(Pushed::NeedsSwitch) => break Stage::NeedsSwitch,
                Err(error) => {
                    let number = feed.next;
                    self.refuse(key, number, error);
                    break Stage::Blocked;
                }
            }
            has_pushed = true;
        };
        // What has just been pushed may have filled it.
        if self.feeds[index].stage == Stage::Hungry && !has_room(&session.delivery(channel), link) {
            self.feeds[index].stage = Stage::Blocked;
        }
        has_pushed
    }

    /// Leaves the link for another conversation if a stream needs that, once this one has done its work or stalls.
    fn steer(&mut self, session: &mut Session, link: &LinkView, waiting: Option<Key>, now: Instant) -> bool {
        let stuck = self.feeds.iter().find(|feed| feed.stage == Stage::NeedsSwitch).map(|feed| feed.key);
        let is_astray = !link.takes_origins && link.conversation != self.own.conversation && self.closing.is_none();
        let has_open_work = |feed: &Feed| feed.is_busy() || (!feed.key.is_main() && feed.stage == Stage::Finished);
        let is_busy = self.feeds.iter().any(has_open_work) || !self.aside_jobs.is_empty();
        let Some(wanted) = stuck.or(waiting).or((is_astray && !is_busy).then_some(self.own)) else { return false };
        if is_busy && now < self.last_progress + STALL {
            self.wake_at(self.last_progress + STALL);
            return false;
        }
        let main = Key { channel: 0, ..wanted };
        let conversation = if link.takes_origins { self.own.conversation } else { wanted.conversation };
        session.switch_conversation(conversation, self.store.next_waiting(main, 1) - 1);
        true
    }

    /// Tells the server of the messages that will never come.
    fn tell_server(&mut self, session: &mut Session) -> bool {
        let (has_sent, heard) = session.tell_dropped(self.store.untold().saturating_sub(self.at_risk));
        self.store.remove_untold(heard);
        has_sent || heard > 0
    }

    /// Gives the session what the application may ask it for, or waits for. Gives whether any of that is news.
    pub(super) fn publish(&mut self, session: &mut Session, now: Instant) -> bool {
        let is_behind = self.queue.main().next() != Some(self.own) || !self.feeds.iter().all(Feed::has_fed_all);
        let is_level =
            self.store.waiting() == 0 || (self.was_up && !is_behind && !self.queue.has_more_than(self.feeds.len() - 1));
        if self.is_catching_up && is_level {
            self.is_catching_up = false;
            self.reports.add(EventKind::CaughtUp, 0, None);
        }
        let mut is_news = self.reports.publish(session, now) | self.saving.publish(session);
        for (&channel, &key) in &self.held {
            let state = self.store.state(key);
            let confirmed = self.feeds[1..].iter().find(|feed| feed.key == key).and_then(|feed| feed.confirmed);
            let settled = if state.end == End::Over { u64::MAX } else { state.done.max(confirmed.unwrap_or(0)) };
            // A message that was dropped from the disk while a channel had it has yet to arrive, or to be lost.
            let at_risk = self.feeds.iter().filter(|_| self.at_risk > 0).find_map(|feed| feed.first_unconfirmed(key));
            let settled = at_risk.map_or(settled, |first| settled.min(first - 1));
            is_news |= session.note_settled(channel, settled, self.queue.is_behind(key, &self.store));
        }
        self.note_counts(session);
        is_news
    }

    #[inline]
    pub(super) fn note_counts(&mut self, session: &mut Session) {
        (self.counts.messages, self.counts.bytes) = (self.store.waiting(), self.store.used());
        session.note_backlog(self.counts);
    }
}
