//! How long a close waits.
//!
//! All is safe on the disk, so it never has to. But a program that connects, sends and exits would then never deliver
//! anything. So it goes on for as long as the listener keeps answering, and stops at the first sign that it won't.

use std::time::{Duration, Instant};

use hushwire_proto::{Result, Session, State};

use super::{Outbox, feed::Feed};
use crate::record::End;

/// The silence that ends a close, or this many round trips if that is longer.
const QUIET: Duration = Duration::from_millis(1500);
const QUIET_ROUND_TRIPS: u32 = 4;

/// How many batches a close still sets aside.
const ASIDE_STEPS: usize = 16;

pub(super) struct Closing {
    /// When the listener was last heard, and the link's counts then.
    heard: Instant,
    bytes_received: u64,
    setbacks: u64,
    is_feeding: bool,
    is_waiting: bool,
    /// The ping that follows the last message, if the close waits for one.
    ping: Option<u64>,
}

impl Outbox {
    /// Saves everything, once the session has ended and had its last `exchange`. No sync may be under way.
    pub fn close(&mut self, now: Instant) -> Result<()> {
        for index in (0..self.feeds.len()).rev() {
            self.remove_feed(index);
        }
        // The next run finds out again about any that this leaves.
        for _ in 0..ASIDE_STEPS {
            if !matches!(self.set_aside_some(), Ok(true)) {
                break;
            }
        }
        let mut sync = self.start_sync();
        sync.run();
        let outcome = self.finish_sync(sync, now);
        // On a full disk, the room for these may only just have been made.
        self.write_changes(now);
        let waiting = self.store.waiting();
        outcome.or_else(|error| if waiting == 0 { Ok(()) } else { Err(error.with_unconfirmed(waiting)) })
    }

    /// Completes the session's close with the outcome of [`close`](Self::close).
    pub fn note_closed(&mut self, session: &mut Session, outcome: Result<()>, now: Instant) {
        self.publish(session, now);
        session.note_outbox_closed(outcome);
    }

    pub(super) fn start_closing(&mut self, is_clean: bool, session: &Session, now: Instant) {
        for key in self.held.values().copied().filter(|key| !key.is_main()).collect::<Vec<_>>() {
            let is_whole = self.store.stream(key).is_some_and(|stream| stream.is_whole());
            self.end_stream(key, is_clean && !is_whole, now);
        }
        let link = session.link_view();
        let (bytes_received, setbacks) = (link.bytes_received, link.setbacks);
        self.closing =
            Some(Closing { heard: now, bytes_received, setbacks, is_feeding: true, is_waiting: true, ping: None });
    }

    /// Gives whether it has moved the close on.
    pub(super) fn continue_closing(&mut self, session: &mut Session, now: Instant) -> bool {
        let link = session.link_view();
        let has_fed_all = self.feeds.iter().all(Feed::has_fed_all) && !self.queue.has_more_than(self.feeds.len() - 1);
        let owes_end = |(_, stream): (_, &crate::store::Stream)| stream.is_whole() && stream.state.end == End::Complete;
        let Some(closing) = self.closing.as_mut().filter(|it| it.is_waiting && session.state() != State::Ended) else {
            return false;
        };
        if closing.bytes_received != link.bytes_received {
            (closing.heard, closing.bytes_received) = (now, link.bytes_received);
        }
        // Leftovers may mean that a listener is slow to confirm. If every run left early, they would only ever grow.
        let is_patient = self.had_leftovers && self.counts.confirmed == 0 && link.is_established;
        let quiet_until = closing.heard + QUIET.max(link.round_trip * QUIET_ROUND_TRIPS);
        if link.setbacks != closing.setbacks || (now >= quiet_until && !is_patient) {
            closing.is_waiting = false;
            session.stop_waiting(now);
            return true;
        }
        let is_empty =
            || self.store.waiting() == 0 && !(self.queue.has_labelled() && self.store.unfinished().any(owes_end));
        let is_done = self.aside_jobs.is_empty() && if link.is_up { has_fed_all } else { is_empty() };
        // A listener that gets a channel and the close together never says that it denies the label. Leftovers may be
        // a sign of that, so then it gets a round trip to.
        let gives_time = self.had_leftovers && link.is_up && self.store.waiting() > 0;
        let has_pinged = closing.ping.is_some();
        let stops_feeding =
            closing.is_feeding && is_done && (!gives_time || session.has_round_trip_passed(&mut closing.ping));
        let has_changed = stops_feeding || has_pinged != closing.ping.is_some();
        if stops_feeding {
            closing.is_feeding = false;
            session.stop_feeding();
        }
        if !is_patient {
            self.wake_at(quiet_until);
        }
        has_changed
    }
}
