//! Messages that will never arrive: dropped for room, damaged, or set aside. Each is counted once, and reported.

use std::{
    collections::HashMap,
    io,
    time::{Duration, Instant},
};

use hushwire_proto::{ChannelId, Error, ErrorKind, EventKind, Result, Session};

use super::{Outbox, feed::AHEAD};
use crate::{
    disk::is_full,
    record::{End, Key},
    store::{Batch, Found},
};

/// Every report is an event, but a kind of them is a warning at most this often.
const WARNING_PERIOD: Duration = Duration::from_secs(60);

/// Messages that are being copied out of the way, a batch at a time.
pub(super) struct AsideJob {
    /// The stream ends with them.
    pub is_final: bool,
    next: u64,
    last: u64,
    batch: Batch,
    count: u64,
    cause: Error,
}

/// What the session has yet to be told.
pub(super) struct Reports {
    events: Vec<Report>,
    /// For a channel's `flush`: how many, why, and whether the channel has failed.
    given_up: Vec<(ChannelId, u64, Error, bool)>,
    retry: Option<String>,
    warned: HashMap<Option<EventKind>, Instant>,
    warn: fn(&str),
}

struct Report {
    kind: EventKind,
    count: Option<u64>,
    label: Option<String>,
    error: Option<Error>,
}

impl Reports {
    pub fn new(warn: fn(&str)) -> Self {
        Self { events: Vec::new(), given_up: Vec::new(), retry: None, warned: HashMap::new(), warn }
    }

    pub fn add(&mut self, kind: EventKind, count: u64, error: Option<Error>) {
        self.events.push(Report { kind, count: (count > 0).then_some(count), label: None, error });
    }

    fn add_for(&mut self, label: Option<String>, kind: EventKind, count: u64, error: Error) {
        self.events.push(Report { kind, count: Some(count), label, error: Some(error) });
    }

    pub fn warn_of_retry(&mut self, warning: String) {
        self.retry = Some(warning);
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        !self.events.is_empty() || !self.given_up.is_empty()
    }

    /// Gives whether there was anything.
    pub fn publish(&mut self, session: &mut Session, now: Instant) -> bool {
        let has_any = self.has_any();
        let mut warn = |kind, warning: &str| {
            if self.warned.get(&kind).is_none_or(|&last| now >= last + WARNING_PERIOD) {
                self.warned.insert(kind, now);
                (self.warn)(warning);
            }
        };
        if let Some(warning) = self.retry.take() {
            warn(None, &warning);
        }
        for Report { kind, count, label, error } in self.events.drain(..) {
            if let Some(error) = &error {
                warn(Some(kind), &error.to_string());
            }
            session.report_outbox(kind, count, label, error);
        }
        for (channel, count, error, is_final) in self.given_up.drain(..) {
            session.note_given_up(channel, count, &error, is_final);
        }
        has_any
    }
}

impl Outbox {
    /// Drops what waits in the oldest segment. Gives false if nothing waits.
    pub(super) fn drop_oldest(&mut self) -> bool {
        let oldest = self.store.oldest_waiting();
        let events = self.reports.events.len();
        let before = self.counts.dropped;
        for &(key, last) in &oldest {
            if self.store.stream(key).is_some_and(|stream| stream.is_whole()) {
                self.drop_whole(key);
            } else {
                let count = self.store.advance(key, last);
                self.account_for_drop(key, last, count);
                self.review(key);
            }
        }
        // A segment may hold thousands of runs' streams, and their drop is one event.
        if self.reports.events.len() > events + 1 {
            self.reports.events.truncate(events);
            let count = self.counts.dropped - before;
            self.reports.add(EventKind::Dropped, count, Some(self.drop_error(count)));
        }
        !oldest.is_empty()
    }

