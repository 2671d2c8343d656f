//! A link's state, and the work done on it by whichever thread holds its lock: reading, writing, and seeing to it that
//! someone will do so next time.

use std::{
    ops::{Deref, DerefMut},
    sync::{Arc, MutexGuard},
    task::Poll,
    time::{Duration, Instant},
};

use hushwire_proto::{Order, Session};

use super::{
    Acceptor, Driven, Sending,
    acceptor::{Borrowed, Verdict},
    wait::{Bell, Waiters, Woken, park, thread_waker},
    wire::{Got, Opened, Wire},
};
use crate::{Result, carriers::address::Address, system::now};

/// While the application keeps calling, the reactor doesn't watch the socket, and only looks in this often.
const LOOK_PERIOD: Duration = Duration::from_millis(10);

/// A message sent this soon after a write is part of a burst. It waits to share a record, until `BURST_BYTES` are
/// queued or at most for `BURST_WAIT`.
const BURST_GAP: Duration = Duration::from_micros(200);
const BURST_WAIT: Duration = Duration::from_micros(600);
const BURST_BYTES: u64 = 32 << 10;

pub(super) struct State {
    pub session: Session,
    /// Absent while dialling, between links, and after the end.
    pub wire: Option<Wire>,
    pub origin: Origin,
    /// The listener still waits for the handshake.
    in_gate: bool,
    /// Counts the sockets, and the attempts to open one, that have been given up.
    pub attempt: u64,
    pub waiters: Waiters,
    /// The thread that is in `poll` on the socket. Only it reads meanwhile.
    pub poller: Option<Polling>,
    /// What the reactor has been asked for: a socket event, with writability or without, and a timer.
    pub armed: Option<bool>,
    pub timer: Option<Instant>,
    /// A blocking call has been made since the reactor last looked.
    pub active: bool,
    /// The last read filled the buffer, and the last write didn't take everything.
    more_to_read: bool,
    more_to_write: bool,
    /// When the last write was, if nothing has been read since, and when a waiting burst must go.
    wrote: Option<Instant>,
    burst: Option<Instant>,
    /// The bytes that the last write left in the channels' queues.
    left_over: u64,
    /// The application has been given the outcome of the close.
    pub reported: bool,
    finished: bool,
}

#[derive(Clone)]
pub(super) enum Origin {
    Dialled(Address),
    /// By this listener, with this ticket.
    Accepted(Arc<Acceptor>, u64),
    /// The link has finished, and holds on to nothing.
    Gone,
}

pub(super) struct Polling {
    bell: Arc<Bell>,
    writing: bool,
    until: Option<Instant>,
}

/// The locked state. Its fields drop in order, so waiters are woken after the lock is released.
pub(super) struct Locked<'a> {
    pub state: MutexGuard<'a, State>,
    pub woken: Woken,
    pub link: &'a Driven,
}

impl State {
    pub fn new(session: Session, origin: Origin) -> Self {
        Self {
            session,
            wire: None,
            in_gate: matches!(origin, Origin::Accepted(..)),
            attempt: 0,
            origin,
            waiters: Waiters::default(),
            poller: None,
            armed: None,
            timer: None,
            active: false,
            more_to_read: false,
            more_to_write: false,
            wrote: None,
            burst: None,
            left_over: 0,
            reported: false,
            finished: false,
        }
    }

    pub fn use_wire(&mut self, wire: Wire) {
        if !self.finished {
            (self.wire, self.armed) = (Some(wire), None);
        }
    }
}

