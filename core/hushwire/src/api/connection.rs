//! Connections and channels on sockets. The calls that wait are here in their blocking form, and in `aio` as futures.

use std::{
    fmt,
    marker::PhantomData,
    ops::Deref,
    sync::{Arc, atomic::AtomicUsize},
    task::{Poll, ready},
    time::Duration,
};

use hushwire_proto::{ReaderId, Session};
use zeroize::Zeroizing;

use crate::{
    ChannelId, ChannelOptions, Event, Identity, Message, Options, PublicKey, Result, State, Stats, Trust,
    api::reader::this_thread,
    config::config,
    driver::{Driven, Sending, dial},
    errors::timed_out,
    os::{clock::now, heap::note_message},
    warnings::warn,
};

/// Connects to `address`, such as `tcp://logger:7411`, `udp://logger:7411` or `unix:/run/logger.sock`. It succeeds only
/// once each end has accepted the other's key.
pub fn connect(address: &str, identity: &Identity, trust: impl Into<Trust>) -> Result<Connection> {
    connect_with(address, identity, trust, &Options::new())
}

/// [`connect`] with options.
pub fn connect_with(
    address: &str,
    identity: &Identity,
    trust: impl Into<Trust>,
    options: &Options,
) -> Result<Connection> {
    let driven = dial(address, config(identity, &trust.into(), options))?;
    driven.block(Sending::Nothing, None, |session| session.poll_connected())?;
    Ok(Connection::new(driven, true))
}

/// Marks the connections, channels and listeners whose calls block their thread.
#[derive(Debug)]
pub enum Blocking {}

/// An authenticated, encrypted connection. It has its main [`Channel`]'s methods, and threads can share it.
///
/// Call [`close`](Self::close) to learn whether everything arrived. Dropping it unclosed still sends what is queued,
/// but the peer then gets code 1, a loss is reported only on standard error, and a reconnecting client comes back.
pub struct Connection<Mode = Blocking> {
    main: Channel<Mode>,
}

/// Whole messages, in order, in both directions.
///
/// When it is dropped, what was sent still goes out, and the peer learns that nobody reads. If it was sent on and not
/// [finished](Self::finish), the peer gets code 1 after the last message.
pub struct Channel<Mode = Blocking> {
    pub(crate) driven: Arc<Driven>,
    pub(crate) id: ChannelId,
    label: String,
    /// Its calls block, so each thread is a reader of its own. A task can't be told by its thread.
    is_blocking: bool,
    /// How many tasks are in `recv`.
    pub(crate) receiving: AtomicUsize,
    mode: PhantomData<Mode>,
}

impl<Mode> Connection<Mode> {
    pub(crate) fn new(driven: Arc<Driven>, is_blocking: bool) -> Self {
        Self { main: Channel::new(driven, ChannelId::MAIN, "", is_blocking) }
    }

    /// The peer's key. With [`Options::reconnect`] there is none until a first link has been made.
    pub fn peer(&self) -> Option<PublicKey> {
        self.driven.call(Sending::Nothing, |session| session.peer().copied()).ok()?
    }

    /// How far along its life the connection is.
    pub fn state(&self) -> State {
        self.driven.call(Sending::Nothing, |session| session.state()).unwrap_or(State::Ended)
    }

    /// The name that your trust has for the peer, such as the comment after its key in a file.
    pub fn peer_name(&self) -> Option<String> {
        self.driven.call(Sending::Nothing, |session| session.peer_name().map(str::to_owned)).ok()?
    }

    /// The most bytes in a datagram.
    pub fn max_datagram_size(&self) -> Result<usize> {
        self.driven.call(Sending::Nothing, |session| session.max_datagram_size())
    }

    /// Sends a short message that may be dropped and is never confirmed. It never waits.
    pub fn send_datagram(&self, datagram: impl AsRef<[u8]>) -> Result<()> {
        self.driven.call(Sending::Control, |session| session.send_datagram(datagram.as_ref()))?
    }

    /// Call it after a change of network. A UDP client moves to a new socket, and a reconnecting client that has no
    /// link dials at once.
    pub fn rebind(&self) -> Result<()> {
        self.driven.rebind()
    }

    /// Derives a secret of `length` bytes that only the two ends of this connection can.
    pub fn export_key(&self, label: &str, context: impl AsRef<[u8]>, length: usize) -> Result<Zeroizing<Vec<u8>>> {
        self.driven.call(Sending::Nothing, |session| session.export_key(label, context.as_ref(), length))?
    }

    /// Seals messages with this label for the peer, to travel some other way. Every call gives the same sealer.
    #[cfg(feature = "seal")]
    pub fn sealer(&self, label: &str) -> Result<crate::Sealer> {
        self.driven.call(Sending::Nothing, |session| crate::sealed::sealer(session, label))?
    }

