//! One end of one connection.
//!
//! This file has the state and the calls that concern the whole connection. Beside it: `messages` has the calls on
//! channels, `records` takes and gives bytes, `packets` does so on the datagram link, `auth` runs the handshake,
//! `notes` lets the two policies talk, `trust` holds the peer to ours and `access` its data, `leases` lends keys,
//! `reconnect` outlives a link, `redial` says what a client outlives, `ending` closes and fails, `receipt` sees the last
//! confirmations home, `stored` carries an outbox's messages, and `timers` keeps time.

mod access;
mod auth;
pub(crate) mod backoff;
mod datagrams;
mod ending;
mod keys;
mod leases;
pub(crate) mod liveness;
mod messages;
pub(crate) mod meter;
mod notes;
#[cfg(feature = "udp")]
mod packets;
mod receipt;
mod reconnect;
mod records;
mod redial;
mod stored;
#[cfg(any(test, feature = "fuzzing"))]
#[cfg_attr(not(test), allow(unused, reason = "the fuzz targets use only part"))]
pub(crate) mod tests;
mod timers;
mod trust;

use std::{
    net::{IpAddr, SocketAddr},
    task::Poll,
    time::{Duration, Instant},
};

use keys::Keys;
pub use leases::Lease;
pub use reconnect::Order;
use reconnect::Resumption;
pub use stored::{Backlog, LinkView, Notice, Pushed};
use zeroize::Zeroizing;

use crate::{
    Config, Error, ErrorKind, Event, EventKind, Flow, PublicKey, Result, Role, Stats,
    channels::Channels,
    codec::{
        frame::{Ending, Resume},
        queue::ByteQueue,
    },
    crypto::{handshake::AwaitingReply, schedule::Exporter},
    event::Events,
    listener::{
        budget::Budget,
        registry::{Name, Registration},
    },
    quic::Quic,
    session::{
        datagrams::{Datagrams, MAX_DATAGRAM},
        liveness::Liveness,
        meter::Meter,
    },
};

/// How far along its life a connection is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The peer is not yet authenticated. Messages that are sent now wait.
    Handshaking,
    /// Messages flow.
    Open,
    /// With `reconnect`, there is no link just now. Messages that are sent wait for the next.
    Reconnecting,
    /// One end has closed, and the last messages are being delivered.
    Closing,
    /// Nothing more will be exchanged. Messages that had come can still be taken.
    Ended,
}

impl State {
    /// The state's name, such as `handshaking`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Handshaking => "handshaking",
            Self::Open => "open",
            Self::Reconnecting => "reconnecting",
            Self::Closing => "closing",
            Self::Ended => "ended",
        }
    }
}

/// One end of one connection, with no I/O.
///
/// A driver gives it the link's bytes with [`receive`](Self::receive), writes what [`transmit`](Self::transmit) gives
/// after every call of any kind, calls [`tick`](Self::tick) at [`deadline`](Self::deadline), and drops the link once
/// [`is_finished`](Self::is_finished). A call that gives `Poll::Pending` changes nothing that matters and is made
/// again after the next `receive`, `transmit` or `tick`. Any order of calls is safe.
pub struct Session {
    config: Config,
    role: Role,
    phase: Phase,
    /// Present from key agreement until the end.
    keys: Option<Keys>,
    candidate: auth::Candidate,
    /// Present once a handshake has succeeded, whatever happened later.
    peer: Option<Peer>,
    /// Present while the connection can outlive its link.
    resumption: Option<Box<Resumption>>,
    /// Present for a listener's session until the end, and for a stranger's until its link has gone.
    registration: Option<Registration>,
    /// Present for a client that has an outbox.
    stored: Option<Box<stored::Stored>>,

    channels: Channels,
    denied_flows: access::DeniedFlows,
    /// It goes when the exporter does, and no sooner, or a key would be leased twice.
    leases: Option<Box<leases::Leases>>,
    datagrams: Datagrams,
    liveness: Liveness,
    events: Events,
    counts: Stats,
    meter: Meter,
    /// The highest epoch that `rekey` has promised.
    rekey_mark: u64,

    closing: Option<ending::Closing>,
    peer_close: Option<Ending>,
    /// The peer's close has come on this link.
    heard_close: bool,

    /// Present on the datagram link.
    quic: Option<Box<Quic>>,
    buffers: records::Buffers,
    output: ByteQueue,
    timers: timers::Timers,
    /// The latest time that any call has given.
    now: Instant,
}

struct Peer {
    key: PublicKey,
    name: Option<String>,
    /// It is a client with an outbox.
    has_outbox: bool,
    max_message: u64,
    exporter: Exporter,
    /// Its halves start the ids of the client's messages and of the server's.
    conversation: Name,
    /// The hash of the handshake in which this server first accepted the client.
    acceptance: [u8; 32],
    /// It has lost our trust, and this client is looking for another server.
    is_disowned: bool,
}

