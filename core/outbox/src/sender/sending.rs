//! What the application's calls do: storing messages, and opening and ending streams.

use std::{task::Poll, time::Instant};

use hushwire_proto::{ChannelId, Error, ErrorKind, EventKind, Notice, OutboxFull, Pushed, Result, Session};

use super::{Outbox, disk_error, feed::has_room};
use crate::{
    disk::is_full,
    record::{End, Key, Name},
    store::Stream,
};

/// Messages that the outbox has accepted.
pub struct Stored {
    key: Key,
    first: u64,
    /// Otherwise there was no room even with all the others dropped, and they arrive only if they can go at once.
    is_on_disk: bool,
}

impl Outbox {
    /// Acts on what the application has done since the last call. Gives whether there was anything.
    #[inline]
    pub fn take_notices(&mut self, session: &mut Session, now: Instant) -> bool {
        let has_any = session.has_notices();
        while let Some(notice) = session.next_notice() {
            self.take_notice(notice, session, now);
        }
        has_any
    }

    /// Writes all the messages or none. Pending while there is no room, unless they have to be taken `regardless`.
    pub fn store(
        &mut self,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        regardless: bool,
        now: Instant,
    ) -> Poll<Result<Stored>> {
        let key = self.held.get(&channel).copied().filter(|&key| self.store.state(key).end == End::Open);
        let key = key.ok_or_else(|| Error::new(ErrorKind::Closed, "the channel is closed"))?;
        let stored = Stored { key, first: self.store.state(key).last + 1, is_on_disk: true };
        if messages.is_empty() {
            return Poll::Ready(Ok(stored));
        }
        let cost = self.store.cost(key, messages);
        self.check_size(key, cost)?;
        loop {
            if regardless || (self.store.has_room(key, cost) && !self.saving.is_disk_full) {
                match self.store.append(key, messages, cost) {
                    Ok(()) => break,
                    Err(error) if is_full(&error) && !regardless => self.saving.note_disk_full(now),
                    Err(error) => return Poll::Ready(Err(disk_error("write to", &self.place, &error))),
                }
            }
            self.saving.is_pressed = true;
            self.plan_sync(now);
            if self.saving.may_free_space(now) {
                return Poll::Pending;
            }
            if self.evict_aside() {
                self.saving.is_disk_full = false;
                continue;
            }
            if self.settings.when_full != OutboxFull::DropOldest {
                self.report_full();
                return Poll::Pending;
            }
            if !self.drop_oldest() {
                return Poll::Ready(
                    self.pass_over(key, messages.len() as u64).map(|()| Stored { is_on_disk: false, ..stored }),
                );
            }
        }
        self.note_unsaved(key, cost, now);
        Poll::Ready(Ok(stored))
    }

    /// Gives a session the messages that have just been stored, if it is their turn, so that they need not be read
    /// back. Gives whether `exchange` is needed.
    pub fn offer(
        &mut self,
        session: &mut Session,
        channel: ChannelId,
        stored: Stored,
        messages: &[impl AsRef<[u8]>],
        now: Instant,
    ) -> bool {
        let has_notices = self.take_notices(session, now);
        let (link, count, key) = (session.link_view(), messages.len() as u64, stored.key);
        session.note_stored(channel, count);
        let mut wants_more = link.is_up && self.store.state(key).done + 1 == stored.first;
        if let Some(feed) = self.feeds.iter_mut().find(|feed| feed.key == key) {
            let is_their_turn = feed.next == stored.first || (!stored.is_on_disk && feed.next < stored.first);
            wants_more = has_room(&session.delivery(feed.channel), &link);
            if wants_more && is_their_turn && self.aside_jobs.is_empty() {
                feed.next = stored.first;
                wants_more = !messages.iter().all(|message| {
                    let pushed = session.push(feed.channel, key.origin(feed.next), message.as_ref());
                    matches!(pushed, Ok(Pushed::Taken)).then(|| feed.note_pushed()).is_some()
                });
            }
        }
        if !stored.is_on_disk {
            self.account_for_drop(key, stored.first + count - 1, count);
        }
        self.note_counts(session);
        wants_more || has_notices
    }

    fn check_size(&self, key: Key, cost: u64) -> Result<()> {
        let is_open_whole = |stream: &&Stream| stream.is_whole() && stream.state.end == End::Open;
        // These can't leave until they are finished, so they must never be what fills the outbox.
        let wholes = || self.held.values().filter_map(|&key| self.store.stream(key).filter(is_open_whole));
        let is_whole = self.store.stream(key).is_some_and(|stream| stream.is_whole());
        let what = if is_whole && cost + wholes().map(Stream::bytes).sum::<u64>() > self.settings.limit / 2 {
            "unfinished `whole` channels may take half of"
        } else if cost > self.store.capacity() {
            "this is too much for"
        } else {
            return Ok(());
        };
        let message = format!("{what} an outbox_limit of {} bytes; raise that", self.settings.limit);
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    fn report_full(&mut self) {
        if std::mem::replace(&mut self.saving.is_reported_full, true) {
            return;
        }
        let message = format!("{}, so `send` waits for room; see outbox_limit and outbox_full", self.what_is_full());
        let error = Error::new(ErrorKind::WouldBlock, message);
        self.reports.add(EventKind::OutboxFull, self.store.waiting(), Some(error));
    }

    fn take_notice(&mut self, notice: Notice, session: &mut Session, now: Instant) {
        match notice {
            Notice::Opened(channel, label, options) => {
                let key = Key { channel: self.next_channel, ..self.own };
                self.next_channel += 2;
                self.store.add_stream(Name { key, label: &label, options });
                self.held.insert(channel, key);
                self.queue.add(key, &self.store);
            }
            Notice::Ended(channel, is_complete) => {
                if let Some(&key) = self.held.get(&channel) {
                    self.end_stream(key, is_complete, now);
                }
            }
            Notice::Aborted(channel) => match self.held.get(&channel) {
                Some(&key) if key.is_main() => drop(self.store.advance(key, self.store.state(key).last)),
                Some(&key) => self.retire(key),
                None => {}
            },
            Notice::Released(channel) => {
                if let Some(key) = self.held.remove(&channel) {
                    self.review(key);
                }
            }
            Notice::Save(mark) => self.saving.ask(mark, now),
            Notice::Closing(is_clean) => self.start_closing(is_clean, session, now),
            Notice::Shelved(channel, unconfirmed) => self.shelve(channel, unconfirmed, now),
            Notice::MainDenied(error) => self.deny_main(&error),
        }
    }

    /// The end of a `whole` stream is what makes it worth sending, so it is saved like a message.
    pub(super) fn end_stream(&mut self, key: Key, is_complete: bool, now: Instant) {
        if self.store.state(key).end == End::Open {
            self.store.end(key, if is_complete { End::Complete } else { End::Abandoned });
            self.note_unsaved(key, 0, now);
            self.review(key);
        }
    }
}
