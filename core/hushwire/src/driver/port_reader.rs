//! Who reads a listener's UDP socket.
//!
//! With one connection, the thread that waits on it reads its own packets, as it would on TCP. With more the reactor
//! reads for them all, because a thread that is busy with a message would hold the others up.

use std::{mem, time::Duration};

/// While a thread keeps borrowing the socket, the reactor doesn't watch it, and only looks in this often.
pub(super) const LOOK_PERIOD: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(super) enum PortReader {
    #[default]
    Reactor,
    /// A thread has the socket. If the reactor has seen that, it has stopped looking.
    Thread { is_seen: bool },
    /// A thread has given it back since the reactor last looked, and is likely to want it again.
    ThreadLately,
}

/// What the reactor does about the socket.
#[derive(PartialEq, Eq, Debug)]
pub(super) enum NextStep {
    Read,
    LookLater,
    Nothing,
}

impl PortReader {
    /// Gives false if another thread has the socket.
    pub fn lend(&mut self) -> bool {
        let is_free = !matches!(self, Self::Thread { .. });
        if is_free {
            *self = Self::Thread { is_seen: false };
        }
        is_free
    }

    /// Gives whether the reactor must be told to look again.
    pub fn take_back(&mut self) -> bool {
        mem::replace(self, Self::ThreadLately) == Self::Thread { is_seen: true }
    }

    pub fn look(&mut self) -> NextStep {
        let step;
        (*self, step) = match self {
            Self::Reactor => (Self::Reactor, NextStep::Read),
            Self::Thread { .. } => (Self::Thread { is_seen: true }, NextStep::Nothing),
            Self::ThreadLately => (Self::Reactor, NextStep::LookLater),
        };
        step
    }
}
