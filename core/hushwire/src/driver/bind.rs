//! Opening a listening socket.

use std::io;

use socket2::{SockAddr, Socket, Type};

use super::dial::{hint_at_zone, resolve};
use crate::carriers::{address::Address, socket_file::SocketFile};

pub(super) fn bind(address: &Address) -> io::Result<(Socket, Option<SocketFile>)> {
    let mut targets = resolve(address)?;
    // A name such as `localhost` gets its IPv4 address, which every client tries.
    targets.sort_by_key(SockAddr::is_ipv6);
    let target = targets.first().ok_or_else(|| io::Error::other("the name has no address"))?;
    let is_udp = matches!(address, Address::Udp(_));
    let socket = Socket::new(target.domain(), if is_udp { Type::DGRAM } else { Type::STREAM }, None)?;
    if target.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    let hint = |error| hint_at_zone(address, error);
    if is_udp {
        return socket.bind(target).map(|()| (socket, None)).map_err(hint);
    }
    // On Windows this option would let another program take the port.
    #[cfg(unix)]
    socket.set_reuse_address(true)?;
    let path = if let Address::Unix(path) = address { Some(path) } else { None };
    path.into_iter().for_each(|path| SocketFile::clear_stale(path));
    socket.bind(target).map_err(hint)?;
    let file = path.map(|path| SocketFile::own(path));
    socket.listen(4096)?;
    socket.set_nonblocking(true)?;
    Ok((socket, file))
}

#[cfg(unix)]
pub(super) fn has_client(socket: &Socket) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
}

#[cfg(not(unix))]
pub(super) fn has_client(_: &Socket) -> bool {
    true
}