impl Locked<'_> {
    /// Gives the link its socket, or the reason that it will have none.
    pub fn attach(&mut self, opened: Result<Opened>) {
        match opened.and_then(|opened| self.link.wire(opened)) {
            Ok(wire) => self.use_wire(wire),
            Err(error) => self.session.link_ended(Some(error)),
        }
        self.changed();
        self.pump(now());
    }

    /// Tries `step`, and again for as long as writing changes anything.
    #[inline]
    pub fn attempt<T>(
        &mut self,
        sending: Sending,
        now: Instant,
        step: &mut impl FnMut(&mut Session) -> Poll<T>,
    ) -> Poll<T> {
        loop {
            if let Poll::Ready(value) = step(&mut self.session) {
                self.after(sending, now);
                return Poll::Ready(value);
            }
            let version = self.waiters.version;
            self.write(now);
            self.wind_up();
            if self.waiters.version == version {
                return Poll::Pending;
            }
        }
    }

    /// Does the driver's part after a call.
    #[inline]
    pub fn after(&mut self, sending: Sending, now: Instant) {
        match sending {
            Sending::Message => {
                let in_burst = self.left_over > 0 || self.wrote.is_some_and(|wrote| now < wrote + BURST_GAP);
                if in_burst && self.session.queued() < self.left_over + BURST_BYTES {
                    if self.burst.is_none() {
                        self.burst = Some(now + BURST_WAIT);
                        self.schedule(now);
                    }
                    return;
                }
                // What holds the queue up is most likely credit, which may have come.
                if self.left_over > 0 && !self.more_to_write && self.poller.is_none() {
                    self.read(now);
                }
            }
            Sending::Nothing if self.burst.is_some() => return self.schedule(now),
            Sending::Control => self.changed(),
            _ => {}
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

    /// Waits until something may have changed: in `poll` on the socket, or parked if another thread is there.
    pub fn wait(mut self, until: Option<Instant>, now: Instant) -> Self {
        let link = self.link;
        if let (Some(Wire::Shared(_)), Origin::Accepted(acceptor, _), None) = (&self.wire, &self.origin, &self.poller)
            && let Some(bell) = Bell::mine()
            && let Some(port) = acceptor.lend()
        {
            return self.wait_on_port(port, bell, until, now);
        }
        let polling = self
            .wire
            .as_ref()
            .and_then(Wire::watched)
            .filter(|_| self.poller.is_none())
            .and_then(|watched| Some((watched.clone(), Bell::mine()?)));
        let Some((socket, bell)) = polling else {
            self.waiters.add(&thread_waker());
            self.schedule(now);
            drop(self);
            park(until);
            return link.lock();
        };
        if !self.more_to_read {
            let until = until.into_iter().chain(self.session.deadline()).min();
            let writing = self.more_to_write;
            self.poller = Some(Polling { bell: bell.clone(), writing, until });
            drop(self);
            let readable = bell.wait(&socket.socket, writing, until.map(|until| until.saturating_duration_since(now)));
            self = link.lock();
            (self.poller, self.more_to_read) = (None, readable);
        }
        let now = self::now();
        if self.more_to_read {
            self.read(now);
        }
        self.tick(now);
        self
    }

    fn wait_on_port(mut self, port: Borrowed, bell: Arc<Bell>, until: Option<Instant>, now: Instant) -> Self {
        let link = self.link;
        let until = until.into_iter().chain(self.session.deadline()).min();
        self.poller = Some(Polling { bell: bell.clone(), writing: false, until });
        drop(self);
        let timeout = until.map(|until| until.saturating_duration_since(now));
        let readable = port.udp.with(|udp| bell.wait(&udp.watched.socket, false, timeout));
        link.lock().poller = None;
        if readable == Some(true) {
            port.take_packets();
        }
        drop(port);
        self = link.lock();
        self.tick(self::now());
        self
    }

    pub fn read(&mut self, now: Instant) {
        self.obey();
        let State { wire: Some(wire), session, .. } = &mut *self.state else { return };
        let got = wire.read(session, now);
        self.more_to_read = got == Got::Full;
        if got != Got::Nothing {
            self.heard();
        }
    }

    /// Something has come in, so what is sent next may be a reply and must not wait.
    pub fn heard(&mut self) {
        self.wrote = None;
        self.changed();
    }

    fn write(&mut self, now: Instant) {
        self.burst = None;
        self.obey();
        let State { wire: Some(wire), session, .. } = &mut *self.state else { return };
        let before = (session.queued(), session.state());
        let written = wire.write(session, now);
        (self.more_to_write, self.left_over) = (written.blocked, self.session.queued());
        if written.any {
            self.wrote = Some(now);
        }
        if before != (self.left_over, self.session.state()) {
            // Only a poller that waits for room to write can care, and the socket itself tells it.
            let State { waiters, .. } = &mut *self.state;
            waiters.changed(&mut self.woken);
            if before.1 != self.session.state() || self.poller.as_ref().is_some_and(|poller| poller.writing) {
                self.changed();
            }
        }
    }

    pub fn tick(&mut self, now: Instant) {
        if self.session.deadline().is_some_and(|deadline| deadline <= now) {
            self.session.tick(now);
            self.changed();
        }
    }

    fn report_handshake(&mut self) {
        let State { origin: Origin::Accepted(acceptor, ticket), in_gate: true, session, .. } = &mut *self.state else {
            return;
        };
        match acceptor.report(*ticket, session, &mut self.woken) {
            Verdict::Pending => return,
            Verdict::Done => {}
            Verdict::Resumes(earlier) => self.hand_over(earlier.as_deref()),
        }
        self.in_gate = false;
    }

    /// Gives our socket to the connection whose client has come back on it. That one never takes our lock.
    fn hand_over(&mut self, earlier: Option<&Driven>) {
        let (Some(mut earlier), now) = (earlier.map(Driven::lock), now()) else { return self.session.link_ended(None) };
        if earlier.session.resume(now, &mut self.session) {
            earlier.hang_up();
            self.wire.take().into_iter().for_each(|wire| earlier.use_wire(wire));
        }
        earlier.changed();
        earlier.pump(now);
    }

    /// Drops or replaces the socket, as the session says.
    #[inline]
    fn obey(&mut self) {
        while let Some(order) = self.session.next_order() {
            self.hang_up();
            if order == Order::Dial {
                self.dial();
            }
            self.changed();
        }
    }

    fn hang_up(&mut self) {
        self.wire.take().inspect(Wire::shut);
        (self.armed, self.more_to_read, self.more_to_write) = (None, false, false);
        self.attempt += 1;
        self.left_over = 0;
    }

    /// Lets the socket go once the session is finished.
    fn wind_up(&mut self) {
        self.report_handshake();
        self.obey();
        let never_dialled = self.wire.is_none() && self.session.state() == crate::State::Ended;
        if !self.finished && (self.session.is_finished() || never_dialled) {
            self.finished = true;
            self.session.link_ended(None);
            self.hang_up();
            // This comes first, because the listener can't close its port until a thread that polls it has left.
            self.changed();
            if let Origin::Accepted(acceptor, ticket) = std::mem::replace(&mut self.origin, Origin::Gone) {
                acceptor.forget(ticket, &mut self.woken);
            }
            if matches!(self.session.poll_closed(), Poll::Ready(Err(_))) {
                self.link.reactor.note_loss(self.link.key);
            }
            self.link.reactor.remove(self.link.key);
        }
    }

    /// Makes sure that someone will attend to the socket and the timers.
    pub fn schedule(&mut self, now: Instant) {
        if self.finished {
            return;
        }
        let writing = self.more_to_write;
        let mut due = self.burst;
        if let Some(poller) = &self.poller {
            let deadline = self.session.deadline();
            if (writing && !poller.writing) || deadline.is_some_and(|at| poller.until.is_none_or(|until| at < until)) {
                poller.bell.ring();
            }
        } else {
            // A packet that waits for the next look is acknowledged late, which the peer takes for a slow path.
            let stuck = writing || self.left_over > 0;
            if self.active && self.waiters.is_empty() && self.armed.is_none() && (stuck || !self.session.is_datagram())
            {
                due = Some(due.unwrap_or(now + if stuck { BURST_WAIT } else { LOOK_PERIOD }));
            } else if self.armed.is_none_or(|with_writing| writing && !with_writing)
                && let Some(socket) = self.wire.as_ref().and_then(Wire::watched)
            {
                match socket.arm(self.link.key, writing) {
                    Ok(()) => self.armed = Some(writing),
                    Err(_) => due = Some(now + LOOK_PERIOD),
                }
            }
            due = due.into_iter().chain(self.session.deadline()).min();
        }
        if due.is_some_and(|due| self.timer.is_none_or(|timer| due < timer)) {
            self.timer = due;
            self.link.reactor.set_timer(self.link.key, due);
        }
    }

    /// Makes everyone who waits look again.
    pub fn changed(&mut self) {
        self.state.waiters.changed(&mut self.woken);
        if let Some(poller) = &self.poller {
            poller.bell.ring();
        }
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        &self.state
    }
}

impl DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut State {
        &mut self.state
    }
}