enum Phase {
    /// On the datagram link both ends wait here while QUIC carries the hello and the reply.
    AwaitingHello,
    AwaitingReply(AwaitingReply),
    AwaitingProof,
    /// The peer's key is proved, and the negotiator has yet to finish.
    Vetting,
    /// The application is deciding about the peer's key, which the policy doesn't know for this reason.
    Asking(Error),
    AwaitingAccept,
    /// A server has given a reconnecting client this answer.
    AwaitingReady(Resume),
    /// The client is that of the listener's session with this ticket, which will take over the link.
    Joining(u64),
    Established,
    /// There is no link. At `until` a client dials again, and a server stops waiting.
    Away {
        until: Instant,
    },
    /// The error says why nothing more can be done, and `clean` that nothing went wrong.
    Ended {
        error: Error,
        clean: bool,
    },
}

/// Where a packet goes.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// The peer's address.
    pub to: SocketAddr,
    /// The address of ours that the peer has been sending to, if that is known.
    pub from: Option<IpAddr>,
    /// If there are several packets, the size of each but the last.
    pub segment: Option<usize>,
}

impl Session {
    /// The end that speaks first. Its `connect_timeout` runs from `now`.
    pub fn client(config: Config, now: Instant) -> Result<Self> {
        let mut session = Self::new(config, Role::Client, None, now)?;
        session.resumption = Resumption::for_client(&session.config)?;
        if session.is_resumable() {
            session.channels.make_resumable();
        }
        session.say_hello().map(|()| session)
    }

    /// The end that answers. Its `connect_timeout` runs from the client's first byte.
    pub fn server(config: Config, now: Instant) -> Result<Self> {
        config.check_for_server()?;
        let mut session = Self::new(config, Role::Server, None, now)?;
        if session.is_datagram() {
            session.start_packets(Quic::alone(&session.config, Role::Server, now)?);
        }
        Ok(session)
    }

    /// A listener's end, whose `connect_timeout` runs from `now`.
    pub(crate) fn for_listener(
        config: Config,
        budget: Budget,
        registration: Registration,
        now: Instant,
    ) -> Result<Self> {
        let mut session = Self::new(config, Role::Server, Some(budget), now)?;
        session.registration = Some(registration);
        session.start_handshake_timer();
        Ok(session)
    }

    fn new(config: Config, role: Role, budget: Option<Budget>, now: Instant) -> Result<Self> {
        config.options.check()?;
        Ok(Self {
            role,
            phase: Phase::AwaitingHello,
            keys: None,
            candidate: Default::default(),
            peer: None,
            resumption: None,
            registration: None,
            stored: None,
            channels: Channels::new(role, budget, now),
            denied_flows: access::DeniedFlows::default(),
            leases: None,
            datagrams: Datagrams::default(),
            liveness: Liveness::new(&config, now),
            events: Events::default(),
            counts: Stats::default(),
            meter: Meter::new(now),
            rekey_mark: 0,
            closing: None,
            peer_close: None,
            heard_close: false,
            quic: None,
            buffers: records::Buffers::default(),
            output: ByteQueue::default(),
            timers: timers::Timers::default(),
            now,
            config,
        })
    }

    /// How far along its life the connection is.
    pub fn state(&self) -> State {
        match self.phase {
            Phase::Ended { .. } => State::Ended,
            _ if self.peer.is_none() && !self.has_had_trouble() => State::Handshaking,
            _ if self.closing.is_some() || self.peer_close.is_some() => State::Closing,
            Phase::Established => State::Open,
            _ => State::Reconnecting,
        }
    }

    /// Whether `receive` and `transmit` deal in whole packets rather than a stream.
    #[inline]
    pub fn is_datagram(&self) -> bool {
        self.config.options.datagram
    }

    /// Notes that a client's network has changed. On the datagram link the server is told, and a reconnecting client
    /// that has no link dials without waiting out its back-off.
    pub fn rebind(&mut self) {
        self.dial_soon();
        if let Some(quic) = &mut self.quic {
            quic.rebind();
        }
    }

    /// Ready once the first handshake has succeeded or failed. It is no failure if there will be another, and
    /// an outbox needs none.
    pub fn poll_connected(&self) -> Poll<Result<()>> {
        match &self.phase {
            _ if self.peer.is_some() => Poll::Ready(Ok(())),
            Phase::Ended { error, .. } => Poll::Ready(Err(error.clone())),
            _ if self.has_had_trouble() || self.stored.is_some() => Poll::Ready(Ok(())),
            _ => Poll::Pending,
        }
    }

    /// The peer's key, once it is proved and trusted.
    pub fn peer(&self) -> Option<&PublicKey> {
        self.peer.as_ref().map(|peer| &peer.key)
    }

    /// The name that the policy knows the peer by.
    pub fn peer_name(&self) -> Option<&str> {
        self.peer.as_ref()?.name.as_deref()
    }

    /// The most bytes in a datagram.
    pub fn max_datagram_size(&self) -> usize {
        MAX_DATAGRAM
    }