    /// Numbers messages for which there is no room, though nothing is left to drop.
    pub(super) fn pass_over(&mut self, key: Key, count: u64) -> Result<()> {
        if self.store.stream(key).is_some_and(|stream| stream.is_whole()) {
            let message = format!("{}, and a `whole` channel can lose nothing", self.what_is_full());
            return Err(Error::new(ErrorKind::Io, message));
        }
        self.store.pass_over(key, count);
        Ok(())
    }

    /// `count` messages up to `through` have left the disk. Those that a channel has may still arrive. The tally counts
    /// them until they do, in case this program dies first.
    pub(super) fn account_for_drop(&mut self, key: Key, through: u64, count: u64) {
        let at_risk: u64 = self.feeds.iter_mut().map(|feed| feed.note_dropped(key, through)).sum();
        self.at_risk += at_risk;
        self.store.add_untold(count);
        if count > at_risk {
            self.report_drop(key, count - at_risk);
        }
    }

    pub(super) fn report_drop(&mut self, key: Key, count: u64) {
        self.report_loss(key, count, self.drop_error(count), false);
    }

    pub(super) fn note_damaged(&mut self, key: Key, first: u64, last: u64) {
        let count = last + 1 - first;
        let message = format!(
            "{} on {} can't be read from the outbox {}: the disk is damaged, or the power failed before a sync",
            messages(count),
            self.describe(key),
            self.place
        );
        let error = Error::new(ErrorKind::Truncated, message).permanent();
        self.store.skip(key, first, last);
        self.store.add_untold(count);
        self.report_loss(key, count, error.clone(), false);
        if self.store.stream(key).is_some_and(|stream| stream.is_whole()) {
            self.give_up(key, error, true);
        }
        self.review(key);
    }

    /// The server will never take this message.
    pub(super) fn refuse(&mut self, key: Key, number: u64, cause: Error) {
        let is_whole = self.store.stream(key).is_some_and(|stream| stream.is_whole());
        if cause.kind() == ErrorKind::TooLarge && !is_whole {
            self.add_job(key, number, number, cause, false);
        } else {
            self.give_up(key, cause, !key.is_main());
        }
    }

    pub(super) fn deny_main(&mut self, cause: &Error) {
        for key in self.queue.main().collect::<Vec<_>>() {
            self.give_up(key, cause.clone(), false);
        }
    }

    pub(super) fn give_up_unfinished(&mut self, key: Key) {
        let message = "it has to be `whole`, and its sender ended without `finish`";
        self.give_up(key, Error::new(ErrorKind::Truncated, message).permanent(), true);
    }

    /// Sets aside all that waits in a stream. If that `is_final`, the stream takes no more.
    pub(super) fn give_up(&mut self, key: Key, cause: Error, is_final: bool) {
        let state = self.store.state(key);
        let is_known = self.aside_jobs.get(&key).is_some_and(|job| job.is_final);
        if is_known || (!is_final && state.done == state.last) {
            return;
        }
        if is_final {
            self.store.end(key, End::Abandoned);
            self.queue.take(key);
            self.tell_holder(key, state.last - state.done, &cause, true);
        }
        self.add_job(key, state.done + 1, state.last, cause, is_final);
    }

    /// Copies one batch. Gives whether there was a job.
    pub(super) fn set_aside_some(&mut self) -> io::Result<bool> {
        let Some((&key, job)) = self.aside_jobs.iter_mut().next() else { return Ok(false) };
        let first = self.store.next_waiting(key, job.next);
        let last = job.last.min(self.store.state(key).last);
        if first <= last {
            let budget = if first == last { 1 } else { AHEAD };
            if let Found::Missing(missing) = self.store.read(key, first, budget, &mut job.batch)? {
                self.note_damaged(key, first, missing);
                return Ok(true);
            }
            let count = match self.store.set_aside(key, first, last, &mut job.batch) {
                Err(error) if is_full(&error) => {
                    let (count, cause) = ((last + 1 - first).min(job.batch.count_from(first)), job.cause.clone());
                    self.drop_refused(key, first, count, cause);
                    return Ok(true);
                }
                copied => copied?,
            };
            (job.next, job.count) = (first + count, job.count + count);
            // A stream that fails has told its channel already, of all its messages.
            if let Some(cause) = (!job.is_final).then(|| job.cause.clone()) {
                self.tell_holder(key, count, &cause, false);
            }
            self.store.skip(key, first, first + count - 1);
            self.store.add_untold(count);
            self.counts.set_aside += count;
        }
        if self.aside_jobs.get(&key).is_some_and(|job| self.store.next_waiting(key, job.next) > last)
            && let Some(job) = self.aside_jobs.remove(&key)
        {
            self.finish_job(key, job);
        }
        Ok(true)
    }

