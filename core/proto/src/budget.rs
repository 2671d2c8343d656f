//! A listener's `memory_budget`, shared by all its connections.
//!
//! Credit that a peer has been given can't be taken back, so the budget is split in two. Idle connections can sit on
//! all of the part that widens windows, and large messages still get permits from the other part.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

#[derive(Clone)]
pub(crate) struct Budget(Arc<Mutex<Pools>>);

struct Pools {
    total: u64,
    for_windows: u64,
    for_permits: u64,
    /// The tickets of those who wait for a permit. The lowest is served first.
    waiting: BTreeSet<u64>,
    next_ticket: u64,
}

impl Budget {
    pub fn new(total: usize, max_message: usize) -> Self {
        let total = total as u64;
        let for_permits = (total / 2).max(max_message as u64);
        let for_windows = total.saturating_sub(for_permits);
        Self(Arc::new(Mutex::new(Pools { total, for_windows, for_permits, waiting: BTreeSet::new(), next_ticket: 0 })))
    }

    pub fn used(&self) -> u64 {
        let pools = self.lock();
        pools.total - pools.for_windows - pools.for_permits
    }

    pub fn account(&self) -> Account {
        Account { budget: self.clone(), window: 0, permit: 0, ticket: None }
    }

    fn lock(&self) -> MutexGuard<'_, Pools> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What one channel holds of the budget. It is all returned on drop.
pub(crate) struct Account {
    budget: Budget,
    window: u64,
    permit: u64,
    ticket: Option<u64>,
}

impl Account {
    /// Takes up to `wanted` bytes of window, always leaving most of what remains for others.
    pub fn widen(&mut self, wanted: u64) -> u64 {
        let mut pools = self.budget.lock();
        let granted = wanted.min(pools.for_windows / 8);
        pools.for_windows -= granted;
        self.window += granted;
        granted
    }

    pub fn narrow(&mut self, bytes: u64) {
        let bytes = bytes.min(self.window);
        self.window -= bytes;
        self.budget.lock().for_windows += bytes;
    }

    /// Takes a permit for a message of `len` bytes, or keeps a place in the queue for one.
    pub fn take_permit(&mut self, len: u64) -> bool {
        let mut pools = self.budget.lock();
        let ticket = *self.ticket.get_or_insert_with(|| {
            pools.next_ticket += 1;
            pools.next_ticket
        });
        pools.waiting.insert(ticket);
        if pools.waiting.first() != Some(&ticket) || pools.for_permits < len {
            return false;
        }
        pools.waiting.remove(&ticket);
        pools.for_permits -= len;
        self.ticket = None;
        self.permit += len;
        true
    }

    pub fn return_permit(&mut self) {
        self.budget.lock().for_permits += std::mem::take(&mut self.permit);
    }

    /// Whether anyone waits for a permit.
    pub fn is_contended(&self) -> bool {
        !self.budget.lock().waiting.is_empty()
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        let mut pools = self.budget.lock();
        pools.for_windows += self.window;
        pools.for_permits += self.permit;
        if let Some(ticket) = self.ticket {
            pools.waiting.remove(&ticket);
        }
    }
}
