//! The order in which streams are sent.
//!
//! Under one label, and on the main channel, a run's messages all come before a later run's. Labels don't wait for each
//! other.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

use crate::{record::Key, store::Store};

/// The waits before a stream whose channel the listener has ended is tried again.
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Queue {
    /// The streams that are not over.
    main: BTreeSet<Key>,
    labelled: BTreeSet<(Arc<str>, Key)>,
    /// The labelled ones whose turn has come, and that have no channel on the wire.
    ready: BTreeSet<Key>,
    /// Those that wait because their label has enough channels on the wire.
    parked: BTreeSet<(Arc<str>, Key)>,
    /// Those that the listener has turned away: when they are ready again, and how long that wait was.
    retries: BTreeMap<Key, (Instant, Duration)>,
    /// Of those, the ones whose time has yet to come, and the ones that then had nothing to send.
    resting: BTreeSet<(Instant, Key)>,
    idle: BTreeSet<Key>,
}

impl Queue {
    /// Streams are added in the order of their keys.
    pub fn add(&mut self, key: Key, store: &Store) {
        let Some(stream) = store.stream(key) else { return };
        if key.is_main() {
            self.main.insert(key);
            return;
        }
        self.labelled.insert((stream.label.clone(), key));
        if !self.is_behind(key, store) {
            self.ready.insert(key);
        }
    }

    /// Call it before the store forgets the stream.
    pub fn remove(&mut self, key: Key, store: &Store) {
        self.main.remove(&key);
        self.ready.remove(&key);
        self.idle.remove(&key);
        if let Some((due, _)) = self.retries.remove(&key) {
            self.resting.remove(&(due, key));
        }
        let Some(label) = store.stream(key).map(|stream| &stream.label) else { return };
        // It may have been the one that a channel's going had made ready, and never have had a channel itself.
        self.parked.remove(&(label.clone(), key));
        self.unpark(label);
        if !self.labelled.remove(&(label.clone(), key)) {
            return;
        }
        let mut rest = self.under(label).peekable();
        let Some(next_run) = rest.peek().map(|next| next.run).filter(|&run| run > key.run) else { return };
        let turns: Vec<_> = rest.take_while(|next| next.run == next_run).collect();
        self.ready.extend(turns);
    }

    /// Whether an earlier run has a stream left under the same label.
    pub fn is_behind(&self, key: Key, store: &Store) -> bool {
        match store.stream(key) {
            _ if key.is_main() => self.main.first().is_some_and(|&first| first < key),
            Some(stream) => self.under(&stream.label).next().is_some_and(|first| first.run < key.run),
            None => false,
        }
    }

    pub fn main_after(&self, key: Key) -> Option<Key> {
        self.main.range(key..).find(|&&next| next != key).copied()
    }

    pub fn main(&self) -> impl Iterator<Item = Key> {
        self.main.iter().copied()
    }

    pub fn ready_after(&self, key: Key) -> Option<Key> {
        self.ready.range(key..).find(|&&next| next != key).copied()
    }

    pub fn is_ready(&self, key: Key) -> bool {
        self.ready.contains(&key)
    }

    pub fn has_labelled(&self) -> bool {
        !self.labelled.is_empty()
    }

    /// Whether some labelled stream waits for one of the `fed` ones, or for a place.
    pub fn has_more_than(&self, fed: usize) -> bool {
        self.labelled.len() > fed + self.resting.len() + self.idle.len()
    }

    /// The stream has a channel now.
    pub fn take(&mut self, key: Key) {
        self.ready.remove(&key);
    }

    /// The stream waits until one of its label's channels goes.
    pub fn park(&mut self, key: Key, label: &Arc<str>) {
        self.ready.remove(&key);
        self.parked.insert((label.clone(), key));
    }

    /// One of the label's channels has gone, so the oldest that waited for that is ready.
    pub fn unpark(&mut self, label: &Arc<str>) {
        let oldest = self.parked.range((label.clone(), Key::FIRST)..).next().filter(|(found, _)| found == label);
        if let Some(oldest) = oldest.cloned() {
            self.parked.remove(&oldest);
            self.ready.insert(oldest.1);
        }
    }

    pub fn was_turned_away(&self, key: Key) -> bool {
        self.retries.contains_key(&key)
    }

    /// Its channel went with a link.
    pub fn put_back(&mut self, key: Key) {
        self.ready.insert(key);
    }

    /// The listener has ended its channel. The wait doubles each time that nothing got through.
    pub fn retry_later(&mut self, key: Key, has_advanced: bool, now: Instant) {
        let last = self.retries.get(&key).map_or(Duration::ZERO, |&(_, wait)| wait);
        let wait = if has_advanced { Duration::ZERO } else { (last * 2).clamp(FIRST_RETRY, LONGEST_RETRY) };
        self.retries.insert(key, (now + wait, wait));
        self.resting.insert((now + wait, key));
    }

    /// Readies the streams that have waited long enough and have messages. Gives when to call again.
    pub fn release_retries(&mut self, store: &Store, now: Instant) -> Option<Instant> {
        while let Some(&(due, key)) = self.resting.first().filter(|(due, _)| *due <= now) {
            self.resting.remove(&(due, key));
            self.idle.insert(key);
        }
        self.idle.retain(|&key| {
            let state = store.state(key);
            let has_work = state.done < state.last || store.stream(key).is_some_and(|stream| stream.is_whole());
            !(has_work && self.ready.insert(key))
        });
        self.resting.first().map(|&(due, _)| due)
    }

    fn under(&self, label: &Arc<str>) -> impl Iterator<Item = Key> {
        self.labelled
            .range((label.clone(), Key::FIRST)..)
            .map_while(move |(found, key)| (found == label).then_some(*key))
    }
}
