//! The one driver: it moves bytes between carriers and sessions, and keeps their timers, for every language.
//!
//! A *reactor* watches sockets and timers. The process has one on a background thread, and each [`EventLoop`] has one
//! that runs on the loop's own thread. A thread that blocks on a connection reads and writes that socket itself,
//! because a hop through another thread would cost a wake-up on every round trip. `schedule` decides who attends.
//!
//! Locks are taken in this order, and wakers are called with none of them held:
//!
//! 1. a client's outbox, or a listener's connection that is in its handshake;
//! 2. the outbox's connection, or the connection that the other resumes;
//! 3. their listener;
//! 4. the reactor's table.

mod acceptor;
mod background;
mod blocking;
mod driven;
mod event_loop;
mod keeper;
mod park;
mod port_reader;
mod pump;
mod queue;
mod reactor;
mod ready;
mod schedule;
mod shared_port;
mod state;
mod waiters;

pub use acceptor::Acceptor;
pub use background::{close_all, dial, listen};
pub use driven::Driven;
pub use event_loop::{EventLoop, Turn};
pub use park::{interruptible, off_thread};
pub use pump::Sending;
pub use queue::Queue;
pub use ready::{ReadyQueue, Subscription};
