//! Closing and failing.
//!
//! `CLOSE` means "I take no more". It follows its sender's last acknowledgements, so the peer knows exactly which of
//! its messages were confirmed, while the sender's own queued messages still follow it. The peer answers with a
//! `CLOSE` of its own once it has nothing left to confirm.

use std::{
    task::{Poll, ready},
    time::{Duration, Instant},
};

use super::{Notice, Phase, Session, State};
use crate::{
    Error, ErrorKind, Event, EventKind, Result, Role,
    codec::{
        frame::{Ending, Frame, Room},
        queue::ByteQueue,
    },
    crypto::handshake,
    error::CONFIRM_HINT,
};

/// How long a close whose messages are all confirmed waits for the peer's answer, which shows that the peer has our
/// last acknowledgements too. The datagram link waits in full, having no kernel behind it to send them again.
const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// How long a driver keeps the link after the end, so that our last record is written and the peer can read it.
/// Dropping a TCP socket with unread bytes resets it, which can destroy that record.
const LINGER: Duration = Duration::from_secs(1);

/// On the datagram link the last record may have to be sent several times, which the peer's acknowledgement cuts short.
const LINGER_FOR_PACKETS: Duration = Duration::from_secs(8);

pub(super) struct Closing {
    pub ending: Ending,
    pub told: bool,
    pub deadline: Instant,
    /// What calls that receive get from now on.
    error: Error,
}

impl Closing {
    pub fn write(&mut self, room: &mut Room<'_>) {
        room.put(Frame::Close(self.ending.clone()));
        self.told = true;
    }
}

/// Until when a driver keeps the link after the end, and whether it waits for the peer to hang up.
#[derive(Clone, Copy)]
pub(super) struct Linger {
    pub until: Instant,
    for_peer: bool,
}

impl Session {
    /// Starts to close. Messages that have been sent still go out; those that came and were not taken stay
    /// unconfirmed. Later calls change nothing. The outcome comes from [`poll_closed`](Self::poll_closed).
    pub fn close(&mut self, now: Instant, code: u32, reason: &str) -> Result<()> {
        Ending::by_application(code, reason).map(|ending| self.start_close(now, ending))
    }

    /// [`close`](Self::close) for a program that has failed, let go or is going away. The peer's error is retryable,
    /// and a reconnecting client comes back after `wait`.
    pub fn leave(&mut self, now: Instant, code: u32, reason: &str, wait: Duration) -> Result<()> {
        Ending::by_application(code, reason).map(|ending| self.start_close(now, Ending { again: Some(wait), ..ending }))
    }

    fn start_close(&mut self, now: Instant, ending: Ending) {
        self.advance(now);
        if self.closing.is_some() {
            return;
        }
        let deadline = self.now + self.config.options.close_timeout;
        // Another reader must not take this close for the end of a stream that has broken off.
        let peers_failure = self.peer_close_error().filter(|close| close.code() != Some(0));
        let error = self.failure().cloned().or(peers_failure).unwrap_or_else(closed);
        let unfinished = self.channels.close(&error, ending.again.is_some());
        if ending.code == 0 && ending.again.is_none() && !self.has_ended() {
            unfinished.iter().for_each(|label| self.warn_of_unfinished(label));
        }
        self.notify(Notice::Closing(ending.code == 0));
        self.closing = Some(Closing { ending, told: false, deadline, error });
        self.datagrams.discard_incoming();
        if let Some(linger) = &mut self.timers.linger {
            linger.until = linger.until.min(deadline);
            linger.for_peer &= !matches!(self.phase, Phase::Ended { clean: true, .. });
        }
        match &self.phase {
            Phase::Established | Phase::Ended { .. } => {}
            Phase::Asking(unknown) => self.fail(unknown.clone()),
            _ if self.is_resumable() && (!self.is_done_sending() || self.has_token()) => self.dial_soon(),
            // The handshake goes on only for the sake of queued messages.
            _ if self.channels.owed() == 0 => self.end(closed(), true, Some(Ending::because(Ending::APPLICATION))),
            _ => {}
        }
        self.settle(Ok(()));
    }

