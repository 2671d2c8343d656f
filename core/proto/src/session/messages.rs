//! What the application calls on its channels.

use std::{
    fmt::Write,
    task::{Poll, ready},
};

use super::{Session, ending};
use crate::{
    ChannelId, ChannelOptions, Confirm, Error, ErrorKind, Flow, Options, ReaderId, Result, Role,
    channels::{End, Parting},
    codec::frame::Ending,
    crypto::schedule::conversation_name,
    error::CONFIRM_HINT,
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
        let found = self.channels.get(channel)?;
        // A message that went round the outbox would take the id of one that is in it.
        if found.custody.is_some() {
            return Poll::Ready(Err(channel_closed()));
        }
        ready!(found.outbound.send(messages, buffer))?;
        self.counts.messages_sent += messages.len() as u64;
        Poll::Ready(Ok(()))
    }

    #[inline]
    pub(super) fn check_message(&self, len: usize) -> Result<()> {
        check_length(len, &self.config.options, self.peer.as_ref().map(|peer| peer.max_message))
    }

    /// The length of the next message, which stays where it is. `None` at a clean end.
    #[inline]
    pub fn peek(&mut self, channel: ChannelId) -> Poll<Result<Option<usize>>> {
        if self.has_ended() && self.channels.get(channel)?.inbound.has_message() {
            self.recheck_leftovers();
        }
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

    /// [`recv_as`](Self::recv_as), for a caller that has the channel to itself.
    #[inline]
    pub fn recv(&mut self, channel: ChannelId) -> Poll<Result<Option<&[u8]>>> {
        self.recv_as(channel, ReaderId::UNKNOWN)
    }

    /// Hands the next message to `reader`. `None` at a clean end.
    #[inline]
    pub fn recv_as(&mut self, channel: ChannelId, reader: ReaderId) -> Poll<Result<Option<&[u8]>>> {
        self.channels.get(channel)?.readers.enter(reader);
        if ready!(self.peek(channel))?.is_none() {
            return Poll::Ready(Ok(None));
        }
        Poll::Ready(self.take_peeked(channel, reader).map(Some))
    }

    /// Waits for one message, and hands `reader` all that are ready, up to `max`: `each` gets the id and the bytes of
    /// one after another. Gives how many there were, which is none at a clean end.
    pub fn recv_many(
        &mut self,
        channel: ChannelId,
        reader: ReaderId,
        max: usize,
        mut each: impl FnMut(&str, &[u8]),
    ) -> Poll<Result<usize>> {
        if max == 0 {
            return Poll::Ready(Err(Error::argument("max must be at least 1")));
        }
        self.channels.get(channel)?.readers.enter(reader);
        ready!(self.peek(channel))?;
        // The start of an id costs a hash, and changes only with the origin.
        let (mut count, mut id, mut start_len, mut stream) = (0, String::new(), 0, None);
        while count < max && self.channels.get(channel)?.inbound.has_message() {
            let found = self.channels.get(channel)?;
            let place = found.inbound.taken + 1;
            let origin = found.heard_origins.of(place)?;
            let its_stream = origin.map(|origin| (origin.conversation, origin.channel));
            if stream.replace(its_stream) != Some(its_stream) {
                id = self.id_at(channel, place)?.unwrap_or_default();
                start_len = id.rfind('-').map_or(0, |dash| dash + 1);
            }
            id.truncate(start_len);
            let _ = write!(id, "{}", origin.map_or(place, |origin| origin.number));
            each(&id, self.take_peeked(channel, reader)?);
            count += 1;
        }
        Poll::Ready(Ok(count))
    }

    /// Hands `reader` the message that `peek` has just found.
    #[inline]
    pub fn take_peeked(&mut self, channel: ChannelId, reader: ReaderId) -> Result<&[u8]> {
        let automatic = self.config.options.confirm == Confirm::Automatic;
        if automatic {
            self.schedule_ack();
        }
        self.counts.messages_received += 1;
        let channel = self.channels.get(channel)?;
        channel.readers.enter(reader);
        channel.readers.took(channel.inbound.taken + 1, automatic);
        Ok(channel.inbound.take(automatic))
    }

    /// Notes that two calls to receive on the channel were under way at once. From then on a caller that is not known
    /// as a reader gets an error from `message_id_as` and `confirm_as`, where it might get another's message.
    pub fn note_overlap(&mut self, channel: ChannelId) -> Result<()> {
        self.channels.get(channel).map(|channel| channel.readers.note_overlap())
    }

    /// [`message_id_as`](Self::message_id_as), for a caller that has the channel to itself.
    pub fn message_id(&mut self, channel: ChannelId) -> Result<Option<String>> {
        self.message_id_as(channel, ReaderId::UNKNOWN)
    }

    /// The id of the message that `reader` took last or, if it has none, that anyone did. A message that is sent again
    /// keeps its id.
    pub fn message_id_as(&mut self, channel: ChannelId, reader: ReaderId) -> Result<Option<String>> {
        let found = self.channels.get(channel)?;
        let Some(place) = found.readers.last_of(reader)?.or(found.inbound.last_taken()) else { return Ok(None) };
        self.id_at(channel, place)
    }

    /// [`confirm_as`](Self::confirm_as), for a caller that has the channel to itself.
    pub fn confirm(&mut self, channel: ChannelId) -> Result<()> {
        self.confirm_as(channel, ReaderId::UNKNOWN, None)
    }

    /// Confirms the messages that have been handed over or, with an `id`, that one and those before it. What another
    /// reader has taken, and all after it, counts as confirmed only once that reader has confirmed too.
    pub fn confirm_as(&mut self, channel: ChannelId, reader: ReaderId, id: Option<&str>) -> Result<()> {
        let through = id.map(|id| self.number_in(channel, id)).transpose()?;
        let found = self.channels.get(channel)?;
        match through {
            Some(count) => found.readers.confirm_through(reader, count),
            None => found.readers.confirm_all(reader, found.inbound.taken)?,
        }
        found.update_confirmed(self.now);
        self.schedule_ack();
        Ok(())
    }

    /// Whether the channel's first messages went to an earlier listener, or to a connection that this one has
    /// forgotten.
    pub fn starts_midway(&mut self, channel: ChannelId) -> Result<bool> {
        Ok(self.channels.get(channel)?.inbound.starts_midway())
    }

    /// The id of the channel's message at `place`, counted from 1.
    fn id_at(&mut self, channel: ChannelId, place: u64) -> Result<Option<String>> {
        let origin = self.channels.get(channel)?.heard_origins.of(place)?;
        let channel = self.channels.number_in_ids(channel)?;
        let Some(peer) = &self.peer else { return Ok(None) };
        // A server's own channels end with it, and the next server uses their numbers again.
        let is_servers_own = self.role == Role::Server && channel != 0 && channel % 2 == 0;
        let (name, channel, number) = match origin {
            // The client's key is part of the name, so an origin can't give it another's ids.
            Some(origin) => (conversation_name(&peer.key, &origin.conversation), origin.channel, origin.number),
            None if is_servers_own => (peer.acceptance, channel, place),
            None => (peer.conversation, channel, place),
        };
        let half = u128::from_be_bytes(name.as_chunks().0[usize::from(self.role == Role::Client)]);
        Ok(Some(format!("{half:032x}-{channel}-{number}")))
    }

    /// The place of the message with this id, which must have been handed over on the channel.
    fn number_in(&mut self, channel: ChannelId, id: &str) -> Result<u64> {
        let found = self.channels.get(channel)?;
        let number = id.rsplit_once('-').and_then(|(_, number)| number.parse().ok()).unwrap_or(0);
        let taken = 1..=found.inbound.taken;
        let places: Vec<u64> = found.heard_origins.places_of(number).filter(|place| taken.contains(place)).collect();
        let has_that_id = |&place: &u64| self.id_at(channel, place).is_ok_and(|found| found.as_deref() == Some(id));
        places.into_iter().find(has_that_id).ok_or_else(|| {
            Error::argument("that is not the id of a message received on this channel; give one from its `message_id`")
        })
    }

    /// Asks the peer to confirm promptly what has been sent on the channel. Gives the mark for `poll_flush`.
    pub fn flush(&mut self, channel: ChannelId) -> Result<u64> {
        let mark = self.channels.get(channel)?.outbound.ask();
        Ok(self.stored_mark(channel).unwrap_or(mark))
    }

    /// Ready once the messages up to `mark` are confirmed, or never can be.
    pub fn poll_flush(&mut self, channel: ChannelId, mark: u64) -> Poll<Result<()>> {
        if self.is_stored(channel) {
            return self.poll_stored_flush(channel, mark);
        }
        if self.channels.get(channel)?.custody.is_some() {
            return Poll::Ready(Err(channel_closed()));
        }
        self.channels.get(channel)?.outbound.poll_confirmed(mark)
    }

    /// The error for a flush whose time ran out.
    pub fn flush_timed_out(&mut self, channel: ChannelId) -> Error {
        let count = self.channels.get(channel).map_or(0, |channel| channel.outbound.unconfirmed());
        let count = self.stored_unconfirmed(channel).unwrap_or(count);
        let hint = if self.is_established() { CONFIRM_HINT } else { "" };
        let message = format!("the time ran out; the connection is still open, and they may yet be delivered{hint}");
        Error::new(ErrorKind::Timeout, message).into_unconfirmed(count)
    }

    /// Ends our direction of the channel after what is queued. The other direction goes on.
    pub fn finish(&mut self, channel: ChannelId) -> Result<()> {
        match () {
            () if self.is_stored(channel) => self.finish_stored(channel),
            () if self.is_left_to_outbox(channel) => Ok(()),
            () => self.channels.finish(channel),
        }
    }

    /// Ends both directions of the channel at once, dropping what is queued.
    pub fn abort(&mut self, channel: ChannelId, code: u32, reason: &str) -> Result<()> {
        let ending = Ending::by_application(code, reason)?;
        if self.is_left_to_outbox(channel) {
            return Err(channel_closed());
        }
        self.channels.get(channel)?.abort(Error::new(ErrorKind::Closed, "the channel was aborted at this end"), ending);
        if self.is_stored(channel) {
            self.abort_stored(channel);
        }
        Ok(())
    }

    /// Opens a channel, with no round trip. Pending while the limit is reached and a place is about to come free.
    pub fn open_channel(&mut self, label: &str, options: ChannelOptions) -> Poll<Result<ChannelId>> {
        self.check_open()?;
        self.check_opening(label, options)?;
        if self.stored().is_some() {
            return Poll::Ready(self.open_stored(label, options));
        }
        self.channels.open(label, options, self.now)
    }

    /// The next channel that the peer opened. `None` at a clean end.
    pub fn accept_channel(&mut self) -> Poll<Result<Option<ChannelId>>> {
        if self.has_ended() && self.channels.has_unaccepted() {
            self.recheck_leftovers();
        }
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
        self.let_go(channel, Parting::Closed);
    }

    /// [`release`](Self::release), for a channel that may have been left half way: unless it was finished or never
    /// sent on, the peer gets an error after the last message.
    pub fn abandon(&mut self, channel: ChannelId) {
        self.let_go(channel, Parting::Dropped);
    }

    /// [`abort`](Self::abort) with code 1 and [`release`](Self::release), for a program that has failed. If it leaves
    /// the connection too, a reconnecting client keeps the channel and sends its unconfirmed messages again.
    pub fn release_failed(&mut self, channel: ChannelId, reason: &str) -> Result<()> {
        Ending::by_application(1, reason).map(|ending| self.let_go(channel, Parting::Failed(ending)))
    }

    fn let_go(&mut self, channel: ChannelId, parting: Parting) {
        if channel == ChannelId::MAIN || self.is_left_to_outbox(channel) {
            return;
        }
        if self.is_stored(channel) {
            self.let_go_of_stored(channel, parting);
        } else if let Some(label) = self.channels.let_go(channel, parting, self.now) {
            self.warn_of_unfinished(&label);
        }
    }

    pub(super) fn warn_of_unfinished(&self, label: &str) {
        (self.config.warn)(&format!("the `whole` channel {label:?} was closed without `finish`, so it has failed"));
    }
}

pub(super) fn channel_closed() -> Error {
    Error::new(ErrorKind::Closed, "the channel is closed")
}

/// Fails if a message of `len` bytes is over our limit, or over the peer's if that is known.
#[inline]
pub(super) fn check_length(len: usize, options: &Options, theirs: Option<u64>) -> Result<()> {
    let ours = options.max_message as u64;
    let limit = theirs.map_or(ours, |theirs| theirs.min(ours));
    if len as u64 <= limit {
        return Ok(());
    }
    let whose = if limit < ours { "the peer's" } else { "our" };
    let message = format!("a message of {len} bytes is over {whose} max_message of {limit}; split it or raise that");
    Err(Error::new(ErrorKind::TooLarge, message))
}
