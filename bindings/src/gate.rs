//! A listener's decisions, for an event loop that owns the sockets.

use std::{sync::Mutex, time::Duration};

use hushwire::internal::{self, Config, Process, now, panicked};

use crate::{Error, ErrorKind, Event, Identity, ListenerStats, Options, Progress, Result, Session, Trust, guard};

/// Caps and reports a listener's handshakes, and holds its `memory_budget`.
pub struct Gate {
    gate: Mutex<internal::Gate>,
    process: Process,
}

/// A new client's place in the gate.
pub struct Admission {
    /// Names the handshake in later calls.
    pub ticket: u64,
    /// The session to drive on the client's socket.
    pub session: Session,
    /// The ticket of a handshake that gave way. The driver calls `receive_end` on it and drops its socket.
    pub evicted: Option<u64>,
}

impl From<internal::Admission> for Admission {
    fn from(internal::Admission { ticket, session, evicted }: internal::Admission) -> Self {
        Self { ticket, session: Session::new(*session), evicted }
    }
}

/// What a packet at a UDP listener turns out to be.
#[cfg(feature = "udp")]
#[expect(clippy::large_enum_variant, reason = "the large one is the usual one, and none is kept")]
pub enum Sorted {
    /// It is for the session with this ticket, which keeps its ticket for life.
    Known(u64, Packet),
    /// It starts a connection, and the session has already taken it.
    New(Admission),
    /// The driver sends this back, and keeps nothing. The gate may have a new event.
    Reply(Vec<u8>),
    /// It is dropped.
    Nothing,
}

/// A packet for one of a gate's sessions.
#[cfg(feature = "udp")]
pub struct Packet(internal::Packet);

#[cfg(feature = "udp")]
impl Packet {
    /// Gives it to its session, in place of `receive`.
    pub fn deliver(self, session: &Session) -> Result<()> {
        session.drive(|session| session.deliver(now(), [self.0]))
    }
}

impl Gate {
    /// A gate for a listener with these settings.
    pub fn new(identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        let gate = guard(|| {
            let config = options.config(Some(identity), trust)?;
            internal::Gate::new(Config { options: config.options.datagram(false), driven: true, ..config })
        })?;
        Ok(Self { gate: Mutex::new(gate), process: Process::current() })
    }

    /// Takes in a client that came from the URL `address`. `None` means that the driver drops the socket.
    pub fn admit(&self, address: &str) -> Result<Option<Admission>> {
        self.with(|gate| gate.admit(now(), address.to_owned()).map(Admission::from))
    }

    /// Makes this the gate of the UDP socket that is bound at `address`, with its real port.
    #[cfg(feature = "udp")]
    pub fn open_port(&self, address: &crate::Address) -> Result<()> {
        self.with(|gate| gate.open_port(now(), &internal::place(address)))?
    }

    /// Sorts a packet that came to the UDP socket. It goes on working after `close`, and the driver keeps the socket
    /// open until the connections that were handed out have finished.
    #[cfg(feature = "udp")]
    pub fn sort(&self, from: std::net::SocketAddr, packet: &[u8]) -> Result<Sorted> {
        self.with(|gate| match gate.sort(now(), from, None, packet) {
            internal::Sorted::Known(ticket, packet) => Sorted::Known(ticket, Packet(packet)),
            internal::Sorted::New(admission) => Sorted::New(admission.into()),
            internal::Sorted::Reply(reply) => Sorted::Reply(reply),
            internal::Sorted::Nothing => Sorted::Nothing,
        })
    }

    /// Looks at a handshake. Call it each time the session has been driven, after taking its `outgoing` bytes and
    /// before writing them, for as long as it gives `Handshaking`.
    pub fn update(&self, ticket: u64, session: &Session) -> Result<Progress> {
        session.drive(|session| self.with(|gate| gate.update(ticket, session)))?
    }

    /// Notes that an accepted connection was handed to the application.
    pub fn taken(&self) -> Result<()> {
        self.with(internal::Gate::taken)
    }

    /// Notes that the operating system's `accept` failed. Gives the ticket of a handshake to drop, if there is one, and
    /// how long to wait before accepting again.
    pub fn accept_failed(&self, message: &str) -> Result<(Option<u64>, Duration)> {
        self.with(|gate| gate.accept_failed(Error::new(ErrorKind::Io, message)))
    }

    /// The oldest unread event, if there is one.
    pub fn next_event(&self) -> Result<Option<Event>> {
        self.with(internal::Gate::next_event)
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<ListenerStats> {
        self.with(|gate| gate.stats())
    }

    /// Forgets every handshake and waiting connection. The driver drops the first and calls `start_leave` on the
    /// second.
    pub fn close(&self) -> Result<()> {
        self.with(internal::Gate::close)
    }

    fn with<T>(&self, call: impl FnOnce(&mut internal::Gate) -> T) -> Result<T> {
        self.process.check()?;
        guard(|| Ok(call(&mut *self.gate.lock().map_err(|_| panicked())?)))
    }
}
