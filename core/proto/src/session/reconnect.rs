//! Outliving a link. A client dials again, and a listener's session waits for it to come back.

use std::{
    mem,
    time::{Duration, Instant},
};

use super::{Phase, Session, State};
use crate::{
    Config, Error, ErrorKind, Event, EventKind, Result, Role, backoff,
    frame::{Ending, Frame, Resume, Room, Token},
};

/// A link that lasts this long counts as a success even if it carries nothing.
const SOUND_LINK: Duration = Duration::from_secs(5);

/// What a driver must do with its socket, beside moving bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Drop the socket, or the attempt to open one. Nothing more from it may reach the session.
    HangUp,
    /// Hang up, look the address up again, and open a new socket.
    Dial,
}

/// The state of a connection that can outlive its link.
#[derive(Default)]
pub(super) struct Resumption {
    /// What a client presents. A server keeps its token here.
    pub claim: Resume,
    order: Option<Order>,
    /// Links in a row that were lost with nothing to show.
    failures: u32,
    /// When this link was made, and the progress until then. A resumed link has shown enough already.
    began: Option<(Instant, Option<u64>)>,
    /// The latest reason for having no link.
    pub trouble: Option<Error>,
    /// The server is going away and has said so with this error, and whether we have answered.
    pub leaving: Option<(Error, bool)>,
    /// The server has asked not to be dialled before this.
    invited: Option<Instant>,
    /// The server has nothing left but its last words, so dialling again would bring only those.
    pub over: bool,
    /// The server has closed, and by this time will have given up on us.
    pub closed_by: Option<Instant>,
}

impl Resumption {
    pub fn for_client(config: &Config) -> Result<Option<Box<Self>>> {
        if !config.options.reconnect {
            return Ok(None);
        }
        if !config.driven || !cfg!(feature = "reconnect") {
            return Err(Error::argument(
                "reconnect needs an address to dial, so it is for `connect` and not a Session",
            ));
        }
        let claim = Resume { conversation: *config.entropy.secret()?, attempt: 1, token: Token::default() };
        Ok(Some(Self::with_claim(claim)))
    }

    pub fn with_claim(claim: Resume) -> Box<Self> {
        Box::new(Self { claim, ..Self::default() })
    }
}

impl Session {
    /// What the driver must now do with its socket. It asks after driving the session, before it writes.
    pub fn next_order(&mut self) -> Option<Order> {
        self.resumption()?.order.take()
    }

    /// Whether the socket has been given up, and `next_order` has yet to say so.
    pub fn has_order(&self) -> bool {
        self.resumption.as_ref().is_some_and(|resumption| resumption.order.is_some())
    }

    /// Whether the connection outlives its link.
    pub(super) fn is_resumable(&self) -> bool {
        cfg!(feature = "reconnect") && self.resumption.is_some()
    }

    /// When the attempt to connect that is under way runs out of time.
    pub fn connect_deadline(&self) -> Instant {
        self.timers.handshake.unwrap_or(self.now)
    }

    /// Takes over the link of `newcomer`, whose handshake gave `Progress::Resumes` with this session's ticket. If this
    /// gives true the driver moves the newcomer's socket here, in place of any other. The newcomer is finished.
    pub fn resume(&mut self, now: Instant, newcomer: &mut Self) -> bool {
        self.advance(now);
        let ticket = self.seat.as_ref().map(|seat| seat.ticket).filter(|_| self.is_resumable());
        let Some(ticket) = ticket.filter(|&ticket| newcomer.joins() == Some(ticket)) else {
            newcomer.link_ended(None);
            return false;
        };
        if matches!(self.phase, Phase::Established) {
            self.drop_link();
            self.report(EventKind::Disconnected, Some(Error::new(ErrorKind::Truncated, "the client left its link")));
        }
        (self.keys, self.quic) = (newcomer.keys.take(), newcomer.quic.take());
        (self.buffers, self.output) = (mem::take(&mut newcomer.buffers), mem::take(&mut newcomer.output));
        self.candidate = mem::take(&mut newcomer.candidate);
        self.counts.bytes_sent += newcomer.counts.bytes_sent;
        self.counts.bytes_received += newcomer.counts.bytes_received;
        newcomer.link_ended(None);
        self.quic.iter_mut().for_each(|quic| quic.retag(ticket));
        self.seat.iter_mut().for_each(|seat| seat.release());

        let claim = self.resumption().map(|resumption| {
            resumption.order = None;
            resumption.claim
        });
        let result = self.accept(claim).and_then(|()| self.establish_resumed());
        self.settle(result);
        self.take_news();
        true
    }

