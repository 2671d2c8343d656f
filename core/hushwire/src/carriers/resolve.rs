//! From a host to its IP addresses.

use std::{
    io,
    net::{Ipv6Addr, SocketAddr, ToSocketAddrs},
    sync::{Arc, Mutex},
    task::Waker,
};

use socket2::{Domain, Socket, Type};

use super::address::Place;
use crate::os::{lock, thread::spawn};

/// The addresses of a host, once they are known.
pub struct Lookup(Arc<Mutex<Option<io::Result<Vec<SocketAddr>>>>>);

impl Lookup {
    /// The system's look-up of a name blocks, so it gets a short-lived thread, which then wakes `waker`.
    pub fn start(place: &Place, waker: &Waker) -> io::Result<Self> {
        if !place.is_named() {
            return Ok(Self(Arc::new(Mutex::new(Some(resolve(place))))));
        }
        let lookup = Self(Arc::default());
        let (found, place, waker) = (lookup.0.clone(), place.clone(), waker.clone());
        spawn("hushwire-lookup", move || {
            let addresses = resolve(&place);
            *lock(&found) = Some(addresses);
            waker.wake();
        })?;
        Ok(lookup)
    }

    pub fn take(&self) -> Option<io::Result<Vec<SocketAddr>>> {
        lock(&self.0).take()
    }
}

/// Binds a new socket at `place`, once `prepare` has set its options. Gives where it is, with the real port.
pub fn bind(place: &Place, kind: Type, prepare: impl FnOnce(&Socket) -> io::Result<()>) -> io::Result<(Socket, Place)> {
    // A name such as `localhost` gets its IPv4 address, which every client tries.
    let address = resolve(place)?.into_iter().min_by_key(SocketAddr::is_ipv6).ok_or_else(no_address)?;
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    prepare(&socket)?;
    socket.bind(&address.into()).map_err(|error| hint_at_zone(place, error))?;
    let local = socket.local_addr()?.as_socket().unwrap_or(address);
    // The zone stays as it was written, because an interface's name outlasts its number.
    let bound = match place.host.split_once('%') {
        Some((_, zone)) => Place { host: format!("{}%{zone}", local.ip()), port: local.port() },
        None => local.into(),
    };
    Ok((socket, bound))
}

pub fn no_address() -> io::Error {
    io::Error::other("the name has no address")
}

/// Linux says only "invalid argument" of a link-local address that names no interface.
pub fn hint_at_zone(place: &Place, error: io::Error) -> io::Error {
    match place.host.parse::<Ipv6Addr>() {
        Ok(ip) if ip.is_unicast_link_local() && error.kind() == io::ErrorKind::InvalidInput => {
            io::Error::new(error.kind(), format!("a link-local address needs its interface, as in [{ip}%eth0]"))
        }
        _ => error,
    }
}

fn resolve(place: &Place) -> io::Result<Vec<SocketAddr>> {
    Ok((place.host.as_str(), place.port).to_socket_addrs()?.collect())
}
