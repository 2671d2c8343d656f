//! Sockets of ordered bytes, which TCP and Unix addresses both give.

use std::{
    io::{self, Read},
    net::Shutdown,
    sync::Arc,
    time::Instant,
};

use hushwire_proto::Session;
use socket2::Socket;

use super::{
    address::Target,
    buffers::{Filled, with_buffer},
    seam::{Accept, Carrier, Listening, Written},
};
use crate::{
    Error, ErrorKind,
    errors::io_error,
    os::{
        poller::{Poller, Watched},
        shared_socket::Member,
        socket_file::SocketFile,
        sockets,
    },
};

const BACKLOG: i32 = 4096;

struct Stream(Arc<Watched>);

struct StreamListener {
    watched: Watched,
    _file: Option<SocketFile>,
    member: Option<Member>,
}

/// The carrier for a connected socket.
pub fn carrier(watched: Watched) -> Box<dyn Carrier> {
    sockets::send_promptly(&watched.socket);
    Box::new(Stream(Arc::new(watched)))
}

/// Listens on a bound socket. Its `file` is removed with it.
pub fn listen(socket: Socket, file: Option<SocketFile>, poller: &Arc<Poller>) -> io::Result<Listening> {
    socket.listen(BACKLOG)?;
    let watched = Watched::new(socket, poller)?;
    Ok(Listening::Streams(Box::new(StreamListener { watched, _file: file, member: None })))
}

/// Listens on a socket that the other members of a group have too.
pub fn listen_shared(socket: Socket, member: Member, poller: &Arc<Poller>) -> io::Result<Listening> {
    socket.listen(BACKLOG)?;
    let watched = Watched::new(socket, poller)?;
    Ok(Listening::Streams(Box::new(StreamListener { watched, _file: None, member: Some(member) })))
}

impl Carrier for Stream {
    fn socket(&self) -> Option<&Arc<Watched>> {
        Some(&self.0)
    }

    fn read(&mut self, session: &mut Session, now: Instant) -> Filled {
        with_buffer(|buffer| {
            match (&self.0.socket).read(buffer) {
                Ok(0) => session.link_ended(None),
                Ok(count) => {
                    session.receive(now, &buffer[..count]);
                    return if count == buffer.len() { Filled::All } else { Filled::Part };
                }
                Err(error) if is_transient(&error) => return Filled::Nothing,
                Err(error) => session.link_ended(Some(broken(&error))),
            }
            Filled::Part
        })
    }

    fn write(&mut self, session: &mut Session, now: Instant) -> Written {
        let mut written = Written::default();
        while let bytes @ [_, ..] = session.transmit(now) {
            let len = bytes.len();
            let count = match sockets::send(&self.0.socket, bytes) {
                Ok(count) => count,
                Err(error) if is_transient(&error) => 0,
                Err(error) => {
                    // The peer's last words, which may say why it hung up, can still be read.
                    while !session.is_finished() && !session.has_order() && self.read(session, now) != Filled::Nothing {
                    }
                    session.link_ended(Some(broken(&error)));
                    break;
                }
            };
            session.transmitted(count);
            written.any |= count > 0;
            if count < len {
                return Written { blocked: true, ..written };
            }
        }
        written
    }

    /// A forked child may hold a copy of the descriptor, so closing ours would not be enough.
    fn hang_up(&self) {
        let _ = self.0.socket.shutdown(Shutdown::Write);
    }
}

impl Accept for StreamListener {
    fn socket(&self) -> &Watched {
        &self.watched
    }

    fn accept(&self) -> io::Result<(Box<dyn Carrier>, Option<Target>)> {
        let (socket, from) = self.watched.socket.accept()?;
        let from = from.as_socket().map(|from| Target::Place(from.into()));
        Ok((carrier(Watched::new(socket, self.watched.poller())?), from))
    }
}

impl Drop for StreamListener {
    /// A forked child may hold a copy of the descriptor, and would keep the port. A group's socket must go on.
    fn drop(&mut self) {
        if self.member.is_none() && self.watched.poller().process.is_current() {
            let _ = self.watched.socket.shutdown(Shutdown::Both);
        }
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

/// A reset is how a link ends when the peer dies with bytes unread, so it is the same trouble as any other end.
fn broken(error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::ConnectionReset | io::ErrorKind::ConnectionAborted | io::ErrorKind::BrokenPipe => {
            Error::new(ErrorKind::Truncated, format!("the link ended without a close: {error}"))
        }
        _ => io_error("the link failed", error),
    }
}
