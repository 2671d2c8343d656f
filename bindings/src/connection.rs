//! What a connection offers, whoever moves its bytes.

use std::{
    sync::Arc,
    task::{Poll, ready},
    time::Duration,
};

use hushwire::{
    ChannelId, ChannelOptions,
    internal::{Session, now},
};

use crate::{
    Channel, Event, PublicKey, Result, State, Stats, Wait, Zeroizing,
    endpoint::{Endpoint, Sending},
    options::seconds,
};
#[cfg(feature = "sockets")]
use crate::{Identity, Options, Trust, guard};

/// Connects, and waits for the handshake.
#[cfg(feature = "sockets")]
pub fn connect(address: &str, identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Connection> {
    let connection = dial(address, identity, trust, options)?;
    connection.connected(Wait::Forever).map(|_| connection)
}

/// Starts to connect. [`Connection::connected`] gives the outcome, and dropping the result cancels the attempt.
#[cfg(feature = "sockets")]
pub fn dial(address: &str, identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Connection> {
    guard(|| {
        Ok(Connection::new(Endpoint::Socket(hushwire::internal::dial(address, options.config(identity, trust)?)?)))
    })
}

/// One end of one connection. When it and its channels have all been dropped unclosed, a connection on a socket closes
/// in the background with code 1, and reports any loss on standard error.
pub struct Connection {
    pub(crate) endpoint: Arc<Endpoint>,
}

impl Connection {
    pub(crate) fn new(endpoint: Endpoint) -> Self {
        Self { endpoint: Arc::new(endpoint) }
    }

    /// A handle to the main channel.
    pub fn main(&self) -> Channel {
        self.channel(ChannelId::MAIN, String::new())
    }

    /// Ready once the handshake has succeeded or, with `reconnect`, has failed in a way that will be retried.
    pub fn connected(&self, wait: Wait) -> Result<Poll<()>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.poll_connected())
    }

    /// How far along its life the connection is.
    pub fn state(&self) -> State {
        self.look(Session::state).unwrap_or(State::Ended)
    }

    /// The peer's key, once it is proved and trusted. With `reconnect` it changes if another trusted server answers.
    pub fn peer(&self) -> Result<Option<PublicKey>> {
        self.look(|session| session.peer().copied())
    }

    /// The name that the trust has for the peer.
    pub fn peer_name(&self) -> Result<Option<String>> {
        self.look(|session| session.peer_name().map(str::to_owned))
    }

    /// Opens a channel. It waits only at the limit on open channels, when a place is about to come free.
    pub fn open_channel(&self, label: &str, options: ChannelOptions, wait: Wait) -> Result<Poll<Channel>> {
        let id = self.endpoint.wait(Sending::Control, wait, |session| session.open_channel(label, options))?;
        Ok(id.map(|id| self.channel(id, label.to_owned())))
    }

    /// The next channel that the peer opened. `None` is a clean end.
    pub fn accept_channel(&self, wait: Wait) -> Result<Poll<Option<Channel>>> {
        let accepted = self.endpoint.wait(Sending::Nothing, wait, |session| {
            let id = ready!(session.accept_channel())?;
            Poll::Ready(id.map(|id| Ok((id, session.label(id)?.to_owned()))).transpose())
        })?;
        Ok(accepted.map(|accepted| accepted.map(|(id, label)| self.channel(id, label))))
    }

    /// The most bytes in a datagram.
    pub fn max_datagram_size(&self) -> Result<usize> {
        self.look(Session::max_datagram_size)
    }

    /// Sends a short message that may be dropped and is never confirmed. It never waits.
    pub fn send_datagram(&self, datagram: &[u8]) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.send_datagram(datagram))
    }

    /// The next datagram. `None` is a clean end.
    pub fn recv_datagram(&self, wait: Wait) -> Result<Poll<Option<Vec<u8>>>> {
        self.endpoint.wait(Sending::Nothing, wait, Session::recv_datagram)
    }

    /// Sends a ping, and gives the mark for [`pinged`](Self::pinged).
    pub fn start_ping(&self) -> Result<u64> {
        self.endpoint.call(Sending::Control, Session::ping)
    }

    /// Ready with the round-trip time once the ping at `mark` is answered.
    pub fn pinged(&self, mark: u64, wait: Wait) -> Result<Poll<Duration>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.poll_ping(mark))
    }

    /// Starts to replace the traffic keys, and gives the mark for [`rekeyed`](Self::rekeyed).
    pub fn start_rekey(&self) -> Result<u64> {
        self.endpoint.call(Sending::Control, Session::rekey)
    }

    /// Ready once both directions use the keys asked for at `mark`.
    pub fn rekeyed(&self, mark: u64, wait: Wait) -> Result<Poll<()>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.poll_rekey(mark))
    }

    /// Whether its messages are kept on disk.
    pub fn has_outbox(&self) -> bool {
        self.look(|session| session.is_stored(ChannelId::MAIN)).unwrap_or(false)
    }

    /// Starts to put everything sent on the outbox's disk, and gives the mark for [`saved`](Self::saved).
    pub fn start_save(&self) -> Result<u64> {
        self.endpoint.call(Sending::Control, Session::save)
    }

    /// Ready once what was sent before `mark` would outlast a power cut.
    pub fn saved(&self, mark: u64, wait: Wait) -> Result<Poll<()>> {
        self.endpoint.wait(Sending::Nothing, wait, |session| session.poll_saved(mark))
    }

    /// After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off. For a
    /// session, the caller changes the socket first.
    pub fn rebind(&self) -> Result<()> {
        #[cfg(feature = "sockets")]
        if let Some(driven) = self.endpoint.driven() {
            return guard(|| driven.rebind());
        }
        self.endpoint.call(Sending::Control, |session| {
            session.rebind();
            Ok(())
        })
    }

    /// Derives a secret of `length` bytes that only the two ends of this connection can.
    pub fn export_key(&self, label: &str, context: &[u8], length: usize) -> Result<Zeroizing<Vec<u8>>> {
        self.look(|session| session.export_key(label, context, length))?
    }

    /// Seals messages with this label for the peer, to travel some other way. Every call gives the same sealer.
    #[cfg(feature = "seal")]
    pub fn sealer(&self, label: &str) -> Result<crate::Sealer> {
        self.endpoint.call(Sending::Nothing, |session| hushwire::internal::sealer(session, label))
    }

    /// Opens what the peer's sealer for this label makes. Every call gives the same opener.
    #[cfg(feature = "seal")]
    pub fn opener(&self, label: &str) -> Result<crate::Opener> {
        self.endpoint.call(Sending::Nothing, |session| hushwire::internal::opener(session, label))
    }

    /// The oldest unread event. `None` once the connection has ended and all are read. Having no event is no error, so
    /// a timeout gives `Poll::Pending`.
    pub fn next_event(&self, wait: Wait) -> Result<Poll<Option<Event>>> {
        self.endpoint.attempt(Sending::Nothing, wait, |session| session.next_event().map(Ok))
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<Stats> {
        self.look(|session| session.stats(now()))
    }

    /// Starts to close, which wakes every call that waits to receive or send. Later calls change nothing.
    pub fn start_close(&self, code: u32, reason: &str) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.close(now(), code, reason))
    }

    /// [`start_close`](Self::start_close) with code 1, for a program that has failed, is exiting or is shutting its
    /// listener down. The peer's error is retryable, and a reconnecting client comes back after `retry_after` seconds.
    pub fn start_leave(&self, reason: &str, retry_after: f64) -> Result<()> {
        let wait = seconds("retry_after", retry_after)?;
        self.endpoint.call(Sending::Control, |session| session.leave(now(), 1, reason, wait))
    }

    /// [`start_leave`](Self::start_leave) with code 0, for a program that has ended well without closing.
    pub fn start_let_go(&self) -> Result<()> {
        self.endpoint.call(Sending::Control, |session| session.leave(now(), 0, "", Duration::ZERO))
    }

    /// Ready once the close is complete, which takes at most `close_timeout`. It succeeds exactly when everything sent
    /// is confirmed.
    pub fn closed(&self, wait: Wait) -> Result<Poll<()>> {
        #[cfg(feature = "sockets")]
        if let Some(driven) = self.endpoint.driven() {
            let outcome = self.endpoint.wait(Sending::Nothing, wait, hushwire::internal::Driven::closed);
            if outcome.as_ref().is_err_and(|error| error.unconfirmed() > 0) {
                driven.mark_reported();
            }
            return outcome;
        }
        self.endpoint.wait(Sending::Nothing, wait, |session| session.poll_closed())
    }

    /// Names this connection in the turns of its [`EventLoop`](crate::EventLoop).
    #[cfg(feature = "sockets")]
    pub fn token(&self) -> usize {
        self.endpoint.driven().map_or(usize::MAX, |driven| driven.token())
    }

    /// Whether it has a socket that is open.
    #[cfg(feature = "sockets")]
    pub fn has_link(&self) -> bool {
        self.endpoint.driven().is_some_and(|driven| driven.has_link())
    }

    /// Has `waker` woken now and by every change, in place of any that was given before.
    #[cfg(feature = "sockets")]
    pub fn wake_always(&self, waker: std::task::Waker) -> Result<()> {
        guard(|| self.endpoint.driven().map_or(Ok(()), |driven| driven.wake_always(waker)))
    }

    /// Counts the changes that may let a pending call go on. Read it before the call, and give it to `changed`.
    #[cfg(feature = "sockets")]
    pub fn version(&self) -> u64 {
        self.endpoint.driven().and_then(|driven| driven.version().ok()).unwrap_or(0)
    }

    /// Completes once there has been a change since `version`, or a [`wake`](Self::wake).
    #[cfg(feature = "sockets")]
    pub async fn changed(&self, version: u64) {
        if let Some(driven) = self.endpoint.driven() {
            std::future::poll_fn(|cx| driven.poll_changed(version, cx.waker())).await;
        }
    }

    /// Completes every pending `changed`, for a language that can't cancel a Rust future.
    #[cfg(feature = "sockets")]
    pub fn wake(&self) {
        let _ = self.endpoint.call(Sending::Control, |_| Ok(()));
    }

    pub(crate) fn look<T>(&self, look: impl FnOnce(&Session) -> T) -> Result<T> {
        self.endpoint.call(Sending::Nothing, |session| Ok(look(session)))
    }

    fn channel(&self, id: ChannelId, label: String) -> Channel {
        Channel { endpoint: self.endpoint.clone(), id, label }
    }
}
