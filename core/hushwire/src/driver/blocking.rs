//! Calls that block their thread, and move the connection's bytes on it meanwhile.

use std::{
    sync::Arc,
    task::Poll,
    time::{Duration, Instant},
};

use hushwire_proto::Session;

use super::{
    driven::Driven,
    park::{WaitLimit, park, thread_waker},
    pump::Sending,
    schedule::earliest,
    state::{LentPort, Locked, Origin, Polling},
};
use crate::{
    Result,
    os::{bell::Bell, clock::now, poller::Watched},
};

/// How a thread waits for its connection to change.
enum Waiting {
    OnSocket(Arc<Watched>, Arc<Bell>),
    /// The connection has no socket of its own, and its listener has lent the one that it reads.
    OnPort(Box<dyn LentPort>, Arc<Bell>),
    /// Another thread is on the socket, or there is none. That one or the reactor wakes this one.
    Parked,
}

impl Driven {
    /// Tries `step` until it is ready. `None` if the timeout passes first. It is not for an event loop's connections.
    #[inline]
    pub fn block<T>(
        &self,
        sending: Sending,
        timeout: Option<Duration>,
        mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Result<Option<T>> {
        let mut locked = self.enter()?;
        let (mut limit, mut is_last_try) = (None, false);
        loop {
            locked.is_being_called = true;
            if let Poll::Ready(result) = locked.attempt(sending, &mut step) {
                return result.map(Some);
            }
            let (limit, now) = (limit.get_or_insert_with(|| WaitLimit::new(timeout)), now());
            if is_last_try || limit.is_check_due(now) {
                locked.schedule(now);
                drop(locked);
                if is_last_try {
                    return Ok(None);
                }
                limit.check()?;
                // The check can run any code, even a fork.
                locked = self.enter()?;
                continue;
            }
            is_last_try = limit.is_over(now);
            locked = self.wait(locked, limit.next_wake(), now);
        }
    }

    /// Waits until something may have changed, with the lock released.
    fn wait<'a>(&'a self, mut locked: Locked<'a>, until: Option<Instant>, start: Instant) -> Locked<'a> {
        match way_to_wait(&locked) {
            Waiting::Parked => {
                locked.waiters.add(&thread_waker());
                locked.schedule(start);
                drop(locked);
                park(until);
                return self.lock();
            }
            Waiting::OnSocket(..) if locked.more_to_read => locked.read(now()),
            Waiting::OnSocket(watched, bell) => {
                let writing = locked.more_to_write;
                let timeout = start_polling(locked, &bell, until, start);
                let is_readable = bell.wait(&watched.socket, writing, timeout);
                locked = self.lock();
                locked.polling = None;
                if is_readable {
                    locked.read(now());
                }
            }
            Waiting::OnPort(port, bell) => {
                let is_readable = port.wait(&bell, start_polling(locked, &bell, until, start));
                self.lock().polling = None;
                if is_readable {
                    port.read();
                }
                drop(port);
                locked = self.lock();
            }
        }
        locked.tick(now());
        locked
    }
}

fn way_to_wait(locked: &Locked<'_>) -> Waiting {
    let Some(carrier) = locked.carrier().filter(|_| locked.polling.is_none()) else { return Waiting::Parked };
    match (Bell::mine(), carrier.socket(), &locked.origin) {
        (Some(bell), Some(watched), _) => Waiting::OnSocket(watched.clone(), bell),
        (Some(bell), None, Origin::Accepted { listener, .. }) => {
            listener.clone().lend_port().map_or(Waiting::Parked, |port| Waiting::OnPort(port, bell))
        }
        _ => Waiting::Parked,
    }
}

/// Makes this thread the connection's attendant, releases the lock, and gives how long it may poll for.
fn start_polling(mut locked: Locked<'_>, bell: &Arc<Bell>, until: Option<Instant>, now: Instant) -> Option<Duration> {
    let until = earliest(until, locked.session.deadline());
    locked.polling = Some(Polling { bell: bell.clone(), writing: locked.more_to_write, until });
    until.map(|until| until.saturating_duration_since(now))
}
