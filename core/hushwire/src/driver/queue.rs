//! What a listener's lock guards, and what the listener has for its application.

use std::{
    collections::{HashMap, VecDeque},
    sync::Arc,
    task::Poll,
};

use hushwire_proto::Gate;

use super::{driven::Driven, port_reader::PortReader, shared_port::SharedPort, waiters::Waiters};
use crate::{Error, ErrorKind, Event, Result, carriers::seam::Accept};

/// A listener's connections and events. A connection's lock is never taken while this one is held.
pub struct Queue {
    pub(super) socket: Socket,
    pub(super) is_closed: bool,
    pub(super) gate: Gate,
    /// Every connection that has not finished, by ticket; those of them in their handshakes; those that await `accept`.
    pub(super) connections: HashMap<u64, Arc<Driven>>,
    pub(super) handshakes: HashMap<u64, Arc<Driven>>,
    pub(super) ready: VecDeque<Arc<Driven>>,
    pub(super) waiters: Waiters,
}

pub(super) enum Socket {
    /// It goes when the listener is closed.
    Streams(Box<dyn Accept>),
    /// It stays until the listener's connections have ended too.
    Packets(SharedPort, PortReader),
    Gone,
}

impl Queue {
    pub(super) fn new(socket: Socket, gate: Gate) -> Self {
        let (is_closed, connections, handshakes, ready, waiters) = Default::default();
        Self { socket, is_closed, gate, connections, handshakes, ready, waiters }
    }

    /// The next authenticated connection.
    pub fn accept(&mut self) -> Poll<Result<Arc<Driven>>> {
        match self.ready.pop_front() {
            Some(driven) => {
                self.gate.taken();
                Poll::Ready(Ok(driven))
            }
            None if self.is_closed => Poll::Ready(Err(closed())),
            None => Poll::Pending,
        }
    }

    /// The oldest unread event. `None` once the listener is closed and all are read.
    pub fn next_event(&mut self) -> Poll<Result<Option<Event>>> {
        match self.gate.next_event() {
            None if !self.is_closed => Poll::Pending,
            event => Poll::Ready(Ok(event)),
        }
    }

    /// Ready once the listener is closed and all its connections have finished.
    pub fn finished(&mut self) -> Poll<Result<()>> {
        if self.is_closed && self.connections.is_empty() { Poll::Ready(Ok(())) } else { Poll::Pending }
    }

    /// Counts the changes that may let a waiting call go on.
    pub fn version(&self) -> u64 {
        self.waiters.version
    }
}

pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the listener is closed")
}
