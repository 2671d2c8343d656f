//! When the outbox syncs, and what follows from a disk that fails.

use std::{
    collections::BTreeSet,
    io, mem,
    time::{Duration, Instant},
};

use hushwire_proto::{EventKind, Result, Session};

use super::{Outbox, disk_error};
use crate::{disk::is_full, record::Key, store::Round};

/// How soon space comes back when nobody is short of it.
pub(super) const TIDY_AFTER: Duration = Duration::from_secs(1);

/// How long a disk that is full or failing is left alone.
const REST: Duration = Duration::from_millis(500);

/// After this many bytes, a sender looks whether files should be synced early and closed.
const LOOK_AFTER: u64 = 1 << 20;

pub(super) struct Saving {
    due: Option<Instant>,
    is_syncing: bool,
    /// The streams that have grown since the last sync began, and the bytes since the last look.
    unsaved: BTreeSet<Key>,
    unlooked: u64,
    /// The mark of the newest `save`, and the outcome that the session has yet to be given.
    asked: u64,
    outcome: Option<(u64, Result<()>)>,
    /// A sender has found no room, and none has been given any since.
    pub is_pressed: bool,
    pub is_reported_full: bool,
    /// A write has found the disk full. No message is tried until the next sync has been.
    pub is_disk_full: bool,
    /// The disk has failed, and is left alone until then.
    rests_until: Option<Instant>,
}

/// A sync that has begun. Only one may be under way.
pub struct Sync {
    round: Round,
    mark: u64,
}

impl Sync {
    /// The slow part, during which the outbox can be used.
    pub fn run(&mut self) {
        self.round.sync();
    }
}

impl Saving {
    pub fn new(due: Instant) -> Self {
        Self {
            due: Some(due),
            is_syncing: false,
            unsaved: BTreeSet::new(),
            unlooked: 0,
            asked: 0,
            outcome: None,
            is_pressed: false,
            is_reported_full: false,
            is_disk_full: false,
            rests_until: None,
        }
    }

    pub fn ask(&mut self, mark: u64, now: Instant) {
        self.asked = mark;
        self.sync_by(now);
    }

    pub fn note_disk_full(&mut self, now: Instant) {
        self.is_disk_full = true;
        self.sync_by(now + REST);
    }

    /// Whether a sync is under way or about to be, after which there may be room.
    pub fn may_free_space(&self, now: Instant) -> bool {
        self.is_syncing || self.due.is_some_and(|due| due <= now)
    }

    pub fn resting_until(&self, now: Instant) -> Option<Instant> {
        self.rests_until.filter(|&until| now < until)
    }

    pub fn has_outcome(&self) -> bool {
        self.outcome.is_some()
    }

    /// Gives whether a sync has ended since the last call. A sender that waits for room must then look again.
    pub fn publish(&mut self, session: &mut Session) -> bool {
        self.outcome.take().map(|(mark, outcome)| session.note_saved(mark, outcome)).is_some()
    }

    fn sync_by(&mut self, time: Instant) {
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }
}

impl Outbox {
    /// When the next sync should start. Any call can bring that forward.
    #[inline]
    pub fn sync_due(&self) -> Option<Instant> {
        self.saving.due
    }

    /// Starts to save all that has been stored, and to give back the space of what is confirmed.
    pub fn start_sync(&mut self) -> Sync {
        (self.saving.due, self.saving.is_syncing) = (None, true);
        for key in mem::take(&mut self.saving.unsaved) {
            self.store.restate(key);
        }
        Sync { round: self.store.start_round(self.saving.is_pressed), mark: self.saving.asked }
    }

    /// Completes a sync that has been run, and gives its outcome.
    pub fn finish_sync(&mut self, sync: Sync, now: Instant) -> Result<()> {
        (self.saving.is_syncing, self.saving.is_disk_full) = (false, false);
        let outcome = self.store.finish_round(sync.round).map_err(|error| {
            self.note_disk_failure("sync", &error, now);
            disk_error("sync", &self.place, &error)
        });
        self.saving.outcome = Some((sync.mark, outcome.clone()));
        self.plan_sync(now);
        outcome
    }

    /// Writes how far each stream has got, so that it outlasts this program. A power cut costs only some repeats.
    pub fn write_changes(&mut self, now: Instant) {
        if self.saving.is_disk_full {
            return;
        }
        match self.store.write_changes() {
            Err(error) if is_full(&error) => self.saving.note_disk_full(now),
            Err(error) => self.note_disk_failure("write to", &error, now),
            Ok(()) => {}
        }
    }

    #[inline]
    pub(super) fn note_unsaved(&mut self, key: Key, bytes: u64, now: Instant) {
        let saving = &mut self.saving;
        if saving.unsaved.insert(key) {
            // The sync itself has to fit in the time too.
            saving.sync_by(now + self.settings.sync.mul_f32(0.9));
        }
        // A sender that keeps the outbox full is reported once.
        saving.is_reported_full &= saving.is_pressed || self.store.used() > self.settings.limit / 2;
        saving.is_pressed &= bytes == 0;
        saving.unlooked += bytes;
        if saving.unlooked > LOOK_AFTER {
            self.plan_sync(now);
        }
    }

    /// Brings the next sync forward if it would give space back.
    pub(super) fn plan_sync(&mut self, now: Instant) {
        self.saving.unlooked = 0;
        let earliest = self.saving.resting_until(now).unwrap_or(now);
        if self.saving.is_syncing {
            // The one that is under way plans the next.
        } else if self.store.wants_round(self.saving.is_pressed) {
            self.saving.sync_by(earliest);
        } else if self.store.is_head_spent(false) {
            self.saving.sync_by(now + TIDY_AFTER);
        }
    }

    pub(super) fn note_disk_failure(&mut self, verb: &str, error: &io::Error, now: Instant) {
        self.saving.rests_until = Some(now + REST);
        self.saving.sync_by(now + REST);
        self.wake_at(now + REST);
        self.reports.add(EventKind::DiskFailed, 0, Some(disk_error(verb, &self.place, error)));
    }
}
