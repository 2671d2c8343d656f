//! The datagram link: `quinn-proto`, with our key agreement in place of TLS.
//!
//! It gives the session one reliable stream each way, which carries the same records as the ordered link with the
//! sealing left to the packets, and unreliable datagrams. One stream means one order of frames, so closing, rekeying
//! and flow control work in the same way on both links.

mod agreement;
mod errors;
mod incoming;
mod keys;
pub mod knock;
mod path;
mod port;
mod prober;
mod resets;

use std::{
    mem,
    net::SocketAddr,
    slice,
    time::{Duration, Instant},
};

use agreement::Outcome;
use bytes::Bytes;
use errors::explain;
use incoming::Incoming;
use knock::{Finding, SizeCheck};
use path::{NUDGE, Nudger, Probation, Stutter};
use port::ONLY_PEER;
pub use port::Packet;
pub(crate) use port::{Arrival, DATAGRAM_BUFFER, Line, Port, Welcome};
use prober::Prober;
use quinn_proto::{Dir, Event, StreamEvent, StreamId};

use crate::{
    Config, Error, Result, Role, Route, Stats,
    codec::{frame::FIRST_OPTIONAL, queue::ByteQueue, wire::Put},
    crypto::{
        challenge::Challenge,
        handshake::{self, Agreed},
        keyring::Keyring,
    },
    earliest,
};

/// The largest packet that probing can find.
const LARGEST_MTU: usize = 1452;

/// The last packet gets no acknowledgement, so it is sent a few times.
const FAREWELLS: u8 = 3;

/// What the link has for its session.
pub(crate) enum News {
    Agreed(Agreed, Keyring),
    Stream(Bytes),
    Datagram(Bytes),
    Roamed(SocketAddr),
    /// The peer has hung up, or the link has failed with this error.
    Ended(Option<Error>),
    /// The peer has all of our finished stream.
    Delivered,
}

pub(crate) struct Quic {
    role: Role,
    /// The port of a session that has one to itself.
    own_port: Option<Port>,
    live: Option<Live>,
    hung_up: bool,
    /// The next packet to send, or several of one size, and how many times.
    packet: Vec<u8>,
    copies: u8,
    pub route: Route,
    /// How many packets the driver can send in one call.
    pub batch: usize,
    /// Packets that belonged to no connection.
    strays: u64,
    /// The last of the versions that a server has said that it speaks.
    other_version: Option<u32>,
    last_stats: Stats,
}

struct Live {
    line: Box<Line>,
    outcome: Outcome,
    ring: Option<Keyring>,
    ours: Option<StreamId>,
    theirs: Incoming,
    probation: Probation,
    /// The peer's address when packets were last asked for.
    polled_for: SocketAddr,
    roamed: Option<SocketAddr>,
    nudger: Nudger,
    /// When `quinn-proto`'s next timer runs.
    timeout: Option<Instant>,
    prober: Option<Prober>,
    size_check: Option<SizeCheck>,
    stutter: Stutter,
}

impl Quic {
    /// A session that has a port, or some other carrier of packets, to itself.
    pub fn alone(config: &Config, role: Role, now: Instant) -> Result<Self> {
        let place = config.entropy.secret::<32>()?;
        let port = Port::new(config, (role == Role::Server).then_some(&*place), now)?;
        let line = (role == Role::Client).then(|| port.connect(config, now)).transpose()?;
        let size_check = Some(SizeCheck::new(now, config.options.connect_timeout));
        let live = line.map(|line| Live { size_check, ..Live::new(line) });
        Ok(Self { own_port: Some(port), ..Self::new(role, live) })
    }

    /// One of a listener's sessions.
    pub fn accepted(line: Box<Line>) -> Self {
        Self::new(Role::Server, Some(Live::new(line)))
    }

    fn new(role: Role, live: Option<Live>) -> Self {
        let route = Route { to: ONLY_PEER, from: None, segment: None };
        let (packet, last_stats) = Default::default();
        Self {
            role,
            own_port: None,
            live,
            hung_up: false,
            packet,
            copies: 0,
            route,
            batch: 1,
            strays: 0,
            other_version: None,
            last_stats,
        }
    }

    pub fn is_live(&self) -> bool {
        self.live.is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.live.is_none() && self.copies == 0
    }

