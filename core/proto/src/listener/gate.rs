//! A listener's decisions: how many handshakes run at once, who gives way, and what is reported.
//!
//! The driver owns the sockets and their sessions, and drives a handshake like any other connection.

#[cfg(feature = "udp")]
use std::net::{IpAddr, SocketAddr};
use std::{
    collections::BTreeMap,
    task::Poll,
    time::{Duration, Instant},
};

use crate::{
    Config, Error, ErrorKind, Event, EventKind, ListenerStats, Result, Session,
    event::Events,
    listener::{
        budget::Budget,
        registry::{Counts, Registry},
    },
};

#[cfg(feature = "udp")]
use crate::{
    Packet,
    quic::{Arrival, Port, Welcome, knock::is_knock},
};

/// How many handshakes run side by side. After that the oldest gives way.
const MAX_HANDSHAKES: usize = 2048;

/// With this many handshakes under way, a UDP client must first show that its address is real. So forged addresses
/// can never fill the listener.
#[cfg(feature = "udp")]
const BUSY: usize = 64;

/// How long accepting pauses after a failure that making room didn't cure.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The bookkeeping of one listener.
pub struct Gate {
    config: Config,
    budget: Budget,
    registry: Registry,
    /// The address of each client in its handshake, by ticket, and so by age.
    handshakes: BTreeMap<u64, String>,
    next_ticket: u64,
    events: Events,
    counts: ListenerStats,
    closed: bool,
    #[cfg(feature = "udp")]
    port: Option<Port>,
}

/// A new client's place in the gate.
pub struct Admission {
    /// Names the handshake in later calls.
    pub ticket: u64,
    /// The session to drive on the client's socket.
    pub session: Box<Session>,
    /// The ticket of a handshake that gave way. The driver drops its socket.
    pub evicted: Option<u64>,
}

/// What a packet at a UDP listener turns out to be.
#[cfg(feature = "udp")]
#[expect(clippy::large_enum_variant, reason = "the large one is the usual one, and none is kept")]
pub enum Sorted {
    /// It is for the session with this ticket, which keeps its ticket for life.
    Known(u64, Packet),
    /// It starts a connection.
    New(Admission),
    /// It gets this answer, and nothing is kept.
    Reply(Vec<u8>),
    /// It is dropped.
    Nothing,
}

/// What became of a handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It goes on.
    Handshaking,
    /// The client is authenticated. The driver queues the connection, and calls `taken` when it hands it out.
    Accepted,
    /// The client has come back to the connection with this ticket. The driver calls that session's `resume`.
    Resumes(u64),
    /// It gives no connection, and the gate has forgotten it. The driver drives the session until it is finished.
    Refused,
}

impl Gate {
    /// A gate whose sessions are made from `config`.
    pub fn new(config: Config) -> Result<Self> {
        config.options.check()?;
        config.check_for_server()?;
        let budget = Budget::new(config.options.budget(), config.options.max_message);
        let (events, counts) = Default::default();
        Ok(Self {
            registry: Registry::new(&config.options),
            config,
            budget,
            handshakes: BTreeMap::new(),
            next_ticket: 0,
            events,
            counts,
            closed: false,
            #[cfg(feature = "udp")]
            port: None,
        })
    }

    /// Takes in a client from `address`. `None` means that the driver drops the socket.
    pub fn admit(&mut self, now: Instant, address: String) -> Option<Admission> {
        if self.closed {
            return None;
        }
        let registration = self.registry.registration(self.next_ticket + 1);
        self.enter(address, Session::for_listener(self.config.clone(), self.budget.share(), registration, now))
    }

    /// Makes this the gate of a UDP port. `place` names the machine and the port: it is the same after a restart, and
    /// differs from that of any other listener with the same identity.
    #[cfg(feature = "udp")]
    pub fn open_port(&mut self, now: Instant, place: &str) -> Result<()> {
        self.config.options.datagram = true;
        self.port = Some(Port::new(&self.config, Some(place.as_bytes()), now)?);
        Ok(())
    }