    /// Opens what the peer's [`sealer`](Self::sealer) for this label makes. Every call gives the same opener.
    #[cfg(feature = "seal")]
    pub fn opener(&self, label: &str) -> Result<crate::Opener> {
        self.driven.call(Sending::Nothing, |session| crate::sealed::opener(session, label))?
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<Stats> {
        self.driven.call(Sending::Nothing, |session| session.stats(now()))
    }

    pub(crate) fn poll_open(
        &self,
        session: &mut Session,
        label: &str,
        options: ChannelOptions,
    ) -> Poll<Result<Channel<Mode>>> {
        session.open_channel(label, options).map_ok(|id| self.channel(id, label))
    }

    pub(crate) fn poll_accept(&self, session: &mut Session) -> Poll<Result<Option<Channel<Mode>>>> {
        let id = ready!(session.accept_channel())?;
        Poll::Ready(id.map(|id| session.label(id).map(|label| self.channel(id, label))).transpose())
    }

    fn channel(&self, id: ChannelId, label: &str) -> Channel<Mode> {
        Channel::new(self.driven.clone(), id, label, self.is_blocking)
    }
}

impl Connection {
    /// Opens a two-way channel at priority 0. It takes no round trip.
    pub fn open_channel(&self, label: &str) -> Result<Channel> {
        self.open_channel_with(label, ChannelOptions::new())
    }

    /// [`open_channel`](Self::open_channel) with options.
    pub fn open_channel_with(&self, label: &str, options: ChannelOptions) -> Result<Channel> {
        self.block(Sending::Control, None, |session| self.poll_open(session, label, options))
    }

