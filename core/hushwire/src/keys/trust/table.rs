//! The entries of a trust at one moment. Adding, finding or removing a key never goes through them all.

use std::collections::{BTreeMap, BTreeSet};

use super::{TrustedKey, hosts};
use crate::PublicKey;

#[derive(Default)]
pub(super) struct Table {
    /// Each has a number, and a later one a higher number.
    entries: BTreeMap<u64, TrustedKey>,
    /// The numbers of the entries, sorted by key and by name.
    by_key: BTreeSet<([u8; 32], u64)>,
    by_name: BTreeSet<(String, u64)>,
    /// These are refused whatever the entries say.
    pub revoked: BTreeSet<PublicKey>,
}

impl Table {
    pub fn push(&mut self, entry: TrustedKey) {
        let number = self.entries.last_key_value().map_or(0, |(last, _)| last + 1);
        self.by_key.insert((*entry.key.as_bytes(), number));
        self.by_name.extend(entry.name.clone().map(|name| (name, number)));
        self.entries.insert(number, entry);
    }

    pub fn remove(&mut self, key: &PublicKey) {
        for number in self.numbers(key.as_bytes()).collect::<Vec<_>>() {
            self.by_key.remove(&(*key.as_bytes(), number));
            if let Some(name) = self.entries.remove(&number).and_then(|entry| entry.name) {
                self.by_name.remove(&(name, number));
            }
        }
    }

    /// The entries that are not revoked, in the order that they came.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &TrustedKey> {
        self.entries.values().filter(|entry| !self.revoked.contains(&entry.key))
    }

    /// The entries for `key`, unless it is revoked.
    pub fn find(&self, key: &PublicKey) -> impl Iterator<Item = &TrustedKey> {
        let is_revoked = self.revoked.contains(key);
        self.numbers(key.as_bytes()).filter(move |_| !is_revoked).map(|number| &self.entries[&number])
    }

    /// The name of `entry`, if another key that is trusted has it too.
    pub fn shared_name<'a>(&self, entry: &'a TrustedKey) -> Option<&'a str> {
        let name = entry.name.as_ref()?;
        let namesakes = self.by_name.range((name.clone(), 0)..=(name.clone(), u64::MAX));
        // The limit keeps a file that repeats one line from taking quadratic time.
        let mut keys = namesakes.take(100).map(|(_, number)| self.entries[number].key);
        keys.any(|key| key != entry.key && !self.revoked.contains(&key)).then_some(name)
    }

    /// The entries for `host`, even revoked ones: those for its own port or, with none, those for the host as a whole.
    pub fn remembered(&self, host: &str) -> Vec<&TrustedKey> {
        let under = |name: &str| -> Vec<_> { self.entries.values().filter(|entry| entry.covers(name)).collect() };
        hosts::names(host).map(under).find(|entries| !entries.is_empty()).unwrap_or_default()
    }

    fn numbers(&self, key: &[u8; 32]) -> impl Iterator<Item = u64> + use<'_> {
        self.by_key.range((*key, 0)..=(*key, u64::MAX)).map(|&(_, number)| number)
    }
}

#[cfg(feature = "files")]
impl Table {
    /// Whether it says nothing of any key.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.revoked.is_empty()
    }

    /// The key with these bytes, if an entry has it.
    pub fn key_with(&self, bytes: &[u8; 32]) -> Option<PublicKey> {
        self.numbers(bytes).next().map(|number| self.entries[&number].key)
    }

    /// Whether this very entry is here.
    pub fn has(&self, entry: &TrustedKey) -> bool {
        let Some(name) = &entry.name else { return self.find(&entry.key).any(|other| other == entry) };
        let by_name = self.by_name.range((name.clone(), 0)..=(name.clone(), u64::MAX)).map(|&(_, number)| number);
        // Thousands of entries may share a key or a name. It is in both lists or in neither, so the shorter will do.
        let both = self.numbers(entry.key.as_bytes()).zip(by_name).flat_map(<[u64; 2]>::from);
        both.map(|number| &self.entries[&number]).any(|other| other == entry)
    }
}

impl TrustedKey {
    pub(super) fn covers(&self, host: &str) -> bool {
        self.name.as_ref().is_some_and(|patterns| hosts::matches(patterns, host))
    }
}
