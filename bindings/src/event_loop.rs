//! Connections and listeners that an event loop turns on its own thread.

use std::ops::Deref;

use hushwire::internal::{self, Address};

use crate::{Connection, Identity, Listener, Options, Result, Trust, endpoint::Endpoint, guard};

/// What one event loop has. [`internal::EventLoop`] states the contract. Its handles are called with `Wait::No`.
pub struct EventLoop(internal::EventLoop);

impl EventLoop {
    /// One with nothing in it.
    pub fn new() -> Result<Self> {
        guard(|| internal::EventLoop::new().map(Self))
    }

    /// Starts to connect. [`Connection::connected`] gives the outcome.
    pub fn dial(&self, to: &str, identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Connection> {
        guard(|| Ok(Connection::new(Endpoint::Socket(self.0.dial(to, options.config(identity, trust)?)?))))
    }

    /// Starts to listen. Processes that give the same `group` share a TCP port or a Unix socket.
    pub fn listen(
        &self,
        address: &str,
        identity: &Identity,
        trust: &Trust,
        options: &Options,
        group: Option<u64>,
    ) -> Result<Listener> {
        guard(|| self.0.listen(address, options.config(Some(identity), trust)?, group).map(Listener))
    }

    /// Whether `listen` would block to look a name up, and so belongs on another thread.
    pub fn needs_lookup(address: &str) -> bool {
        Address::parse(address).is_ok_and(|address| address.place().is_some_and(|place| place.is_named()))
    }
}

impl Deref for EventLoop {
    type Target = internal::EventLoop;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