    /// The ticket of the session whose client this one's has turned out to be.
    pub(crate) fn joins(&self) -> Option<u64> {
        if let Phase::Joining(ticket) = self.phase { Some(ticket) } else { None }
    }

    /// A build without the feature has none, and the optimiser can see that.
    #[inline]
    pub(super) fn resumption(&mut self) -> Option<&mut Resumption> {
        self.resumption.as_deref_mut().filter(|_| cfg!(feature = "reconnect"))
    }

    /// A client has been accepted, and `answer` is the server's word on its claim.
    pub(super) fn on_answer(&mut self, answer: Option<Resume>) -> Result<()> {
        let (was_connected, now, progress) = (self.peer.is_some(), self.now, self.progress());
        let same_server = self.peer() == self.candidate.key.as_ref();
        let Some(resumption) = self.resumption() else { return self.establish(EventKind::Connected) };
        let Some(Resume { token, .. }) = answer else {
            let message = "the peer's implementation of Hushwire can't resume; connect without `reconnect`";
            return Err(Error::new(ErrorKind::WrongVersion, message));
        };
        let presented = mem::replace(&mut resumption.claim.token, token);
        if same_server && presented == token && token != Token::default() {
            return self.establish_resumed();
        }
        resumption.began = Some((now, Some(progress)));
        if self.peer_close.is_some() || (self.closing.is_some() && self.channels.owed() == 0) {
            self.resumption = None;
            self.link_ended(None);
            return Ok(());
        }
        if was_connected {
            if !same_server {
                self.channels.drop_unread();
                self.datagrams.discard_incoming();
            }
            self.counts.messages_resent += self.channels.restart();
        }
        self.establish(if was_connected { EventKind::Restarted } else { EventKind::Connected })?;
        self.seal_channels(|channels, room| channels.write_start(room))
    }

    fn establish_resumed(&mut self) -> Result<()> {
        let now = self.now;
        self.resumption().into_iter().for_each(|resumption| resumption.began = Some((now, None)));
        self.establish(EventKind::Resumed)?;
        self.seal_channels(|channels, room| channels.write_positions(room))
    }

    /// Gives up the link and keeps the connection, if `error` allows that.
    pub(super) fn outlive(&mut self, error: &Error) -> bool {
        let (now, progress) = (self.now, self.progress());
        if !error.retryable() || self.resumption().is_none_or(|resumption| resumption.is_over(now)) {
            return false;
        }
        let (nothing_owed, has_token) = (self.closing.is_some() && self.channels.owed() == 0, self.has_token());
        let until = match &mut self.resumption {
            Some(resumption) if self.role == Role::Client => {
                (!nothing_owed || has_token).then(|| resumption.next_dial(now, progress, &self.config))
            }
            _ => (!nothing_owed && self.hold_seat()).then(|| now + self.config.options.resume_timeout),
        };
        let Some(until) = until else { return false };
        let kind =
            if matches!(self.phase, Phase::Established) { EventKind::Disconnected } else { EventKind::DialFailed };
        self.drop_link();
        self.phase = Phase::Away { until };
        // A UDP socket stays until the next one, because the peer has yet to be sent the last packet.
        let order = (!self.is_datagram()).then_some(Order::HangUp);
        self.resumption().into_iter().for_each(|resumption| {
            let error = resumption.leaving.take().map_or_else(|| error.clone(), |(error, _)| error);
            (resumption.order, resumption.trouble) = (order, Some(error));
        });
        self.report(kind, self.trouble());
        true
    }

    /// The time has come to dial again or, at a listener, to stop waiting.
    pub(super) fn end_absence(&mut self) {
        let role = self.role;
        let Some(resumption) = self.resumption().filter(|_| role == Role::Client) else {
            let seconds = self.config.options.resume_timeout.as_secs_f32();
            return self.forget_client(&format!("the client did not come back within resume_timeout, {seconds} s"));
        };
        resumption.order = Some(Order::Dial);
        resumption.claim.attempt += 1;
        let result = self.say_hello();
        self.settle(result);
    }

    /// Checks that a listener can still keep this connection for its client.
    pub(super) fn check_seat(&mut self) {
        if !self.is_resumable() {
            return;
        }
        if let Some(Err(error)) = self.seat.as_ref().map(|seat| seat.check()) {
            self.give_up(error);
        } else if self.role == Role::Server && matches!(self.phase, Phase::Away { .. }) && !self.hold_seat() {
            self.forget_client("the listener has closed, or has no more memory for absent clients");
        }
    }

