//! What is behind a connection's handles: a session alone, or one that Rust drives on a socket.

#[cfg(feature = "sockets")]
use std::sync::Arc;
use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Mutex,
    task::Poll,
    time::Duration,
};

#[cfg(feature = "sockets")]
pub(crate) use hushwire::internal::Sending;
#[cfg(feature = "sockets")]
use hushwire::internal::{Driven, timed_out};
use hushwire::{
    ChannelId,
    internal::{Process, Session, panicked},
};

use crate::{Result, options::seconds};

/// How long a call may wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Give `Poll::Pending` instead.
    No,
    /// Fail with `timeout` after this long.
    For(Duration),
    /// Wait for as long as the connection lasts.
    Forever,
}

impl Wait {
    /// A timeout in seconds, where none means for ever.
    pub fn seconds(timeout: Option<f64>) -> Result<Self> {
        timeout.map_or(Ok(Self::Forever), |timeout| seconds("timeout", timeout).map(Self::For))
    }

    /// For a wait that blocks, its timeout.
    #[cfg(feature = "sockets")]
    pub(crate) fn blocking(self) -> Option<Option<Duration>> {
        match self {
            Self::No => None,
            Self::For(timeout) => Some(Some(timeout)),
            Self::Forever => Some(None),
        }
    }
}

/// Runs `work`, turning a panic into an `internal` error.
#[inline]
pub fn guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(panicked()))
}

#[cfg(not(feature = "sockets"))]
#[derive(Clone, Copy)]
pub(crate) enum Sending {
    Message,
    Nothing,
    Control,
}

pub(crate) enum Endpoint {
    Bare(Box<Mutex<Session>>, Process),
    #[cfg(feature = "sockets")]
    Socket(Arc<Driven>),
}

impl Endpoint {
    /// Makes a call that never waits.
    #[inline]
    pub fn call<T>(&self, _sending: Sending, call: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        guard(|| match self {
            Self::Bare(session, process) => {
                process.check()?;
                call(&mut session.lock().unwrap_or_else(|poisoned| {
                    let mut session = poisoned.into_inner();
                    session.link_ended(Some(panicked()));
                    session
                }))
            }
            #[cfg(feature = "sockets")]
            Self::Socket(driven) => driven.call(_sending, call)?,
        })
    }

    /// Tries `step`, for as long as `wait` allows. A timeout gives `Poll::Pending` too.
    #[inline]
    pub fn attempt<T>(
        &self,
        sending: Sending,
        _wait: Wait,
        mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Result<Poll<T>> {
        match self {
            Self::Bare(..) => self.call(sending, |session| Ok(step(session)?)),
            #[cfg(feature = "sockets")]
            Self::Socket(driven) => guard(|| match _wait.blocking() {
                Some(timeout) => Ok(driven.block(sending, timeout, step)?.map_or(Poll::Pending, Poll::Ready)),
                None => Ok(driven.poll(sending, None, step)?),
            }),
        }
    }

    /// [`attempt`](Self::attempt), with a timeout as an error.
    #[inline]
    pub fn wait<T>(
        &self,
        sending: Sending,
        wait: Wait,
        step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Result<Poll<T>> {
        match self.attempt(sending, wait, step)? {
            #[cfg(feature = "sockets")]
            Poll::Pending if self.waits(wait) => Err(timed_out()),
            poll => Ok(poll),
        }
    }

    /// [`wait`](Self::wait), for sending. The messages may have to go to an outbox.
    #[inline]
    pub fn send(&self, channel: ChannelId, messages: &[impl AsRef<[u8]>], _wait: Wait) -> Result<Poll<()>> {
        match self {
            Self::Bare(..) => self.call(Sending::Message, |session| Ok(session.send_many(channel, messages)?)),
            #[cfg(feature = "sockets")]
            Self::Socket(driven) => guard(|| match _wait.blocking() {
                Some(timeout) => driven.send(channel, messages, timeout)?.map(Poll::Ready).ok_or_else(timed_out),
                None => Ok(driven.poll_send(channel, messages, None)?),
            }),
        }
    }

    /// Whether `Poll::Pending` from `attempt` means that the time ran out.
    pub fn waits(&self, wait: Wait) -> bool {
        !matches!(self, Self::Bare(..)) && wait != Wait::No
    }

    #[cfg(feature = "sockets")]
    pub fn driven(&self) -> Option<&Driven> {
        match self {
            Self::Bare(..) => None,
            Self::Socket(driven) => Some(driven),
        }
    }
}

/// The last handle has gone. A finalizer can't wait, so the close goes on in the background.
#[cfg(feature = "sockets")]
impl Drop for Endpoint {
    fn drop(&mut self) {
        if let Some(driven) = self.driven() {
            let _ = catch_unwind(AssertUnwindSafe(|| driven.leave("the connection was dropped unclosed")));
        }
    }
}
