//! `udp://HOST:PORT`.

use std::{
    io::{self, Read},
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
    time::{Duration, Instant},
};

use hushwire_proto::{
    Route, Session,
    knock::{self, Answer},
};
use socket2::{Domain, Socket, Type};

use super::{
    address::Target,
    buffers::{Filled, with_buffer},
    packets::PacketSocket,
    race::{Attempt, Manner, Race},
    resolve::bind,
    seam::{Carrier, Dial, Dialled, Listening, Owner, Scheme, Written},
};
use crate::os::poller::{Interest, Poller, Repeat, Watched};

/// Unanswered knocks are repeated at waits that double from the first to the longest.
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(1);

pub struct Udp;

impl Scheme for Udp {
    /// A listener at a name takes its IPv4 address, and a wrong guess is slower to fail than on TCP.
    fn dial(&self, target: &Target, deadline: Instant, owner: Owner) -> io::Result<Box<dyn Dial>> {
        Race::start(target.place()?, Manner { start: knock_at, prefers_ipv4: true }, deadline, owner)
    }

    /// A port is never shared, because the processes would get each other's packets.
    fn listen(&self, target: &Target, _: Option<u64>, poller: &Arc<Poller>) -> io::Result<(Listening, Target)> {
        let (socket, bound) = bind(target.place()?, Type::DGRAM, |_| Ok(()))?;
        Ok((Listening::Packets(PacketSocket::new(Watched::new(socket, poller)?)?), Target::Place(bound)))
    }
}

/// A client's own socket. It is not connected, so the system picks the source address anew for each packet.
struct Client {
    socket: PacketSocket,
    server: SocketAddr,
}

fn client(server: SocketAddr, poller: &Arc<Poller>) -> io::Result<Box<dyn Carrier>> {
    let any = if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let watched = Watched::new(UdpSocket::bind(SocketAddr::new(any, 0))?.into(), poller)?;
    Ok(Box::new(Client { socket: PacketSocket::new(watched)?, server }))
}

impl Carrier for Client {
    fn socket(&self) -> Option<&Arc<Watched>> {
        Some(&self.socket.watched)
    }

    fn read(&mut self, session: &mut Session, now: Instant) -> Filled {
        with_buffer(|buffer| self.socket.receive(buffer, |_, _, packet| session.receive(now, packet)))
    }

    fn write(&mut self, session: &mut Session, now: Instant) -> Written {
        let any = self.socket.send_all(session, now, |route| Route { to: self.server, ..route });
        Written { any, blocked: false }
    }

    fn rebound(&self) -> Option<io::Result<Box<dyn Carrier>>> {
        Some(client(self.server, self.socket.watched.poller()))
    }
}

/// Asks whether a listener is at one of a name's addresses, so that only the one that answers gets a hello.
struct Knocking {
    to: SocketAddr,
    /// The only address of a name needs no knock, and has no socket for one. A socket stays unconnected, because a
    /// listener with several addresses may answer from another.
    socket: Option<Watched>,
    due: Option<Instant>,
    wait: Duration,
}

fn knock_at(to: SocketAddr, is_only: bool, owner: &Owner) -> io::Result<Box<dyn Attempt>> {
    let open = || Socket::new(Domain::for_address(to), Type::DGRAM, None);
    // Connecting a UDP socket sends nothing, and fails if there is no route.
    open()?.connect(&to.into())?;
    let socket = if is_only { None } else { Some(Watched::new(open()?, &owner.poller)?) };
    Ok(Box::new(Knocking { to, socket, due: None, wait: FIRST_WAIT }))
}

impl Attempt for Knocking {
    fn advance(&mut self, now: Instant, is_last_resort: bool, owner: &Owner) -> io::Result<Dialled> {
        let Some(watched) = self.socket.as_ref().filter(|watched| !is_answered(&watched.socket, is_last_resort)) else {
            return client(self.to, &owner.poller).map(Dialled::Open);
        };
        if self.due.is_none_or(|due| due <= now) {
            (self.due, self.wait) = (Some(now + self.wait), LONGEST_WAIT.min(self.wait * 2));
            // A knock that can't be sent is lost like any other.
            let _ = watched.socket.send_to(&knock::FULL, &self.to.into());
            if is_last_resort {
                let _ = watched.socket.send_to(&knock::SMALL, &self.to.into());
            }
        }
        watched.arm(owner.key, Interest::Read, Repeat::Once)?;
        Ok(Dialled::NotYet(self.due))
    }
}

/// As a last resort any answer will do, since the handshake there can say what is wrong.
fn is_answered(mut socket: &Socket, is_last_resort: bool) -> bool {
    let mut packet = [0; 256];
    // An error here comes from an ICMP message, which anyone can send.
    let answer = socket.read(&mut packet).ok().and_then(|len| Answer::read(&packet[..len]));
    answer.is_some_and(|answer| answer == Answer::Listener || is_last_resort)
}