    /// A close should not have to sit out a back-off.
    pub(super) fn dial_soon(&mut self) {
        if let (Role::Client, Phase::Away { until }, Some(resumption)) =
            (self.role, &mut self.phase, &mut self.resumption)
        {
            resumption.failures = 0;
            *until = resumption.invited.map_or(self.now, |invited| invited.max(self.now));
        }
    }

    /// Takes a close that invites us back, if we are a client that will come. The link is kept until the server drops
    /// it, so that its last messages arrive and are confirmed.
    pub(super) fn on_invitation(&mut self, error: &Error) -> bool {
        let done = self.role == Role::Server || (self.closing.is_some() && self.channels.owed() == 0);
        let Some(resumption) = self.resumption().filter(|_| !done && error.retry_after().is_some()) else {
            return false;
        };
        resumption.leaving.get_or_insert((error.clone(), false));
        resumption.claim.token = Token::default();
        true
    }

    /// Gives up a listener's seat, and gives whether the link may stay for its last words. After a close, the client
    /// may still come back to hear how that went.
    pub(super) fn leave_seat(&mut self) -> bool {
        let Some(mut seat) = self.seat.take().filter(|_| cfg!(feature = "reconnect")) else { return true };
        if self.peer.is_none() {
            self.seat = seat.linger().then_some(seat);
            return self.seat.is_some();
        }
        if self.is_resumable() && self.state() == State::Closing {
            let mut frames = Vec::new();
            let room = &mut Room { out: &mut frames, limit: usize::MAX };
            self.channels.write_outcome(room);
            let mut ending = self.closing.as_ref().map_or(Ending::because(Ending::APPLICATION), |c| c.ending.clone());
            // The client may never have heard of the channels that they were on, and must not see a clean end.
            if ending.code == 0 && self.peer_close.is_none() && self.channels.owed() > 0 {
                (ending.code, ending.reason) = (1, "some of its messages were never delivered".into());
            }
            room.put(Frame::Close(ending));
            seat.leave(frames, self.now);
        }
        true
    }

    /// Whether a listener may be keeping this conversation.
    pub(super) fn has_token(&self) -> bool {
        self.resumption.as_ref().is_some_and(|resumption| resumption.claim.token != Token::default())
    }

    pub(super) fn trouble(&self) -> Option<Error> {
        self.resumption.as_ref().and_then(|resumption| resumption.trouble.clone())
    }

    pub(super) fn report(&mut self, kind: EventKind, error: Option<Error>) {
        self.events.push(Event { error, ..Event::new(kind, self.peer().copied()) });
    }

    fn forget_client(&mut self, why: &str) {
        self.give_up(Error::new(ErrorKind::Truncated, format!("the link was lost, and {why}")));
    }

    fn hold_seat(&mut self) -> bool {
        self.seat.as_mut().is_some_and(|seat| seat.hold(self.channels.held()))
    }

    fn drop_link(&mut self) {
        self.quic.iter_mut().for_each(|quic| quic.hang_up(self.now));
        (self.keys, self.timers.ack, self.heard_close) = (None, None, false);
        (self.buffers, self.output, self.candidate) = Default::default();
        self.closing.iter_mut().for_each(|closing| closing.told = false);
        self.channels.trim();
        if self.peer.is_some() {
            self.channels.pause();
        }
    }

    /// A number that moves whenever a message gets through, either way.
    fn progress(&self) -> u64 {
        self.counts.messages_sent - self.channels.owed() + self.counts.messages_received
    }
}

impl Resumption {
    fn is_over(&self, now: Instant) -> bool {
        self.over || self.closed_by.is_some_and(|time| time <= now)
    }

    fn next_dial(&mut self, now: Instant, progress: u64, config: &Config) -> Instant {
        let sound = self.began.take().is_some_and(|(at, before)| before != Some(progress) || now >= at + SOUND_LINK);
        self.failures = if sound { 0 } else { self.failures.saturating_add(1) };
        let wait = self.leaving.as_ref().and_then(|(error, _)| error.retry_after());
        self.invited = wait.map(|wait| now + backoff::as_invited(wait, &*config.entropy));
        self.invited.unwrap_or(now) + backoff::after_failures(self.failures, &*config.entropy)
    }
}
