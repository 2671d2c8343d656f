//! The three kinds of socket that a link can have, and moving bytes between one and a session.

use std::{
    io::{self, Read},
    net::{Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr},
    sync::Arc,
    time::Instant,
};

use hushwire_proto::{Route, Session};
use socket2::Socket;

use super::{
    buffers::with_buffer,
    reactor::{Reactor, Watched},
    udp::{SharedUdp, Udp},
};
use crate::{Error, ErrorKind, errors::io_error};

#[cfg(any(target_os = "linux", target_os = "android"))]
const NO_SIGPIPE: i32 = libc::MSG_NOSIGNAL;
/// On Apple's systems `socket2` sets an option on the socket instead.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const NO_SIGPIPE: i32 = 0;

/// A socket that is ready to be given to a link.
pub(super) enum Opened {
    Stream(Socket),
    /// A client's own UDP socket, and its server.
    Packets(Socket, SocketAddr),
    /// A listener's UDP socket, which the listener reads.
    Shared(Arc<SharedUdp>),
}

pub(super) enum Wire {
    Stream(Arc<Watched>),
    Packets(Udp, SocketAddr),
    Shared(Arc<SharedUdp>),
}

/// How much a read found. After `Full` there may be more.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Got {
    Nothing,
    Some,
    Full,
}

#[derive(Default)]
pub(super) struct Written {
    pub any: bool,
    /// The socket is full, and there is more.
    pub blocked: bool,
}

impl Opened {
    /// The socket is not connected, so the system picks the source address anew for each packet.
    pub fn udp(server: SocketAddr) -> io::Result<Self> {
        let any = if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        Ok(Self::Packets(std::net::UdpSocket::bind(SocketAddr::new(any, 0))?.into(), server))
    }
}

impl Wire {
    pub fn new(opened: Opened, reactor: &'static Reactor, key: usize) -> io::Result<Self> {
        Ok(match opened {
            Opened::Stream(socket) => {
                // These two are hints, which a Unix socket turns down.
                let _ = socket.set_tcp_nodelay(true);
                // What waits in the kernel can't be overtaken by an urgent message.
                #[cfg(any(target_os = "linux", target_os = "android"))]
                let _ = socket.set_tcp_notsent_lowat(256 << 10);
                socket.set_nonblocking(true)?;
                Self::Stream(Arc::new(Watched::new(socket, reactor, key)?))
            }
            Opened::Packets(socket, server) => Self::Packets(Udp::new(Watched::new(socket, reactor, key)?)?, server),
            Opened::Shared(udp) => Self::Shared(udp),
        })
    }

    /// The socket, if it is this link's to read.
    pub fn watched(&self) -> Option<&Arc<Watched>> {
        match self {
            Self::Stream(watched) | Self::Packets(Udp { watched, .. }, _) => Some(watched),
            Self::Shared(_) => None,
        }
    }

    /// A UDP client's server.
    pub fn server(&self) -> Option<SocketAddr> {
        if let Self::Packets(_, server) = self { Some(*server) } else { None }
    }

    /// A forked child may hold a copy of the descriptor, so closing ours would not be enough.
    pub fn shut(&self) {
        if let Self::Stream(watched) = self {
            let _ = watched.socket.shutdown(Shutdown::Write);
        }
    }

    pub fn read(&self, session: &mut Session, now: Instant) -> Got {
        with_buffer(|buffer| match self {
            Self::Stream(watched) => {
                match (&watched.socket).read(buffer) {
                    Ok(0) => session.link_ended(None),
                    Ok(count) => {
                        session.receive(now, &buffer[..count]);
                        return if count == buffer.len() { Got::Full } else { Got::Some };
                    }
                    Err(error) if is_transient(&error) => return Got::Nothing,
                    Err(error) => session.link_ended(Some(broken(&error))),
                }
                Got::Some
            }
            Self::Packets(udp, _) => udp.receive(buffer, |_, _, packet| session.receive(now, packet)),
            Self::Shared(_) => Got::Nothing,
        })
    }

    pub fn write(&self, session: &mut Session, now: Instant) -> Written {
        match self {
            Self::Stream(watched) => self.write_stream(&watched.socket, session, now),
            Self::Packets(udp, server) => write_packets(udp, session, now, |route| Route { to: *server, ..route }),
            Self::Shared(udp) => udp.with(|udp| write_packets(udp, session, now, |route| route)).unwrap_or_default(),
        }
    }

    fn write_stream(&self, socket: &Socket, session: &mut Session, now: Instant) -> Written {
        let mut written = Written::default();
        while let bytes @ [_, ..] = session.transmit(now) {
            let len = bytes.len();
            let count = match socket.send_with_flags(bytes, NO_SIGPIPE) {
                Ok(count) => count,
                Err(error) if is_transient(&error) => 0,
                Err(error) => {
                    // The peer's last words, which may say why it hung up, can still be read.
                    while !session.is_finished() && !session.has_order() && self.read(session, now) != Got::Nothing {}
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
}

fn write_packets(udp: &Udp, session: &mut Session, now: Instant, direct: impl Fn(Route) -> Route) -> Written {
    let mut written = Written::default();
    session.set_batch(udp.batch());
    while !session.transmit(now).is_empty() {
        let Some(route) = session.route() else { break };
        let packets = session.transmit(now);
        udp.send(direct(route), packets);
        let len = packets.len();
        session.transmitted(len);
        written.any = true;
    }
    written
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