    /// Waits for the peer to open a channel. `None` is a clean end.
    pub fn accept_channel(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<Channel>> {
        self.block(Sending::Nothing, timeout.into(), |session| self.poll_accept(session))
    }

    /// Waits for a datagram. `None` is a clean end.
    pub fn recv_datagram(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<Vec<u8>>> {
        self.block(Sending::Nothing, timeout.into(), Session::recv_datagram)
    }

    /// Measures the round-trip time.
    pub fn ping(&self, timeout: impl Into<Option<Duration>>) -> Result<Duration> {
        let mark = self.driven.call(Sending::Control, Session::ping)??;
        self.block(Sending::Nothing, timeout.into(), |session| session.poll_ping(mark))
    }

    /// Replaces the traffic keys now, and waits until both directions use the new ones.
    pub fn rekey(&self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let mark = self.driven.call(Sending::Control, Session::rekey)??;
        self.block(Sending::Nothing, timeout.into(), |session| session.poll_rekey(mark))
    }

    /// Waits until everything sent is on the disk of the [`outbox`](Options::outbox), and so outlasts a power cut.
    pub fn save(&self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let mark = self.driven.call(Sending::Control, Session::save)??;
        self.block(Sending::Nothing, timeout.into(), |session| session.poll_saved(mark))
    }

    /// Waits for the oldest unread event. `None` if the timeout passes, or the connection has ended and all are read.
    pub fn next_event(&self, timeout: impl Into<Option<Duration>>) -> Result<Option<Event>> {
        Ok(self.driven.block(Sending::Nothing, timeout.into(), |session| session.next_event().map(Ok))?.flatten())
    }

    /// [`close_with`](Self::close_with) code 0 and no reason.
    pub fn close(&self) -> Result<()> {
        self.close_with(0, "")
    }

    /// Delivers what has been sent on every channel, and closes. It succeeds only if all of it is confirmed within
    /// `close_timeout`. A code other than 0 reaches the peer as a `closed_by_peer` error.
    pub fn close_with(&self, code: u32, reason: &str) -> Result<()> {
        self.driven.call(Sending::Control, |session| session.close(now(), code, reason))??;
        let outcome = self.block(Sending::Nothing, None, Driven::closed);
        self.driven.mark_reported();
        outcome
    }
}

impl<Mode> Channel<Mode> {
    fn new(driven: Arc<Driven>, id: ChannelId, label: &str, is_blocking: bool) -> Self {
        Self { driven, id, label: label.to_owned(), is_blocking, receiving: AtomicUsize::new(0), mode: PhantomData }
    }

    /// The label that the channel was opened with. The main channel's is empty.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The id of the message that was received last on this channel: by this thread, if several read it. A message
    /// that is sent again keeps its id.
    ///
    /// Async tasks can't be told apart. Once two have been in `recv` at the same time, this gives `None` and a warning,
    /// and [`confirm`](Self::confirm) fails.
    pub fn message_id(&self) -> Option<String> {
        let id = self.driven.call(Sending::Nothing, |session| session.message_id_as(self.id, self.reader())).ok()?;
        id.inspect_err(|error| warn(&error.to_string())).ok()?
    }

    /// Confirms every message received so far, short of any that another thread has taken and not confirmed. It is
    /// needed only with manual confirmation.
    pub fn confirm(&self) -> Result<()> {
        self.driven.call(Sending::Nothing, |session| session.confirm_as(self.id, self.reader(), None))?
    }

    /// [`confirm`](Self::confirm), for the message with this id and those before it.
    pub fn confirm_through(&self, id: &str) -> Result<()> {
        self.driven.call(Sending::Nothing, |session| session.confirm_as(self.id, self.reader(), Some(id)))?
    }

    /// Whether the channel's first messages went to an earlier listener, or to a connection that this one has
    /// forgotten.
    pub fn starts_midway(&self) -> bool {
        matches!(self.driven.call(Sending::Nothing, |session| session.starts_midway(self.id)), Ok(Ok(true)))
    }

    /// Ends your direction after what has been sent. The other direction goes on.
    pub fn finish(&self) -> Result<()> {
        self.driven.call(Sending::Control, |session| session.finish(self.id))?
    }

    /// Ends both directions of this channel alone, at once, dropping what is queued.
    pub fn abort(&self, code: u32, reason: &str) -> Result<()> {
        self.driven.call(Sending::Control, |session| session.abort(self.id, code, reason))?
    }

    pub(crate) fn poll_recv(&self, session: &mut Session) -> Poll<Result<Option<Vec<u8>>>> {
        session.recv_as(self.id, self.reader()).map_ok(|message| message.map(note_message).map(<[u8]>::to_vec))
    }

    pub(crate) fn poll_recv_many(&self, session: &mut Session, max: usize) -> Poll<Result<Vec<Message>>> {
        Message::take_many(session, self.id, self.reader(), max)
    }

    fn reader(&self) -> ReaderId {
        if self.is_blocking { this_thread() } else { ReaderId::UNKNOWN }
    }
}

impl Channel {
    /// Queues a message, which leaves at once. It waits only while `send_buffer` is full.
    pub fn send(&self, message: impl AsRef<[u8]>) -> Result<()> {
        self.send_many(&[message])
    }

    /// [`send`](Self::send), failing with `timeout` if there is no room in time. The message is then not sent.
    pub fn send_timeout(&self, message: impl AsRef<[u8]>, timeout: Duration) -> Result<()> {
        self.driven.send(self.id, &[message], Some(timeout))?.ok_or_else(timed_out)
    }

    /// Sends all the messages or, if it fails, none of them.
    pub fn send_many(&self, messages: &[impl AsRef<[u8]>]) -> Result<()> {
        self.driven.send(self.id, messages, None)?.ok_or_else(timed_out)
    }

    /// Waits for the next message. `None` is a clean end.
    pub fn recv(&self) -> Result<Option<Vec<u8>>> {
        self.block(Sending::Nothing, None, |session| self.poll_recv(session))
    }

    /// [`recv`](Self::recv), failing with `timeout` if nothing comes in time. The channel stays open.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.block(Sending::Nothing, Some(timeout), |session| self.poll_recv(session))
    }

    /// Waits for one message, and gives all that are ready, up to `max`, with their ids. None is a clean end.
    pub fn recv_many(&self, max: usize, timeout: impl Into<Option<Duration>>) -> Result<Vec<Message>> {
        self.block(Sending::Nothing, timeout.into(), |session| self.poll_recv_many(session, max))
    }

    /// The messages up to a clean end, or up to and including an error.
    pub fn messages(&self) -> impl Iterator<Item = Result<Vec<u8>>> {
        let mut failed = false;
        std::iter::from_fn(move || (!failed).then(|| self.recv().inspect_err(|_| failed = true).transpose())?)
    }

    /// Waits until everything sent on this channel is confirmed. Otherwise the error says how many messages are not.
    pub fn flush(&self, timeout: impl Into<Option<Duration>>) -> Result<()> {
        let mark = self.driven.call(Sending::Control, |session| session.flush(self.id))??;
        match self.driven.block(Sending::Nothing, timeout.into(), |session| session.poll_flush(self.id, mark))? {
            Some(()) => Ok(()),
            None => Err(self.driven.call(Sending::Nothing, |session| session.flush_timed_out(self.id))?),
        }
    }

    fn block<T>(
        &self,
        sending: Sending,
        timeout: Option<Duration>,
        step: impl FnMut(&mut Session) -> Poll<Result<T>>,
    ) -> Result<T> {
        self.driven.block(sending, timeout, step)?.ok_or_else(timed_out)
    }
}

impl<Mode> Deref for Connection<Mode> {
    type Target = Channel<Mode>;

    fn deref(&self) -> &Channel<Mode> {
        &self.main
    }
}

impl<Mode> Drop for Connection<Mode> {
    fn drop(&mut self) {
        // This may be an early return, and a clean end would pass half of the work off as all of it.
        self.driven.leave("the connection was dropped unclosed");
        if self.is_blocking {
            let _ = self.driven.block(Sending::Nothing, None, Driven::closed);
        }
    }
}

impl<Mode> Drop for Channel<Mode> {
    fn drop(&mut self) {
        let _ = self.driven.call(Sending::Control, |session| session.abandon(self.id));
    }
}

impl<Mode> fmt::Debug for Connection<Mode> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("peer", &self.peer()).finish_non_exhaustive()
    }
}

impl<Mode> fmt::Debug for Channel<Mode> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").field("label", &self.label).finish_non_exhaustive()
    }
}
