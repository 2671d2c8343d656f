//! Staying safe across `fork`.
//!
//! A child has copies of its parent's traffic keys and counters, and using them would repeat nonces. So every session
//! is tagged with the process that made it, and refuses to work in any other.

use std::{
    sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst},
    thread,
    time::Duration,
};

use crate::{Error, ErrorKind, Result};

static FORKS: AtomicU32 = AtomicU32::new(0);
static FORKING: AtomicBool = AtomicBool::new(false);
static HOLDS: AtomicUsize = AtomicUsize::new(0);

/// Tells a process from those that were forked from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process(u32);

impl Process {
    /// This process.
    pub fn current() -> Self {
        watch();
        Self(FORKS.load(SeqCst))
    }

    /// Whether this is still that process.
    #[inline]
    pub fn is_current(self) -> bool {
        self.0 == FORKS.load(SeqCst)
    }

    /// Fails in any other process.
    #[inline]
    pub fn check(self) -> Result<()> {
        if self.is_current() {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Closed, "this was made before a fork and belongs to the parent; make a new one here"))
    }
}

/// Holds back any `fork` while it lives, so that a child never inherits a lock that nobody will release.
/// A thread has one at a time.
pub(crate) struct NoFork(());

impl NoFork {
    pub fn new() -> Self {
        watch();
        loop {
            HOLDS.fetch_add(1, SeqCst);
            let hold = Self(());
            if !FORKING.load(SeqCst) {
                return hold;
            }
            drop(hold);
            thread::sleep(Duration::from_micros(100));
        }
    }
}

impl Drop for NoFork {
    fn drop(&mut self) {
        HOLDS.fetch_sub(1, SeqCst);
    }
}

/// While this lives, a forked child gets `/dev/null` in place of a socket or a file. A child's copy would keep a UDP
/// socket's port in use, and a file locked after its parent had died.
#[cfg(feature = "sockets")]
pub(crate) struct KeptFromChildren(#[cfg(unix)] std::os::fd::RawFd);

/// It is locked only under [`NoFork`], so a child finds it free.
#[cfg(unix)]
static KEPT_FROM_CHILDREN: std::sync::Mutex<Vec<std::os::fd::RawFd>> = std::sync::Mutex::new(Vec::new());

#[cfg(feature = "sockets")]
impl KeptFromChildren {
    /// The result must be dropped before what is open is.
    #[cfg(unix)]
    pub fn new(open: &impl std::os::fd::AsRawFd) -> Self {
        let (_no_fork, descriptor) = (NoFork::new(), open.as_raw_fd());
        super::lock(&KEPT_FROM_CHILDREN).push(descriptor);
        Self(descriptor)
    }

    #[cfg(not(unix))]
    pub fn new<T>(_: &T) -> Self {
        Self()
    }
}

#[cfg(all(unix, feature = "sockets"))]
impl Drop for KeptFromChildren {
    fn drop(&mut self) {
        let _no_fork = NoFork::new();
        super::lock(&KEPT_FROM_CHILDREN).retain(|&descriptor| descriptor != self.0);
    }
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "the C library is the only way to hear of a fork")]
fn watch() {
    extern "C" fn before() {
        FORKING.store(true, SeqCst);
        while HOLDS.load(SeqCst) > 0 {
            thread::sleep(Duration::from_micros(100));
        }
    }
    extern "C" fn in_parent() {
        FORKING.store(false, SeqCst);
    }
    extern "C" fn in_child() {
        FORKS.fetch_add(1, SeqCst);
        HOLDS.store(0, SeqCst);
        for descriptor in super::lock(&KEPT_FROM_CHILDREN).drain(..) {
            // SAFETY: the descriptor stays open, so its owner can still close it. All four calls are safe after a fork.
            unsafe {
                let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDWR);
                libc::dup2(null, descriptor);
                libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
                libc::close(null);
            }
        }
        FORKING.store(false, SeqCst);
    }
    static WATCHING: std::sync::Once = std::sync::Once::new();
    WATCHING.call_once(|| {
        // SAFETY: the handlers only use atomics, a free lock and system calls that are allowed around a fork.
        unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
    });
}

#[cfg(not(unix))]
fn watch() {}
