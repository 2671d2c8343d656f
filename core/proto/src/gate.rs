//! A listener's decisions: how many handshakes run at once, who gives way, and what is reported.
//!
//! The driver owns the sockets and their sessions, and drives a handshake like any other connection.

use std::{
    collections::BTreeMap,
    task::Poll,
    time::{Duration, Instant},
};

use crate::{
    Config, Error, ErrorKind, Event, EventKind, ListenerStats, Result, Session, budget::Budget, event::Events,
};

/// How many handshakes run side by side. After that the oldest gives way.
const MAX_HANDSHAKES: usize = 2048;

/// How many authenticated connections may wait for `accept`. After that new clients are turned away.
const MAX_WAITING: u64 = 4096;

/// How long accepting pauses after a failure that making room didn't cure.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The bookkeeping of one listener.
pub struct Gate {
    config: Config,
    budget: Budget,
    /// The address of each client in its handshake, by ticket, and so by age.
    handshakes: BTreeMap<u64, String>,
    next_ticket: u64,
    events: Events,
    counts: ListenerStats,
}

/// A new client's place in the gate.
pub struct Admission {
    /// Names the handshake in later calls.
    pub ticket: u64,
    /// The session to drive on the client's socket.
    pub session: Session,
    /// The ticket of a handshake that gave way. The driver drops its socket.
    pub evicted: Option<u64>,
}

/// What became of a handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It goes on.
    Handshaking,
    /// The client is authenticated. The driver queues the connection, and calls `taken` when it hands it out.
    Accepted,
    /// It failed, and the gate has forgotten it. The driver drives the session until it is finished.
    Refused,
}

impl Gate {
    /// A gate whose sessions are made from `config`.
    pub fn new(config: Config) -> Result<Self> {
        config.options.check()?;
        let budget = Budget::new(config.options.budget(), config.options.max_message);
        let (events, counts) = Default::default();
        Ok(Self { config, budget, handshakes: BTreeMap::new(), next_ticket: 0, events, counts })
    }

    /// Takes in a client from `address`. `None` means that the driver drops the socket.
    pub fn admit(&mut self, now: Instant, address: String) -> Option<Admission> {
        let session = if self.counts.waiting >= MAX_WAITING {
            Err(Error::new(ErrorKind::WouldBlock, "too many connections wait for `accept`; call it more often"))
        } else {
            Session::for_listener(self.config.clone(), self.budget.clone(), now)
        };
        let session = session.map_err(|error| self.refuse(address.clone(), None, error)).ok()?;
        let evicted = if self.handshakes.len() >= MAX_HANDSHAKES { self.evict() } else { None };
        self.next_ticket += 1;
        self.handshakes.insert(self.next_ticket, address);
        Some(Admission { ticket: self.next_ticket, session, evicted })
    }

    /// Looks at a handshake. The driver calls this after driving the session, for as long as it gives `Handshaking`.
    pub fn update(&mut self, ticket: u64, session: &mut Session) -> Progress {
        let Some(address) = self.handshakes.get(&ticket) else { return Progress::Refused };
        let mut peer = None;
        // Whatever follows `connected` is the connection's own business.
        while let Some(event) = session.take_handshake_event() {
            peer = event.peer;
            if event.kind == EventKind::UnknownPeer {
                self.events.push(Event { address: Some(address.clone()), ..event });
            }
        }
        let Poll::Ready(outcome) = session.poll_connected() else { return Progress::Handshaking };
        let address = self.handshakes.remove(&ticket).unwrap_or_default();
        if let Err(error) = outcome {
            self.refuse(address, peer, error);
            return Progress::Refused;
        }
        self.counts.accepted += 1;
        self.counts.waiting += 1;
        Progress::Accepted
    }

    /// Notes that a queued connection was handed to the application.
    pub fn taken(&mut self) {
        self.counts.waiting = self.counts.waiting.saturating_sub(1);
    }

    /// Notes that the operating system's `accept` failed, most likely for want of file descriptors. Gives the ticket of
    /// a handshake to drop, if there is one, and how long to wait before accepting again.
    pub fn accept_failed(&mut self, error: Error) -> (Option<u64>, Duration) {
        self.counts.accept_failures += 1;
        self.events.push(Event { error: Some(error), ..Event::new(EventKind::AcceptFailed, None) });
        // The newest may be the one real client, so it stays.
        let evicted = if self.handshakes.len() > 1 { self.evict() } else { None };
        (evicted, if evicted.is_some() { Duration::ZERO } else { ACCEPT_PAUSE })
    }

    /// The oldest unread event.
    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> ListenerStats {
        ListenerStats { handshaking: self.handshakes.len() as u64, memory_used: self.budget.used(), ..self.counts }
    }

    /// Forgets every handshake and queued connection, because the listener is closing.
    pub fn close(&mut self) {
        self.handshakes.clear();
        self.counts.waiting = 0;
    }

    fn evict(&mut self) -> Option<u64> {
        let (ticket, address) = self.handshakes.pop_first()?;
        let message = "the listener was full of unfinished handshakes, and this one, the oldest, gave way";
        self.refuse(address, None, Error::new(ErrorKind::Timeout, message));
        Some(ticket)
    }

    fn refuse(&mut self, address: String, peer: Option<crate::PublicKey>, error: Error) {
        self.counts.refused += 1;
        self.counts.timed_out += u64::from(error.kind() == ErrorKind::Timeout);
        self.events.push(Event { address: Some(address), error: Some(error), ..Event::new(EventKind::Refused, peer) });
    }
}
