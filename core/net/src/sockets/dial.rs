//! Reaching a peer. Name look-ups block, so this runs on a short-lived thread while the session keeps the deadline.

use std::{
    io,
    net::ToSocketAddrs,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use hushwire_proto::{Config, Session};
use socket2::{SockAddr, Socket, Type};

use super::{Link, Sending};
use crate::{Result, address::Address, errors::io_error, system::now};

/// Starts to connect. The session's `poll_connected` gives the outcome.
pub fn dial(address: &str, config: Config) -> Result<Arc<Link>> {
    let address = Address::parse(address)?;
    let session = Session::client(Config { host: Some(address.known_name()), driven: true, ..config }, now())?;
    let deadline = session.deadline().unwrap_or_else(now);
    let link = Link::new(session, None)?;
    link.call(Sending::Control, |_| ())?;

    let dialling = link.clone();
    let spawned = thread::Builder::new().name("hushwire-dial".into()).spawn(move || {
        let socket = reach(&address, deadline);
        dialling.attach(socket.map_err(|error| io_error(format_args!("can't connect to {address}"), &error)));
    });
    if let Err(error) = spawned {
        link.abandon(io_error("can't start a thread", &error));
    }
    Ok(link)
}

/// The socket addresses that `address` stands for.
pub(super) fn resolve(address: &Address) -> io::Result<Vec<SockAddr>> {
    match address {
        Address::Tcp(place) => Ok((place.host.as_str(), place.port).to_socket_addrs()?.map(SockAddr::from).collect()),
        Address::Unix(path) => Ok(vec![SockAddr::unix(path)?]),
    }
}

/// Tries each address in turn, and shares the time among them so that a dead one doesn't use it all.
fn reach(address: &Address, deadline: Instant) -> io::Result<Socket> {
    let targets = resolve(address)?;
    let mut outcome = Err(io::Error::other("the name has no address"));
    for (tried, target) in targets.iter().enumerate() {
        let share = deadline.saturating_duration_since(now()) / (targets.len() - tried) as u32;
        outcome = Socket::new(target.domain(), Type::STREAM, None)
            .and_then(|socket| socket.connect_timeout(target, share.max(Duration::from_millis(1))).map(|()| socket));
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}
