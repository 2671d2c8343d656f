//! The entries of a trust at one moment.

use std::collections::{BTreeMap, BTreeSet};

use super::{TrustedKey, hosts};
use crate::PublicKey;

#[derive(Default)]
pub(super) struct Table {
    entries: Vec<TrustedKey>,
    /// Where each key's entries are.
    places: BTreeMap<PublicKey, Vec<usize>>,
    /// These are refused whatever the entries say.
    pub revoked: BTreeSet<PublicKey>,
}

impl Table {
    pub fn push(&mut self, entry: TrustedKey) {
        self.places.entry(entry.key).or_default().push(self.entries.len());
        self.entries.push(entry);
    }

    pub fn remove(&mut self, key: &PublicKey) {
        if self.places.contains_key(key) {
            self.places.clear();
            let entries = std::mem::take(&mut self.entries);
            entries.into_iter().filter(|entry| entry.key != *key).for_each(|entry| self.push(entry));
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = &TrustedKey> {
        self.entries.iter().filter(|entry| !self.revoked.contains(&entry.key))
    }

    /// The entries for `key`, unless it is revoked.
    pub fn find(&self, key: &PublicKey) -> impl Iterator<Item = &TrustedKey> {
        let places = self.places.get(key).filter(|_| !self.revoked.contains(key));
        places.into_iter().flatten().map(|&place| &self.entries[place])
    }

    /// The keys remembered for `host`: those for its own port or, if there are none, those for the host as a whole.
    pub fn remembered(&self, host: &str) -> Vec<PublicKey> {
        let under = |name: &str| -> Vec<_> {
            self.entries.iter().filter(|entry| entry.covers(name)).map(|entry| entry.key).collect()
        };
        hosts::names(host).map(under).find(|keys| !keys.is_empty()).unwrap_or_default()
    }
}

impl TrustedKey {
    pub(super) fn covers(&self, host: &str) -> bool {
        self.name.as_ref().is_some_and(|patterns| hosts::matches(patterns, host))
    }
}
