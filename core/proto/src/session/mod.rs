//! One end of one connection.
//!
//! This file has the state and what the application calls. Beside it: `link` takes and gives bytes, `packets` does so on
//! the datagram link, `auth` runs the handshake, `ending` closes and fails, and `timers` keeps time.

mod auth;
mod ending;
mod keys;
mod link;
#[cfg(feature = "udp")]
mod packets;
#[cfg(test)]
mod tests;
mod timers;

use std::{
    net::{IpAddr, SocketAddr},
    task::{Poll, ready},
    time::{Duration, Instant},
};

use keys::Keys;
use zeroize::Zeroizing;

use crate::{
    ChannelId, ChannelOptions, Config, Confirm, Error, ErrorKind, Event, EventKind, PublicKey, Result, Role, Stats,
    budget::Budget,
    channels::{Channels, End},
    crypto::schedule::Exporter,
    datagrams::{Datagrams, MAX_DATAGRAM},
    event::Events,
    frame::{Ending, Finish, Settings},
    handshake::{self, AwaitingReply},
    liveness::Liveness,
    queue::ByteQueue,
    quic::Quic,
    record,
};

/// How far along its life a connection is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The peer is not yet authenticated. Messages that are sent now wait.
    Handshaking,
    /// Messages flow.
    Open,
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
    exporter: Option<Exporter>,
    peer: Option<PublicKey>,
    peer_name: Option<String>,
    peer_settings: Option<Settings>,
    /// The handshake succeeded, whatever happened later.
    connected: bool,

    channels: Channels,
    datagrams: Datagrams,
    liveness: Liveness,
    events: Events,
    counts: Stats,
    /// The longest message sent before the peer's limit was known.
    longest_early: usize,

    closing: Option<ending::Closing>,
    peer_close: Option<Ending>,

    /// Present on the datagram link.
    quic: Option<Box<Quic>>,
    buffers: link::Buffers,
    output: ByteQueue,
    timers: timers::Timers,
    /// The latest time that any call has given.
    now: Instant,
}

