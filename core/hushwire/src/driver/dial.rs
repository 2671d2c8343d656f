//! Reaching a peer. Name look-ups block, so this runs on a short-lived thread while the session keeps the deadline.

use std::{
    io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs},
    sync::Arc,
    time::{Duration, Instant},
};

use hushwire_proto::{Config, Session};
use socket2::{SockAddr, Socket, Type};

use super::{
    Driven,
    pump::{Locked, Origin},
    race::{race, route_to},
    udp::PROBE_MTU,
    wire::Opened,
};
use crate::{
    Result,
    carriers::address::Address,
    errors::io_error,
    system::{dialling, now},
};

/// Starts to connect. The session's `poll_connected` gives the outcome.
pub fn dial(address: &str, config: Config) -> Result<Arc<Driven>> {
    let (config, address) = dialling(Config { probe_mtu: PROBE_MTU, ..config }, address)?;
    let link = Driven::new(Session::client(config, now())?, Origin::Dialled(address))?;
    let mut locked = link.lock();
    locked.dial();
    locked.pump(now());
    drop(locked);
    Ok(link)
}

impl Locked<'_> {
    /// Opens a socket for the session's newest attempt, unless the session has given that up by then.
    pub fn dial(&mut self) {
        let (Origin::Dialled(address), Some(link)) = (self.origin.clone(), self.link.this.upgrade()) else { return };
        let (attempt, deadline) = (self.attempt, self.session.connect_deadline());
        let spawned = super::spawn("hushwire-dial", move || {
            let socket = reach(&address, deadline, || link.lock().attempt == attempt);
            let mut locked = link.lock();
            if locked.attempt == attempt {
                locked.attach(socket.map_err(|error| io_error(format_args!("can't connect to {address}"), &error)));
            }
        });
        if let Err(error) = spawned {
            self.session.link_ended(Some(io_error("can't start a thread", &error)));
        }
    }
}

/// The socket addresses that `address` stands for.
pub(super) fn resolve(address: &Address) -> io::Result<Vec<SockAddr>> {
    match address {
        Address::Tcp(place) | Address::Udp(place) => {
            Ok((place.host.as_str(), place.port).to_socket_addrs()?.map(SockAddr::from).collect())
        }
        Address::Unix(path) => Ok(vec![SockAddr::unix(path)?]),
    }
}

fn reach(address: &Address, deadline: Instant, is_wanted: impl Fn() -> bool) -> io::Result<Opened> {
    let mut targets: Vec<_> = resolve(address)?.into_iter().map(wildcard_to_loopback).collect();
    let is_udp = matches!(address, Address::Udp(_));
    if is_udp {
        // A listener at this name takes its IPv4 address, and a wrong guess is slower to fail than on TCP.
        targets.sort_by_key(SockAddr::is_ipv6);
    }
    let opened = match &targets[..] {
        [only] if is_udp => route_to(only),
        [only] => connect_to(only, deadline.saturating_duration_since(now()).max(Duration::from_millis(1))),
        _ => race(targets, is_udp, deadline, is_wanted),
    };
    opened.map_err(|error| hint_at_zone(address, error))
}

/// A listener on every interface gives 0.0.0.0 or `[::]` as its address, which Windows refuses to dial.
fn wildcard_to_loopback(target: SockAddr) -> SockAddr {
    let Some(wildcard) = target.as_socket().filter(|target| target.ip().is_unspecified()) else { return target };
    let loopback = if wildcard.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() };
    SocketAddr::new(loopback, wildcard.port()).into()
}

fn connect_to(target: &SockAddr, timeout: Duration) -> io::Result<Opened> {
    let socket = Socket::new(target.domain(), Type::STREAM, None)?;
    socket.connect_timeout(target, timeout).map(|()| Opened::Stream(socket))
}

/// Linux says only "invalid argument" of a link-local address that names no interface.
pub(super) fn hint_at_zone(address: &Address, error: io::Error) -> io::Error {
    let (Address::Tcp(place) | Address::Udp(place)) = address else { return error };
    match place.host.parse::<Ipv6Addr>() {
        Ok(ip) if ip.is_unicast_link_local() && error.kind() == io::ErrorKind::InvalidInput => {
            io::Error::new(error.kind(), format!("a link-local address needs its interface, as in [{ip}%eth0]"))
        }
        _ => error,
    }
}
