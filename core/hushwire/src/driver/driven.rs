//! One connection, shared by the application's threads and its reactor. Every call gets at the session through it.

use std::{
    mem,
    sync::{Arc, Mutex},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_proto::{Config, Packet, Session};

use super::{
    keeper::{Carrying, Keeper},
    park::park_until,
    pump::Sending,
    reactor::{Cause, Reactor, Slot, Source},
    state::{Link, Locked, Origin, State},
    waiters::Woken,
};
use crate::{
    ChannelId, Error, Result,
    carriers::seam::Carrier,
    config::dialling,
    errors::{io_error, panicked, would_block},
    os::{clock::now, lock, sockets::PROBE_MTU},
    warnings::warn,
};

/// A session that is being driven, over one link after another.
pub struct Driven {
    slot: Slot,
    /// On an event loop, it stands in for the waker of a call that has none.
    host_waker: Option<Waker>,
    state: Mutex<State>,
    /// Present for a client that has an outbox.
    keeper: Option<Arc<Keeper>>,
}

impl Driven {
    pub(super) fn new(reactor: &Arc<Reactor>, session: Session, origin: Origin) -> Arc<Self> {
        Self::with_keeper(reactor, session, origin, None)
    }

    fn with_keeper(
        reactor: &Arc<Reactor>,
        mut session: Session,
        origin: Origin,
        keeper: Option<Arc<Keeper>>,
    ) -> Arc<Self> {
        reactor.insert(|slot| {
            session.set_waker(slot.waker());
            Self { host_waker: slot.host_waker(), slot, state: Mutex::new(State::new(session, origin)), keeper }
        })
    }

    /// Starts to connect. The session's `poll_connected` gives the outcome.
    pub(super) fn dial(reactor: &Arc<Reactor>, address: &str, config: Config) -> Result<Arc<Self>> {
        let (config, address) = dialling(Config { probe_mtu: PROBE_MTU, ..config }, address)?;
        let mut session = Session::client(config.clone(), now())?;
        let keeper = Keeper::open(&config, &mut session)?;
        let driven = Self::with_keeper(reactor, session, Origin::Dialled(address), keeper);
        if let Some(keeper) = &driven.keeper {
            keeper.start(driven.clone())?;
        }
        driven.work(|locked| locked.dial());
        Ok(driven)
    }

    /// Names this connection in the turns of its event loop.
    pub fn token(&self) -> usize {
        self.slot.key
    }

    /// Makes a call that doesn't wait, and writes what that makes due.
    #[inline]
    pub fn call<T>(&self, sending: Sending, call: impl FnOnce(&mut Session) -> T) -> Result<T> {
        self.slot.reactor.poller.process.check()?;
        let mut locked = self.lock();
        let value = call(&mut locked.session);
        locked.after(sending);
        if let Some(keeper) =
            self.keeper.as_ref().filter(|_| sending == Sending::Control && locked.session.has_notices())
        {
            drop(locked);
            keeper.take_notices(self);
        }
        Ok(value)
    }

    /// [`poll`](Self::poll), for sending all of these messages or none.
    #[inline]
    pub fn poll_send(
        &self,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        waker: Option<&Waker>,
    ) -> Poll<Result<()>> {
        if let Some(outcome) = self.keeper.as_ref().and_then(|keeper| self.poll_store(keeper, channel, messages, waker))
        {
            return outcome;
        }
        self.poll(Sending::Message, waker, |session| session.send_many(channel, messages))
    }

    /// [`block`](Self::block), for sending all of these messages or none.
    #[inline]
    pub fn send(
        &self,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        timeout: Option<Duration>,
    ) -> Result<Option<()>> {
        if self.keeper.is_some() {
            if let Poll::Ready(outcome) = self.poll_send(channel, messages, None) {
                return outcome.map(Some);
            }
            return park_until(timeout, |waker| self.poll_send(channel, messages, Some(waker)))?.transpose();
        }
        self.block(Sending::Message, timeout, |session| session.send_many(channel, messages))
    }

    /// Stores the messages however full the outbox is. `None` if the channel is not an outbox's.
    pub fn store_regardless(&self, channel: ChannelId, messages: &[impl AsRef<[u8]>]) -> Option<Result<()>> {
        let keeper = self.keeper.as_ref().filter(|_| self.slot.reactor.poller.process.is_current())?;
        match keeper.send(self, channel, messages, true)? {
            Poll::Ready(outcome) => Some(outcome),
            Poll::Pending => Some(Err(would_block())),
        }
    }

    fn poll_store(
        &self,
        keeper: &Keeper,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        waker: Option<&Waker>,
    ) -> Option<Poll<Result<()>>> {
        // In a forked child the ordinary way gives the error.
        self.slot.reactor.poller.process.check().ok()?;
        let (waker, mut version) = (waker.or(self.host_waker.as_ref()), None);
        loop {
            let outcome = keeper.send(self, channel, messages, false)?;
            let Some(waker) = waker.filter(|_| outcome.is_pending()) else { return Some(outcome) };
            // Room may have been made since the attempt, unless nothing has changed from before it.
            if version.is_some_and(|version| self.poll_changed(version, waker).is_pending()) {
                return Some(outcome);
            }
            version = self.version().ok();
        }
    }

    /// Tries `step` once. If it is pending, `waker` or else the event loop hears when another try may help.
    #[inline]
    pub fn poll<T>(
        &self,
        sending: Sending,
        waker: Option<&Waker>,
        mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Poll<Result<T>> {
        // This is `enter`, without moving the guard through a `Result`, which shows in the cost of a small message.
        self.slot.reactor.poller.process.check()?;
        let mut locked = self.lock();
        let poll = locked.attempt(sending, &mut step);
        if poll.is_pending() {
            if let Some(waker) = waker.or(self.host_waker.as_ref()) {
                locked.waiters.add(waker);
            }
            locked.schedule(now());
        }
        poll
    }

    /// Whether it has a socket that is open.
    pub fn has_link(&self) -> bool {
        self.enter().is_ok_and(|locked| locked.carrier().is_some())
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

    /// Has `waker` woken now and by every change, in place of any that was given before.
    pub fn wake_always(&self, waker: Waker) -> Result<()> {
        let mut locked = self.enter()?;
        locked.waiters.standing = Some(waker);
        locked.after(Sending::Control);
        Ok(())
    }

    /// Moves a UDP client to a new socket, and ends a reconnecting client's back-off.
    pub fn rebind(&self) -> Result<()> {
        let mut locked = self.enter()?;
        if let Some(carrier) = locked.carrier().and_then(Carrier::rebound) {
            locked.attach(carrier.map_err(|error| io_error("can't open a socket", &error))?);
        }
        locked.session.rebind();
        locked.after(Sending::Control);
        Ok(())
    }

    /// Ready once the connection has ended and its socket is done with, with the outcome of the close.
    pub fn closed(session: &mut Session) -> Poll<Result<()>> {
        if session.is_finished() { session.poll_closed() } else { Poll::Pending }
    }

    /// Notes that the application has been given the outcome of the close, and gives whether that is news.
    pub fn mark_reported(&self) -> bool {
        self.enter().is_ok_and(|mut locked| !mem::replace(&mut locked.is_reported, true))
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

    /// Gives a listener's new connection its link.
    pub(super) fn attach(&self, carrier: Box<dyn Carrier>) {
        self.work(|locked| locked.attach(carrier));
    }

    /// Drops the link at once.
    pub(super) fn cut(&self, error: Error) {
        self.work(|locked| locked.cut(error));
    }

    /// Takes packets that came to its listener's port.
    pub(super) fn deliver(&self, packets: Vec<Packet>) {
        self.work(|locked| {
            locked.session.deliver(now(), packets);
            locked.heard();
        });
    }

    fn work(&self, work: impl FnOnce(&mut Locked<'_>)) {
        let mut locked = self.lock();
        work(&mut locked);
        locked.pump(now());
    }

    /// `lock`, for the application, which may be in a forked child.
    #[inline(always)]
    pub(super) fn enter(&self) -> Result<Locked<'_>> {
        self.slot.reactor.poller.process.check().map(|()| self.lock())
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Locked<'_> {
        let mut locked = Locked { state: lock(&self.state), woken: Woken::default(), slot: &self.slot };
        if self.state.is_poisoned() {
            self.end_after_panic(&mut locked);
        }
        locked
    }

    #[cold]
    fn end_after_panic(&self, locked: &mut Locked<'_>) {
        self.state.clear_poison();
        locked.polling = None;
        locked.cut(panicked());
        locked.pump(now());
    }
}

impl Carrying for Driven {
    #[inline]
    fn lock(&self) -> Locked<'_> {
        Self::lock(self)
    }
}

impl Source for Driven {
    fn attend(self: Arc<Self>, cause: Cause) {
        let (mut locked, now) = (self.lock(), now());
        match cause {
            // Only an event loop's sockets stay armed.
            Cause::Socket if !self.slot.reactor.is_hosted => locked.armed = None,
            Cause::Socket => {}
            Cause::Timer => locked.timer = None,
            Cause::Woken => (locked.burst.awaits_turn, locked.burst.has_sent) = (false, false),
        }
        if locked.polling.is_none() && (cause == Cause::Socket || locked.armed.is_none()) {
            locked.read(now);
        }
        locked.advance_dial(now);
        locked.tick(now);
        locked.pump(now);
        if cause == Cause::Timer {
            locked.is_being_called = false;
        }
    }

    fn fail(&self) {
        self.cut(panicked());
    }

    fn discard(&self) {
        let mut locked = self.lock();
        locked.hang_up(Link::Finished);
        (locked.origin, locked.is_reported) = (Origin::Gone, true);
        // An outbox's thread then saves it, and lets the folder go.
        locked.changed();
        self.slot.remove();
    }
}

impl Drop for Driven {
    fn drop(&mut self) {
        if let Ok(state) = self.state.get_mut()
            && !state.is_reported
            && let Poll::Ready(Err(loss)) = state.session.poll_closed()
        {
            report_loss(&loss);
        }
    }
}

/// The last resort for a loss that no call is left to return.
pub(super) fn report_loss(loss: &Error) {
    warn(&format!("a connection that was never closed ended badly: {loss}"));
}
