//! Rust's driver: it moves bytes between sockets and sessions, and keeps their timers.
//!
//! A thread that waits on a connection reads and writes that socket itself, because a hop through another thread would
//! cost a wake-up on every round trip. One background thread, the reactor, looks after handshakes, async tasks and the
//! connections that nobody is waiting on.

mod acceptor;
mod bind;
mod buffers;
mod dial;
mod exit;
mod link;
mod loan;
mod pump;
mod race;
mod reactor;
mod udp;
mod wait;
mod wire;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use acceptor::{Acceptor, Queue};
pub use dial::dial;
pub use exit::close_all;
pub use link::{Link, Sending};
pub use wait::{interruptible, off_thread};

/// A panic under one of these locks ends its session, so whoever comes next finds an error and nothing worse.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts a thread that takes no signals: they belong to the program, whose own threads may be waiting for them.
#[allow(unsafe_code, reason = "a thread's signal mask is set through the C library")]
fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    #[cfg(unix)]
    // SAFETY: both sets are valid for the calls, and the mask is this thread's own.
    let before = unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        before
    };
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    #[cfg(unix)]
    // SAFETY: as above.
    unsafe {
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
    }
    spawned.map(drop)
}
