//! What has lately happened to a file of keys.
//!
//! A shell's `>` empties a file and then fills it, so a key that is gone may be about to come back. Nothing here lets
//! a new connection in. It only puts off the conclusion that a key is gone for good.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use super::{TrustedKey, table::Table};
use crate::{PublicKey, os::clock::now};

/// A key that vanishes keeps its connections this long.
const GRACE: Duration = Duration::from_millis(300);

/// For this long after a change, the writer may not have finished.
const SETTLING: Duration = Duration::from_secs(3);

/// How long a file that was emptied or removed is waited for, before trust on first use starts afresh.
const REFILLING: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Recent {
    /// When someone else last changed the file.
    changed: Option<Instant>,
    /// The entries that others have taken out of the file, and when each was first missed.
    vanished: BTreeMap<PublicKey, Vec<(TrustedKey, Instant)>>,
    last_vanished: Option<Instant>,
    /// The keys that a call removed, and that have not been listed since.
    removed: BTreeSet<PublicKey>,
    /// The keys that the last sound version of the file revoked, or any version since.
    pub revoked: BTreeSet<PublicKey>,
    /// The keys whose revocation has vanished, and until when each is still refused. A half-written file may have the
    /// key's own line, and not yet that one.
    held: BTreeMap<PublicKey, Instant>,
}

impl Recent {
    pub fn note_change(&mut self, at: Instant) {
        self.changed = self.changed.max(Some(at));
    }

    /// A sound version of the file revokes these keys and no others.
    pub fn note_revocations(&mut self, revoked: &BTreeSet<PublicKey>) {
        self.held.retain(|_, until| now() < *until);
        if let Some(changed) = self.changed {
            self.held.extend(self.revoked.difference(revoked).map(|key| (*key, changed + SETTLING)));
        }
        self.revoked.clone_from(revoked);
    }

    /// Someone has added lines, and so may still be writing the version that lacks a revocation.
    pub fn note_append(&mut self) {
        let now = now();
        self.held.values_mut().filter(|until| now < **until).for_each(|until| *until = now + SETTLING);
    }

    /// Whether `key` is still refused for a revocation that has vanished.
    pub fn holds(&self, key: &PublicKey) -> bool {
        self.held.get(key).is_some_and(|until| now() < *until)
    }

    /// The program wants `key` trusted, so its revocation was deleted on purpose.
    pub fn release(&mut self, key: &PublicKey) {
        self.held.remove(key);
    }

    pub fn note_removal(&mut self, key: PublicKey) {
        self.vanished.remove(&key);
        self.removed.insert(key);
    }

    pub fn note_listed(&mut self, key: &PublicKey) {
        self.removed.remove(key);
    }

    /// Someone else has made the file say `new` where it said `old`.
    pub fn note_rewrite(&mut self, old: &Table, new: &Table) {
        let now = now();
        self.vanished.retain(|_, entries| {
            entries.retain(|(entry, missed)| now < *missed + REFILLING && !new.has(entry));
            !entries.is_empty()
        });
        for entry in old.entries().filter(|entry| !new.has(entry)) {
            self.vanished.entry(entry.key).or_default().push((entry.clone(), now));
            self.last_vanished = Some(now);
        }
    }

    /// Frees the entries that vanished too long ago to matter.
    pub fn tidy(&mut self) {
        if self.last_vanished.take_if(|missed| *missed + REFILLING <= now()).is_some() {
            self.vanished.clear();
        }
    }

    /// The entries for `key` that are gone, and still keep its connections.
    pub fn in_grace(&self, key: &PublicKey) -> impl Iterator<Item = &TrustedKey> {
        let entries = self.vanished.get(key).into_iter().flatten();
        entries.filter(|(_, missed)| now() < *missed + GRACE).map(|(entry, _)| entry)
    }

    /// It outlasts the grace, so that a connection that was spared at the last moment is looked at again soon too.
    pub fn is_giving_grace(&self) -> bool {
        self.last_vanished.is_some_and(|missed| now() < missed + 2 * GRACE)
    }

    pub fn has_just_changed(&self) -> bool {
        self.changed.is_some_and(|changed| now() < changed + SETTLING)
    }

    /// Whether `key` was shut out on purpose, which no half-written file explains.
    pub fn is_shut_out(&self, key: &PublicKey) -> bool {
        self.removed.contains(key) || self.revoked.contains(key)
    }

    /// Whether the file, which says `table`, has lost entries or a revocation of `peer` that it may be about to regain.
    pub fn may_regain(&self, table: &Table, peer: &PublicKey) -> bool {
        let patience = if table.is_empty() { REFILLING } else { SETTLING };
        let has_lost = !self.vanished.is_empty() || self.revoked.contains(peer);
        has_lost && self.changed.is_some_and(|changed| now() < changed + patience)
    }
}
