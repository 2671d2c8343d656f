//! All that differs between operating systems. No other module asks which one it is on.

#[cfg(feature = "sockets")]
pub mod bell;
pub mod clock;
#[cfg(feature = "files")]
pub mod descriptors;
pub mod entropy;
#[cfg(feature = "sockets")]
pub mod exit;
#[cfg(any(feature = "files", feature = "sockets"))]
pub mod file_lock;
#[cfg(feature = "files")]
pub mod files;
pub mod fork;
pub mod heap;
#[cfg(feature = "sockets")]
pub mod outbox;
#[cfg(feature = "sockets")]
pub mod poller;
#[cfg(feature = "sockets")]
pub mod shared_socket;
#[cfg(feature = "sockets")]
pub mod socket_file;
#[cfg(feature = "sockets")]
pub mod sockets;
pub mod stderr;
#[cfg(feature = "seal")]
pub mod stdio;
#[cfg(any(feature = "sockets", feature = "team"))]
pub mod thread;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic under one of our locks ends its session, so whoever comes next finds an error and nothing worse.
#[cfg_attr(not(unix), allow(dead_code, reason = "a build with no sockets needs it only for forks"))]
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
