//! Whole messages, in order, in both directions.

use std::{sync::Arc, task::Poll};

use hushwire::{ChannelId, driver::Session};

use crate::{
    Error, Result, Wait,
    endpoint::{Endpoint, Sending},
};

/// One channel. It keeps its connection alive.
///
/// Dropping it is [`release`](Self::release), except that nobody has said that all was sent: unless it was finished,
/// the peer gets what was sent and then an error with code 1.
pub struct Channel {
    pub(crate) endpoint: Arc<Endpoint>,
    pub(crate) id: ChannelId,
    pub(crate) label: String,
}

impl Channel {
    /// The label that the channel was opened with. The main channel's is empty.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// Copies a message into the queue. It waits only while `send_buffer` is full.
    #[inline]
    pub fn send(&self, message: &[u8], wait: Wait) -> Result<Poll<()>> {
        self.send_many(&[message], wait)
    }

    /// Queues all the messages or none of them.
    #[inline]
    pub fn send_many(&self, messages: &[impl AsRef<[u8]>], wait: Wait) -> Result<Poll<()>> {
        self.endpoint.wait(Sending::Message, wait, |session| session.send_many(self.id, messages))
    }

    /// Queues the messages however full `send_buffer` is. It is for sends that the application has already made and
    /// that wait in the language's own memory, so that a `finish`, `flush` or `close` after them covers them.
    pub fn send_regardless(&self, messages: &[impl AsRef<[u8]>]) -> Result<()> {
        self.endpoint.call(Sending::Message, |session| {
            session.send_within(self.id, messages, usize::MAX)?.is_ready().then_some(()).ok_or_else(crate::would_block)
        })
    }

    /// Takes the next message, and gives what `convert` makes of it. `None` is a clean end.
    ///
    /// `convert` runs under the connection's lock, so it must not call back or wait for another thread.
    #[inline]
    pub fn recv<T>(&self, wait: Wait, mut convert: impl FnMut(&[u8]) -> T) -> Result<Poll<Option<T>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.recv(self.id).map_ok(|m| m.map(&mut convert)))
    }

    /// Gives the next message's length, and takes the message into `buffer` only if it fits. `None` is a clean end.
    pub fn recv_into(&self, buffer: &mut [u8], wait: Wait) -> Result<Poll<Option<usize>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| {
            let len = std::task::ready!(session.peek(self.id))?;
            if let Some(room) = len.and_then(|len| buffer.get_mut(..len))
                && let Poll::Ready(Some(message)) = session.recv(self.id)?
            {
                room.copy_from_slice(message);
            }
            Poll::Ready(Ok(len))
        })
    }

    /// The length of the next message, which stays where it is. `None` is a clean end.
    pub fn peek(&self, wait: Wait) -> Result<Poll<Option<usize>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.peek(self.id))
    }

    /// Whether the peer has ended the channel cleanly and every message has been taken.
    pub fn at_end(&self) -> bool {
        matches!(self.peek(Wait::No), Ok(Poll::Ready(None)))
    }

    /// The id of the message that was taken last. A message that is sent again keeps its id.
    pub fn message_id(&self) -> Result<Option<String>> {
        self.endpoint.call(Sending::Nothing, |session| session.message_id(self.id))
    }

    /// Confirms every message taken so far. It is needed only with manual confirmation.
    pub fn confirm(&self) -> Result<()> {
        self.endpoint.call(Sending::Nothing, |session| session.confirm(self.id))
    }

    /// Asks the peer to confirm what has been sent, and gives the mark for [`flushed`](Self::flushed).
    pub fn start_flush(&self) -> Result<u64> {
        self.endpoint.call(Sending::Control, |session| session.flush(self.id))
    }

    /// Ready once the messages up to `mark` are confirmed. Its errors, a timeout too, count those that are not.
    pub fn flushed(&self, mark: u64, wait: Wait) -> Result<Poll<()>> {
        match self.endpoint.attempt(Sending::Nothing, wait, |session| session.poll_flush(self.id, mark))? {
            Poll::Pending if self.endpoint.waits(wait) => Err(self.flush_timed_out()),
            poll => Ok(poll),
        }
    }

    /// The error for a flush whose time ran out, for a language that keeps the time itself.
    pub fn flush_timed_out(&self) -> Error {
        self.endpoint
            .call(Sending::Nothing, |session| Ok(session.flush_timed_out(self.id)))
            .unwrap_or_else(|error| error)
    }

    /// Ends our direction after what has been sent. The other direction goes on.
    pub fn finish(&self) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.finish(self.id))
    }

    /// Ends both directions of this channel alone, at once, dropping what is queued.
    pub fn abort(&self, code: u32, reason: &str) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.abort(self.id, code, reason))
    }

    /// Lets go of the channel and frees its place. What was sent still goes out and `close` answers for it; the peer
    /// learns that nobody reads. It does nothing to the main channel.
    pub fn release(&self) {
        self.let_go(Session::release);
    }

    fn let_go(&self, how: fn(&mut Session, ChannelId)) {
        if self.id != ChannelId::MAIN {
            let _ = self.endpoint.call(Sending::Control, |session| {
                how(session, self.id);
                Ok(())
            });
        }
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.let_go(Session::abandon);
    }
}