    /// Ready once the connection has ended. It succeeds exactly when everything sent is confirmed, or is safe in
    /// an outbox.
    pub fn poll_closed(&self) -> Poll<Result<()>> {
        // No kernel will send our last packets again once the caller has gone.
        if self.is_datagram() && !self.is_finished() {
            return Poll::Pending;
        }
        let saved = ready!(self.poll_outbox_closed());
        self.outcome().map(|outcome| saved.and(outcome))
    }

    fn outcome(&self) -> Poll<Result<()>> {
        let Phase::Ended { error, .. } = &self.phase else { return Poll::Pending };
        Poll::Ready(match self.channels.owed() {
            0 => Ok(()),
            count => {
                let cause = self.peer_close_error().map(|close| self.channels.explain(&close));
                let loss = cause.unwrap_or_else(|| error.clone()).into_unconfirmed(count);
                let own = self.channels.own_failure().filter(|_| loss.retryable());
                Err(own.map_or(loss, |failure| failure.clone().into_unconfirmed(count)))
            }
        })
    }

    /// Notes that the link has ended: at the end of its input, or with the given error.
    pub fn link_ended(&mut self, error: Option<Error>) {
        if matches!(self.phase, Phase::Away { .. }) && error.as_ref().is_none_or(Error::retryable) {
            return;
        }
        self.end_with_link(error);
        self.hang_up();
        if let Some(quic) = &mut self.quic {
            quic.cut(self.now);
        }
    }

    pub(super) fn end_with_link(&mut self, error: Option<Error>) {
        let error = error.unwrap_or_else(|| self.truncated());
        match self.peer_close_error() {
            _ if self.outlive(&error) => self.settle(Ok(())),
            Some(close) if self.channels.all(|channel| channel.inbound.has_ended()) => self.end(close, true, None),
            _ if self.is_done_sending() => self.end(closed(), true, None),
            _ => self.end(error, false, None),
        }
    }

    /// Drops the link, and ends the session unless it outlives such an error.
    pub(super) fn fail(&mut self, error: Error) {
        if !self.outlive(&error) {
            self.give_up(error);
        }
    }

    /// Ends the session at once, and tells the peer the kind of the cause.
    pub(super) fn give_up(&mut self, error: Error) {
        let has_claim = self.candidate.settings.is_some_and(|settings| settings.resume.is_some());
        let ending = Ending::of_failure(&error, self.role == Role::Server && (has_claim || self.is_resumable()));
        self.end(error, false, Some(ending));
    }

    /// Whether the driver should now drop the link.
    pub fn is_finished(&self) -> bool {
        self.state() == State::Ended
            && match &self.quic {
                Some(quic) => quic.is_finished(),
                None => self.output.is_empty() && !self.timers.linger.is_some_and(|linger| linger.for_peer),
            }
    }

    /// What ended the session, unless it is still going or ended cleanly.
    pub fn failure(&self) -> Option<&Error> {
        match &self.phase {
            Phase::Ended { error, clean: false } => Some(error),
            _ => None,
        }
    }

    pub(super) fn hang_up(&mut self) {
        if let Some(quic) = &mut self.quic {
            quic.hang_up(self.now);
        }
        self.output = ByteQueue::default();
        self.timers.linger = None;
        self.registration.take_if(|_| matches!(self.phase, Phase::Ended { .. }));
    }

    pub(super) fn on_close(&mut self, ending: Ending) -> Result<()> {
        let error = ending.to_error("connection");
        if error.kind() != ErrorKind::ClosedByPeer {
            self.lose_link(error);
        } else if std::mem::replace(&mut self.heard_close, true) {
            return Err(Error::protocol("a second close"));
        } else if self.switch_deadline().is_some() {
            self.drop_link_for_switch();
        } else if !self.on_invitation(&error) {
            // A peer that closes without resuming has only these last words left.
            let (over, is_client) = (self.channels.is_paused(), self.role == Role::Client);
            let closed_by = is_client.then(|| self.now + self.config.options.close_timeout);
            self.resumption().into_iter().for_each(|state| (state.over, state.closed_by) = (over, closed_by));
            self.peer_close = Some(ending);
            self.channels.on_close(&error);
        }
        Ok(())
    }