    /// Takes a packet from a port of its own.
    pub fn receive(&mut self, now: Instant, bytes: &[u8]) {
        let Some(port) = self.own_port.as_ref().filter(|_| !self.hung_up) else { return };
        self.other_version = knock::offered_version(bytes).or(self.other_version);
        if let Some(live) = &mut self.live {
            live.check_size(now, bytes);
        }
        let welcome = if self.live.is_none() { Welcome::Everyone } else { Welcome::Nobody };
        match port.sort(now, (ONLY_PEER, None), bytes, welcome, 0) {
            Arrival::Known(_, packet) => self.deliver(packet),
            Arrival::New(line) => self.live = Some(Live::new(line)),
            Arrival::Reply { packet, .. } | Arrival::Failed(packet) if self.live.is_none() => {
                (self.packet, self.copies) = (packet, 1);
            }
            _ => self.strays += 1,
        }
    }

    pub fn deliver(&mut self, Packet { event, line, from, len }: Packet) {
        let Some(live) = self.live.as_mut().filter(|live| live.line.number == line) else { return };
        let connection = &mut live.line.connection;
        if live.probation.is_validated(from) {
            return connection.handle_event(event);
        }
        let was_handshaking = connection.is_handshaking();
        connection.handle_event(event);
        if connection.remote_address() == from {
            let is_new = live.probation.receive(from, len);
            let shook_hands = was_handshaking && !connection.is_handshaking() && !connection.is_closed();
            let answered = |challenge: &mut Option<Challenge>| {
                challenge.take_if(|_| is_new);
                challenge.get_or_insert_default();
                challenge.take_if(|challenge| challenge.answered).is_some()
            };
            if shook_hands || live.ring.as_ref().is_some_and(|ring| ring.with_challenge(answered)) {
                live.roamed = live.probation.validated.replace(from).map(|_| from);
            }
        }
    }

    /// The next thing that has happened. The stream's bytes always come before its end.
    pub fn poll(&mut self) -> Option<News> {
        let live = self.live.as_mut()?;
        live.line.sync();
        if live.ours.is_some()
            && let Some(news) = live.read()
        {
            return Some(news);
        }
        while let Some(event) = live.line.connection.poll() {
            match event {
                Event::Connected => return Some(live.connect().unwrap_or_else(|error| News::Ended(Some(error)))),
                Event::Stream(StreamEvent::Finished { .. }) => return Some(News::Delivered),
                Event::ConnectionLost { reason } => {
                    let error = live.outcome.take().and_then(Result::err);
                    return Some(News::Ended(
                        error.or_else(|| explain(&reason, live.ours.is_some(), self.other_version)),
                    ));
                }
                _ => {}
            }
        }
        live.note_timeout();
        live.size_check.as_ref()?.failure().map(|error| News::Ended(Some(error)))
    }

    /// Moves to our stream as much of `output` as fits. Little more than the path can carry in two round trips is ever
    /// queued here, where an urgent message could not overtake it.
    pub fn write(&mut self, now: Instant, output: &mut ByteQueue) {
        let Some(Live { line, ours: Some(stream), nudger, .. }) = &mut self.live else { return };
        let connection = &mut line.connection;
        let (window, len) = (connection.congestion_state().window() * 2, output.len());
        output.hand_over(|bytes| {
            // Once any of it fits, the rest goes too.
            for window in [window, window + len as u64] {
                connection.set_send_window(window);
                if connection.send_stream(*stream).write_chunks(slice::from_mut(bytes)).is_err() || bytes.is_empty() {
                    break;
                }
            }
        });
        if output.len() < len && self.role == Role::Client {
            nudger.wrote(now, || acknowledgements(connection));
        }
    }

    /// How much is best written at once: for each packet, `quinn-proto` goes through all the writes that are in flight.
    pub fn piece(&self) -> usize {
        self.live
            .as_ref()
            .map_or(0, |live| (live.line.connection.congestion_state().window() / 8).min(128 << 10) as usize)
    }

    pub fn has_room_for_datagram(&mut self) -> bool {
        self.live.as_mut().is_some_and(|live| live.line.connection.datagrams().send_buffer_space() >= LARGEST_MTU)
    }

