//! A connection with no I/O, for any carrier.

use std::{fmt, task::Poll, time::Duration};

use hushwire_proto::{self as proto, ReaderId};
use zeroize::Zeroizing;

use crate::{
    ChannelId, ChannelOptions, Event, Identity, Message, Options, PublicKey, Result, State, Stats, Trust,
    config::config,
    errors::would_block,
    os::{clock::now, fork::Process},
};

/// One end of a connection, over any carrier that delivers bytes in order or, with [`Options::datagram`], packets.
///
/// Give it what arrives with [`receive`](Self::receive), take messages with [`recv`](Self::recv) until there are none,
/// and after calls of any kind write what [`outgoing`](Self::outgoing) gives. No call waits, and any order is safe.
pub struct Session {
    inner: proto::Session,
    process: Process,
}

/// One channel of a [`Session`].
pub struct SessionChannel<'a> {
    session: &'a mut Session,
    id: ChannelId,
}

impl Session {
    /// The end that speaks first.
    pub fn client(identity: &Identity, trust: impl Into<Trust>, options: &Options) -> Result<Self> {
        proto::Session::client(config(identity, &trust.into(), options), now()).map(Self::new)
    }

    /// The end that answers.
    pub fn server(identity: &Identity, trust: impl Into<Trust>, options: &Options) -> Result<Self> {
        proto::Session::server(config(identity, &trust.into(), options), now()).map(Self::new)
    }

    fn new(inner: proto::Session) -> Self {
        Self { inner, process: Process::current() }
    }

    /// Takes bytes from the carrier, in pieces of any size, or one packet. If they end the session, the other calls say
    /// why.
    pub fn receive(&mut self, bytes: &[u8]) {
        if let Ok(session) = self.inner() {
            session.receive(now(), bytes);
        }
    }

    /// Notes that the carrier has ended. Unless the peer had closed, that is a `truncated` error.
    pub fn receive_end(&mut self) {
        self.inner.link_ended(None);
    }

    /// Takes all the bytes that should be written to the carrier now, or the next packet. It is empty if there are
    /// none.
    pub fn outgoing(&mut self) -> Vec<u8> {
        self.inner().map_or_else(|_| Vec::new(), |session| drain(session, usize::MAX))
    }

    /// Fills `buffer` with bytes to write, and gives how many. Call it until that is 0. For packets,
    /// `buffer` needs 1,200 bytes.
    pub fn outgoing_into(&mut self, buffer: &mut [u8]) -> usize {
        self.inner().map_or(0, |session| session.transmit_into(now(), buffer))
    }

    /// How long until [`tick`](Self::tick) is due. Any call can change it.
    pub fn timeout(&self) -> Option<Duration> {
        self.inner.deadline().map(|deadline| deadline.saturating_duration_since(now()))
    }

    /// Does whatever time has made due. Calling it early is harmless.
    pub fn tick(&mut self) {
        if let Ok(session) = self.inner() {
            session.tick(now());
        }
    }

    /// How far along its life the connection is.
    pub fn state(&self) -> State {
        self.inner.state()
    }

    /// The peer's key, once it is proved and trusted.
    pub fn peer(&self) -> Option<PublicKey> {
        self.inner.peer().copied()
    }

    /// The name that your trust has for the peer.
    pub fn peer_name(&self) -> Option<&str> {
        self.inner.peer_name()
    }

    /// [`SessionChannel::send`] on the main channel.
    pub fn send(&mut self, message: impl AsRef<[u8]>) -> Result<()> {
        self.channel(ChannelId::MAIN).send(message)
    }

    /// [`SessionChannel::recv`] on the main channel.
    pub fn recv(&mut self) -> Result<Option<&[u8]>> {
        self.channel(ChannelId::MAIN).recv()
    }

    /// [`SessionChannel::recv_many`] on the main channel.
    pub fn recv_many(&mut self, max: usize) -> Result<Vec<Message>> {
        self.channel(ChannelId::MAIN).recv_many(max)
    }

    /// [`SessionChannel::at_end`] on the main channel.
    pub fn at_end(&mut self) -> bool {
        self.channel(ChannelId::MAIN).at_end()
    }

    /// [`SessionChannel::message_id`] on the main channel.
    pub fn message_id(&mut self) -> Option<String> {
        self.channel(ChannelId::MAIN).message_id()
    }

