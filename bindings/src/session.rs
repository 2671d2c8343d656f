//! A connection whose bytes the caller moves.

use std::{ops::Deref, sync::Mutex, time::Duration};

use hushwire::internal::{self, Process, drain, now};

use crate::{
    Connection, Identity, Options, Result, Trust,
    endpoint::{Endpoint, Sending},
    guard,
};

/// A [`Connection`] with no I/O. None of its calls waits.
///
/// Its driver gives it what arrives, writes what `outgoing` gives after calls of any kind, and calls `tick` after
/// `timeout`. Pending calls are worth making again after each of `receive`, `receive_end`, `outgoing` and `tick`.
pub struct Session(Connection);

impl Session {
    /// The end that speaks first, for an application that brings its own carrier.
    pub fn client(identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Self> {
        guard(|| internal::Session::client(options.config(identity, trust)?, now()).map(Self::new))
    }

    /// The end that answers, for an application that brings its own carrier.
    pub fn server(identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        guard(|| internal::Session::server(options.config(Some(identity), trust)?, now()).map(Self::new))
    }

    fn new(session: internal::Session) -> Self {
        Self(Connection::new(Endpoint::Bare(Box::new(Mutex::new(session)), Process::current())))
    }

    /// Another handle to the same connection, without the I/O methods.
    pub fn connection(&self) -> Connection {
        Connection { endpoint: self.endpoint.clone() }
    }

    /// Takes bytes from the carrier, in pieces of any size, or one packet. If they end the session, the other calls say
    /// why.
    pub fn receive(&self, bytes: &[u8]) -> Result<()> {
        self.drive(|session| session.receive(now(), bytes))
    }

    /// Notes that the carrier has ended or been reset. Unless the peer had closed, that is a `truncated` error.
    pub fn receive_end(&self) -> Result<()> {
        self.drive(|session| session.link_ended(None))
    }

    /// Up to `limit` of the bytes that should be written now. On the datagram link it is one packet, and `limit` must
    /// be at least 1,200.
    pub fn outgoing(&self, limit: usize) -> Result<Vec<u8>> {
        self.drive(|session| check_room(session, limit).map(|()| drain(session, limit)))?
    }

    /// [`outgoing`](Self::outgoing) into `buffer`, with no copy. Gives how many bytes.
    #[inline]
    pub fn outgoing_into(&self, buffer: &mut [u8]) -> Result<usize> {
        self.drive(|session| check_room(session, buffer.len()).map(|()| session.transmit_into(now(), buffer)))?
    }

    /// The bytes that `send` has accepted and that have not left yet.
    #[inline]
    pub fn queued(&self) -> Result<u64> {
        self.look(internal::Session::queued)
    }

    /// How long until `tick` is due. Any call can change it.
    pub fn timeout(&self) -> Result<Option<Duration>> {
        self.look(|session| session.deadline().map(|deadline| deadline.saturating_duration_since(now())))
    }

    /// Does whatever time has made due. Calling it early is harmless.
    pub fn tick(&self) -> Result<()> {
        self.drive(|session| session.tick(now()))
    }

    fn drive<T>(&self, call: impl FnOnce(&mut internal::Session) -> T) -> Result<T> {
        self.endpoint.call(Sending::Nothing, |session| Ok(call(session)))
    }
}

impl Deref for Session {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.0
    }
}

fn check_room(session: &internal::Session, room: usize) -> Result<()> {
    match session.is_datagram() && room < 1200 {
        true => Err(crate::invalid_argument("a buffer for a packet needs 1,200 bytes")),
        false => Ok(()),
    }
}
