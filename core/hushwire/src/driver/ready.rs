//! One descriptor for many connections and listeners of the background reactor, for a program with a `poll` loop.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU8, Ordering::SeqCst},
    },
    task::{Wake, Waker},
};

use crate::{
    Result,
    errors::io_error,
    os::{bell::Bell, fork::Process, lock},
};

/// The tags of the handles that have changed, in the order in which they did. Each is in it at most once.
pub struct ReadyQueue(Arc<Shared>);

struct Shared {
    /// The bell has been rung exactly while this is not empty. Both change under the lock.
    entries: Mutex<VecDeque<Arc<Entry>>>,
    bell: Bell,
    process: Process,
}

struct Entry {
    tag: usize,
    state: AtomicU8,
    queue: Weak<Shared>,
}

const IDLE: u8 = 0;
const QUEUED: u8 = 1;
const CANCELLED: u8 = 2;

/// A handle's place in a [`ReadyQueue`]. Once it is dropped, its tag never comes out again.
pub struct Subscription(Arc<Entry>);

impl ReadyQueue {
    /// An empty queue. It needs a system with `poll`.
    pub fn new() -> Result<Self> {
        let bell = Bell::new().map_err(|error| io_error("can't make a descriptor to poll", &error))?;
        Ok(Self(Arc::new(Shared { entries: Mutex::default(), bell, process: Process::current() })))
    }

    /// It is readable while [`next`](Self::next) may give a tag.
    pub fn descriptor(&self) -> i32 {
        self.0.bell.descriptor()
    }

    /// A place for one handle, and the waker that puts its `tag` in the queue.
    pub fn subscribe(&self, tag: usize) -> Result<(Subscription, Waker)> {
        self.0.process.check()?;
        let entry = Arc::new(Entry { tag, state: AtomicU8::new(IDLE), queue: Arc::downgrade(&self.0) });
        Ok((Subscription(entry.clone()), entry.into()))
    }

    /// The tag that has waited longest. Any later change of its handle queues it again.
    pub fn next(&self) -> Result<Option<usize>> {
        self.0.process.check()?;
        let mut entries = lock(&self.0.entries);
        while let Some(entry) = entries.pop_front() {
            if entries.is_empty() {
                self.0.bell.silence();
            }
            if entry.state.compare_exchange(QUEUED, IDLE, SeqCst, SeqCst).is_ok() {
                return Ok(Some(entry.tag));
            }
        }
        Ok(None)
    }
}

impl Wake for Entry {
    fn wake(self: Arc<Self>) {
        let Some(queue) = self.queue.upgrade() else { return };
        if self.state.compare_exchange(IDLE, QUEUED, SeqCst, SeqCst).is_ok() {
            let mut entries = lock(&queue.entries);
            if entries.is_empty() {
                queue.bell.ring();
            }
            entries.push_back(self);
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.0.state.store(CANCELLED, SeqCst);
    }
}