    /// [`SessionChannel::confirm`] on the main channel.
    pub fn confirm(&mut self) -> Result<()> {
        self.channel(ChannelId::MAIN).confirm()
    }

    /// [`SessionChannel::confirm_through`] on the main channel.
    pub fn confirm_through(&mut self, id: &str) -> Result<()> {
        self.channel(ChannelId::MAIN).confirm_through(id)
    }

    /// [`SessionChannel::starts_midway`] on the main channel.
    pub fn starts_midway(&mut self) -> bool {
        self.channel(ChannelId::MAIN).starts_midway()
    }

    /// [`SessionChannel::flush`] on the main channel.
    pub fn flush(&mut self) -> Result<bool> {
        self.channel(ChannelId::MAIN).flush()
    }

    /// [`SessionChannel::finish`] on the main channel.
    pub fn finish(&mut self) -> Result<()> {
        self.channel(ChannelId::MAIN).finish()
    }

    /// The channel that `id` names, for one call.
    pub fn channel(&mut self, id: ChannelId) -> SessionChannel<'_> {
        SessionChannel { session: self, id }
    }

    /// Opens a labelled channel.
    pub fn open_channel(&mut self, label: &str, options: ChannelOptions) -> Result<ChannelId> {
        or_would_block(self.inner()?.open_channel(label, options))
    }

    /// The next channel that the peer has opened, if there is one.
    pub fn accept_channel(&mut self) -> Result<Option<ChannelId>> {
        or_none(self.inner()?.accept_channel())
    }

    /// The most bytes in a datagram.
    pub fn max_datagram_size(&self) -> usize {
        self.inner.max_datagram_size()
    }

    /// Sends a short message that may be dropped and is never confirmed.
    pub fn send_datagram(&mut self, datagram: impl AsRef<[u8]>) -> Result<()> {
        self.inner()?.send_datagram(datagram.as_ref())
    }

    /// The next datagram, if there is one.
    pub fn recv_datagram(&mut self) -> Result<Option<Vec<u8>>> {
        or_none(self.inner()?.recv_datagram())
    }

    /// Sends a ping. Its answer updates the round-trip time in [`stats`](Self::stats).
    pub fn ping(&mut self) -> Result<()> {
        self.inner()?.ping().map(drop)
    }

    /// Starts to replace the traffic keys. A `rekeyed` event follows.
    pub fn rekey(&mut self) -> Result<()> {
        self.inner()?.rekey().map(drop)
    }

    /// Tells the server that this client's packets now come from another address. Otherwise it does nothing.
    pub fn rebind(&mut self) {
        self.inner.rebind();
    }

    /// Derives a secret of `length` bytes that only the two ends of this connection can.
    pub fn export_key(&self, label: &str, context: impl AsRef<[u8]>, length: usize) -> Result<Zeroizing<Vec<u8>>> {
        self.process.check()?;
        self.inner.export_key(label, context.as_ref(), length)
    }

    /// Seals messages with this label for the peer, to travel some other way. Every call gives the same sealer.
    #[cfg(feature = "seal")]
    pub fn sealer(&mut self, label: &str) -> Result<crate::Sealer> {
        crate::sealed::sealer(self.inner()?, label)
    }

    /// Opens what the peer's [`sealer`](Self::sealer) for this label makes. Every call gives the same opener.
    #[cfg(feature = "seal")]
    pub fn opener(&mut self, label: &str) -> Result<crate::Opener> {
        crate::sealed::opener(self.inner()?, label)
    }

    /// The oldest unread event, if there is one.
    pub fn next_event(&mut self) -> Option<Event> {
        match self.inner.next_event() {
            Poll::Ready(event) => event,
            Poll::Pending => None,
        }
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Stats {
        self.inner.stats(now())
    }

    /// [`close_with`](Self::close_with) code 0 and no reason.
    pub fn close(&mut self) -> Result<bool> {
        self.close_with(0, "")
    }

    /// Starts to close, and gives whether the close is complete. Keep moving bytes and call it again until it is.
    /// It fails if the session ended with messages unconfirmed.
    pub fn close_with(&mut self, code: u32, reason: &str) -> Result<bool> {
        let session = self.inner()?;
        session.close(now(), code, reason)?;
        Ok(session.poll_closed()?.is_ready())
    }

    pub(crate) fn inner(&mut self) -> Result<&mut proto::Session> {
        self.process.check().map(|()| &mut self.inner)
    }
}

