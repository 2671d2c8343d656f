//! One session and its socket, shared by the application's threads and the reactor.

use std::{
    sync::{Arc, Mutex, Weak},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_proto::{Packet, Session};

use super::{
    exit::report_loss,
    lock,
    pump::{Locked, Origin, State},
    reactor::{Reactor, Source},
    wait::{Patience, Woken},
    wire::{Opened, Wire},
};
use crate::{
    Error, Result,
    errors::{io_error, panicked},
    system::now,
};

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
pub struct Driven {
    pub(super) reactor: &'static Reactor,
    pub(super) key: usize,
    pub(super) this: Weak<Self>,
    state: Mutex<State>,
}

impl Driven {
    pub(super) fn new(mut session: Session, origin: Origin) -> Result<Arc<Self>> {
        let reactor = Reactor::get()?;
        Ok(reactor.insert(|key, this| {
            session.set_waker(reactor.waker(key));
            Self { reactor, key, this: this.clone(), state: Mutex::new(State::new(session, origin)) }
        }))
    }

    /// Gives the link its socket, or the reason that it will have none.
    pub(super) fn attach(&self, opened: Result<Opened>) {
        self.lock().attach(opened);
    }

    /// Moves a UDP client to a new socket, and ends a reconnecting client's back-off.
    pub fn rebind(&self) -> Result<()> {
        let mut locked = self.enter()?;
        if let Some(server) = locked.wire.as_ref().and_then(Wire::server) {
            let opened = Opened::udp(server).map_err(|error| io_error("can't open a socket", &error))?;
            locked.use_wire(self.wire(opened)?);
        }
        locked.session.rebind();
        locked.after(Sending::Control, now());
        Ok(())
    }

    /// Takes packets that came to its listener's port.
    pub(super) fn deliver(&self, packets: impl Iterator<Item = Packet>) {
        let mut locked = self.lock();
        let now = now();
        locked.session.deliver(now, packets);
        locked.heard();
        locked.pump(now);
    }

    pub(super) fn wire(&self, opened: Opened) -> Result<Wire> {
        Wire::new(opened, self.reactor, self.key).map_err(|error| io_error("can't set up the socket", &error))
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

    /// [`close_unattended`](Self::close_unattended) for a program that has failed or let go.
    pub fn leave(&self, reason: &str) {
        self.close_unattended(Some((reason, Duration::ZERO)));
    }

    /// Starts a close that nobody will wait for. If it loses messages, that goes to standard error.
    ///
    /// Nobody has chosen to send the peer away, so a reconnecting client comes back. With `trouble` it gets code 1 and
    /// that reason, and waits that long first.
    pub fn close_unattended(&self, trouble: Option<(&str, Duration)>) {
        let _ = self.call(Sending::Control, |session| match trouble {
            Some((reason, wait)) => session.leave(now(), 1, reason, wait),
            None => session.leave(now(), 0, "", Duration::ZERO),
        });
    }

    fn enter(&self) -> Result<Locked<'_>> {
        self.reactor.process.check().map(|()| self.lock())
    }

    #[inline]
    pub(super) fn lock(&self) -> Locked<'_> {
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

impl Source for Driven {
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

    fn as_link(self: Arc<Self>) -> Option<Arc<Driven>> {
        Some(self)
    }
}

impl Drop for Driven {
    fn drop(&mut self) {
        if let Ok(state) = self.state.get_mut()
            && !state.reported
            && let Poll::Ready(Err(loss)) = state.session.poll_closed()
        {
            report_loss(&loss);
        }
    }
}
