//! Listeners. The calls that wait are here in their blocking form, and in `aio` as futures.

use std::{fmt, marker::PhantomData, sync::Arc, time::Duration};

use crate::{
    Blocking, Connection, Event, Identity, ListenerStats, Options, Result, Trust,
    config::config,
    driver::{self, Acceptor},
    errors::timed_out,
};

/// Listens at `address`, such as `tcp://0.0.0.0:7411`. Port 0 takes any free port.
pub fn listen(address: &str, identity: &Identity, trust: impl Into<Trust>) -> Result<Listener> {
    listen_with(address, identity, trust, &Options::new())
}

/// [`listen`] with options, which apply to each of its connections.
pub fn listen_with(address: &str, identity: &Identity, trust: impl Into<Trust>, options: &Options) -> Result<Listener> {
    Listener::bind(address, identity, &trust.into(), options)
}

/// Hands out authenticated connections. Handshakes run in the background, side by side.
pub struct Listener<Mode = Blocking> {
    pub(crate) acceptor: Arc<Acceptor>,
    address: String,
    mode: PhantomData<Mode>,
}

impl<Mode> Listener<Mode> {
    pub(crate) fn bind(address: &str, identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        let acceptor = driver::listen(address, config(identity, trust, options))?;
        Ok(Self { address: acceptor.address().to_string(), acceptor, mode: PhantomData })
    }

    /// Where it listens, as a URL with the real port.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<ListenerStats> {
        self.acceptor.stats()
    }

    /// Stops listening, as dropping it does. Connections that were handed out go on.
    pub fn close(&self) {
        self.acceptor.close();
    }
}

impl Listener {
    /// Waits for the next authenticated connection. It fails only once the listener is closed.
    pub fn accept(&self) -> Result<Connection> {
        self.accept_within(None)
    }

    /// [`accept`](Self::accept), failing with `timeout` if nobody comes in time.
    pub fn accept_timeout(&self, timeout: Duration) -> Result<Connection> {
        self.accept_within(Some(timeout))
    }

    /// The connections, until the listener is closed.
    pub fn connections(&self) -> impl Iterator<Item = Connection> {
        std::iter::from_fn(|| self.accept().ok())
    }

    /// Waits for the oldest unread event, such as a refusal. `None` if the timeout passes, or the listener is closed
    /// and all are read.
    pub fn next_event(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<Event>> {
        Ok(self.acceptor.block(timeout.into(), |queue| queue.next_event())?.flatten())
    }

    /// Stops listening, closes every connection and waits for them. Reconnecting clients come back after `retry_after`.
    pub fn shutdown(&self, retry_after: Duration) -> Result<()> {
        self.acceptor.shut_down(retry_after)?;
        self.acceptor.block(None, |queue| queue.finished()).map(drop)
    }

    fn accept_within(&self, timeout: Option<Duration>) -> Result<Connection> {
        Ok(Connection::new(self.acceptor.block(timeout, |queue| queue.accept())?.ok_or_else(timed_out)?, true))
    }
}

impl<Mode> Drop for Listener<Mode> {
    fn drop(&mut self) {
        self.close();
    }
}

impl<Mode> fmt::Debug for Listener<Mode> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("address", &self.address).finish_non_exhaustive()
    }
}
