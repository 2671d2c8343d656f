//! A connection over a blocking stream that the caller already has.

use std::{
    io::{self, Read, Write},
    task::Poll,
};

use hushwire_proto as proto;

use crate::{
    ChannelId, Error, ErrorKind, Identity, Options, PublicKey, Result, Session, Trust,
    errors::io_error,
    os::{clock::now, heap::note_message},
};

const MAIN: ChannelId = ChannelId::MAIN;

/// A connection over any blocking `Read + Write`, such as a serial port or a child process's pipes.
///
/// Nothing happens between calls, and timers run only when a read returns. So give the stream a read timeout if you
/// want `connect_timeout` and `close_timeout` to hold. When that timeout passes in `recv`, `send` or `flush`, the call
/// fails with `timeout` and the connection stays open.
#[derive(Debug)]
pub struct Stream<S> {
    io: S,
    session: Session,
}

impl<S: Read + Write> Stream<S> {
    /// Runs the handshake as the end that speaks first.
    pub fn client(io: S, identity: &Identity, trust: impl Into<Trust>, options: &Options) -> Result<Self> {
        Self { io, session: Session::client(identity, trust, &options.clone().datagram(false))? }.handshake()
    }

    /// Runs the handshake as the end that answers.
    pub fn server(io: S, identity: &Identity, trust: impl Into<Trust>, options: &Options) -> Result<Self> {
        Self { io, session: Session::server(identity, trust, &options.clone().datagram(false))? }.handshake()
    }

    fn handshake(mut self) -> Result<Self> {
        self.drive(true, |session| session.poll_connected()).map(|()| self)
    }

    /// The peer's key.
    pub fn peer(&self) -> PublicKey {
        self.session.peer().expect("a stream exists only after its handshake")
    }

    /// Sends a message, and returns once it is written. After a `timeout` the rest of it goes with the next call.
    pub fn send(&mut self, message: impl AsRef<[u8]>) -> Result<()> {
        self.drive(false, |session| session.send(MAIN, message.as_ref()))?;
        self.drive(false, |session| match session.failure() {
            Some(error) => Poll::Ready(Err(error.clone())),
            None if session.queued() > 0 => Poll::Pending,
            None => Poll::Ready(Ok(())),
        })
    }

    /// Waits for the next message. `None` is a clean end.
    pub fn recv(&mut self) -> Result<Option<Vec<u8>>> {
        self.drive(false, |session| {
            let message = session.recv(MAIN).map_ok(|message| message.map(note_message).map(<[u8]>::to_vec));
            // The next call may be a long way off.
            if session.peek(MAIN).is_pending() {
                session.hurry();
            }
            message
        })
    }

    /// Confirms every message received so far. It is needed only with manual confirmation.
    pub fn confirm(&mut self) -> Result<()> {
        self.drive(false, |session| Poll::Ready(session.confirm(MAIN).inspect(|()| session.hurry())))
    }

    /// Waits until everything sent is confirmed.
    pub fn flush(&mut self) -> Result<()> {
        let mark = self.session.inner()?.flush(MAIN)?;
        self.drive(false, |session| session.poll_flush(MAIN, mark))
    }

    /// [`close_with`](Self::close_with) code 0 and no reason.
    pub fn close(self) -> Result<S> {
        self.close_with(0, "")
    }

    /// Closes the connection and gives the stream back. It succeeds only if everything sent is confirmed.
    pub fn close_with(mut self, code: u32, reason: &str) -> Result<S> {
        self.session.close_with(code, reason)?;
        self.drive(true, |session| session.poll_closed()).map(|()| self.io)
    }

    /// The session underneath, for its events, counters and `export_key`.
    pub fn session(&mut self) -> &mut Session {
        &mut self.session
    }

    /// The stream underneath, to change its settings. Reading or writing it breaks the connection.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.io
    }

    /// Moves bytes until `step` is ready. A `patient` wait outlasts read timeouts, and ends by the session's timers.
    fn drive<T>(&mut self, patient: bool, mut step: impl FnMut(&mut proto::Session) -> Poll<Result<T>>) -> Result<T> {
        let session = self.session.inner()?;
        let mut buffer = [0; 16 << 10];
        loop {
            let poll = step(session);
            let wrote = write_all(&mut self.io, session);
            match (poll, wrote) {
                (Poll::Ready(result), _) => return result,
                (_, true) => continue,
                (_, false) => {}
            }
            match self.io.read(&mut buffer) {
                Ok(0) => session.link_ended(None),
                Ok(count) => session.receive(now(), &buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) => {
                    if !patient {
                        session.tick(now());
                        write_all(&mut self.io, session);
                        let quiet = Error::new(ErrorKind::Timeout, "the stream's read timed out; it is still open");
                        return Err(session.failure().cloned().unwrap_or(quiet));
                    }
                }
                Err(error) => session.link_ended(Some(io_error("can't read from the stream", &error))),
            }
            session.tick(now());
        }
    }
}

/// Writes all that the session has, and gives whether there was anything.
fn write_all(io: &mut (impl Read + Write), session: &mut proto::Session) -> bool {
    let mut wrote = false;
    loop {
        let bytes = session.transmit(now());
        if bytes.is_empty() {
            return wrote;
        }
        wrote = true;
        let count = bytes.len();
        match io.write_all(bytes).and_then(|()| io.flush()) {
            Ok(()) => session.transmitted(count),
            Err(error) => {
                // A peer that has hung up may have confirmed our messages first, or said why.
                let (hung_up, mut buffer) = (error.kind() == io::ErrorKind::BrokenPipe, [0; 4096]);
                while hung_up
                    && session.state() != proto::State::Ended
                    && let Ok(count @ 1..) = io.read(&mut buffer)
                {
                    session.receive(now(), &buffer[..count]);
                }
                session.link_ended(Some(io_error("can't write to the stream", &error)));
            }
        }
    }
}
