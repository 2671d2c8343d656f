//! Whole messages, in order, in both directions.

use std::{sync::Arc, task::Poll};

use hushwire::{
    ChannelId,
    internal::{Session, note_message},
};

use crate::{
    Error, ReaderId, Result, Wait,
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

    /// Copies a message into the queue, or writes it to the outbox. It waits only while that is full.
    #[inline]
    pub fn send(&self, message: &[u8], wait: Wait) -> Result<Poll<()>> {
        self.send_many(&[message], wait)
    }

    /// Queues all the messages or none of them.
    #[inline]
    pub fn send_many(&self, messages: &[impl AsRef<[u8]>], wait: Wait) -> Result<Poll<()>> {
        self.endpoint.send(self.id, messages, wait)
    }

    /// Queues the messages however full `send_buffer` or the outbox is. It is for sends that the application has already made and
    /// that wait in the language's own memory, so that a `finish`, `flush` or `close` after them covers them.
    pub fn send_regardless(&self, messages: &[impl AsRef<[u8]>]) -> Result<()> {
        #[cfg(feature = "sockets")]
        if let Some(driven) = self.endpoint.driven()
            && let Some(outcome) = crate::guard(|| Ok(driven.store_regardless(self.id, messages)))?
        {
            return outcome;
        }
        self.endpoint.call(Sending::Message, |session| {
            session.send_within(self.id, messages, usize::MAX)?.is_ready().then_some(()).ok_or_else(crate::would_block)
        })
    }

    /// Takes the next message for `reader`, and gives what `convert` makes of it. `None` is a clean end.
    ///
    /// `convert` runs under the connection's lock, so it must not call back or wait for another thread.
    #[inline]
    pub fn recv<T>(
        &self,
        reader: ReaderId,
        wait: Wait,
        mut convert: impl FnMut(&[u8]) -> T,
    ) -> Result<Poll<Option<T>>> {
        let mut convert = |message: &[u8]| convert(note_message(message));
        let step = |session: &mut Session| session.recv_as(self.id, reader).map_ok(|message| message.map(&mut convert));
        self.endpoint.wait(Sending::Nothing, wait, step)
    }

    /// Waits for one message, and takes all that are ready, up to `max`. Gives what `convert` makes of each one's id and
    /// bytes, under the same rule as for [`recv`](Self::recv). None is a clean end.
    pub fn recv_many<T>(
        &self,
        reader: ReaderId,
        max: usize,
        wait: Wait,
        mut convert: impl FnMut(&str, &[u8]) -> T,
    ) -> Result<Poll<Vec<T>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| {
            let mut messages = Vec::new();
            let taken =
                session.recv_many(self.id, reader, max, |id, data| messages.push(convert(id, note_message(data))));
            taken.map_ok(|_| messages)
        })
    }

    /// Gives the next message's length, and takes the message only if it has at most `room` bytes. `None` is a clean
    /// end. `copy` gets the message, under the same rule as [`recv`](Self::recv)'s `convert`.
    pub fn recv_into(
        &self,
        reader: ReaderId,
        room: usize,
        wait: Wait,
        mut copy: impl FnMut(&[u8]),
    ) -> Result<Poll<Option<usize>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| match session.peek(self.id)? {
            Poll::Ready(Some(len)) => {
                if len <= room {
                    copy(note_message(session.take_peeked(self.id, reader)?));
                }
                Poll::Ready(Ok(Some(len)))
            }
            // There is nothing to take, but the channel learns who is waiting.
            _ => session.recv_as(self.id, reader).map_ok(|message| message.map(<[u8]>::len)),
        })
    }

    /// Notes that two calls to receive were under way at once, in a language whose callers can't always be told apart.
    /// From then on `message_id`, and `confirm` with no id, fail for a caller that has not itself received.
    pub fn note_overlap(&self) -> Result<()> {
        self.endpoint.call(Sending::Nothing, |session| session.note_overlap(self.id))
    }

    /// The length of the next message, which stays where it is. `None` is a clean end.
    pub fn peek(&self, wait: Wait) -> Result<Poll<Option<usize>>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.peek(self.id))
    }

    /// Whether the peer has ended the channel cleanly and every message has been taken.
    pub fn at_end(&self) -> bool {
        matches!(self.peek(Wait::No), Ok(Poll::Ready(None)))
    }

    /// The id of the message that `reader` took last or, if it has none, that anyone did. A message that is sent again
    /// keeps its id.
    pub fn message_id(&self, reader: ReaderId) -> Result<Option<String>> {
        self.endpoint.call(Sending::Nothing, |session| session.message_id_as(self.id, reader))
    }

    /// Confirms every message taken so far or, with an `id`, that one and those before it, short of any that another
    /// reader still holds. It is needed only with manual confirmation.
    pub fn confirm(&self, reader: ReaderId, id: Option<&str>) -> Result<()> {
        self.endpoint.call(Sending::Nothing, |session| session.confirm_as(self.id, reader, id))
    }

    /// Whether the channel's first messages went to an earlier listener, or to a connection that this one has
    /// forgotten.
    pub fn starts_midway(&self) -> Result<bool> {
        self.endpoint.call(Sending::Nothing, |session| session.starts_midway(self.id))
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

    /// [`abort`](Self::abort) with code 1 and [`release`](Self::release), for a scope that an error has left. If the
    /// connection is left too, a reconnecting client keeps the channel and sends its unconfirmed messages again.
    pub fn release_failed(&self, reason: &str) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.release_failed(self.id, reason))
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
