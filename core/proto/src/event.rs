//! Things that happen to a connection or a listener, apart from messages.

use std::collections::VecDeque;

use crate::{Error, PublicKey};

/// How many unread events are kept. After that the oldest gives way.
const KEPT: usize = 256;

/// What an [`Event`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// The handshake succeeded.
    Connected,
    /// With `ask`, the handshake is paused until the key is trusted or the session is closed.
    UnknownPeer,
    /// Both directions use new traffic keys.
    Rekeyed,
    /// The connection ended. The event has an error unless the end was clean.
    Closed,
    /// A client did not get in. The event's error says why.
    Refused,
    /// The operating system could not give the listener a connection. The listener carries on.
    AcceptFailed,
    /// On UDP, the client has moved to the event's address, and has shown that it can be reached there.
    Roamed,
    /// With `reconnect`, the link was lost, for the event's reason. The connection goes on.
    Disconnected,
    /// With `reconnect`, an attempt to connect failed, for the event's reason. There will be another.
    DialFailed,
    /// There is a new link, and every channel goes on from where it was.
    Resumed,
    /// There is a new link, to a listener that knows nothing of the old one. Unconfirmed messages are sent again.
    Restarted,
    /// The peer opened a channel, or sent on the main one, against the team's rules. Nothing of it was handed over.
    Denied,
    /// The event's count of messages wait in the outbox: when it is opened, and when a link is made.
    Backlog,
    /// The messages that a `backlog` event told of wait no longer.
    CaughtUp,
    /// The outbox or its disk is full, so `send` waits. The event's count of messages are in it.
    OutboxFull,
    /// The event's count of messages will never arrive, for its reason: an outbox was full, or its disk damaged. The
    /// listener's connection gets this too.
    Dropped,
    /// The event's count of messages were moved out of the outbox's way, because no listener would take them.
    SetAside,
    /// The outbox's disk has failed to read, write or sync, for the event's reason. It will be tried again.
    DiskFailed,
}

impl EventKind {
    /// The kind's name, such as `unknown_peer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Connected => "connected",
            Self::UnknownPeer => "unknown_peer",
            Self::Rekeyed => "rekeyed",
            Self::Closed => "closed",
            Self::Refused => "refused",
            Self::AcceptFailed => "accept_failed",
            Self::Roamed => "roamed",
            Self::Disconnected => "disconnected",
            Self::DialFailed => "dial_failed",
            Self::Resumed => "resumed",
            Self::Restarted => "restarted",
            Self::Denied => "denied",
            Self::Backlog => "backlog",
            Self::CaughtUp => "caught_up",
            Self::OutboxFull => "outbox_full",
            Self::Dropped => "dropped",
            Self::SetAside => "set_aside",
            Self::DiskFailed => "disk_failed",
        }
    }
}

/// Something that happened to a connection or a listener.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// The peer's key, once it has proved one.
    pub peer: Option<PublicKey>,
    /// For a listener's events and for `roamed`, where the client is.
    pub address: Option<String>,
    /// What went wrong, if anything did.
    pub error: Option<Error>,
    /// For an outbox's events, how many messages it is about.
    pub count: u64,
}

impl Event {
    pub(crate) fn new(kind: EventKind, peer: Option<PublicKey>) -> Self {
        Self { kind, peer, address: None, error: None, count: 0 }
    }
}

#[derive(Default)]
pub(crate) struct Events(VecDeque<Event>);

impl Events {
    pub fn push(&mut self, event: Event) {
        if self.0.len() == KEPT {
            self.0.pop_front();
        }
        self.0.push_back(event);
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.0.pop_front()
    }

    pub fn pop_if(&mut self, test: impl FnOnce(&Event) -> bool) -> Option<Event> {
        if self.0.front().is_some_and(test) { self.pop() } else { None }
    }
}
