//! What a connection's lock guards.

use std::{
    ops::{Deref, DerefMut},
    sync::{Arc, MutexGuard},
    time::{Duration, Instant},
};

use hushwire_proto::Session;

use super::{
    reactor::Slot,
    waiters::{Waiters, Woken},
};
use crate::{
    carriers::{
        schemes::Address,
        seam::{Carrier, Dial},
    },
    os::{bell::Bell, poller::Interest},
};

pub(super) struct State {
    pub session: Session,
    pub link: Link,
    pub origin: Origin,
    pub waiters: Waiters,
    /// The thread that is in `poll` on the socket. Only it reads meanwhile.
    pub polling: Option<Polling>,
    /// What the reactor watches the socket for, and when its timer for this connection is set.
    pub armed: Option<Interest>,
    pub timer: Option<Instant>,
    /// A blocking call has been made since the reactor's timer last ran.
    pub is_being_called: bool,
    /// The last read filled the buffer, and the last write didn't take everything.
    pub more_to_read: bool,
    pub more_to_write: bool,
    /// The bytes that the last write left in the channels' queues.
    pub left_over: u64,
    pub burst: Burst,
    /// The application has been given the outcome of the close.
    pub is_reported: bool,
}

/// A connection has one link at a time. With `reconnect` it goes round the first three states.
pub(super) enum Link {
    /// There is none just now.
    Down,
    /// The dial wants to be called at this time, if not before.
    Dialling(Box<dyn Dial>, Option<Instant>),
    Up(Box<dyn Carrier>),
    /// There will never be another, and the reactor has forgotten the connection.
    Finished,
}

#[derive(Clone)]
pub(super) enum Origin {
    Dialled(Address),
    /// By this listener, under this ticket.
    Accepted {
        listener: Arc<dyn Admitter>,
        ticket: u64,
        is_handshaking: bool,
    },
    /// The connection has finished, and holds on to nothing.
    Gone,
}

pub(super) struct Polling {
    pub bell: Arc<Bell>,
    pub writing: bool,
    pub until: Option<Instant>,
}

/// What is known of messages that follow each other closely, and so should share a write.
#[derive(Default)]
pub(super) struct Burst {
    /// When the last write was, if nothing has been read since.
    pub last_write: Option<Instant>,
    /// In the background: when the messages that are being held back must go.
    pub due: Option<Instant>,
    /// On an event loop: the reactor's next turn will attend to this connection, and a message was sent since its last.
    pub awaits_turn: bool,
    pub has_sent: bool,
}

/// A listener, as its connections see it.
pub(super) trait Admitter: Send + Sync {
    /// Looks at a handshake that has been driven, and gives whether it is over.
    fn review_handshake(&self, ticket: u64, connection: &mut Locked<'_>) -> bool;

    /// Notes that a connection has finished.
    fn forget(&self, ticket: u64, woken: &mut Woken);

    /// Lends the socket that the listener reads for its connections, if it has only this one.
    fn lend_port(self: Arc<Self>) -> Option<Box<dyn LentPort>>;
}

/// A listener's socket, until this is dropped. The caller holds no connection's lock.
pub(super) trait LentPort {
    /// Waits for the bell, the timeout or a packet. Gives whether there is anything to read.
    fn wait(&self, bell: &Bell, timeout: Option<Duration>) -> bool;

    /// Reads some packets, and gives each to its connection.
    fn read(&self);
}

/// The locked state. Its fields drop in order, so waiters are woken after the lock is released.
pub(super) struct Locked<'a> {
    pub state: MutexGuard<'a, State>,
    pub woken: Woken,
    pub slot: &'a Slot,
}

impl State {
    pub fn new(session: Session, origin: Origin) -> Self {
        Self {
            session,
            link: Link::Down,
            origin,
            waiters: Waiters::default(),
            polling: None,
            armed: None,
            timer: None,
            is_being_called: false,
            more_to_read: false,
            more_to_write: false,
            left_over: 0,
            burst: Burst::default(),
            is_reported: false,
        }
    }

    pub fn carrier(&self) -> Option<&dyn Carrier> {
        if let Link::Up(carrier) = &self.link { Some(&**carrier) } else { None }
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.link, Link::Finished)
    }

    /// Changes the link, unless the connection has finished, and gives the old carrier.
    pub fn replace_link(&mut self, link: Link) -> Option<Box<dyn Carrier>> {
        if self.is_finished() {
            return None;
        }
        (self.armed, self.more_to_read, self.more_to_write, self.left_over) = (None, false, false, 0);
        if let Link::Up(carrier) = std::mem::replace(&mut self.link, link) { Some(carrier) } else { None }
    }
}

impl Locked<'_> {
    /// Makes everyone who waits look again.
    pub fn changed(&mut self) {
        self.state.waiters.changed(&mut self.woken);
        if let Some(polling) = &self.polling {
            polling.bell.ring();
        }
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        &self.state
    }
}

impl DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut State {
        &mut self.state
    }
}
