//! A reactor for an event loop that has its own thread already, such as asyncio's or Node's.
//!
//! The loop only waits. Its calls never block: one that is pending has its connection's token come out of a later
//! turn, and is then made again. The whole contract is:
//!
//! ```text
//! when `descriptor` is readable, or `watch` returns:   turn(true)
//! when the timer runs out:                             turn(false)
//! after a turn that gives Changed(tokens):             retry the calls that wait on those, and then turn(false)
//! after a turn that gives Rest(delay):                 have the timer run out after `delay` at the latest
//! ```
//!
//! A call may leave work for the next turn, and makes the descriptor readable to get one. A loop saves that system call
//! with `expect_turn` before its calls, and `turn(false)` once its program has run as far as it can.

use std::{
    mem,
    sync::{Arc, Condvar, Mutex, PoisonError},
    time::Duration,
};

use hushwire_proto::Config;

use super::{
    acceptor::Acceptor,
    driven::Driven,
    reactor::{Outcome, Reactor},
};
use crate::{
    Result,
    errors::io_error,
    os::{clock::now, lock},
};

/// The connections and listeners of one event loop.
pub struct EventLoop {
    reactor: Arc<Reactor>,
    watcher: Mutex<Watcher>,
    watcher_may_go_on: Condvar,
}

/// Where the thread in [`EventLoop::watch`] is, if the loop has one.
enum Watcher {
    None,
    Watching,
    /// It has found these sockets ready, and rests until a turn has taken them. They would be found again otherwise.
    Found(Vec<usize>),
    Stopped,
}

/// What a turn ends with.
pub enum Turn {
    /// The calls that wait on the connections and listeners with these tokens may now go on.
    Changed(Vec<usize>),
    /// Nothing is left until the descriptor is readable, or for this long.
    Rest(Option<Duration>),
}

impl EventLoop {
    /// It has no thread, and does nothing but in a turn or a call.
    pub fn new() -> Result<Self> {
        let reactor = Reactor::new(true).map_err(|error| io_error("can't watch sockets", &error))?;
        Ok(Self { reactor, watcher: Mutex::new(Watcher::None), watcher_may_go_on: Condvar::new() })
    }

    /// Starts to connect. The session's `poll_connected` gives the outcome.
    pub fn dial(&self, address: &str, config: Config) -> Result<Arc<Driven>> {
        self.reactor.poller.process.check()?;
        Driven::dial(&self.reactor, address, config)
    }

    /// Starts to listen. It blocks to look a host's name up, and can be called on any thread. Processes that
    /// give the same `group` share a Unix socket or a TCP port, even if they ask for any.
    pub fn listen(&self, address: &str, config: Config, group: Option<u64>) -> Result<Arc<Acceptor>> {
        self.reactor.poller.process.check()?;
        Acceptor::bind(&self.reactor, address, config, group)
    }

    /// What the loop watches. Where there is none, or the loop can't watch one, a thread calls `watch` instead.
    pub fn descriptor(&self) -> Option<i32> {
        self.reactor.poller.descriptor()
    }

    /// Blocks until a turn is due. Gives false once watching has been stopped.
    pub fn watch(&self) -> bool {
        let resting = self.watcher_may_go_on.wait_while(lock(&self.watcher), |it| matches!(it, Watcher::Found(_)));
        let move_on = |watcher: &mut Watcher, next| {
            let goes_on = !matches!(watcher, Watcher::Stopped);
            if goes_on {
                *watcher = next;
            }
            goes_on
        };
        if !move_on(&mut resting.unwrap_or_else(PoisonError::into_inner), Watcher::Watching) {
            return false;
        }
        let mut sockets = Vec::new();
        self.reactor.poller.wait(None, &mut sockets);
        let mut watcher = lock(&self.watcher);
        if matches!(*watcher, Watcher::Stopped) {
            // A socket that was armed for one event would not be reported again.
            sockets.iter().for_each(|&key| self.reactor.wake(key));
        }
        move_on(&mut watcher, Watcher::Found(sockets))
    }

    /// Promises a turn soon, so that the calls until then need not ask for one.
    pub fn expect_turn(&self) {
        if self.reactor.poller.process.is_current() {
            self.reactor.expect_turn();
        }
    }

    /// Does all that is due, without blocking. With `has_events`, that includes the sockets that are ready.
    pub fn turn(&self, has_events: bool) -> Result<Turn> {
        self.reactor.poller.process.check()?;
        let mut sockets = Vec::new();
        let mut watcher = has_events.then(|| lock(&self.watcher));
        match watcher.as_deref_mut() {
            Some(Watcher::Found(found)) => sockets = mem::take(found),
            Some(Watcher::None) => self.reactor.poller.look(&mut sockets),
            _ => {}
        }
        let turn = self.finish(&sockets);
        if let Some(watcher @ Watcher::Found(_)) = watcher.as_deref_mut() {
            *watcher = Watcher::Watching;
            self.watcher_may_go_on.notify_one();
        }
        Ok(turn)
    }

    /// For a process that is exiting, whose loop has stopped for good: waits at most `timeout` for work, and does it.
    pub fn turn_without_loop(&self, timeout: Duration) -> Result<()> {
        self.reactor.poller.process.check()?;
        let mut sockets = self.stop_watching();
        // This also takes the interruption that the caller's own calls have left, which would end the wait at once.
        self.reactor.poller.look(&mut sockets);
        if let Turn::Rest(delay) = self.finish(&mem::take(&mut sockets)) {
            self.reactor.poller.wait(Some(delay.map_or(timeout, |delay| delay.min(timeout))), &mut sockets);
            self.finish(&sockets);
        }
        Ok(())
    }

    /// Drops every socket at once, with no word to a peer or a person, and ends `watch`.
    pub fn close(&self) {
        if self.reactor.poller.process.is_current() {
            self.stop_watching();
            self.reactor.sources().iter().for_each(|source| source.discard());
        }
    }

    /// Gives the sockets that the watcher had found.
    fn stop_watching(&self) -> Vec<usize> {
        let last = mem::replace(&mut *lock(&self.watcher), Watcher::Stopped);
        self.watcher_may_go_on.notify_one();
        match last {
            Watcher::Found(sockets) => return sockets,
            Watcher::Watching => self.reactor.poller.interrupt(),
            Watcher::None | Watcher::Stopped => {}
        }
        Vec::new()
    }

    fn finish(&self, sockets: &[usize]) -> Turn {
        match self.reactor.turn(sockets) {
            Outcome::Changed(tokens) => Turn::Changed(tokens),
            Outcome::Rest(until) => Turn::Rest(until.map(|until| until.saturating_duration_since(now()))),
        }
    }
}

/// A reactor and its sources hold each other.
impl Drop for EventLoop {
    fn drop(&mut self) {
        self.close();
    }
}