    pub fn send_datagram(&mut self, frame: Vec<u8>) {
        if let Some(live) = &mut self.live {
            let _ = live.line.connection.datagrams().send(frame.into(), false);
        }
    }

    /// Lets the peer have `credit` bytes on their way. What arrives out of order is buffered up to that.
    pub fn allow(&mut self, credit: u64) {
        if let Some(live) = &mut self.live {
            live.theirs.allow(&mut live.line.connection, credit);
        }
    }

    /// Ends our stream, and gives whether there is one whose delivery can be waited for.
    pub fn finish(&mut self) -> bool {
        let Some(Live { line, ours: Some(stream), .. }) = &mut self.live else { return false };
        let _ = line.connection.send_stream(*stream).finish();
        true
    }

    /// The listener's session with this ticket has taken the connection over.
    pub fn retag(&mut self, ticket: u64) {
        self.live.iter().for_each(|live| live.line.retag(ticket));
    }

    /// Our address has changed, or may have.
    pub fn rebind(&mut self) {
        if let Some(live) = self.live.as_mut().filter(|live| self.role == Role::Client && live.ours.is_some()) {
            live.line.connection.local_address_changed();
            self.nudge();
        }
    }

    /// Drops the connection, leaving one last packet to send.
    pub fn hang_up(&mut self, now: Instant) {
        self.hung_up = true;
        self.last_stats = self.stats(Stats::default());
        if let Some(live) = &mut self.live {
            let copies = if live.probation.is_validated(live.line.connection.remote_address()) { FAREWELLS } else { 1 };
            live.line.connection.close(now, 0u8.into(), Bytes::new());
            self.copies = 0;
            if !self.transmit(now).is_empty() {
                self.copies = copies;
            }
        }
        self.live = None;
    }

    /// Drops the connection when nothing more can be sent.
    pub fn cut(&mut self, now: Instant) {
        self.hang_up(now);
        self.copies = 0;
    }

    pub fn has_packet(&self) -> bool {
        self.copies > 0
    }

    pub fn transmit(&mut self, now: Instant) -> &[u8] {
        while self.copies == 0 {
            self.packet.clear();
            let Some(live) = &mut self.live else { break };
            live.polled_for = live.line.connection.remote_address();
            let batch = if live.probation.is_validated(live.polled_for) { self.batch } else { 1 };
            let next = live.line.connection.poll_transmit(now, batch, &mut self.packet);
            live.note_timeout();
            let Live { line, probation, stutter, ring, size_check, .. } = live;
            let Some(next) = next else {
                self.packet.clear();
                if size_check.as_mut().is_some_and(|check| mem::take(&mut check.knock_is_due)) {
                    self.packet.extend(knock::SMALL);
                    (self.route.segment, self.copies) = (None, 1);
                }
                break;
            };
            if probation.allows(next.destination, next.size) {
                probation.send(next.destination, next.size);
                if let Some(ring) = ring.as_ref().filter(|_| !probation.is_validated(next.destination)) {
                    ring.with_challenge(|challenge| challenge.iter_mut().for_each(Challenge::on_send));
                }
                self.route = Route { to: next.destination, from: next.src_ip, segment: next.segment_size };
                let may_repeat = next.segment_size.is_none() && probation.is_validated(next.destination);
                self.copies = 1 + u8::from(may_repeat && stutter.repeats(&line.connection));
            }
        }
        &self.packet
    }

    /// Notes that the packet has gone, and gives its length.
    pub fn transmitted(&mut self) -> usize {
        let len = if self.copies > 0 { self.packet.len() } else { 0 };
        self.copies = self.copies.saturating_sub(1);
        len
    }

    pub fn deadline(&self) -> Option<Instant> {
        let Live { timeout, nudger, prober, size_check, .. } = self.live.as_ref()?;
        let (probe, knock) = (prober.as_ref().map(|prober| prober.deadline), size_check.as_ref());
        earliest([*timeout, nudger.deadline(), probe, knock.and_then(SizeCheck::deadline)])
    }

    pub fn tick(&mut self, now: Instant) {
        let Some(live) = &mut self.live else { return };
        live.run_timers(now);
        if let Some(check) = &mut live.size_check {
            check.tick(now);
        }
        if live.nudger.tick(now, acknowledgements(&live.line.connection)) {
            self.nudge();
        }
    }