    /// The peer has given the link up because of `error`.
    fn lose_link(&mut self, error: Error) {
        if !self.outlive(&error) {
            self.end(error, false, None);
        }
    }

    /// The peer gave up during the handshake. It may be anyone, so it can't claim that our trust was withdrawn or the
    /// like, and its words are dropped.
    pub(super) fn on_refusal(&mut self, ending: &Ending) {
        let passing = ending.passing_refusal();
        let was_revoked = self.candidate.is_trusted && self.resumption().is_some_and(|state| state.was_revoked);
        let error = match (passing.as_ref().unwrap_or(ending).cause, self.role) {
            (Ending::UNTRUSTED, _) if was_revoked => Ending::because(Ending::REVOKED).to_error("connection"),
            (Ending::UNTRUSTED, _) if self.config.throwaway => Error::new(
                ErrorKind::Refused,
                "the server doesn't trust our key, which is a throwaway one; give an identity that it trusts",
            ),
            (Ending::UNTRUSTED, role) => {
                let (peer, ours) =
                    (if role == Role::Client { "server" } else { "client" }, self.config.identity.public_key());
                let message = format!(
                    "the {peer} doesn't trust our key {}; add `{ours}` to the keys that it trusts",
                    ours.fingerprint()
                );
                Error::new(ErrorKind::Refused, message)
            }
            (Ending::TAMPERED, _) => handshake::failed(),
            (Ending::TIMEOUT | Ending::PROTOCOL | Ending::LOCAL | Ending::FULL, _) => ending.to_error("handshake"),
            _ => Error::new(ErrorKind::Truncated, "the peer closed the connection during the handshake; try again"),
        };
        self.lose_link(if passing.is_some() { error.in_doubt("its") } else { error });
    }

