//! One session and its socket, shared by the application's threads and the reactor.

use std::{
    cell::Cell,
    io::{self, Read, Write},
    net::Shutdown,
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex, MutexGuard},
    task::{Poll, Waker},
    time::{Duration, Instant},
};

use hushwire_proto::Session;
use socket2::Socket;

use super::{
    Acceptor, lock,
    reactor::{Reactor, Source, Watched},
    wait::{Bell, Patience, Waiters, Woken, park, park_until, thread_waker},
};
use crate::{
    Error, ErrorKind, Result,
    errors::{io_error, panicked},
    system::now,
};

/// While the application keeps calling, the reactor doesn't watch the socket, and only looks in this often.
const LOOK_PERIOD: Duration = Duration::from_millis(10);

/// A message sent this soon after a write is part of a burst. It waits to share a record, until `BURST_BYTES` are
/// queued or at most for `BURST_WAIT`.
const BURST_GAP: Duration = Duration::from_micros(200);
const BURST_WAIT: Duration = Duration::from_micros(600);
const BURST_BYTES: u64 = 32 << 10;

const READ_SIZE: usize = 192 << 10;

#[cfg(any(target_os = "linux", target_os = "android"))]
const NO_SIGPIPE: i32 = libc::MSG_NOSIGNAL;
/// On Apple's systems `socket2` sets an option on the socket instead.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const NO_SIGPIPE: i32 = 0;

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

/// A session that is being driven on a socket.
pub struct Link {
    reactor: &'static Reactor,
    key: usize,
    state: Mutex<State>,
}

struct State {
    session: Session,
    /// Absent while dialling, and after the end.
    socket: Option<Arc<Watched>>,
    /// The listener that waits for this handshake, and its ticket there.
    handshake: Option<(Arc<Acceptor>, u64)>,
    waiters: Waiters,
    /// The thread that is in `poll` on the socket. Only it reads meanwhile.
    poller: Option<Polling>,
    /// What the reactor has been asked for: a socket event, with writability or without, and a timer.
    armed: Option<bool>,
    timer: Option<Instant>,
    /// A blocking call has been made since the reactor last looked.
    active: bool,
    /// The last read filled the buffer, and the last write didn't take everything.
    more_to_read: bool,
    more_to_write: bool,
    /// When the last write was, if nothing has been read since, and when a waiting burst must go.
    wrote: Option<Instant>,
    burst: Option<Instant>,
    /// The application has been given the outcome of the close.
    reported: bool,
    finished: bool,
}

struct Polling {
    bell: Arc<Bell>,
    writing: bool,
    until: Option<Instant>,
}

/// The locked state. Its fields drop in order, so waiters are woken after the lock is released.
struct Locked<'a> {
    state: MutexGuard<'a, State>,
    woken: Woken,
    link: &'a Link,
}

impl Link {
    pub(super) fn new(session: Session, handshake: Option<(Arc<Acceptor>, u64)>) -> Result<Arc<Self>> {
        let reactor = Reactor::get()?;
        let state = Mutex::new(State {
            session,
            socket: None,
            handshake,
            waiters: Waiters::default(),
            poller: None,
            armed: None,
            timer: None,
            active: false,
            more_to_read: false,
            more_to_write: false,
            wrote: None,
            burst: None,
            reported: false,
            finished: false,
        });
        Ok(reactor.insert(|key| Self { reactor, key, state }))
    }

    /// Gives the link its socket, or the reason that it will have none.
    pub(super) fn attach(&self, socket: Result<Socket>) {
        let mut locked = self.lock();
        let watch = |socket| super::tune(&socket).and_then(|()| Watched::new(socket, self.reactor, self.key));
        match socket.and_then(|socket| watch(socket).map_err(|error| io_error("can't set up the socket", &error))) {
            Ok(_) if locked.finished => {}
            Ok(socket) => locked.socket = Some(Arc::new(socket)),
            Err(error) => locked.session.link_ended(Some(error)),
        }
        locked.changed();
        locked.pump(now());
    }

    /// Drops the socket at once.
    pub(super) fn abandon(&self, error: Error) {
        self.attach(Err(error));
    }

    /// Makes a call that doesn't wait, and writes what that makes due.
    #[inline]
    pub fn call<T>(&self, sending: Sending, call: impl FnOnce(&mut Session) -> T) -> Result<T> {
        let mut locked = self.enter()?;
        let value = call(&mut locked.session);
        locked.after(sending, now());
        Ok(value)
    }

