//! Parking a thread, in a way that can be woken, timed out and interrupted.

use std::{
    cell::Cell,
    sync::{Arc, Mutex},
    task::{Poll, Wake, Waker},
    thread::{self, Thread},
    time::{Duration, Instant},
};

use crate::{
    Error, ErrorKind, Result,
    errors::{io_error, panicked},
    os::{clock::now, lock, thread::spawn},
};

/// How often a waiting thread asks whether it has been interrupted.
const CHECK_PERIOD: Duration = Duration::from_millis(50);

thread_local! {
    static INTERRUPTED: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// Runs `work`. Whenever that waits, it calls `interrupted` often, with no lock held, and fails with `cancelled` as
/// soon as that gives true.
pub fn interruptible<T>(interrupted: fn() -> bool, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<fn() -> bool>);
    impl Drop for Restore {
        fn drop(&mut self) {
            INTERRUPTED.set(self.0);
        }
    }
    let _restore = Restore(INTERRUPTED.replace(Some(interrupted)));
    work()
}

/// Runs slow work that can't itself be interrupted, such as hashing a passphrase, so that waiting for it can be.
pub fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let slot = Arc::new(Mutex::new(None));
    let (filled, waiter) = (slot.clone(), thread::current());
    let worker = spawn("hushwire-work", move || {
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        *lock(&filled) = Some(result.unwrap_or_else(|_| Err(panicked())));
        waiter.unpark();
    });
    worker.map_err(|error| io_error("can't start a thread", &error))?;
    park_until(None, |_| lock(&slot).take().map_or(Poll::Pending, Poll::Ready))?.unwrap_or_else(|| Err(panicked()))
}

/// Parks this thread until `poll` is ready. `None` if the timeout passes first.
pub(super) fn park_until<T>(timeout: Option<Duration>, mut poll: impl FnMut(&Waker) -> Poll<T>) -> Result<Option<T>> {
    let (waker, mut limit) = (thread_waker(), WaitLimit::new(timeout));
    loop {
        match poll(&waker) {
            Poll::Ready(value) => return Ok(Some(value)),
            Poll::Pending if limit.is_over(now()) => return Ok(None),
            Poll::Pending => park(limit.next_wake()),
        }
        limit.check()?;
    }
}

pub(super) fn park(until: Option<Instant>) {
    match until {
        Some(until) => thread::park_timeout(until.saturating_duration_since(now())),
        None => thread::park(),
    }
}

/// The waker that ends this thread's `park`. It is the same each time, so that a list of wakers holds it once.
pub(super) fn thread_waker() -> Waker {
    struct Unpark(Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    fn new() -> Waker {
        Arc::new(Unpark(thread::current())).into()
    }
    thread_local! {
        static WAKER: Waker = new();
    }
    WAKER.try_with(Waker::clone).unwrap_or_else(|_| new())
}

/// When one wait gives up, and when it next checks for an interruption.
pub(super) struct WaitLimit {
    deadline: Option<Instant>,
    check: Option<(fn() -> bool, Instant)>,
}

impl WaitLimit {
    pub fn new(timeout: Option<Duration>) -> Self {
        let now = now();
        let deadline = timeout.and_then(|timeout| now.checked_add(timeout));
        Self { deadline, check: INTERRUPTED.get().map(|interrupted| (interrupted, now + CHECK_PERIOD)) }
    }

    pub fn is_over(&self, now: Instant) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= now)
    }

    pub fn next_wake(&self) -> Option<Instant> {
        self.deadline.into_iter().chain(self.check.map(|(_, due)| due)).min()
    }

    pub fn is_check_due(&self, now: Instant) -> bool {
        self.check.is_some_and(|(_, due)| due <= now)
    }

    pub fn check(&mut self) -> Result<()> {
        let now = now();
        if let Some((interrupted, due)) = self.check.as_mut().filter(|(_, due)| *due <= now) {
            *due = now + CHECK_PERIOD;
            if interrupted() {
                return Err(Error::new(ErrorKind::Cancelled, "the call was interrupted"));
            }
        }
        Ok(())
    }
}
