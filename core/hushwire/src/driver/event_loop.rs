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
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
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
    favourite: Mutex<Favourite>,
    watcher: Mutex<Watcher>,
    watcher_has_moved: Condvar,
}

/// Where the thread in [`EventLoop::watch`] is, if the loop has one. While it is in the poller, nobody else may look
/// there: they could take the interruption that is meant for it.
enum Watcher {
    /// There is none, or it is on its way back.
    None,
    Watching,
    /// It is still in the poller, and has been interrupted for good.
    Leaving,
    /// It has found these sockets ready, and rests until a turn has taken them. They would be found again otherwise.
    Found(Vec<usize>),
    Stopped,
}

/// A socket that has lately been the only one ready. Reading it at once saves the system call that asks which is. If
/// another is ready too, the descriptor stays readable, and that one waits for at most a few guesses.
#[derive(Default)]
struct Favourite {
    key: Option<usize>,
    guesses_left: u8,
}

impl Favourite {
    const GUESSES: u8 = 8;

    fn guess(&mut self) -> Option<usize> {
        self.guesses_left = self.guesses_left.checked_sub(1)?;
        self.key
    }

    /// Notes the sockets that were found ready.
    fn note(&mut self, sockets: &[usize]) {
        let only = if let [key] = *sockets { Some(key) } else { None };
        self.guesses_left = if only.is_some() && only == self.key { Self::GUESSES } else { 0 };
        self.key = only;
    }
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
        Ok(Self {
            reactor,
            favourite: Mutex::default(),
            watcher: Mutex::new(Watcher::None),
            watcher_has_moved: Condvar::new(),
        })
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
        let mut watcher = self.wait_while(lock(&self.watcher), |it| matches!(it, Watcher::Found(_)));
        if matches!(*watcher, Watcher::Stopped) {
            return false;
        }
        *watcher = Watcher::Watching;
        drop(watcher);
        let mut sockets = Vec::new();
        self.reactor.poller.wait(None, &mut sockets);
        let last = mem::replace(&mut *lock(&self.watcher), Watcher::Found(sockets));
        self.watcher_has_moved.notify_all();
        matches!(last, Watcher::Watching)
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
            Some(Watcher::None | Watcher::Stopped) => {
                let guess = lock(&self.favourite).guess();
                if let Some(turn @ Turn::Changed(_)) = guess.map(|key| self.finish(&[key])) {
                    return Ok(turn);
                }
                self.reactor.poller.look(&mut sockets);
                lock(&self.favourite).note(&sockets);
            }
            _ => {}
        }
        let turn = self.finish(&sockets);
        if let Some(watcher @ Watcher::Found(_)) = watcher.as_deref_mut() {
            *watcher = Watcher::None;
            self.watcher_has_moved.notify_all();
        }
        Ok(turn)
    }

    /// For a process that is exiting, whose loop has stopped for good: waits at most `timeout` for work, and does it.
    pub fn turn_without_loop(&self, timeout: Duration) -> Result<()> {
        self.reactor.poller.process.check()?;
        let mut sockets = self.stop_watching();
        // A loop that still runs on another thread must not look meanwhile. It could take the event that ends the wait.
        let _watcher = lock(&self.watcher);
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

    /// Waits until the watcher has left the poller, and gives the sockets that it had found.
    fn stop_watching(&self) -> Vec<usize> {
        let mut watcher = lock(&self.watcher);
        if matches!(*watcher, Watcher::Watching) {
            *watcher = Watcher::Leaving;
            self.reactor.poller.interrupt();
        }
        let last = mem::replace(&mut *self.wait_while(watcher, |it| matches!(it, Watcher::Leaving)), Watcher::Stopped);
        self.watcher_has_moved.notify_all();
        if let Watcher::Found(sockets) = last { sockets } else { Vec::new() }
    }

    fn wait_while<'a>(
        &self,
        watcher: MutexGuard<'a, Watcher>,
        is: fn(&mut Watcher) -> bool,
    ) -> MutexGuard<'a, Watcher> {
        self.watcher_has_moved.wait_while(watcher, is).unwrap_or_else(PoisonError::into_inner)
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

#[test]
fn an_exit_gets_the_poller_from_the_watcher() {
    let (done, is_done) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for _ in 0..200 {
            let event_loop = EventLoop::new().unwrap();
            std::thread::scope(|scope| {
                scope.spawn(|| while event_loop.watch() {});
                std::thread::sleep(Duration::from_millis(1));
                event_loop.turn_without_loop(Duration::ZERO).unwrap();
            });
        }
        done.send(())
    });
    is_done.recv_timeout(Duration::from_secs(30)).unwrap();
}
