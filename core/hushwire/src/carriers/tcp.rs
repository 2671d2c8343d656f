//! `tcp://HOST:PORT`.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    io,
    net::SocketAddr,
    sync::Arc,
    time::Instant,
};

use socket2::{Domain, Socket, Type};

use super::{
    address::{Place, Target},
    race::{Attempt, Manner, Race},
    resolve::bind,
    seam::{Dial, Dialled, Listening, Owner, Scheme},
    stream,
};
use crate::os::{
    poller::{Interest, Poller, Repeat, Watched},
    sockets,
};

pub struct Tcp;

impl Scheme for Tcp {
    fn dial(&self, target: &Target, deadline: Instant, owner: Owner) -> io::Result<Box<dyn Dial>> {
        Race::start(target.place()?, Manner { start: connect, prefers_ipv4: false }, deadline, owner)
    }

    fn listen(&self, target: &Target, group: Option<u64>, poller: &Arc<Poller>) -> io::Result<(Listening, Target)> {
        let place = target.place()?;
        let listen_at = |port| {
            let reuse = |socket: &Socket| sockets::reuse_port(socket, group.is_some());
            let (socket, bound) = bind(&Place { port, ..place.clone() }, Type::STREAM, reuse)?;
            Ok((stream::listen(socket, None, poller)?, Target::Place(bound)))
        };
        let Some(group) = group.filter(|_| place.port == 0) else { return listen_at(place.port) };
        let is_taken = |outcome: &io::Result<_>| outcome.as_ref().is_err_and(|e| e.kind() == io::ErrorKind::AddrInUse);
        let mut outcomes = ports_of(group, &place.host).map(listen_at);
        outcomes.find(|outcome| !is_taken(outcome)).unwrap_or_else(|| Err(io::ErrorKind::AddrInUse.into()))
    }
}

/// The system would give each process of a group another port, so all try the same ones in the same order. These are
/// above the ports that Linux gives to outgoing connections, and their number is prime. The host counts, because two
/// names of one address would otherwise get one port and each other's clients.
fn ports_of(group: u64, host: &str) -> impl Iterator<Item = u16> {
    const FIRST: u64 = 61_000;
    const COUNT: u64 = 4523;
    let start = BuildHasherDefault::<DefaultHasher>::new().hash_one((group, host)) % COUNT;
    (0..64).map(move |step| (FIRST + (start + step * 71) % COUNT) as u16)
}

/// A socket whose `connect` is under way, until it is handed over.
struct Connecting(Option<Watched>);

fn connect(to: SocketAddr, _is_only: bool, owner: &Owner) -> io::Result<Box<dyn Attempt>> {
    let watched = Watched::new(Socket::new(Domain::for_address(to), Type::STREAM, None)?, &owner.poller)?;
    match watched.socket.connect(&to.into()) {
        Err(error) if !sockets::is_in_progress(&error) => Err(error),
        _ => Ok(Box::new(Connecting(Some(watched)))),
    }
}

impl Attempt for Connecting {
    fn advance(&mut self, _: Instant, _is_last_resort: bool, owner: &Owner) -> io::Result<Dialled> {
        if let Some(watched) = self.0.take_if(|watched| watched.socket.peer_addr().is_ok()) {
            return Ok(Dialled::Open(stream::carrier(watched)));
        }
        if let Some(watched) = &self.0 {
            watched.socket.take_error()?.map_or(Ok(()), Err)?;
            watched.arm(owner.key, Interest::Write, Repeat::Once)?;
        }
        Ok(Dialled::NotYet(None))
    }
}
