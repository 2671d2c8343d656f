//! The same connections and listeners, with futures in place of blocking calls.
//!
//! They run under tokio or any other executor, because Hushwire's own background thread wakes them. For a timeout, use
//! the executor's: dropping a future loses nothing. A dropped `recv` has taken no message, and a dropped `send` has
//! sent none.

use std::{
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    task::Poll,
    time::Duration,
};

use hushwire_proto::Session;

use crate::{
    ChannelOptions, Event, Identity, Message, Options, Result, Trust,
    config::config,
    driver::{Driven, Sending, dial},
    os::clock::now,
};

/// Marks the connections, channels and listeners whose calls give futures.
#[derive(Debug)]
pub enum Async {}

/// A [`Connection`](crate::Connection) for async code. Dropping it closes it in the background.
pub type Connection = crate::Connection<Async>;

/// A [`Channel`](crate::Channel) for async code.
pub type Channel = crate::Channel<Async>;

/// A [`Listener`](crate::Listener) for async code.
pub type Listener = crate::Listener<Async>;

/// Connects to `address`. It succeeds only once each end has accepted the other's key.
pub async fn connect(address: &str, identity: &Identity, trust: impl Into<Trust>) -> Result<Connection> {
    connect_with(address, identity, trust, &Options::new()).await
}

/// [`connect`] with options.
pub async fn connect_with(
    address: &str,
    identity: &Identity,
    trust: impl Into<Trust>,
    options: &Options,
) -> Result<Connection> {
    struct Attempt(Option<Arc<Driven>>);
    impl Drop for Attempt {
        fn drop(&mut self) {
            self.0.iter().for_each(|driven| driven.leave("the attempt was cancelled"));
        }
    }
    let driven = dial(address, config(identity, &trust.into(), options))?;
    let mut attempt = Attempt(Some(driven.clone()));
    until(&driven, Sending::Nothing, |session| session.poll_connected()).await?;
    attempt.0 = None;
    Ok(Connection::new(driven, false))
}

/// Listens at `address`. Port 0 takes any free port. A host name is looked up on the calling thread.
pub async fn listen(address: &str, identity: &Identity, trust: impl Into<Trust>) -> Result<Listener> {
    listen_with(address, identity, trust, &Options::new()).await
}

/// [`listen`] with options, which apply to each of its connections.
pub async fn listen_with(
    address: &str,
    identity: &Identity,
    trust: impl Into<Trust>,
    options: &Options,
) -> Result<Listener> {
    Listener::bind(address, identity, &trust.into(), options)
}

impl Listener {
    /// Waits for the next authenticated connection. It fails only once the listener is closed.
    pub async fn accept(&self) -> Result<Connection> {
        Ok(Connection::new(poll_fn(|cx| self.acceptor.poll(Some(cx.waker()), |queue| queue.accept())).await?, false))
    }

    /// Stops listening, closes every connection and waits for them. Reconnecting clients come back after `retry_after`.
    pub async fn shutdown(&self, retry_after: Duration) -> Result<()> {
        self.acceptor.shut_down(retry_after)?;
        poll_fn(|cx| self.acceptor.poll(Some(cx.waker()), |queue| queue.finished())).await
    }

    /// Waits for the oldest unread event, such as a refusal. `None` once the listener is closed and all are read.
    pub async fn next_event(&self) -> Result<Option<Event>> {
        poll_fn(|cx| self.acceptor.poll(Some(cx.waker()), |queue| queue.next_event())).await
    }
}

impl Connection {
    /// Opens a two-way channel at priority 0. It takes no round trip.
    pub async fn open_channel(&self, label: &str) -> Result<Channel> {
        self.open_channel_with(label, ChannelOptions::new()).await
    }

    /// [`open_channel`](Self::open_channel) with options.
    pub async fn open_channel_with(&self, label: &str, options: ChannelOptions) -> Result<Channel> {
        until(&self.driven, Sending::Control, |session| self.poll_open(session, label, options)).await
    }

    /// Waits for the peer to open a channel. `None` is a clean end.
    pub async fn accept_channel(&self) -> Result<Option<Channel>> {
        until(&self.driven, Sending::Nothing, |session| self.poll_accept(session)).await
    }