enum Phase {
    /// On the datagram link both ends wait here while QUIC carries the hello and the reply.
    AwaitingHello,
    AwaitingReply(AwaitingReply),
    AwaitingProof,
    /// The application is deciding about the peer's key, which the policy doesn't know for this reason.
    Asking(Error),
    AwaitingAccept,
    Established,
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
        if session.is_datagram() {
            session.start_packets(Quic::alone(&session.config, Role::Client, now)?);
            return Ok(session);
        }
        let (awaiting, hello) = handshake::hello(&session.config, None)?;
        record::write_greeting(session.output.tail(), &hello);
        session.phase = Phase::AwaitingReply(awaiting);
        session.start_handshake_timer();
        Ok(session)
    }

    /// The end that answers. Its `connect_timeout` runs from the client's first byte.
    pub fn server(config: Config, now: Instant) -> Result<Self> {
        let mut session = Self::new(config, Role::Server, None, now)?;
        if session.is_datagram() {
            session.start_packets(Quic::alone(&session.config, Role::Server, now)?);
        }
        Ok(session)
    }

    /// A listener's end, whose `connect_timeout` runs from `now`.
    pub(crate) fn for_listener(config: Config, budget: Budget, now: Instant) -> Result<Self> {
        let mut session = Self::new(config, Role::Server, Some(budget), now)?;
        session.start_handshake_timer();
        Ok(session)
    }

    fn new(config: Config, role: Role, budget: Option<Budget>, now: Instant) -> Result<Self> {
        config.options.check()?;
        Ok(Self {
            role,
            phase: Phase::AwaitingHello,
            keys: None,
            exporter: None,
            peer: None,
            peer_name: None,
            peer_settings: None,
            connected: false,
            channels: Channels::new(role, budget, now),
            datagrams: Datagrams::default(),
            liveness: Liveness::new(&config, now),
            events: Events::default(),
            counts: Stats::default(),
            longest_early: 0,
            closing: None,
            peer_close: None,
            quic: None,
            buffers: link::Buffers::default(),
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
            Phase::Established if self.closing.is_some() || self.peer_close.is_some() => State::Closing,
            Phase::Established => State::Open,
            _ => State::Handshaking,
        }
    }

    /// Whether `receive` and `transmit` deal in whole packets rather than a stream.
    #[inline]
    pub fn is_datagram(&self) -> bool {
        self.config.options.datagram
    }

    /// Tells the server of a client on the datagram link that its address has changed. Otherwise it does nothing.
    pub fn rebind(&mut self) {
        if let Some(quic) = &mut self.quic {
            quic.rebind();
        }
    }

    /// Ready once the handshake has succeeded or failed.
    pub fn poll_connected(&self) -> Poll<Result<()>> {
        match &self.phase {
            _ if self.connected => Poll::Ready(Ok(())),
            Phase::Ended { error, .. } => Poll::Ready(Err(error.clone())),
            _ => Poll::Pending,
        }
    }

    /// The peer's key, once it is proved and trusted.
    pub fn peer(&self) -> Option<&PublicKey> {
        self.peer.as_ref().filter(|_| self.connected)
    }

    /// The name that the policy knows the peer by.
    pub fn peer_name(&self) -> Option<&str> {
        self.peer_name.as_deref().filter(|_| self.connected)
    }

    /// Queues a message. Pending while the channel's `send_buffer` is full.
    #[inline]
    pub fn send(&mut self, channel: ChannelId, message: &[u8]) -> Poll<Result<()>> {
        self.send_many(channel, &[message])
    }

    /// Queues all the messages or none of them.
    #[inline]
    pub fn send_many(&mut self, channel: ChannelId, messages: &[impl AsRef<[u8]>]) -> Poll<Result<()>> {
        self.send_within(channel, messages, self.config.options.send_buffer)
    }

    /// [`send_many`](Self::send_many), with `buffer` in place of `send_buffer`.
    #[inline]
    pub fn send_within(
        &mut self,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        buffer: usize,
    ) -> Poll<Result<()>> {
        let longest = messages.iter().map(|message| message.as_ref().len()).max().unwrap_or(0);
        self.check_message(longest)?;
        if self.closing.is_some() {
            return Poll::Ready(Err(ending::closed()));
        }
        ready!(self.channels.get(channel)?.outbound.send(messages, buffer))?;
        self.counts.messages_sent += messages.len() as u64;
        if !self.connected {
            self.longest_early = self.longest_early.max(longest);
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn check_message(&self, len: usize) -> Result<()> {
        let ours = self.config.options.max_message as u64;
        let limit = self.peer_settings.filter(|_| self.connected).map_or(ours, |peer| peer.max_message.min(ours));
        if len as u64 <= limit {
            return Ok(());
        }
        let whose = if limit < ours { "the peer's" } else { "our" };
        let message =
            format!("a message of {len} bytes is over {whose} max_message of {limit}; split it or raise that");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// The length of the next message, which stays where it is. `None` at a clean end.
    #[inline]
    pub fn peek(&mut self, channel: ChannelId) -> Poll<Result<Option<usize>>> {
        let inbound = &mut self.channels.get(channel)?.inbound;
        if inbound.has_message() {
            return Poll::Ready(Ok(Some(inbound.next_len())));
        }
        match inbound.wait() {
            None => Poll::Pending,
            Some(End::Finished) => Poll::Ready(Ok(None)),
            Some(End::Closing) => self.poll_peer_close().map_ok(|()| None),
            Some(End::Failed(error)) => Poll::Ready(Err(error)),
        }
    }

    /// Hands over the next message. `None` at a clean end.
    #[inline]
    pub fn recv(&mut self, channel: ChannelId) -> Poll<Result<Option<&[u8]>>> {
        if ready!(self.peek(channel))?.is_none() {
            return Poll::Ready(Ok(None));
        }
        let automatic = self.config.options.confirm == Confirm::Automatic;
        if automatic {
            self.schedule_ack();
        }
        self.counts.messages_received += 1;
        Poll::Ready(Ok(Some(self.channels.get(channel)?.inbound.take(automatic))))
    }

    /// Confirms every message that `recv` has handed over on the channel.
    pub fn confirm(&mut self, channel: ChannelId) -> Result<()> {
        self.channels.get(channel)?.inbound.confirm();
        self.schedule_ack();
        Ok(())
    }

    /// Asks the peer to confirm promptly what has been sent on the channel. Gives the mark for `poll_flush`.
    pub fn flush(&mut self, channel: ChannelId) -> Result<u64> {
        Ok(self.channels.get(channel)?.outbound.ask())
    }

    /// Ready once the messages up to `mark` are confirmed, or never can be.
    pub fn poll_flush(&mut self, channel: ChannelId, mark: u64) -> Poll<Result<()>> {
        self.channels.get(channel)?.outbound.poll_confirmed(mark)
    }

    /// The error for a flush whose time ran out.
    pub fn flush_timed_out(&mut self, channel: ChannelId) -> Error {
        let count = self.channels.get(channel).map_or(0, |channel| channel.outbound.unconfirmed());
        let message = "the time ran out; the connection is still open, and they may yet be delivered";
        Error::new(ErrorKind::Timeout, message).into_unconfirmed(count)
    }

    /// Ends our direction of the channel after what is queued. The other direction goes on.
    pub fn finish(&mut self, channel: ChannelId) -> Result<()> {
        self.channels.get(channel)?.outbound.finish(Finish::Complete);
        Ok(())
    }

    /// Ends both directions of the channel at once, dropping what is queued.
    pub fn abort(&mut self, channel: ChannelId, code: u32, reason: &str) -> Result<()> {
        let ending = Ending::by_application(code, reason)?;
        self.channels.get(channel)?.abort(Error::new(ErrorKind::Closed, "the channel was aborted at this end"), ending);
        Ok(())
    }

    /// Opens a channel, with no round trip. Pending while the limit is reached and a place is about to come free.
    pub fn open_channel(&mut self, label: &str, options: ChannelOptions) -> Poll<Result<ChannelId>> {
        self.check_open()?;
        self.channels.open(label, options, self.now)
    }

    /// The next channel that the peer opened. `None` at a clean end.
    pub fn accept_channel(&mut self) -> Poll<Result<Option<ChannelId>>> {
        match self.channels.accept() {
            Some(id) => Poll::Ready(Ok(Some(id))),
            None => self.poll_end_of_input().map_ok(|()| None),
        }
    }

    /// The label that the channel was opened with. The main channel's is empty.
    pub fn label(&mut self, channel: ChannelId) -> Result<&str> {
        Ok(&self.channels.get(channel)?.label)
    }

    /// Lets go of a channel other than the main one. What was sent still goes out, and `close` answers for it.
    pub fn release(&mut self, channel: ChannelId) {
        if channel != ChannelId::MAIN {
            self.channels.release(channel);
        }
    }

    /// [`release`](Self::release), for a channel that may have been left half way: unless it was finished or never
    /// used, the peer gets an error after the last message.
    pub fn abandon(&mut self, channel: ChannelId) {
        if let Ok(found) = self.channels.get(channel)
            && channel != ChannelId::MAIN
            && found.outbound.sent > 0
        {
            found.outbound.finish(Finish::Abandoned);
        }
        self.release(channel);
    }

    /// The most bytes in a datagram.
    pub fn max_datagram_size(&self) -> usize {
        MAX_DATAGRAM
    }

    /// Queues a datagram. If the queue is full, the oldest is dropped.
    pub fn send_datagram(&mut self, datagram: &[u8]) -> Result<()> {
        self.check_open()?;
        self.datagrams.send(datagram)
    }

    /// The next datagram. `None` at a clean end.
    pub fn recv_datagram(&mut self) -> Poll<Result<Option<Vec<u8>>>> {
        match self.datagrams.recv() {
            Some(datagram) => Poll::Ready(Ok(Some(datagram))),
            None => self.poll_end_of_input().map_ok(|()| None),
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
        let keys = self.keys.as_mut().filter(|_| self.connected).ok_or_else(not_yet)?;
        Ok(keys.rekeyer.request())
    }

    /// Ready once both directions use the keys asked for at `mark`.
    pub fn poll_rekey(&self, mark: u64) -> Poll<Result<()>> {
        self.poll_until(self.counts.key_epoch >= mark)
    }

    /// Derives a secret that only the two ends of this connection can. It doesn't change with a rekey.
    pub fn export_key(&self, label: &str, context: &[u8], length: usize) -> Result<Zeroizing<Vec<u8>>> {
        match (self.poll_connected()?, &self.exporter) {
            (Poll::Ready(()), Some(exporter)) => exporter.export(label, context, length),
            _ => Err(not_yet()),
        }
    }

    /// The oldest unread event. `None` once the connection has ended and all are read.
    pub fn next_event(&mut self) -> Poll<Option<Event>> {
        match self.events.pop() {
            None if self.state() != State::Ended => Poll::Pending,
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
            channels_open: if self.state() == State::Ended { 0 } else { self.channels.sum(|_| 1) },
            round_trip_us: self.liveness.round_trip.as_micros() as u64,
            idle_ms: now.saturating_duration_since(self.liveness.heard).as_millis() as u64,
            ..self.counts
        };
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