    /// Removes messages that were set aside, if they are what there is no room for. Gives whether it did.
    pub(super) fn evict_aside(&mut self) -> bool {
        let Some(count) = self.store.evict_aside() else { return false };
        if count > 0 {
            let message = format!("{}, so it has dropped {} set aside earlier", self.what_is_full(), messages(count));
            self.reports.add(EventKind::Dropped, count, Some(Error::new(ErrorKind::TooLarge, message)));
            self.counts.dropped = self.counts.dropped.saturating_add(count);
        }
        true
    }

    fn add_job(&mut self, key: Key, next: u64, last: u64, cause: Error, is_final: bool) {
        let count = self.aside_jobs.get(&key).map_or(0, |earlier| earlier.count);
        self.aside_jobs.insert(key, AsideJob { is_final, next, last, batch: Batch::default(), count, cause });
    }

    /// There is no room to set these aside, and waiting for room would hold up the messages that could make it.
    fn drop_refused(&mut self, key: Key, first: u64, count: u64, cause: Error) {
        self.store.skip(key, first, first + count - 1);
        self.store.add_untold(count);
        let why = format!(
            "the disk of the outbox {} is too full to set {} aside, so it has dropped that",
            self.place,
            messages(count)
        );
        self.report_loss(key, count, cause.at(why), false);
    }

    fn finish_job(&mut self, key: Key, AsideJob { is_final, count, cause, .. }: AsideJob) {
        if count > 0 {
            let (what, stream) = (messages(count), self.describe(key));
            let error = cause.at(format_args!("{what} on {stream} set aside in the outbox {}", self.place));
            self.reports.add_for(self.label(key), EventKind::SetAside, count, error);
        }
        if is_final { self.retire(key) } else { self.review(key) }
    }

    /// What is left of a `whole` stream is of no use once a part has gone.
    fn drop_whole(&mut self, key: Key) {
        let count = self.store.advance(key, self.store.state(key).last);
        self.store.add_untold(count);
        self.report_loss(key, count, self.drop_error(count), true);
        self.retire(key);
    }

    fn report_loss(&mut self, key: Key, count: u64, error: Error, is_final: bool) {
        self.counts.dropped = self.counts.dropped.saturating_add(count);
        self.tell_holder(key, count, &error, is_final);
        self.reports.add_for(self.label(key), EventKind::Dropped, count, error);
    }

    fn label(&self, key: Key) -> Option<String> {
        self.store.stream(key).map(|stream| stream.label.to_string())
    }

    fn tell_holder(&mut self, key: Key, count: u64, error: &Error, is_final: bool) {
        if let Some(channel) = self.holder(key) {
            self.reports.given_up.push((channel, count, error.clone(), is_final));
        }
    }

    fn drop_error(&self, count: u64) -> Error {
        let message = format!("{}, so it has dropped its oldest {}", self.what_is_full(), messages(count));
        Error::new(ErrorKind::Truncated, message).permanent()
    }

    pub(super) fn what_is_full(&self) -> String {
        format!("{}the outbox {} is full", if self.saving.is_disk_full { "the disk of " } else { "" }, self.place)
    }
}

fn messages(count: u64) -> String {
    format!("{count} message{}", if count == 1 { "" } else { "s" })
}
