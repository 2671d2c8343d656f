//! Noticing that a restart of the listener has spoilt a stream of bytes.
//!
//! A new listener gets only what was unconfirmed, and sends its own input from the start. Lines stand alone, so with
//! `--lines` that is no harm. A stream is whole only if neither end had taken any of it.

use std::{
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use hushwire::{Channel, Connection, Error, ErrorKind, Event, EventKind, Result, Stats};

use crate::report::LinkReporter;

/// What the peer is told, and how each such error begins.
pub const REASON: &str = "the listener restarted in the middle of the stream";

pub struct Restarts {
    are_harmless: bool,
    verdict: Mutex<Verdict>,
    judged: Condvar,
}

struct Verdict {
    /// It covers the links up to this value of the counter `reconnects`.
    reconnects: u64,
    outcome: Result<()>,
}

/// At a listener: fails if the start of the stream on `channel` went to an earlier one.
pub fn check_start(channel: &Channel) -> Result<()> {
    if channel.starts_midway() { Err(lost_start("its start went to the earlier one")) } else { Ok(()) }
}

pub fn is_lost_start(error: &Error) -> bool {
    error.to_string().starts_with(REASON)
}

impl Restarts {
    pub fn new(lines: bool) -> Self {
        let verdict = Mutex::new(Verdict { reconnects: 0, outcome: Ok(()) });
        Self { are_harmless: lines, verdict, judged: Condvar::new() }
    }

    /// Reports the connection's events until it ends, and calls `fail` if a restart spoils the stream.
    pub fn follow(&self, connection: &Connection, fail: impl Fn(Error)) {
        let mut reporter = LinkReporter::default();
        // The counters at the last time that there was no link.
        let mut while_away = Stats::default();
        let mut handle = |event: Event| {
            reporter.report(&event);
            match event.kind {
                EventKind::Disconnected | EventKind::DialFailed => {
                    // An event may be read late, when the counters include what a later link has carried.
                    let stats = connection.stats().unwrap_or_default();
                    if event.kind == EventKind::Disconnected || stats.reconnects == while_away.reconnects {
                        while_away = stats;
                    }
                }
                EventKind::Restarted if !self.are_harmless => {
                    if let Some(loss) = loss(&while_away) {
                        self.verdict().outcome = Err(loss.clone());
                        fail(loss);
                    }
                }
                _ => {}
            }
        };
        while let Ok(Some(event)) = connection.next_event(None) {
            // Each link that this counts has queued its event already.
            let reconnects = connection.stats().map_or(0, |stats| stats.reconnects);
            handle(event);
            while let Ok(Some(event)) = connection.next_event(Duration::ZERO) {
                handle(event);
            }
            self.announce(reconnects);
        }
        self.announce(u64::MAX);
    }

    /// Fails if a restart up to now has spoilt the stream. It waits for [`follow`](Self::follow) to catch up, so that
    /// nothing from a new listener is written, and no success is claimed, before that is known.
    pub fn check(&self, connection: &Connection) -> Result<()> {
        if self.are_harmless {
            return Ok(());
        }
        let reconnects = connection.stats()?.reconnects;
        let verdict = self.judged.wait_while(self.verdict(), |verdict| verdict.reconnects < reconnects);
        verdict.unwrap_or_else(PoisonError::into_inner).outcome.clone()
    }

    fn announce(&self, reconnects: u64) {
        self.verdict().reconnects = reconnects;
        self.judged.notify_all();
    }

    fn verdict(&self) -> MutexGuard<'_, Verdict> {
        self.verdict.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a restart costs a client whose counters stood at `stats` when it had lost the old listener.
fn loss(stats: &Stats) -> Option<Error> {
    if stats.messages_sent > stats.messages_unconfirmed {
        Some(lost_start("its start went to the earlier one"))
    } else if stats.messages_received > 0 {
        Some(lost_start("the output has only what the earlier one sent"))
    } else {
        None
    }
}

fn lost_start(consequence: &str) -> Error {
    let remedy = "run both ends again, or give them --lines if each line stands alone";
    Error::new(ErrorKind::Truncated, format!("{REASON}, and {consequence}; {remedy}")).permanent()
}
