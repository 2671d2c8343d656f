//! How a thread waits: parked, or in `poll` on its socket. Either can be woken, timed out and interrupted.

use std::{
    cell::Cell,
    sync::{Arc, Mutex},
    task::{Poll, Wake, Waker},
    thread::{self, Thread},
    time::{Duration, Instant},
};

use super::lock;
use crate::{
    Error, ErrorKind, Result,
    errors::{io_error, panicked},
    system::now,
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
    let worker = super::spawn("hushwire-work", move || {
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        *lock(&filled) = Some(result.unwrap_or_else(|_| Err(panicked())));
        waiter.unpark();
    });
    worker.map_err(|error| io_error("can't start a thread", &error))?;
    park_until(None, |_| lock(&slot).take().map_or(Poll::Pending, Poll::Ready))?.unwrap_or_else(|| Err(panicked()))
}

/// Parks this thread until `poll` is ready. `None` if the timeout passes first.
pub(super) fn park_until<T>(timeout: Option<Duration>, mut poll: impl FnMut(&Waker) -> Poll<T>) -> Result<Option<T>> {
    let (waker, mut patience) = (thread_waker(), Patience::new(timeout));
    loop {
        match poll(&waker) {
            Poll::Ready(value) => return Ok(Some(value)),
            Poll::Pending if patience.is_over(now()) => return Ok(None),
            Poll::Pending => park(patience.next_wake()),
        }
        patience.check()?;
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
pub(super) struct Patience {
    deadline: Option<Instant>,
    check: Option<(fn() -> bool, Instant)>,
}

impl Patience {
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

/// The threads and tasks that wait for something to change.
#[derive(Default)]
pub(super) struct Waiters {
    wakers: Vec<Waker>,
    /// Counts the changes, for those who look first and wait afterwards.
    pub version: u64,
}

impl Waiters {
    pub fn add(&mut self, waker: &Waker) {
        if !self.wakers.iter().any(|known| known.will_wake(waker)) {
            self.wakers.push(waker.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.wakers.is_empty()
    }

    /// Notes a change, and moves the wakers to `woken`.
    #[inline]
    pub fn changed(&mut self, woken: &mut Woken) {
        self.version += 1;
        woken.0.append(&mut self.wakers);
    }
}

/// Wakes on drop. It is dropped after the lock, because a waker may run foreign code that calls straight back.
#[derive(Default)]
pub(super) struct Woken(Vec<Waker>);

impl Drop for Woken {
    fn drop(&mut self) {
        self.0.drain(..).for_each(Waker::wake);
    }
}

#[cfg(unix)]
pub(super) use bell::Bell;

#[cfg(unix)]
mod bell {
    use std::{
        cell::RefCell,
        fs::File,
        io::{self, Read, Write},
        sync::Arc,
        time::Duration,
    };

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use socket2::Socket;

    use crate::os::fork::Process;

    /// Gets one thread out of `poll`.
    pub struct Bell {
        listen: File,
        /// Linux's eventfd is both ends in one descriptor.
        ring: Option<File>,
        process: Process,
    }

    impl Bell {
        /// This thread's bell, unless file descriptors have run out.
        pub fn mine() -> Option<Arc<Self>> {
            thread_local! {
                static BELL: RefCell<Option<Arc<Bell>>> = const { RefCell::new(None) };
            }
            let get = |slot: &RefCell<Option<Arc<Self>>>| {
                let mut slot = slot.borrow_mut();
                if !slot.as_ref().is_some_and(|bell| bell.process.is_current()) {
                    *slot = Self::new().ok().map(Arc::new);
                }
                slot.clone()
            };
            BELL.try_with(get).ok()?
        }

        #[cfg(any(target_os = "linux", target_os = "android"))]
        fn new() -> io::Result<Self> {
            use rustix::event::{EventfdFlags, eventfd};
            let listen = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?.into();
            Ok(Self { listen, ring: None, process: Process::current() })
        }

        #[cfg(not(any(target_os = "linux", target_os = "android")))]
        fn new() -> io::Result<Self> {
            let (listen, ring) = io::pipe()?;
            let [listen, ring] = [listen.into(), ring.into()].map(|end: std::os::fd::OwnedFd| File::from(end));
            rustix::io::ioctl_fionbio(&listen, true)?;
            rustix::io::ioctl_fionbio(&ring, true)?;
            Ok(Self { listen, ring: Some(ring), process: Process::current() })
        }

        pub fn ring(&self) {
            let _ = self.ring.as_ref().unwrap_or(&self.listen).write(&1u64.to_ne_bytes());
        }

        /// Waits for the bell, the timeout or the socket. Gives whether there is anything to read.
        pub fn wait(&self, socket: &Socket, writing: bool, timeout: Option<Duration>) -> bool {
            let interest = if writing { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN };
            let mut fds = [PollFd::new(socket, interest), PollFd::new(&self.listen, PollFlags::IN)];
            // Some systems count the timeout in 32 bits of milliseconds.
            let timeout = timeout.and_then(|time| Timespec::try_from(time.min(Duration::from_secs(3600))).ok());
            let _ = poll(&mut fds, timeout.as_ref());
            if !fds[1].revents().is_empty() {
                let _ = (&self.listen).read(&mut [0; 64]);
            }
            !(fds[0].revents() - PollFlags::OUT).is_empty()
        }
    }
}

/// Elsewhere no thread has a bell, so each parks and the reactor reads for it.
#[cfg(not(unix))]
pub(super) enum Bell {}

#[cfg(not(unix))]
impl Bell {
    pub fn mine() -> Option<Arc<Self>> {
        None
    }

    pub fn ring(&self) {}

    pub fn wait(&self, _: &socket2::Socket, _: bool, _: Option<Duration>) -> bool {
        match *self {}
    }
}
