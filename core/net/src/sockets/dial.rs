//! Reaching a peer. Name look-ups block, so this runs on a short-lived thread while the session keeps the deadline.

use std::{
    io,
    net::ToSocketAddrs,
    sync::Arc,
    time::{Duration, Instant},
};

use hushwire_proto::{Config, Session};
use socket2::{SockAddr, Socket, Type};

use super::{
    Link,
    pump::{Locked, Origin},
    udp::PROBE_MTU,
    wire::Opened,
};
use crate::{
    Result,
    address::Address,
    errors::io_error,
    system::{dialling, now},
};

/// Starts to connect. The session's `poll_connected` gives the outcome.
pub fn dial(address: &str, config: Config) -> Result<Arc<Link>> {
    let (config, address) = dialling(Config { probe_mtu: PROBE_MTU, ..config }, address)?;
    let link = Link::new(Session::client(config, now())?, Origin::Dialled(address))?;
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
            let socket = reach(&address, deadline);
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

/// Tries each address in turn, and shares the time among them so that a dead one doesn't use it all.
fn reach(address: &Address, deadline: Instant) -> io::Result<Opened> {
    let mut targets = resolve(address)?;
    let is_udp = matches!(address, Address::Udp(_));
    if is_udp {
        // Silence can't tell a wrong address from a slow one, so take the one that a listener at this name would.
        targets.sort_by_key(SockAddr::is_ipv6);
    }
    let mut outcome = Err(io::Error::other("the name has no address"));
    for (tried, target) in targets.iter().enumerate() {
        let share = deadline.saturating_duration_since(now()) / (targets.len() - tried) as u32;
        outcome = if is_udp { route_to(target) } else { connect_to(target, share.max(Duration::from_millis(1))) };
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

fn connect_to(target: &SockAddr, timeout: Duration) -> io::Result<Opened> {
    let socket = Socket::new(target.domain(), Type::STREAM, None)?;
    socket.connect_timeout(target, timeout).map(|()| Opened::Stream(socket))
}

/// Connecting a UDP socket sends nothing. It shows whether there is a route, and turns 0.0.0.0 into a real address.
fn route_to(target: &SockAddr) -> io::Result<Opened> {
    let probe = Socket::new(target.domain(), Type::DGRAM, None)?;
    probe.connect(target)?;
    Opened::udp(probe.peer_addr()?.as_socket().ok_or(io::ErrorKind::InvalidInput)?)
}
