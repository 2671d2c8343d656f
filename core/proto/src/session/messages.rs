//! What the application calls on its channels.

use std::task::{Poll, ready};

use super::{Session, ending};
use crate::{
    ChannelId, ChannelOptions, Confirm, Error, ErrorKind, Flow, Result, Role,
    channels::End,
    frame::{Ending, Finish},
};

impl Session {
    /// Queues a message. Pending while the channel's `send_buffer` is full.
    #[inline]
    pub fn send(&mut self, channel: ChannelId, message: &[u8]) -> Poll<Result<()>> {
        self.send_many(channel, &[message])
    }

    /// Queues all the messages or none of them.
    #[inline]
    pub fn send_many(&mut self, channel: ChannelId, messages: &[impl AsRef<[u8]>]) -> Poll<Result<()>> {
        self.send_within(channel, messages, self.config.options.send_buffer)
    }

    /// [`send_many`](Self::send_many), with `buffer` in place of `send_buffer`.
    #[inline]
    pub fn send_within(
        &mut self,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        buffer: usize,
    ) -> Poll<Result<()>> {
        let longest = messages.iter().map(|message| message.as_ref().len()).max().unwrap_or(0);
        self.check_message(longest)?;
        if self.closing.is_some() {
            return Poll::Ready(Err(ending::closed()));
        }
        if channel == ChannelId::MAIN
            && let Err(error) = self.check_main(Flow::Out)
            && self.channels.get(channel)?.outbound.is_open()
        {
            return Poll::Ready(Err(error));
        }
        ready!(self.channels.get(channel)?.outbound.send(messages, buffer))?;
        self.counts.messages_sent += messages.len() as u64;
        Poll::Ready(Ok(()))
    }

    #[inline]
    pub(super) fn check_message(&self, len: usize) -> Result<()> {
        let ours = self.config.options.max_message as u64;
        let limit = self.peer.as_ref().map_or(ours, |peer| peer.max_message.min(ours));
        if len as u64 <= limit {
            return Ok(());
        }
        let whose = if limit < ours { "the peer's" } else { "our" };
        let message =
            format!("a message of {len} bytes is over {whose} max_message of {limit}; split it or raise that");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// The length of the next message, which stays where it is. `None` at a clean end.
    #[inline]
    pub fn peek(&mut self, channel: ChannelId) -> Poll<Result<Option<usize>>> {
        let inbound = &mut self.channels.get(channel)?.inbound;
        if inbound.has_message() {
            return Poll::Ready(Ok(Some(inbound.next_len())));
        }
        match inbound.wait() {
            None if channel == ChannelId::MAIN => self.unless_barred(Poll::Pending),
            None => Poll::Pending,
            Some(End::Finished) => Poll::Ready(Ok(None)),
            Some(End::Closing) => self.poll_peer_close().map_ok(|()| None),
            Some(End::Failed(error)) => Poll::Ready(Err(error)),
        }
    }

    /// Hands over the next message. `None` at a clean end.
    #[inline]
    pub fn recv(&mut self, channel: ChannelId) -> Poll<Result<Option<&[u8]>>> {
        if ready!(self.peek(channel))?.is_none() {
            return Poll::Ready(Ok(None));
        }
        let automatic = self.config.options.confirm == Confirm::Automatic;
        if automatic {
            self.schedule_ack();
        }
        self.counts.messages_received += 1;
        Poll::Ready(Ok(Some(self.channels.get(channel)?.inbound.take(automatic))))
    }

    /// The id of the message that `recv` handed over last on the channel. A message that is sent again keeps its id.
    pub fn message_id(&mut self, channel: ChannelId) -> Result<Option<String>> {
        let Some((peer, (channel, number))) = self.peer.as_ref().zip(self.channels.last_taken(channel)?) else {
            return Ok(None);
        };
        // A server's own channels end with it, and the next server uses their numbers again.
        let is_servers_own = self.role == Role::Server && channel != 0 && channel % 2 == 0;
        let halves = if is_servers_own { &peer.acceptance } else { &peer.conversation }.as_chunks().0;
        let origin = u128::from_be_bytes(halves[usize::from(self.role == Role::Client)]);
        Ok(Some(format!("{origin:032x}-{channel}-{number}")))
    }

    /// Confirms every message that `recv` has handed over on the channel.
    pub fn confirm(&mut self, channel: ChannelId) -> Result<()> {
        self.channels.get(channel)?.inbound.confirm();
        self.schedule_ack();
        Ok(())
    }

    /// Asks the peer to confirm promptly what has been sent on the channel. Gives the mark for `poll_flush`.
    pub fn flush(&mut self, channel: ChannelId) -> Result<u64> {
        Ok(self.channels.get(channel)?.outbound.ask())
    }

    /// Ready once the messages up to `mark` are confirmed, or never can be.
    pub fn poll_flush(&mut self, channel: ChannelId, mark: u64) -> Poll<Result<()>> {
        self.channels.get(channel)?.outbound.poll_confirmed(mark)
    }

    /// The error for a flush whose time ran out.
    pub fn flush_timed_out(&mut self, channel: ChannelId) -> Error {
        let count = self.channels.get(channel).map_or(0, |channel| channel.outbound.unconfirmed());
        let message = "the time ran out; the connection is still open, and they may yet be delivered";
        Error::new(ErrorKind::Timeout, message).into_unconfirmed(count)
    }

    /// Ends our direction of the channel after what is queued. The other direction goes on.
    pub fn finish(&mut self, channel: ChannelId) -> Result<()> {
        self.channels.get(channel)?.outbound.finish(Finish::Complete);
        Ok(())
    }

    /// Ends both directions of the channel at once, dropping what is queued.
    pub fn abort(&mut self, channel: ChannelId, code: u32, reason: &str) -> Result<()> {
        let ending = Ending::by_application(code, reason)?;
        self.channels.get(channel)?.abort(Error::new(ErrorKind::Closed, "the channel was aborted at this end"), ending);
        Ok(())
    }

    /// Opens a channel, with no round trip. Pending while the limit is reached and a place is about to come free.
    pub fn open_channel(&mut self, label: &str, options: ChannelOptions) -> Poll<Result<ChannelId>> {
        self.check_open()?;
        self.check_opening(label, options)?;
        self.channels.open(label, options, self.now)
    }

    /// The next channel that the peer opened. `None` at a clean end.
    pub fn accept_channel(&mut self) -> Poll<Result<Option<ChannelId>>> {
        match self.channels.accept() {
            Some(id) => Poll::Ready(Ok(Some(id))),
            None => self.poll_end_of_input().map_ok(|()| None),
        }
    }

    /// The label that the channel was opened with. The main channel's is empty.
    pub fn label(&mut self, channel: ChannelId) -> Result<&str> {
        Ok(&self.channels.get(channel)?.label)
    }

    /// Lets go of a channel other than the main one. What was sent still goes out, and `close` answers for it.
    pub fn release(&mut self, channel: ChannelId) {
        if channel != ChannelId::MAIN {
            self.channels.release(channel);
        }
    }

    /// [`release`](Self::release), for a channel that may have been left half way: unless it was finished or never
    /// used, the peer gets an error after the last message.
    pub fn abandon(&mut self, channel: ChannelId) {
        if let Ok(found) = self.channels.get(channel)
            && channel != ChannelId::MAIN
            && found.outbound.sent > 0
        {
            found.outbound.finish(Finish::Abandoned);
        }
        self.release(channel);
    }
}