    /// Waits for a datagram. `None` is a clean end.
    pub async fn recv_datagram(&self) -> Result<Option<Vec<u8>>> {
        until(&self.driven, Sending::Nothing, Session::recv_datagram).await
    }

    /// Measures the round-trip time.
    pub async fn ping(&self) -> Result<Duration> {
        let mark = self.driven.call(Sending::Control, Session::ping)??;
        until(&self.driven, Sending::Nothing, |session| session.poll_ping(mark)).await
    }

    /// Replaces the traffic keys now, and waits until both directions use the new ones.
    pub async fn rekey(&self) -> Result<()> {
        let mark = self.driven.call(Sending::Control, Session::rekey)??;
        until(&self.driven, Sending::Nothing, |session| session.poll_rekey(mark)).await
    }

    /// Waits until everything sent is on the disk of the [`outbox`](Options::outbox), and so outlasts a power cut.
    pub async fn save(&self) -> Result<()> {
        let mark = self.driven.call(Sending::Control, Session::save)??;
        until(&self.driven, Sending::Nothing, |session| session.poll_saved(mark)).await
    }

    /// Waits for the oldest unread event. `None` once the connection has ended and all are read.
    pub async fn next_event(&self) -> Result<Option<Event>> {
        until(&self.driven, Sending::Nothing, |session| session.next_event().map(Ok)).await
    }

    /// [`close_with`](Self::close_with) code 0 and no reason.
    pub async fn close(&self) -> Result<()> {
        self.close_with(0, "").await
    }

    /// Delivers what has been sent on every channel, and closes. It succeeds only if all of it is confirmed within
    /// `close_timeout`. A code other than 0 reaches the peer as a `closed_by_peer` error.
    pub async fn close_with(&self, code: u32, reason: &str) -> Result<()> {
        self.driven.call(Sending::Control, |session| session.close(now(), code, reason))??;
        let outcome = until(&self.driven, Sending::Nothing, Driven::closed).await;
        self.driven.mark_reported();
        outcome
    }
}

impl Channel {
    /// Queues a message, which leaves at once. It waits only while `send_buffer` is full.
    pub async fn send(&self, message: impl AsRef<[u8]>) -> Result<()> {
        poll_fn(move |cx| self.driven.poll_send(self.id, &[message.as_ref()], Some(cx.waker()))).await
    }

    /// Sends all the messages or, if it fails, none of them.
    pub async fn send_many(&self, messages: &[impl AsRef<[u8]>]) -> Result<()> {
        poll_fn(|cx| self.driven.poll_send(self.id, messages, Some(cx.waker()))).await
    }

    /// Waits for the next message. `None` is a clean end.
    pub async fn recv(&self) -> Result<Option<Vec<u8>>> {
        self.receive(|session| self.poll_recv(session)).await
    }

    /// Waits for one message, and gives all that are ready, up to `max`, with their ids. None is a clean end.
    pub async fn recv_many(&self, max: usize) -> Result<Vec<Message>> {
        self.receive(|session| self.poll_recv_many(session, max)).await
    }

    async fn receive<T>(&self, step: impl FnMut(&mut Session) -> Poll<Result<T>>) -> Result<T> {
        struct Receiving<'a>(&'a AtomicUsize);
        impl Drop for Receiving<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Ordering::Relaxed);
            }
        }
        let _receiving = Receiving(&self.receiving);
        if self.receiving.fetch_add(1, Ordering::Relaxed) > 0 {
            self.driven.call(Sending::Nothing, |session| session.note_overlap(self.id))??;
        }
        until(&self.driven, Sending::Nothing, step).await
    }

    /// Waits until everything sent on this channel is confirmed. Otherwise the error says how many messages are not.
    pub async fn flush(&self) -> Result<()> {
        let mark = self.driven.call(Sending::Control, |session| session.flush(self.id))??;
        until(&self.driven, Sending::Nothing, |session| session.poll_flush(self.id, mark)).await
    }
}

async fn until<T>(
    driven: &Driven,
    sending: Sending,
    mut step: impl FnMut(&mut Session) -> Poll<Result<T>>,
) -> Result<T> {
    poll_fn(move |cx| driven.poll(sending, Some(cx.waker()), &mut step)).await
}
