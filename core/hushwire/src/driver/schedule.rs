//! Who attends to a connection next.
//!
//! The invariant: whenever a connection's lock is free, someone is bound to come back to it when its socket is ready
//! and when its session's deadline passes, or at most `LOOK_PERIOD` later. So every path that holds the lock and may
//! have changed either ends with [`Locked::schedule`], or with the promise of a turn that will.

use std::{
    sync::OnceLock,
    time::{Duration, Instant},
};

use super::state::{Link, Locked};
use crate::os::poller::{Interest, Repeat};

/// How soon the reactor looks in on a connection that it has left to its caller: usually, and if bytes are held up.
const LOOK_PERIOD: Duration = Duration::from_millis(10);
const HELD_UP_PERIOD: Duration = Duration::from_micros(600);

/// A deadline that is further off than this may wait to share its wake-up with other connections.
const FAR_OFF: Duration = Duration::from_secs(1);

enum Attendant {
    /// The connection has finished.
    Nobody,
    /// A thread is in `poll` on the socket, with the session's deadline. If either has changed, its bell is rung.
    PollingThread,
    /// The program keeps making blocking calls, and each does the work. Watching the socket too would wake the reactor
    /// for every message, so it only looks in after this long, in case the calls have stopped.
    Caller(Duration),
    /// The reactor watches the socket, and keeps the deadline.
    Reactor,
}

impl Locked<'_> {
    /// Restores the invariant.
    pub fn schedule(&mut self, now: Instant) {
        let deadline = match self.attendant() {
            Attendant::Nobody => return,
            Attendant::PollingThread => {
                self.update_polling_thread();
                None
            }
            Attendant::Caller(period) => earliest(self.session.deadline(), Some(now + period)),
            Attendant::Reactor => {
                let retry = self.arm().is_err().then(|| now + LOOK_PERIOD);
                let dial = if let Link::Dialling(_, due) = self.link { due } else { None };
                earliest(self.session.deadline(), retry.or(dial))
            }
        };
        // A timer that is early is harmless, and cheaper than one that is always being moved.
        let due =
            earliest(deadline, self.burst.due).map(|due| if due > now + FAR_OFF { round_up(due, now) } else { due });
        if due.is_some_and(|due| self.timer.is_none_or(|timer| due < timer)) {
            self.timer = due;
            self.slot.set_timer(due);
        }
    }

    fn attendant(&self) -> Attendant {
        let is_left_to_caller = self.is_being_called && self.waiters.is_empty() && self.armed.is_none();
        let is_held_up = self.more_to_write || self.left_over > 0;
        match &self.link {
            Link::Finished => Attendant::Nobody,
            _ if self.polling.is_some() => Attendant::PollingThread,
            Link::Up(_) if is_left_to_caller && is_held_up => Attendant::Caller(HELD_UP_PERIOD),
            // A packet that waits for the next look is acknowledged late, which the peer takes for a slow path.
            Link::Up(_) if is_left_to_caller && !self.session.is_datagram() => Attendant::Caller(LOOK_PERIOD),
            _ => Attendant::Reactor,
        }
    }

    fn update_polling_thread(&self) {
        let Some(polling) = &self.polling else { return };
        let must_write = self.more_to_write && !polling.writing;
        let is_due_sooner = self.session.deadline().is_some_and(|at| polling.until.is_none_or(|until| at < until));
        if must_write || is_due_sooner {
            polling.bell.ring();
        }
    }

    /// On an event loop nobody else reads, so the socket stays armed. That saves a system call for each message.
    fn arm(&mut self) -> std::io::Result<()> {
        let interest = if self.more_to_write { Interest::ReadOrWrite } else { Interest::Read };
        let repeat = if self.slot.reactor.is_hosted { Repeat::Always } else { Repeat::Once };
        let is_covered = self
            .armed
            .is_some_and(|armed| armed == interest || (repeat == Repeat::Once && armed == Interest::ReadOrWrite));
        if !is_covered && let Some(socket) = self.carrier().and_then(|carrier| carrier.socket()) {
            socket.arm(self.slot.key, interest, repeat)?;
            self.armed = Some(interest);
        }
        Ok(())
    }
}

/// The next whole `LOOK_PERIOD`. Every idle connection has a timer, and would otherwise wake the reactor by itself.
fn round_up(due: Instant, now: Instant) -> Instant {
    static ORIGIN: OnceLock<Instant> = OnceLock::new();
    let (origin, step) = (*ORIGIN.get_or_init(|| now), LOOK_PERIOD.subsec_nanos());
    let past_step = due.saturating_duration_since(origin).subsec_nanos() % step;
    due + Duration::new(0, step - past_step)
}

pub(super) fn earliest(one: Option<Instant>, other: Option<Instant>) -> Option<Instant> {
    one.into_iter().chain(other).min()
}
