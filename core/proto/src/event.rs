//! Things that happen to a connection or a listener, apart from messages.

use std::collections::VecDeque;

use crate::{Error, PublicKey, kinds::kinds};

/// How many unread events are kept. After that the oldest gives way.
const KEPT: usize = 256;

// A kind's number in C is its place here, so a new one goes at the end.
kinds! {
    /// What an event reports.
    EventKind {
        /// The handshake succeeded: both keys were accepted.
        Connected "connected",
        /// With `ask`, a session or a listener has paused a handshake until the key is trusted or this end closes.
        UnknownPeer "unknown_peer",
        /// Both directions use new traffic keys.
        Rekeyed "rekeyed",
        /// The connection ended. The event has an error unless the end was clean.
        Closed "closed",
        /// A client did not get in to a listener. The event's error says why.
        Refused "refused",
        /// The operating system could not give a listener a connection. The event's error says why, and the listener
        /// carries on.
        AcceptFailed "accept_failed",
        /// On UDP, at the listener's end: the client has moved to the event's address, and can be reached there.
        Roamed "roamed",
        /// With `reconnect`, the link was lost. The event's error says why, and the connection goes on.
        Disconnected "disconnected",
        /// With `reconnect`, an attempt to connect failed. The event's error says why, and there will be another.
        DialFailed "dial_failed",
        /// With `reconnect`, there is a new link, and every channel goes on from where it was.
        Resumed "resumed",
        /// With `reconnect`, a client has a new link, to a listener that knows nothing of the old one. Unconfirmed
        /// messages are sent again.
        Restarted "restarted",
        /// The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how.
        /// Nothing of it was handed over.
        Denied "denied",
        /// The event's count of messages wait in the outbox. It comes when the outbox is opened, and with each link.
        Backlog "backlog",
        /// The messages that a `backlog` event told of wait no longer.
        CaughtUp "caught_up",
        /// The outbox or its disk is full with the event's count of messages, so `send` waits.
        OutboxFull "outbox_full",
        /// The event's count of messages will never arrive, because an outbox was full or its disk damaged. The event's
        /// error says which. The listener's connection gets this too, also for messages that were set aside.
        Dropped "dropped",
        /// The event's count of messages were moved out of the outbox's way, because no listener would take them. The
        /// event's error says why.
        SetAside "set_aside",
        /// The outbox's disk has failed, or holds damaged bytes. The event's error says how. The outbox carries on.
        DiskFailed "disk_failed",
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
    /// How many things the event is about, if its kind counts any.
    pub count: Option<u64>,
    /// The label or name of what the event is about, if its kind has one.
    pub label: Option<String>,
}

impl Event {
    pub(crate) fn new(kind: EventKind, peer: Option<PublicKey>) -> Self {
        Self { kind, peer, address: None, error: None, count: None, label: None }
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
