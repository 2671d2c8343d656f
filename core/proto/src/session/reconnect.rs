//! Outliving a link. A client dials again, and a listener's session waits for it to come back.

use std::{mem, time::Instant};

use super::{Phase, Session, State, messages::check_length, receipt::Receipt, redial::Attempts};
use crate::{
    Config, Error, ErrorKind, Event, EventKind, Result, Role,
    codec::frame::{Ending, Frame, Resume, Room, Token},
};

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
    pub attempts: Attempts,
    /// The latest reason for having no link.
    pub trouble: Option<Error>,
    /// The last link ended because the server had stopped trusting us.
    pub was_revoked: bool,
    pub invitation: Option<Invitation>,
    pub receipt: Receipt,
    /// The server has nothing left but its last words, so dialling again would bring only those.
    pub over: bool,
    /// The server has closed, and by this time will have given up on us.
    pub closed_by: Option<Instant>,
}

/// A server's close, after which this client will dial again.
pub(super) struct Invitation {
    error: Error,
    /// We have sent our own close.
    pub is_answered: bool,
    /// If the link is cut before the close is complete, the server can be met again to complete it.
    may_resume: bool,
}

impl Resumption {
    pub fn for_client(config: &Config) -> Result<Option<Box<Self>>> {
        if !config.options.reconnects() {
            return Ok(None);
        }
        if !config.driven || !cfg!(feature = "reconnect") {
            return Err(Error::argument(
                "reconnect, keep_trying and outbox need an address to dial, so they are for `connect` and not a Session",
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
        let ticket = self.registration.as_ref().map(|registration| registration.ticket).filter(|_| self.is_resumable());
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
        self.registration.iter_mut().for_each(|registration| registration.release());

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
        let was_connected = self.peer.is_some();
        let same_server = self.peer() == self.candidate.key.as_ref();
        let Some(resumption) = self.resumption() else { return self.establish(EventKind::Connected) };
        let Some(Resume { token, .. }) = answer else {
            let message = "the peer's implementation of Hushwire can't resume; connect without `reconnect`";
            return Err(Error::new(ErrorKind::WrongVersion, message));
        };
        resumption.was_revoked = false;
        let presented = mem::replace(&mut resumption.claim.token, token);
        if same_server && presented == token && token != Token::default() {
            return self.establish_resumed();
        }
        self.shelve();
        if self.config.options.keeps_trying() && self.peer_close.is_none() {
            // Once the link was established this would be final, and take the whole queue with it.
            let limit = self.their_settings()?.max_message;
            check_length(self.channels.longest_on_main(), &self.config.options, Some(limit))?;
        }
        let spoilt = if self.peer_close.is_none() { self.channels.spoil_partial(&self.liveness) } else { Vec::new() };
        if self.peer_close.is_some() || self.is_done_sending() {
            self.resumption = None;
            self.link_ended(None);
            return Ok(());
        }
        if was_connected {
            if !same_server {
                self.channels.drop_unread();
                self.datagrams.discard_incoming();
            }
            self.counts.messages_resent += self.channels.restart(&spoilt);
        }
        self.note_link_made(false);
        self.establish(if was_connected { EventKind::Restarted } else { EventKind::Connected })?;
        self.seal_channels(|channels, room| channels.write_start(room))
    }

    fn establish_resumed(&mut self) -> Result<()> {
        self.note_link_made(true);
        self.establish(EventKind::Resumed)?;
        self.seal_channels(|channels, room| channels.write_positions(room))
    }

    fn note_link_made(&mut self, is_resumed: bool) {
        let (now, progress) = (self.now, self.progress());
        if let Some(resumption) = self.resumption() {
            resumption.attempts.link_made(now, progress, is_resumed);
        }
    }

    /// Whether `error` is of a sort that ends only the link.
    pub(super) fn may_outlive(&self, error: &Error) -> bool {
        let goes_on = self.is_resumable() && self.resumption.as_ref().is_some_and(|state| !state.is_over(self.now));
        goes_on
            && match self.role {
                Role::Client => self.redials_after(error),
                // Nothing is kept for a client that isn't listed, even if that may pass. It sends its messages again.
                Role::Server => error.retryable() && error.kind() != ErrorKind::Revoked,
            }
    }

    /// Gives up the link and keeps the connection, if `error` allows that.
    pub(super) fn outlive(&mut self, error: &Error) -> bool {
        if !self.may_outlive(error) {
            return false;
        }
        let is_client = self.role == Role::Client;
        let has_work = !self.is_done_sending() || (is_client && self.has_token());
        if !has_work || !(is_client || self.hold_registration()) {
            return false;
        }
        let is_switch = self.note_link_lost(error);
        let (until, trouble) = match self.role {
            Role::Client if is_switch => (self.now, error.clone()),
            Role::Client => self.plan_redial(error),
            Role::Server => (self.now + self.config.options.resume_timeout, error.clone()),
        };
        let kind = if self.is_established() { EventKind::Disconnected } else { EventKind::DialFailed };
        self.drop_link();
        self.phase = Phase::Away { until };
        // A UDP socket stays until the next one, because the peer has yet to be sent the last packet.
        let order = (!self.is_datagram()).then_some(Order::HangUp);
        if let Some(resumption) = self.resumption() {
            (resumption.order, resumption.trouble) = (order, Some(trouble.clone()));
        }
        self.report(kind, Some(trouble));
        true
    }

    /// Gives when a client dials again after `error`, and the reason that its application is given.
    fn plan_redial(&mut self, error: &Error) -> (Instant, Error) {
        let is_revocation = error.kind() == ErrorKind::Revoked;
        if is_revocation && error.key().is_some() {
            self.disown_server(error);
        }
        let (now, progress, is_wrapping_up) = (self.now, self.progress(), self.is_wrapping_up());
        // After anything but a broken link, the two ends may no longer agree on where they are.
        let broke_down = self.is_established() && !error.retryable();
        let owes_confirmations = self.needs_receipt() || !self.channels.all(|channel| channel.inbound.has_ended());
        let Some(resumption) = &mut self.resumption else { return (now, error.clone()) };
        let invitation = resumption.invitation.take();
        let is_dismissed = invitation.as_ref().is_some_and(|invitation| !(invitation.may_resume && owes_confirmations));
        if broke_down || is_dismissed {
            resumption.claim.token = Token::default();
        }
        resumption.was_revoked |= is_revocation && error.key().is_none();
        if is_wrapping_up {
            resumption.attempts.forget_failures();
        }
        let trouble = invitation.map_or_else(|| error.clone(), |invitation| invitation.error);
        let until = resumption.attempts.next_dial(now, &trouble, progress, &self.config);
        self.warn_of_trouble(&trouble);
        (until, trouble)
    }

    /// Whether this end is closing, and all that it sent is confirmed.
    pub(super) fn is_done_sending(&self) -> bool {
        self.closing.is_some() && self.channels.owed() == 0 && !self.is_being_fed()
    }

    /// Whether a client has only its last confirmations to bring, for which it has a moment and no more.
    fn is_wrapping_up(&self) -> bool {
        self.is_done_sending() || self.resumption.as_ref().is_some_and(|state| state.receipt.deadline.is_some())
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
    pub(super) fn check_registration(&mut self) {
        if !self.is_resumable() {
            return;
        }
        if let Some(Err(error)) = self.registration.as_ref().map(|registration| registration.check()) {
            self.give_up(error);
        } else if self.role == Role::Server && matches!(self.phase, Phase::Away { .. }) && !self.hold_registration() {
            self.forget_client("the listener has closed, or has no more memory for absent clients");
        }
    }

    /// Ends a client's back-off, though not a wait that the server asked for.
    pub(super) fn dial_soon(&mut self) {
        if let (Role::Client, Phase::Away { until }, Some(resumption)) =
            (self.role, &mut self.phase, &mut self.resumption)
        {
            resumption.attempts.forget_failures();
            *until = resumption.attempts.invited.map_or(self.now, |invited| invited.max(self.now));
        }
    }

    /// Takes a close after which we will come back, if we are such a client. The link is kept until the server drops
    /// it, so that its last messages arrive and are confirmed.
    pub(super) fn on_invitation(&mut self, error: &Error) -> bool {
        let is_asked_back = error.retry_after().is_some();
        let comes_back = (is_asked_back || self.config.options.keeps_trying()) && !self.is_done_sending();
        // A server that closes without resuming has only these last words left.
        let may_resume = !is_asked_back && !self.channels.is_paused();
        let is_client = self.role == Role::Client;
        let Some(resumption) = self.resumption().filter(|_| is_client && comes_back) else { return false };
        resumption.invitation.get_or_insert(Invitation { error: error.clone(), is_answered: false, may_resume });
        if !may_resume {
            resumption.claim.token = Token::default();
        }
        true
    }

    #[inline]
    pub(super) fn is_invited_back(&self) -> bool {
        self.resumption.as_ref().is_some_and(|resumption| resumption.invitation.is_some())
    }

    /// Gives up a listener's registration, and gives whether the link may stay for its last words. After a close, the
    /// client may still come back to hear how that went.
    pub(super) fn leave_registration(&mut self) -> bool {
        let Some(mut registration) = self.registration.take().filter(|_| cfg!(feature = "reconnect")) else {
            return true;
        };
        if self.peer.is_none() {
            self.registration = registration.linger().then_some(registration);
            return self.registration.is_some();
        }
        // A client whose own close was cut short is simply forgotten, so that it starts afresh and sends the rest.
        let is_complete = self.closing.is_some() || self.channels.all(|channel| channel.is_drained());
        if self.is_resumable() && self.state() == State::Closing && is_complete {
            let mut frames = Vec::new();
            let room = &mut Room { out: &mut frames, limit: usize::MAX };
            self.channels.write_outcome(room);
            let mut ending = self.closing.as_ref().map_or(Ending::because(Ending::APPLICATION), |c| c.ending.clone());
            // The client may never have heard of the channels that they were on, and must not see a clean end.
            if ending.code == 0 && self.peer_close.is_none() && self.channels.owed() > 0 {
                (ending.code, ending.reason) = (1, "some of its messages were never delivered".into());
            }
            room.put(Frame::Close(ending));
            registration.leave(frames, self.now);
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

    fn hold_registration(&mut self) -> bool {
        self.registration.as_mut().is_some_and(|registration| registration.hold(self.channels.held()))
    }

    fn drop_link(&mut self) {
        self.quic.iter_mut().for_each(|quic| quic.hang_up(self.now));
        (self.keys, self.timers.ack, self.heard_close) = (None, None, false);
        (self.buffers, self.output, self.candidate) = Default::default();
        self.closing.iter_mut().for_each(|closing| closing.told = false);
        if let Some(resumption) = self.resumption() {
            resumption.receipt.ping = None;
        }
        self.channels.trim();
        if self.peer.is_some() {
            self.channels.pause();
        }
    }
}

impl Resumption {
    fn is_over(&self, now: Instant) -> bool {
        self.over || self.closed_by.is_some_and(|time| time <= now)
    }
}
