//! A listener's `memory_budget`, shared by all its connections.
//!
//! Credit that a peer has been given can't be taken back, so the budget is split. Idle connections can sit on all of
//! the part that widens windows, and messages still get permits from the rest. That is split again by size of message,
//! so that slow or unread large messages never keep a smaller one waiting.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    task::Waker,
};

/// The longest message of each class.
const CLASSES: [u64; 3] = [256 << 10, 2 << 20, u64::MAX];

/// One session's handle to the budget.
#[derive(Clone)]
pub(crate) struct Budget {
    pools: Arc<Mutex<Pools>>,
    /// What wakes the session's driver when a permit is ready.
    waker: Arc<OnceLock<Waker>>,
}

struct Pools {
    total: u64,
    for_windows: u64,
    classes: [Class; CLASSES.len()],
    next_ticket: u64,
}

struct Class {
    /// The longest message that queues here, and the bytes that are not given out.
    longest: u64,
    free: u64,
    /// By ticket. The lowest is served first.
    waiting: BTreeMap<u64, Arc<Request>>,
}

struct Request {
    len: u64,
    ticket: u64,
    waker: Arc<OnceLock<Waker>>,
    /// The class that it is granted from. It is set under the lock.
    source: OnceLock<usize>,
}

impl Budget {
    pub fn new(total: usize, max_message: usize) -> Self {
        let (total, max_message) = (total as u64, max_message as u64);
        let for_permits = (total / 2).max(max_message);
        // The last class must hold the largest message, so a tight budget leaves the others little or nothing.
        let share = (for_permits / 8).min((for_permits - max_message) / 2);
        let class = |longest, free| Class { longest, free, waiting: BTreeMap::new() };
        let [small, medium, large] = CLASSES;
        let classes =
            [class(small.min(share), share), class(medium.min(share), share), class(large, for_permits - 2 * share)];
        let pools = Pools { total, for_windows: total.saturating_sub(for_permits), classes, next_ticket: 0 };
        Self { pools: Arc::new(Mutex::new(pools)), waker: Arc::default() }
    }

    /// A handle for another session.
    pub fn share(&self) -> Self {
        Self { pools: self.pools.clone(), waker: Arc::default() }
    }

    pub fn set_waker(&self, waker: Waker) {
        let _ = self.waker.set(waker);
    }

    pub fn used(&self) -> u64 {
        let pools = self.lock();
        pools.total - pools.for_windows - pools.classes.iter().map(|class| class.free).sum::<u64>()
    }

    pub fn account(&self) -> Account {
        Account { budget: self.clone(), window: 0, request: None }
    }

    fn lock(&self) -> MutexGuard<'_, Pools> {
        self.pools.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pools {
    fn class_for(&mut self, len: u64) -> &mut Class {
        let index = self.classes.iter().position(|class| len <= class.longest).unwrap_or(CLASSES.len() - 1);
        &mut self.classes[index]
    }

    /// Grants and gives every request that can be granted. One may draw on a class of longer messages, unless some of
    /// those are waiting.
    fn serve(&mut self) -> Vec<Arc<Request>> {
        let (classes, mut granted) = (&mut self.classes, Vec::new());
        for own in (0..classes.len()).rev() {
            while let Some(request) = classes[own].waiting.values().next().cloned() {
                let can_give = |&source: &usize| {
                    classes[source].free >= request.len && (source == own || classes[source].waiting.is_empty())
                };
                let Some(source) = (own..classes.len()).find(can_give) else { break };
                classes[source].free -= request.len;
                classes[own].waiting.remove(&request.ticket);
                let _ = request.source.set(source);
                granted.push(request);
            }
        }
        granted
    }
}

/// What one channel holds of the budget. It is all returned on drop.
pub(crate) struct Account {
    budget: Budget,
    window: u64,
    request: Option<Arc<Request>>,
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
        if self.request.is_none() {
            let mut pools = self.budget.lock();
            pools.next_ticket += 1;
            let (ticket, waker) = (pools.next_ticket, self.budget.waker.clone());
            let request = self.request.insert(Arc::new(Request { len, ticket, waker, source: OnceLock::new() }));
            pools.class_for(len).waiting.insert(ticket, request.clone());
            // Nothing has come free, so nobody else can be served, and there is nobody to wake.
            pools.serve();
        }
        self.has_permit()
    }

    pub fn has_permit(&self) -> bool {
        self.request.as_ref().is_some_and(|request| request.source.get().is_some())
    }

    /// Whether the driver is woken when a permit is ready. Otherwise it has to ask from time to time.
    pub fn is_woken(&self) -> bool {
        self.budget.waker.get().is_some()
    }

    /// Gives back the permit, or the place in the queue.
    pub fn return_permit(&mut self) {
        let Some(request) = self.request.take() else { return };
        let mut pools = self.budget.lock();
        match request.source.get() {
            Some(&source) => pools.classes[source].free += request.len,
            None => drop(pools.class_for(request.len).waiting.remove(&request.ticket)),
        }
        let granted = pools.serve();
        drop(pools);
        granted.iter().filter_map(|request| request.waker.get()).for_each(Waker::wake_by_ref);
    }

    /// Whether anyone waits who could use this permit.
    pub fn is_contended(&self) -> bool {
        let Some(&source) = self.request.as_ref().and_then(|request| request.source.get()) else { return false };
        self.budget.lock().classes[..=source].iter().any(|class| !class.waiting.is_empty())
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.narrow(self.window);
        self.return_permit();
    }
}