    /// Fails with `result`'s error, or else ends the session if its close is complete.
    #[inline]
    pub(super) fn settle(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.fail(error);
        } else if self.state() == State::Closing {
            self.continue_closing();
        }
    }

    fn continue_closing(&mut self) {
        let (established, has_token, is_done) = (self.is_established(), self.has_token(), self.is_done_sending());
        let is_drained = self.channels.all(|channel| channel.is_drained());
        if self.peer_close.is_some() && (self.closing.is_some() || is_drained) && self.stays_for_receipt() {
            return;
        }
        match (&mut self.closing, &self.peer_close) {
            // Nothing more can be confirmed in either direction.
            (Some(closing), Some(_)) => {
                let unsaid = (!closing.told).then(|| closing.ending.clone());
                self.end(closed(), true, unsaid);
            }
            (Some(closing), None) if closing.told && self.channels.all(|channel| channel.outbound.is_settled()) => {
                if self.quic.is_none() {
                    closing.deadline = closing.deadline.min(self.now + ANSWER_WAIT);
                }
                if !self.liveness.peer_is_prompt {
                    self.end(closed(), true, None);
                }
            }
            // A server leaves its last words in the registry. A client tries for a moment to bring its own.
            (Some(closing), None) if !established && is_done => match self.role {
                Role::Client if has_token => closing.deadline = closing.deadline.min(self.now + ANSWER_WAIT),
                _ => self.end(closed(), true, None),
            },
            (None, Some(theirs)) if is_drained => {
                self.end(theirs.to_error("connection"), true, Some(Ending::because(Ending::APPLICATION)));
            }
            _ => {}
        }
    }

    pub(super) fn close_timed_out(&mut self) {
        let unsaid = self.closing.as_ref().filter(|closing| !closing.told).map(|closing| closing.ending.clone());
        if self.channels.owed() == 0 {
            self.end(closed(), true, unsaid);
        } else {
            let message = match self.trouble().filter(|_| !self.is_established()) {
                Some(trouble) => format!("close_timeout ran out with no link ({trouble})"),
                None => format!("close_timeout ran out before the peer's application took them{CONFIRM_HINT}"),
            } + "; they may or may not have arrived";
            self.end(Error::new(ErrorKind::Timeout, message), false, unsaid);
        }
    }

    /// Ends the session, with `last_word` to the peer if there are keys to say it with, and wipes those keys.
    pub(super) fn end(&mut self, error: Error, clean: bool, last_word: Option<Ending>) {
        if self.state() == State::Ended {
            return;
        }
        if self.role == Role::Client && self.is_resumable() && self.peer_close.is_none() {
            self.channels.spoil_partial(&self.liveness);
        }
        let may_linger = self.leave_registration();
        let (established, mut spoke_last) = (self.is_established(), false);
        // A reconnecting client takes the answer to its last ping as the receipt for its confirmations.
        let owes_receipt = established && clean && self.is_resumable() && self.liveness.owes_pong();
        if let Some(keys) = self.keys.as_mut().filter(|_| last_word.is_some() || owes_receipt) {
            let has_last_word = last_word.is_some();
            let sealed = keys.seal.seal(self.output.tail(), |room| {
                if owes_receipt {
                    self.liveness.write_pong(room);
                }
                let Some(ending) = last_word else { return };
                if established {
                    self.channels.write_acks(room);
                }
                // An application's code and reason are for a peer that has been authenticated.
                let is_withheld = !established && ending.cause == Ending::APPLICATION;
                room.put(Frame::Close(if is_withheld { Ending::because(ending.cause) } else { ending }));
            });
            spoke_last = has_last_word && sealed.is_ok();
        }
        (self.keys, self.resumption) = (None, None);
        self.buffers = Default::default();

        self.leases.iter().filter(|_| error.kind() == ErrorKind::Revoked).for_each(|leases| leases.end(&error));
        self.channels.end(&error);
        if error.kind() == ErrorKind::Revoked && error.key().is_some() {
            self.channels.distrust(&error);
            self.datagrams.discard_incoming();
        }
        if self.config.is_ticked() {
            let peer_is_there = may_linger && error.kind() != ErrorKind::Timeout;
            let for_peer = spoke_last && self.liveness.peer_is_prompt && peer_is_there && self.closing.is_none();
            let until = match () {
                () if !may_linger => self.now,
                () if self.is_datagram() && peer_is_there => self.now + LINGER_FOR_PACKETS,
                () => self.now + LINGER,
            };
            let until = self.closing.as_ref().map_or(until, |closing| closing.deadline.min(until));
            self.timers.linger = Some(Linger { until, for_peer });
        }

        self.phase = Phase::Ended { error: error.clone(), clean };
        let trouble = match self.outcome() {
            _ if !clean => Some(error.with_unconfirmed(self.channels.owed())),
            Poll::Ready(Err(loss)) => Some(loss),
            _ => self.peer_close_error().filter(|close| close.code() != Some(0)),
        };
        let peer = self.peer().copied().or(self.candidate.key);
        self.events.push(Event { error: trouble, ..Event::new(EventKind::Closed, peer) });
    }

    fn truncated(&self) -> Error {
        let message = if self.is_established() {
            "the link ended without a close, so the peer's last messages may be missing"
        } else {
            "the link ended during the handshake; check that the peer is a Hushwire program, and try again"
        };
        Error::new(ErrorKind::Truncated, message)
    }

    fn peer_close_error(&self) -> Option<Error> {
        self.peer_close.as_ref().map(|ending| ending.to_error("connection"))
    }

    /// Fails unless new things can still be sent.
    pub(super) fn check_open(&self) -> Result<()> {
        match &self.phase {
            _ if self.closing.is_some() => Err(closed()),
            Phase::Ended { error, .. } => Err(error.clone()),
            _ => self.peer_close_error().map_or(Ok(()), Err),
        }
    }

    /// Ready once the peer's close has come, which is clean if its code is 0, or never can.
    pub(super) fn poll_peer_close(&self) -> Poll<Result<()>> {
        match self.peer_close_error() {
            Some(close) if close.code() == Some(0) => Poll::Ready(Ok(())),
            Some(close) => Poll::Ready(Err(close)),
            None => self.poll_until(false),
        }
    }

    /// Ready once no more channels or datagrams will come.
    pub(super) fn poll_end_of_input(&self) -> Poll<Result<()>> {
        match &self.closing {
            Some(closing) => Poll::Ready(Err(closing.error.clone())),
            None => self.poll_peer_close(),
        }
    }
}

pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the connection was closed at this end")
}
