//! A listener that Rust drives.

use std::{
    future::poll_fn,
    sync::Arc,
    task::{Poll, Waker},
    time::Duration,
};

use hushwire::internal::{self, Acceptor, Queue, timed_out};

use crate::{
    Connection, Event, Identity, ListenerStats, Options, Result, Trust, Wait, endpoint::Endpoint, guard,
    options::seconds,
};

/// Starts to listen.
pub fn listen(address: &str, identity: &Identity, trust: &Trust, options: &Options) -> Result<Listener> {
    guard(|| internal::listen(address, options.config(Some(identity), trust)?).map(Listener))
}

/// Hands out authenticated connections. Dropping it is [`close`](Self::close).
pub struct Listener(pub(crate) Arc<Acceptor>);

impl Listener {
    /// Where it listens, as a URL with the real port.
    pub fn address(&self) -> String {
        self.0.address().to_string()
    }

    /// The next authenticated connection. Once the listener is closed this fails with `closed`.
    pub fn accept(&self, wait: Wait) -> Result<Poll<Connection>> {
        match self.attempt(wait, Queue::accept)? {
            Poll::Pending if wait != Wait::No => Err(timed_out()),
            poll => Ok(poll.map(|link| Connection::new(Endpoint::Socket(link)))),
        }
    }

    /// The oldest unread event. `None` once the listener is closed and all are read. Having no event is no error, so a
    /// timeout gives `Poll::Pending`.
    pub fn next_event(&self, wait: Wait) -> Result<Poll<Option<Event>>> {
        self.attempt(wait, Queue::next_event)
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<ListenerStats> {
        guard(|| self.0.stats())
    }

    /// Stops listening, and wakes every call that waits. Connections that were handed out go on.
    pub fn close(&self) {
        let _ = guard(|| {
            self.0.close();
            Ok(())
        });
    }

    /// Stops listening, and starts to close every connection. Reconnecting clients come back after `retry_after`
    /// seconds.
    pub fn start_shutdown(&self, retry_after: f64) -> Result<()> {
        guard(|| self.0.shut_down(seconds("retry_after", retry_after)?))
    }

    /// [`start_shutdown`](Self::start_shutdown) for a program that is exiting, with the reason that its clients get.
    pub fn start_leave(&self, reason: &str) -> Result<()> {
        guard(|| self.0.shut_down_because(reason, Duration::ZERO))
    }

    /// Names this listener in the turns of its [`EventLoop`](crate::EventLoop).
    pub fn token(&self) -> usize {
        self.0.token()
    }

    /// Has `waker` woken now and by every change, in place of any that was given before.
    pub fn wake_always(&self, waker: Waker) -> Result<()> {
        guard(|| self.0.wake_always(waker))
    }

    /// Ready once the listener is closed and all its connections have ended, which after `start_shutdown` takes at most
    /// `close_timeout`.
    pub fn finished(&self, wait: Wait) -> Result<Poll<()>> {
        self.attempt(wait, Queue::finished)
    }

    /// Counts the changes that may let a pending call go on. Read it before the call, and give it to `changed`.
    pub fn version(&self) -> u64 {
        match self.0.poll(None, |queue| Poll::Ready(Ok(queue.version()))) {
            Poll::Ready(Ok(version)) => version,
            _ => 0,
        }
    }

    /// Completes once there has been a change since `version`, or a [`wake`](Self::wake).
    pub async fn changed(&self, version: u64) {
        let step = |queue: &mut Queue| if queue.version() == version { Poll::Pending } else { Poll::Ready(Ok(())) };
        let _ = poll_fn(|cx| self.0.poll(Some(cx.waker()), step)).await;
    }

    /// Completes every pending `changed`, for a language that can't cancel a Rust future.
    pub fn wake(&self) {
        self.0.wake();
    }

    fn attempt<T>(&self, wait: Wait, step: impl FnMut(&mut Queue) -> Poll<Result<T>>) -> Result<Poll<T>> {
        guard(|| match wait.blocking() {
            Some(timeout) => Ok(self.0.block(timeout, step)?.map_or(Poll::Pending, Poll::Ready)),
            None => Ok(self.0.poll(None, step)?),
        })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.close();
    }
}
