//! Feeding a session from the store.
//!
//! Calls that take the session never touch the disk, and those that touch the disk never take the session. So a driver
//! holds its connection's lock only for the first kind. Its whole duty is:
//!
//! ```text
//! to send:                                   take_notices, store, offer
//! after the session changes, or `deadline`:  exchange, work, and again while either gives true
//! at `sync_due`:                             start_sync, Sync::run, finish_sync, exchange
//! once the session has ended:                exchange, close, note_closed
//! ```
//!
//! `sending` takes the application's messages, `feed` follows those of one channel, `exchange` decides what goes on
//! the wire, `queue` in what order, `losses` accounts for what never will, `saving` syncs, and `closing` says how long
//! a close waits.

mod closing;
mod exchange;
mod feed;
mod losses;
mod queue;
mod saving;
mod sending;

use std::{collections::BTreeMap, io, sync::Arc, time::Instant};

use hushwire_proto::{
    Backlog, ChannelId, ChannelOptions, Error, ErrorKind, EventKind, OutboxSettings, Result, Session,
};
pub use saving::Sync;
pub use sending::Stored;

use self::{
    closing::Closing,
    feed::Feed,
    losses::{AsideJob, Reports},
    queue::Queue,
    saving::Saving,
};
use crate::{
    Disk,
    record::{Key, Name},
    store::Store,
};

/// One run of a program on an outbox.
pub struct Outbox {
    store: Store,
    settings: OutboxSettings,
    /// The folder, as errors name it.
    place: String,
    /// This run's main stream, and the number for its next labelled one.
    own: Key,
    next_channel: u64,
    /// The streams of the channels that the application holds.
    held: BTreeMap<ChannelId, Key>,
    queue: Queue,
    /// The channels that are being fed. The main one is first, and always there.
    feeds: Vec<Feed>,
    /// The streams that are not fed because messages of theirs are being set aside.
    aside_jobs: BTreeMap<Key, AsideJob>,
    saving: Saving,
    closing: Option<Closing>,
    reports: Reports,
    counts: Backlog,
    /// Messages that were dropped from the disk while a channel's queue had them, and so may yet arrive.
    at_risk: u64,
    /// Whether messages waited when the outbox was opened, and whether the link was up at the last look.
    had_leftovers: bool,
    was_up: bool,
    /// A `backlog` event has been given, and no `caught_up` since.
    is_catching_up: bool,
    /// When a message was last confirmed, or else when the link was made.
    last_progress: Instant,
    /// When `exchange` and `work` have something to do, if nothing changes first.
    deadline: Option<Instant>,
}

impl Outbox {
    /// Opens the outbox for a session that has yet to dial. `seed` is random, and `place` names the folder in errors.
    pub fn open(
        disk: Arc<dyn Disk>,
        place: String,
        settings: OutboxSettings,
        session: &mut Session,
        (seed, warn): (u32, fn(&str)),
        now: Instant,
    ) -> Result<Self> {
        let (mut store, findings) = Store::load(disk).map_err(|error| disk_error("read", &place, &error))?;
        let damaged = findings.damaged;
        store.start_run(findings, settings.limit, seed);
        let own = Key { run: store.run(), conversation: session.attach_outbox(store.run())?, channel: 0 };
        store.add_stream(Name { key: own, label: "", options: ChannelOptions::new() });
        let mut outbox = Self {
            settings,
            own,
            next_channel: 1,
            held: BTreeMap::from([(ChannelId::MAIN, own)]),
            queue: Queue::default(),
            feeds: vec![Feed::main()],
            aside_jobs: BTreeMap::new(),
            saving: Saving::new(now + settings.sync.min(saving::TIDY_AFTER)),
            closing: None,
            reports: Reports::new(warn),
            counts: Backlog::default(),
            at_risk: 0,
            had_leftovers: store.waiting() > 0,
            was_up: false,
            is_catching_up: false,
            last_progress: now,
            deadline: None,
            store,
            place,
        };
        for key in outbox.store.unfinished().map(|(key, _)| key).collect::<Vec<_>>() {
            outbox.queue.add(key, &outbox.store);
            outbox.review(key);
        }
        if damaged > 0 {
            let message = format!(
                "{}: {damaged} bytes are damaged, or were being written when the last run ended; every whole message \
                 is kept",
                outbox.place
            );
            outbox.reports.add(EventKind::DiskFailed, 0, Some(Error::new(ErrorKind::Truncated, message)));
        }
        outbox.report_backlog();
        outbox.exchange(session, now);
        Ok(outbox)
    }

    /// When `exchange` and `work` are next needed, if the session doesn't change first.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Whether there are events, or the outcome of a sync, for `exchange` to pass on.
    #[inline]
    pub fn has_news(&self) -> bool {
        self.reports.has_any() || self.saving.has_outcome()
    }

    /// Whether every channel on the wire had been given all that there was, at the last `exchange`.
    #[inline]
    pub fn is_level(&self) -> bool {
        self.was_up && self.feeds.iter().all(Feed::has_fed_all)
    }

    /// Does what `exchange` has left for the disk. Gives whether there is now more to exchange.
    pub fn work(&mut self, now: Instant) -> bool {
        if let Some(due) = self.saving.resting_until(now) {
            self.wake_at(due);
            return false;
        }
        let outcome = self.read_for_feeds().and_then(|has_read| Ok(self.set_aside_some()? | has_read));
        self.write_changes(now);
        self.plan_sync(now);
        outcome.unwrap_or_else(|error| {
            self.note_disk_failure("use", &error, now);
            false
        }) || self.has_news()
    }

    fn wake_at(&mut self, due: Instant) {
        self.deadline = Some(self.deadline.map_or(due, |deadline| deadline.min(due)));
    }

    fn report_backlog(&mut self) {
        if self.store.waiting() > 0 {
            self.is_catching_up = true;
            self.reports.add(EventKind::Backlog, self.store.waiting(), None);
        }
    }

    /// The application's channel for a stream, if it still has one.
    fn holder(&self, key: Key) -> Option<ChannelId> {
        self.held.iter().find(|(_, held)| **held == key).map(|(&channel, _)| channel)
    }

    /// A stream as errors name it.
    fn describe(&self, key: Key) -> String {
        match self.store.stream(key).filter(|_| !key.is_main()) {
            Some(stream) => format!("the channel {:?}", stream.label),
            None => "the main channel".into(),
        }
    }
}

fn disk_error(verb: &str, place: &str, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("can't {verb} the outbox {place}: {error}")).with_os_error(error.raw_os_error())
}
