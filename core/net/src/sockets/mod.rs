//! Rust's driver: it moves bytes between sockets and sessions, and keeps their timers.
//!
//! A thread that waits on a connection reads and writes that socket itself, because a hop through another thread would
//! cost a wake-up on every round trip. One background thread, the reactor, looks after handshakes, async tasks and the
//! connections that nobody is waiting on.

mod acceptor;
mod dial;
mod link;
mod reactor;
mod wait;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use acceptor::{Acceptor, Queue};
pub use dial::dial;
pub use link::{Link, Sending, close_all};
pub use wait::{interruptible, off_thread};

/// A panic under one of these locks ends its session, so whoever comes next finds an error and nothing worse.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sets up a connected socket. The TCP settings are hints, which a Unix socket turns down.
fn tune(socket: &socket2::Socket) -> std::io::Result<()> {
    let _ = socket.set_tcp_nodelay(true);
    // What waits in the kernel can't be overtaken by an urgent message.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    let _ = socket.set_tcp_notsent_lowat(256 << 10);
    socket.set_nonblocking(true)
}
