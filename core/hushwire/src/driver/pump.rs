//! The work done on a connection by whichever thread holds its lock: dialling, reading, writing and letting go.

use std::{
    io, mem,
    task::Poll,
    time::{Duration, Instant},
};

use hushwire_proto::{Order, Session};

use super::state::{Link, Locked, Origin, State};
use crate::{
    Error,
    carriers::{
        buffers::Filled,
        seam::{Carrier, Dialled, Owner},
    },
    errors::io_error,
    os::clock::now,
};

/// A message sent this soon after a write is part of a burst. It waits to share a record, until `BURST_BYTES` are
/// queued or at most for `BURST_WAIT`.
const BURST_GAP: Duration = Duration::from_micros(200);
const BURST_WAIT: Duration = Duration::from_micros(600);
const BURST_BYTES: u64 = 32 << 10;

/// Writing to an outbox slows a burst, so that it would seldom fill a record in that time. Its messages are safe already.
const STORED_BURST_WAIT: Duration = Duration::from_millis(4);

/// On an event loop a burst ends with its turn, so it can be longer at no cost in delay.
const TURN_BYTES: u64 = 128 << 10;

/// What a call does to the session, which tells the driver how much of its own work can wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sending {
    /// It queues a message.
    Message,
    /// It only takes things, or looks.
    Nothing,
    /// Anything else. Every waiter looks again.
    Control,
}