    /// Tries `step` once. If there is a `waker`, it is woken when another try may help.
    pub fn poll<T>(
        &self,
        sending: Sending,
        waker: Option<&Waker>,
        mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Poll<Result<T>> {
        let mut locked = self.enter()?;
        let now = now();
        let poll = locked.attempt(sending, now, &mut step);
        if poll.is_pending() {
            waker.into_iter().for_each(|waker| locked.waiters.add(waker));
            locked.schedule(now);
        }
        poll
    }

    /// Counts the changes that may let a waiting call go on.
    pub fn version(&self) -> Result<u64> {
        Ok(self.enter()?.waiters.version)
    }

    /// Ready once there has been a change since `version`.
    pub fn poll_changed(&self, version: u64, waker: &Waker) -> Poll<()> {
        let Ok(mut locked) = self.enter() else { return Poll::Ready(()) };
        if locked.waiters.version != version {
            return Poll::Ready(());
        }
        locked.waiters.add(waker);
        locked.schedule(now());
        Poll::Pending
    }

    /// Tries `step` until it is ready, moving the bytes on this thread. `None` if the timeout passes first.
    #[inline]
    pub fn block<T>(
        &self,
        sending: Sending,
        timeout: Option<Duration>,
        mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Result<Option<T>> {
        let mut locked = self.enter()?;
        let mut patience = None;
        let mut last_try = false;
        loop {
            let now = now();
            locked.active = true;
            if let Poll::Ready(result) = locked.attempt(sending, now, &mut step) {
                return result.map(Some);
            }
            let patience = patience.get_or_insert_with(|| Patience::new(timeout));
            if last_try || patience.is_check_due(now) {
                locked.schedule(now);
                drop(locked);
                if last_try {
                    return Ok(None);
                }
                patience.check()?;
                // The check can run any code, even a fork.
                locked = self.enter()?;
                continue;
            }
            last_try = patience.is_over(now);
            locked = locked.wait(patience.next_wake(), now);
        }
    }

    /// Ready once the connection has ended and its socket is done with, with the outcome of the close.
    pub fn closed(session: &mut Session) -> Poll<Result<()>> {
        if session.is_finished() { session.poll_closed() } else { Poll::Pending }
    }

    /// Notes that the application has been given the outcome of the close, and gives whether that is news.
    pub fn mark_reported(&self) -> bool {
        self.enter().is_ok_and(|mut locked| !std::mem::replace(&mut locked.reported, true))
    }

    /// Starts a close that nobody will wait for. If it loses messages, that goes to standard error.
    pub fn close_unattended(&self, code: u32, reason: &str) {
        let Ok(mut locked) = self.enter() else { return };
        let now = now();
        let _ = locked.session.close(now, code, reason);
        locked.after(Sending::Control, now);
    }

    fn enter(&self) -> Result<Locked<'_>> {
        self.reactor.process.check().map(|()| self.lock())
    }

    #[inline]
    fn lock(&self) -> Locked<'_> {
        let mut locked = Locked { state: lock(&self.state), woken: Woken::default(), link: self };
        if self.state.is_poisoned() {
            self.state.clear_poison();
            locked.poller = None;
            locked.session.link_ended(Some(panicked()));
            locked.changed();
            locked.pump(now());
        }
        locked
    }
}

impl Source for Link {
    fn attend(self: Arc<Self>, socket_event: bool) {
        let mut locked = self.lock();
        let now = now();
        if socket_event {
            locked.armed = None;
        } else {
            locked.timer = None;
        }
        if locked.poller.is_none() && locked.armed.is_none() {
            locked.read(now);
        }
        locked.tick(now);
        locked.pump(now);
        locked.active &= socket_event;
    }

    fn fail(&self) {
        self.abandon(panicked());
    }

    fn as_link(self: Arc<Self>) -> Option<Arc<Link>> {
        Some(self)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Ok(state) = self.state.get_mut()
            && !state.reported
            && let Poll::Ready(Err(loss)) = state.session.poll_closed()
        {
            report_loss(&loss);
        }
    }
}

