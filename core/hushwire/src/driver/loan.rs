//! A listener's UDP socket, on loan to the thread that waits on its only connection.
//!
//! That thread then reads its own packets, as it would on TCP. With more connections the reactor reads for them all,
//! because a thread that is busy with a message would hold the others up.

use std::time::Duration;

/// While the socket keeps being borrowed, the reactor doesn't watch it, and only looks in this often.
pub(super) const LOOK_PERIOD: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(super) enum Loan {
    /// The reactor reads.
    #[default]
    None,
    /// A thread has the socket. If the reactor has seen that, it has stopped looking.
    Out { seen: bool },
    /// It has come back since the reactor last looked.
    Returned,
}

/// What the reactor does about the socket.
#[derive(PartialEq, Eq, Debug)]
pub(super) enum Duty {
    Read,
    LookLater,
    Nothing,
}

impl Loan {
    /// Gives false if another thread has the socket.
    pub fn lend(&mut self) -> bool {
        let is_free = !matches!(self, Self::Out { .. });
        if is_free {
            *self = Self::Out { seen: false };
        }
        is_free
    }

    /// Gives whether the reactor must be told to look again.
    pub fn take_back(&mut self) -> bool {
        std::mem::replace(self, Self::Returned) == Self::Out { seen: true }
    }

    pub fn look(&mut self) -> Duty {
        let duty;
        (*self, duty) = match self {
            Self::None => (Self::None, Duty::Read),
            Self::Out { .. } => (Self::Out { seen: true }, Duty::Nothing),
            Self::Returned => (Self::None, Duty::LookLater),
        };
        duty
    }
}