impl Locked<'_> {
    /// Tries `step`, and again for as long as moving bytes changes anything. If it is pending, the caller must `schedule`.
    #[inline(always)]
    pub fn attempt<T>(&mut self, sending: Sending, step: &mut impl FnMut(&mut Session) -> Poll<T>) -> Poll<T> {
        // One read at most, or a peer that floods could keep the call from returning.
        let mut may_read = true;
        loop {
            if let Poll::Ready(value) = step(&mut self.session) {
                self.after(sending);
                return Poll::Ready(value);
            }
            if !self.io_changes_anything(mem::take(&mut may_read)) {
                return Poll::Pending;
            }
        }
    }

    fn io_changes_anything(&mut self, may_read: bool) -> bool {
        let (version, now) = (self.waiters.version, now());
        self.write(now);
        // Going round an event loop for bytes that are known to be there would cost more than reading them.
        if may_read && self.more_to_read && self.slot.reactor.is_hosted {
            self.read(now);
        }
        self.wind_up();
        self.waiters.version != version
    }

    /// Does the driver's part after a call.
    #[inline(always)]
    pub fn after(&mut self, sending: Sending) {
        match sending {
            Sending::Nothing if self.burst.awaits_turn => {}
            Sending::Control => {
                self.changed();
                self.pump(now());
            }
            _ if self.slot.reactor.is_hosted => self.after_call_on_loop(sending),
            Sending::Message => self.after_message(now(), BURST_WAIT),
            Sending::Nothing if self.burst.due.is_some() => self.schedule(now()),
            Sending::Nothing => self.pump(now()),
        }
    }

    /// [`after`](Self::after), for a message that has been written to an outbox since `now`.
    #[inline]
    pub fn after_stored(&mut self, now: Instant) {
        match self.burst.due {
            _ if self.slot.reactor.is_hosted => self.after_call_on_loop(Sending::Message),
            Some(due) if now < due && self.session.queued() < self.left_over + BURST_BYTES => {}
            _ => self.after_message(self::now(), STORED_BURST_WAIT),
        }
    }

    #[inline]
    fn after_message(&mut self, now: Instant, longest_wait: Duration) {
        let is_in_burst = self.left_over > 0 || self.burst.last_write.is_some_and(|at| now < at + BURST_GAP);
        if !is_in_burst || self.session.queued() >= self.left_over + BURST_BYTES {
            self.push_on(now);
        } else if self.burst.due.is_none() {
            self.burst.due = Some(now + longest_wait);
            self.schedule(now);
        }
    }

    /// The first message of a turn leaves at once, in case its sender now blocks. The rest, and the confirmations for
    /// what was taken, share a write at the turn's end.
    #[inline]
    fn after_call_on_loop(&mut self, sending: Sending) {
        if !mem::replace(&mut self.burst.awaits_turn, true) {
            self.slot.wake();
        }
        if sending == Sending::Message
            && (!mem::replace(&mut self.burst.has_sent, true) || self.session.queued() >= self.left_over + TURN_BYTES)
        {
            self.push_on(now());
        }
    }

    /// `pump`, for a sender. What holds its queue up is most likely credit, which may have come.
    fn push_on(&mut self, now: Instant) {
        if self.left_over > 0 && !self.more_to_write && self.polling.is_none() {
            self.read(now);
        }
        self.pump(now);
    }

    /// Writes what is due, and arranges for whatever comes next.
    pub fn pump(&mut self, now: Instant) {
        // A refusal is on record before the client can hear of it.
        self.report_handshake();
        self.write(now);
        self.wind_up();
        self.schedule(now);
    }

    pub fn read(&mut self, now: Instant) {
        self.obey();
        let State { link: Link::Up(carrier), session, .. } = &mut *self.state else { return };
        let filled = carrier.read(session, now);
        self.more_to_read = filled == Filled::All;
        if filled != Filled::Nothing {
            self.heard();
        }
    }

    /// Something has come in, so what is sent next may be a reply and must not wait.
    pub fn heard(&mut self) {
        self.burst.last_write = None;
        self.changed();
    }

    fn write(&mut self, now: Instant) {
        self.burst.due = None;
        self.obey();
        let State { link: Link::Up(carrier), session, .. } = &mut *self.state else { return };
        let (queued, state) = (session.queued(), session.state());
        let written = carrier.write(session, now);
        (self.more_to_write, self.left_over) = (written.blocked, self.session.queued());
        if written.any {
            self.burst.last_write = Some(now);
        }
        let has_made_room = queued != self.left_over;
        if state != self.session.state() || (has_made_room && self.polling.as_ref().is_some_and(|it| it.writing)) {
            self.changed();
        } else if has_made_room {
            // A polling thread that doesn't wait to write can't care, and ringing its bell costs a system call.
            self.state.waiters.changed(&mut self.woken);
        }
    }

    pub fn tick(&mut self, now: Instant) {
        if self.session.deadline().is_some_and(|deadline| deadline <= now) {
            self.session.tick(now);
            self.changed();
        }
    }

    /// Starts on a link for the session's newest attempt.
    pub fn dial(&mut self) {
        let Origin::Dialled(address) = &self.origin else { return };
        let owner = Owner { poller: self.slot.reactor.poller.clone(), key: self.slot.key, waker: self.slot.waker() };
        match address.scheme().dial(&address.target, self.session.connect_deadline(), owner) {
            Ok(dial) => {
                self.replace_link(Link::Dialling(dial, None));
                self.advance_dial(now());
            }
            Err(error) => self.dial_failed(&error),
        }
    }

    pub fn advance_dial(&mut self, now: Instant) {
        let State { link: Link::Dialling(dial, due), session, .. } = &mut *self.state else { return };
        match dial.advance(now) {
            Ok(Dialled::Open(carrier)) => self.attach(carrier),
            Ok(Dialled::NotYet(_)) if session.connect_deadline() <= now => {
                self.dial_failed(&io::Error::new(io::ErrorKind::TimedOut, "no answer came"));
            }
            Ok(Dialled::NotYet(next)) => *due = next,
            Err(error) => self.dial_failed(&error),
        }
    }

    fn dial_failed(&mut self, error: &io::Error) {
        let Origin::Dialled(address) = &self.origin else { return };
        let error = io_error(format_args!("can't connect to {address}"), error);
        self.replace_link(Link::Down);
        self.cut(error);
    }

    /// Goes on over this carrier, in place of any other.
    pub fn attach(&mut self, carrier: Box<dyn Carrier>) {
        self.replace_link(Link::Up(carrier));
        self.changed();
    }

    /// Tells the session that its link has failed.
    pub fn cut(&mut self, error: Error) {
        self.session.link_ended(Some(error));
        self.changed();
    }

    /// Gives our link to the connection whose client has come back on it.
    pub fn hand_over(&mut self, mut earlier: Locked<'_>) {
        let now = now();
        if earlier.session.resume(now, &mut self.session) {
            earlier.hang_up(Link::Down);
            if let Some(carrier) = self.replace_link(Link::Down) {
                earlier.attach(carrier);
            }
        }
        earlier.changed();
        earlier.pump(now);
    }

    fn report_handshake(&mut self) {
        let Origin::Accepted { listener, ticket, is_handshaking: true } = &self.origin else { return };
        let (listener, ticket) = (listener.clone(), *ticket);
        if listener.review_handshake(ticket, self) {
            self.origin = Origin::Accepted { listener, ticket, is_handshaking: false };
        }
    }

    /// Drops or replaces the link, as the session says.
    #[inline]
    fn obey(&mut self) {
        while let Some(order) = self.session.next_order() {
            self.hang_up(Link::Down);
            if order == Order::Dial {
                self.dial();
            }
            self.changed();
        }
    }

    pub fn hang_up(&mut self, next: Link) {
        if let Some(carrier) = self.replace_link(next) {
            carrier.hang_up();
        }
    }

    /// Lets everything go once the session is finished. With no link, one that has ended has nothing to linger for.
    fn wind_up(&mut self) {
        self.report_handshake();
        self.obey();
        let has_ended_offline = self.carrier().is_none() && self.session.state() == crate::State::Ended;
        if self.is_finished() || !(self.session.is_finished() || has_ended_offline) {
            return;
        }
        self.session.link_ended(None);
        self.hang_up(Link::Finished);
        // This comes first, because the listener can't close its port until a thread that polls it has left.
        self.changed();
        if let Origin::Accepted { listener, ticket, .. } = mem::replace(&mut self.origin, Origin::Gone) {
            listener.forget(ticket, &mut self.woken);
        }
        if matches!(self.session.poll_closed(), Poll::Ready(Err(_))) {
            self.slot.note_loss();
        }
        self.slot.remove();
    }
}