    /// Sorts a packet that came `from` a client `to` one of our addresses. It goes on working after `close`, for the
    /// connections that were handed out.
    #[cfg(feature = "udp")]
    pub fn sort(&mut self, now: Instant, from: SocketAddr, to: Option<IpAddr>, bytes: &[u8]) -> Sorted {
        let welcome = match self.handshakes.len() {
            _ if self.closed => Welcome::Nobody,
            BUSY.. => Welcome::Validated,
            _ => Welcome::Everyone,
        };
        let Some(port) = &self.port else { return Sorted::Nothing };
        match port.sort(now, (from, to), bytes, welcome, self.next_ticket + 1) {
            Arrival::Known(ticket, packet) => Sorted::Known(ticket, packet),
            Arrival::New(line) => {
                let registration = self.registry.registration(self.next_ticket + 1);
                let session = Session::for_port(self.config.clone(), self.budget.share(), registration, line, now);
                self.enter(udp_address(from), session).map_or(Sorted::Nothing, Sorted::New)
            }
            // A client that is choosing among a name's addresses is no stray.
            Arrival::Reply { packet, .. } if is_knock(bytes) => Sorted::Reply(packet),
            Arrival::Reply { packet, is_retry } => {
                *(if is_retry { &mut self.counts.retries } else { &mut self.counts.packets_rejected }) += 1;
                Sorted::Reply(packet)
            }
            Arrival::Failed(packet) => {
                self.refuse(udp_address(from), None, crate::crypto::handshake::failed());
                Sorted::Reply(packet)
            }
            Arrival::Rejected => {
                self.counts.packets_rejected += 1;
                Sorted::Nothing
            }
        }
    }

    fn enter(&mut self, address: String, session: Result<Session>) -> Option<Admission> {
        let session = session.map_err(|error| self.refuse(address.clone(), None, error)).ok()?;
        let evicted = if self.handshakes.len() >= MAX_HANDSHAKES { self.evict() } else { None };
        self.next_ticket += 1;
        self.handshakes.insert(self.next_ticket, address);
        Some(Admission { ticket: self.next_ticket, session: Box::new(session), evicted })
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
        if let Some(earlier) = session.joins() {
            self.handshakes.remove(&ticket);
            self.counts.resumed += 1;
            return Progress::Resumes(earlier);
        }
        let Poll::Ready(outcome) = session.poll_connected() else { return Progress::Handshaking };
        let address = self.handshakes.remove(&ticket).unwrap_or_default();
        if let Err(error) = outcome {
            // A client that came back only to hear how its connection ended was not refused.
            if session.failure().is_some() {
                self.refuse(address, peer, error);
            }
            return Progress::Refused;
        }
        self.counts.accepted += 1;
        self.registry.add_waiting(1);
        Progress::Accepted
    }

    /// Notes that a queued connection was handed to the application.
    pub fn taken(&mut self) {
        self.registry.add_waiting(-1);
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
        let Counts { connections, absent, waiting } = self.registry.counts();
        let (handshaking, memory_used) = (self.handshakes.len() as u64, self.budget.used());
        ListenerStats { connections, absent, waiting, handshaking, memory_used, ..self.counts }
    }

    /// Forgets every handshake and queued connection, because the listener is closing.
    pub fn close(&mut self) {
        self.closed = true;
        self.handshakes.clear();
        self.registry.close();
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

/// A socket for both families gives IPv4 addresses in IPv6 form. Any other is kept whole, with its zone.
#[cfg(feature = "udp")]
pub(crate) fn udp_address(address: SocketAddr) -> String {
    match address.ip().to_canonical() {
        IpAddr::V4(ip) => format!("udp://{ip}:{}", address.port()),
        IpAddr::V6(_) => format!("udp://{address}"),
    }
}