    /// Queues a datagram. If the queue is full, the oldest is dropped.
    pub fn send_datagram(&mut self, datagram: &[u8]) -> Result<()> {
        self.check_open()?;
        self.check_main(Flow::Out)?;
        self.datagrams.send(datagram)
    }

    /// The next datagram. `None` at a clean end.
    pub fn recv_datagram(&mut self) -> Poll<Result<Option<Vec<u8>>>> {
        if self.has_ended() && self.datagrams.has_input() {
            self.recheck_leftovers();
        }
        match self.datagrams.recv() {
            Some(datagram) => Poll::Ready(Ok(Some(datagram))),
            None => self.unless_barred(self.poll_end_of_input()).map_ok(|()| None),
        }
    }

    /// Sends a ping. Gives the mark for `poll_ping`.
    pub fn ping(&mut self) -> Result<u64> {
        self.check_open()?;
        Ok(self.liveness.ping())
    }

    /// Ready with the round-trip time once the ping at `mark` is answered.
    pub fn poll_ping(&self, mark: u64) -> Poll<Result<Duration>> {
        self.poll_until(self.liveness.is_answered(mark)).map_ok(|()| self.liveness.round_trip)
    }

    /// Replaces the traffic keys. Gives the mark for `poll_rekey`.
    pub fn rekey(&mut self) -> Result<u64> {
        self.check_open()?;
        self.peer.as_ref().ok_or_else(not_yet)?;
        let mark = match (&mut self.keys, &self.phase) {
            (Some(keys), Phase::Established) => keys.first_epoch + keys.rekeyer.request(),
            // The next link has new keys.
            _ => self.counts.key_epoch + 1,
        };
        self.rekey_mark = self.rekey_mark.max(mark);
        Ok(mark)
    }

    /// Ready once both directions use the keys asked for at `mark`.
    pub fn poll_rekey(&self, mark: u64) -> Poll<Result<()>> {
        self.poll_until(self.counts.key_epoch >= mark)
    }

    /// Derives a secret that only the two ends of this connection can. It changes only if the peer restarts.
    pub fn export_key(&self, label: &str, context: &[u8], length: usize) -> Result<Zeroizing<Vec<u8>>> {
        match (self.poll_connected()?, &self.peer) {
            (Poll::Ready(()), Some(peer)) => {
                // Two ends that may say anything to each other on the main channel could share any key there.
                self.check_access_both_ways(access::MAIN).or_else(|_| self.check_access_both_ways(label))?;
                peer.exporter.export(label, context, length)
            }
            _ => Err(not_yet()),
        }
    }

    /// The oldest unread event. `None` once the connection has ended and all are read.
    pub fn next_event(&mut self) -> Poll<Option<Event>> {
        match self.events.pop() {
            None if self.state() != State::Ended || self.poll_outbox_closed().is_pending() => Poll::Pending,
            event => Poll::Ready(event),
        }
    }

    /// The oldest unread event, if it is from before the handshake succeeded.
    pub(crate) fn take_handshake_event(&mut self) -> Option<Event> {
        self.events.pop_if(|event| event.kind != EventKind::Connected)
    }

    /// A snapshot of the counters.
    pub fn stats(&self, now: Instant) -> Stats {
        let stats = Stats {
            messages_unconfirmed: self.channels.owed(),
            bytes_queued: self.queued(),
            datagrams_sent: self.datagrams.sent,
            datagrams_received: self.datagrams.received,
            datagrams_dropped: self.datagrams.dropped,
            channels_open: if self.state() == State::Ended { 0 } else { self.channels.count_open() },
            round_trip_us: self.liveness.round_trip.as_micros() as u64,
            idle_ms: now.saturating_duration_since(self.liveness.heard).as_millis() as u64,
            ..self.counts
        };
        let stats = self.with_outbox_stats(stats);
        match &self.quic {
            Some(quic) => quic.stats(stats),
            None => stats,
        }
    }

    /// The bytes that `send` accepted and that have not been sealed yet.
    #[inline]
    pub fn queued(&self) -> u64 {
        self.channels.sum(|channel| channel.outbound.queued() as u64)
    }

    fn has_had_trouble(&self) -> bool {
        self.resumption.as_ref().is_some_and(|resumption| resumption.trouble.is_some())
    }

    /// Whether there is a link whose bytes mean anything.
    #[inline]
    fn has_link(&self) -> bool {
        !matches!(self.phase, Phase::Away { .. } | Phase::Ended { .. })
    }

    #[inline]
    fn has_ended(&self) -> bool {
        matches!(self.phase, Phase::Ended { .. })
    }

    #[inline]
    fn is_established(&self) -> bool {
        matches!(self.phase, Phase::Established)
    }

    fn poll_until(&self, done: bool) -> Poll<Result<()>> {
        match &self.phase {
            _ if done => Poll::Ready(Ok(())),
            Phase::Ended { error, .. } => Poll::Ready(Err(error.clone())),
            _ => Poll::Pending,
        }
    }
}

fn not_yet() -> Error {
    Error::new(ErrorKind::WouldBlock, "the handshake has not finished; wait for the `connected` event")
}