    pub fn trim(&mut self) {
        if self.copies == 0 {
            self.packet = Vec::new();
        }
    }

    /// `stats`, with the link's own counters filled in.
    pub fn stats(&self, stats: Stats) -> Stats {
        let Some(live) = &self.live else {
            let Stats { packets_sent, packets_lost, bytes_retransmitted, packets_rejected, round_trip_us, .. } =
                self.last_stats;
            return Stats { packets_sent, packets_lost, bytes_retransmitted, packets_rejected, round_trip_us, ..stats };
        };
        let path = live.line.connection.stats().path;
        Stats {
            packets_sent: path.sent_packets,
            packets_lost: path.lost_packets,
            bytes_retransmitted: path.lost_bytes,
            packets_rejected: self.strays + live.ring.as_ref().map_or(0, Keyring::rejected),
            congestion_window: path.cwnd,
            round_trip_us: path.rtt.as_micros() as u64,
            ..stats
        }
    }

    fn nudge(&mut self) {
        let mut padding = Vec::new();
        padding.put_tagged(FIRST_OPTIONAL, |body| body.extend([0; NUDGE]));
        self.send_datagram(padding);
    }
}

impl Live {
    fn new(line: Box<Line>) -> Self {
        let outcome = line.connection.crypto_session().handshake_data().and_then(|data| data.downcast().ok());
        let polled_for = line.connection.remote_address();
        let probation = Probation::new(polled_for, line.unvalidated);
        let (outcome, nudger) = (outcome.map_or_else(Outcome::default, |outcome| *outcome), Nudger::default());
        Self {
            line,
            outcome,
            ring: None,
            ours: None,
            theirs: Incoming::new(),
            probation,
            polled_for,
            roamed: None,
            nudger,
            timeout: None,
            prober: None,
            size_check: None,
            stutter: Stutter::default(),
        }
    }

    fn check_size(&mut self, now: Instant, packet: &[u8]) {
        match self.size_check.as_mut().map(|check| check.receive(packet)) {
            Some(Finding::WideEnough) => self.size_check = None,
            Some(Finding::FirstAnswer) => self.prober = Some(Prober::at_once(&self.line.connection, now)),
            Some(Finding::Nothing) | None => {}
        }
    }

    fn note_timeout(&mut self) {
        self.timeout = self.line.connection.poll_timeout();
        if self.timeout.is_none() {
            self.prober = None;
        }
    }

    fn run_timers(&mut self, now: Instant) {
        let connection = &mut self.line.connection;
        let probe_is_due = self.prober.as_mut().is_some_and(|prober| prober.tick(connection, now));
        // When the path changes, `quinn-proto` leaves the old one's loss timer running until it next sends, and trips a
        // debug assertion if that fires. So something is always sent first.
        if connection.remote_address() == self.polled_for {
            // A timer is not run early while the path is being validated, since it may be the one that gives up.
            let run_early = probe_is_due && self.probation.is_validated(self.polled_for);
            let due = self.timeout.filter(|&timeout| timeout <= now || run_early);
            if due.is_some() {
                self.stutter.timer_ran(connection, now);
                self.prober.get_or_insert_with(|| Prober::new(connection, now));
            }
            connection.handle_timeout(due.map_or(now, |due| due.max(now)));
        }
        if connection.remote_address() != self.polled_for {
            connection.ping();
        }
    }

    fn connect(&mut self) -> Result<News> {
        self.size_check = None;
        let (agreed, ring) = self.outcome.take().ok_or_else(handshake::failed)??;
        self.ours = Some(self.line.connection.streams().open(Dir::Uni).ok_or_else(handshake::failed)?);
        Ok(News::Agreed(agreed, self.ring.insert(ring).clone()))
    }

    fn read(&mut self) -> Option<News> {
        let connection = &mut self.line.connection;
        if let Some(address) = self.roamed.take() {
            return Some(News::Roamed(address));
        }
        // Before the handshake's end the session drops datagrams, so the stream, which may hold that end, goes first.
        self.theirs.read(connection).or_else(|| connection.datagrams().recv().map(News::Datagram))
    }
}

fn acknowledgements(connection: &quinn_proto::Connection) -> (Duration, u64) {
    (connection.rtt(), connection.stats().frame_rx.acks)
}