impl Locked<'_> {
    /// Tries `step`, and again for as long as writing changes anything.
    #[inline]
    fn attempt<T>(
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
    fn after(&mut self, sending: Sending, now: Instant) {
        let in_burst = self.wrote.is_some_and(|wrote| now < wrote + BURST_GAP);
        match sending {
            Sending::Message if (in_burst && self.session.queued() < BURST_BYTES) || self.more_to_write => {
                if self.burst.is_none() {
                    self.burst = Some(now + BURST_WAIT);
                    self.schedule(now);
                }
                return;
            }
            Sending::Nothing if self.burst.is_some() => return self.schedule(now),
            Sending::Control => self.changed(),
            _ => {}
        }
        self.pump(now);
    }

    /// Writes what is due, and arranges for whatever comes next.
    fn pump(&mut self, now: Instant) {
        // A refusal is on record before the client can hear of it.
        self.report_handshake();
        self.write(now);
        self.wind_up();
        self.schedule(now);
    }

    /// Waits until something may have changed: in `poll` on the socket, or parked if another thread is there.
    fn wait(mut self, until: Option<Instant>, now: Instant) -> Self {
        let link = self.link;
        let polling = self.socket.clone().filter(|_| self.poller.is_none()).and_then(|s| Some((s, Bell::mine()?)));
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

    fn read(&mut self, now: Instant) {
        thread_local! {
            static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
        }
        let Some(watched) = &self.socket else { return };
        let mut buffer = BUFFER.try_with(Cell::take).unwrap_or_default();
        if buffer.is_empty() {
            buffer = vec![0; READ_SIZE];
        }
        let read = (&watched.socket).read(&mut buffer);
        self.more_to_read = matches!(read, Ok(READ_SIZE));
        match &read {
            Ok(0) => self.session.link_ended(None),
            Ok(count) => self.session.receive(now, &buffer[..*count]),
            Err(error) if is_transient(error) => {}
            Err(error) => self.session.link_ended(Some(broken(error))),
        }
        let _ = BUFFER.try_with(|slot| slot.set(buffer));
        if !read.as_ref().is_err_and(is_transient) {
            self.wrote = None;
            self.changed();
        }
    }

    fn write(&mut self, now: Instant) {
        self.burst = None;
        let state = &mut *self.state;
        let Some(watched) = &state.socket else { return };
        let before = (state.session.queued(), state.session.state());
        let failure = loop {
            let bytes = state.session.transmit(now);
            let len = bytes.len();
            state.more_to_write = len > 0;
            if len == 0 {
                break None;
            }
            match watched.socket.send_with_flags(bytes, NO_SIGPIPE) {
                Ok(count) => {
                    state.session.transmitted(count);
                    state.wrote = Some(now);
                    if count < len {
                        break None;
                    }
                }
                Err(error) => break Some(error).filter(|error| !is_transient(error)),
            }
        };
        if let Some(error) = failure {
            // The peer's last words, which may say why it hung up, can still be read.
            let mut heard = None;
            while heard.replace(self.waiters.version) != Some(self.waiters.version) && !self.session.is_finished() {
                self.read(now);
            }
            self.session.link_ended(Some(broken(&error)));
        }
        if before != (self.session.queued(), self.session.state()) {
            // Only a poller that waits for room to write can care, and the socket itself tells it.
            let State { waiters, .. } = &mut *self.state;
            waiters.changed(&mut self.woken);
            if before.1 != self.session.state() || self.poller.as_ref().is_some_and(|poller| poller.writing) {
                self.changed();
            }
        }
    }

    fn tick(&mut self, now: Instant) {
        if self.session.deadline().is_some_and(|deadline| deadline <= now) {
            self.session.tick(now);
            self.changed();
        }
    }

    fn report_handshake(&mut self) {
        let State { handshake, session, .. } = &mut *self.state;
        handshake.take_if(|(acceptor, ticket)| acceptor.report(*ticket, session, &mut self.woken));
    }

    /// Lets the socket go once the session is finished.
    fn wind_up(&mut self) {
        self.report_handshake();
        let never_dialled = self.socket.is_none() && self.session.state() == crate::State::Ended;
        if !self.finished && (self.session.is_finished() || never_dialled) {
            self.finished = true;
            self.session.link_ended(None);
            // A forked child may hold a copy of the descriptor, so closing ours would not be enough.
            if let Some(watched) = self.socket.take() {
                let _ = watched.socket.shutdown(Shutdown::Write);
            }
            if matches!(self.session.poll_closed(), Poll::Ready(Err(_))) {
                self.link.reactor.note_loss(self.link.key);
            }
            self.link.reactor.remove(self.link.key);
            self.changed();
        }
    }

    /// Makes sure that someone will attend to the socket and the timers.
    fn schedule(&mut self, now: Instant) {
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
            let stuck = writing || (self.burst.is_none() && self.session.queued() > 0);
            if self.active && self.waiters.is_empty() && !stuck && self.armed.is_none() {
                due = Some(due.unwrap_or(now + LOOK_PERIOD));
            } else if self.armed.is_none_or(|with_writing| writing && !with_writing)
                && let Some(socket) = &self.socket
            {
                match socket.arm(writing) {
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
    fn changed(&mut self) {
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

/// Closes every connection of this process, waits for them all, and gives the losses that nobody has been told of.
pub fn close_all(code: u32, reason: &str) -> Result<Vec<Error>> {
    let links = Reactor::running().map(Reactor::links).unwrap_or_default();
    links.iter().for_each(|link| link.close_unattended(code, reason));
    let mut losses = Vec::new();
    for link in links {
        let outcome = park_until(None, |waker| link.poll(Sending::Nothing, Some(waker), Link::closed))?;
        losses.extend(outcome.and_then(Result::err).filter(|_| link.mark_reported()));
    }
    Ok(losses)
}

/// The last resort for a loss that no call is left to return.
pub(super) fn report_loss(loss: &Error) {
    let _ = writeln!(io::stderr(), "hushwire: a connection that was never closed ended badly: {loss}");
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

/// A reset is how a link ends when the peer dies with bytes unread, so it is the same trouble as any other end.
fn broken(error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::ConnectionReset | io::ErrorKind::ConnectionAborted | io::ErrorKind::BrokenPipe => {
            Error::new(ErrorKind::Truncated, format!("the link ended without a close: {error}"))
        }
        _ => io_error("the link failed", error),
    }
}
