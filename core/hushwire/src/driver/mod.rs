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
pub use link::{Driven, Sending};
pub use wait::{interruptible, off_thread};

use crate::system::spawn;

/// A panic under one of these locks ends its session, so whoever comes next finds an error and nothing worse.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