impl<'a> SessionChannel<'a> {
    /// Queues a message, even before the handshake has finished. It fails with `would_block` while `send_buffer` is
    /// full.
    pub fn send(self, message: impl AsRef<[u8]>) -> Result<()> {
        or_would_block(self.session.inner()?.send(self.id, message.as_ref()))
    }

    /// Queues all the messages or, if it fails, none of them.
    pub fn send_many(self, messages: &[impl AsRef<[u8]>]) -> Result<()> {
        or_would_block(self.session.inner()?.send_many(self.id, messages))
    }

    /// The next message, if there is one. [`at_end`](Self::at_end) tells "not yet" from "never".
    pub fn recv(self) -> Result<Option<&'a [u8]>> {
        or_none(self.session.inner()?.recv(self.id))
    }

    /// The messages that are ready, up to `max`, with their ids. There may be none, as for [`recv`](Self::recv).
    pub fn recv_many(self, max: usize) -> Result<Vec<Message>> {
        let taken = Message::take_many(self.session.inner()?, self.id, ReaderId::UNKNOWN, max);
        Ok(or_none(taken.map_ok(Some))?.unwrap_or_default())
    }

    /// Whether the peer has ended the channel cleanly and every message has been taken.
    pub fn at_end(self) -> bool {
        matches!(self.session.inner.peek(self.id), Poll::Ready(Ok(None)))
    }

    /// The id of the message that was received last on this channel. A message that is sent again keeps its id.
    pub fn message_id(self) -> Option<String> {
        self.session.inner.message_id(self.id).ok()?
    }

    /// Confirms every message taken so far. It is needed only with manual confirmation.
    pub fn confirm(self) -> Result<()> {
        self.session.inner()?.confirm(self.id)
    }

    /// Confirms the message with this id and those before it.
    pub fn confirm_through(self, id: &str) -> Result<()> {
        self.session.inner()?.confirm_as(self.id, ReaderId::UNKNOWN, Some(id))
    }

    /// Whether the channel's first messages went to an earlier server of a reconnecting client.
    pub fn starts_midway(self) -> bool {
        self.session.inner.starts_midway(self.id).unwrap_or(false)
    }

    /// Asks the peer to confirm what has been sent, and gives whether it has. It fails if it never can.
    pub fn flush(self) -> Result<bool> {
        let session = self.session.inner()?;
        let mark = session.flush(self.id)?;
        Ok(session.poll_flush(self.id, mark)?.is_ready())
    }

    /// Ends your direction after what has been sent. The other direction goes on.
    pub fn finish(self) -> Result<()> {
        self.session.inner()?.finish(self.id)
    }

    /// Ends both directions at once, dropping what is queued.
    pub fn abort(self, code: u32, reason: &str) -> Result<()> {
        self.session.inner()?.abort(self.id, code, reason)
    }

    /// The label that the channel was opened with.
    pub fn label(self) -> Result<&'a str> {
        self.session.inner.label(self.id)
    }

    /// Lets go of the channel and frees its place. What was sent still goes out.
    pub fn release(self) {
        self.session.inner.release(self.id);
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("state", &self.state()).field("peer", &self.peer()).finish_non_exhaustive()
    }
}

/// Takes up to `limit` of the bytes that `session` has for its link, or one packet. A packet over the limit is lost.
pub fn drain(session: &mut proto::Session, limit: usize) -> Vec<u8> {
    let (now, mut taken) = (now(), Vec::new());
    loop {
        let bytes = session.transmit(now);
        let count = bytes.len().min(limit - taken.len());
        taken.extend_from_slice(&bytes[..count]);
        session.transmitted(count);
        if count == 0 || session.is_datagram() {
            return taken;
        }
    }
}

fn or_would_block<T>(poll: Poll<Result<T>>) -> Result<T> {
    or_none(poll.map_ok(Some))?.ok_or_else(would_block)
}

fn or_none<T>(poll: Poll<Result<Option<T>>>) -> Result<Option<T>> {
    match poll {
        Poll::Ready(result) => result,
        Poll::Pending => Ok(None),
    }
}
