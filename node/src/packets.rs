//! UDP packets with their addresses. An IPv6 zone crosses as its number, as in `fe80::1%2`.

use std::net::{IpAddr, SocketAddr};

use napi::bindgen_prelude::*;
use napi_derive::napi;

/// A packet that was put in the caller's buffer, and the far end that it came from or goes to.
#[napi(object, object_from_js = false)]
pub struct Packet {
    pub size: u32,
    pub ip: String,
    pub port: u16,
}

impl Packet {
    pub(crate) fn new(size: usize, far_end: SocketAddr) -> Self {
        let ip = match far_end {
            SocketAddr::V6(v6) if v6.scope_id() != 0 => format!("{}%{}", v6.ip(), v6.scope_id()),
            _ => far_end.ip().to_string(),
        };
        Self { size: size as u32, ip, port: far_end.port() }
    }
}

pub(crate) fn socket_address(ip: &str, port: u16) -> Option<SocketAddr> {
    let (ip, zone) = ip.split_once('%').unwrap_or((ip, "0"));
    let mut address = SocketAddr::new(ip.parse::<IpAddr>().ok()?, port);
    if let SocketAddr::V6(v6) = &mut address {
        v6.set_scope_id(zone.parse().ok()?);
    }
    Some(address)
}

/// Reads one packet from Node's UDP socket `fd`, if one is there. Node has no call that does so at once and tells who
/// sent it.
#[napi(catch_unwind)]
pub fn read_packet(fd: u32, mut buffer: BufferSlice) -> Option<Packet> {
    read(fd, &mut buffer).map(|(size, from)| Packet::new(size, from))
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "Node lends its socket only as a number")]
fn read(fd: u32, buffer: &mut [u8]) -> Option<(usize, SocketAddr)> {
    use std::{mem::ManuallyDrop, net::UdpSocket, os::fd::FromRawFd};

    // SAFETY: the caller's socket is open, only this thread can close it, and this view of it is never dropped.
    let socket = ManuallyDrop::new(unsafe { UdpSocket::from_raw_fd(fd.try_into().ok()?) });
    socket.recv_from(buffer).ok()
}

/// Node doesn't lend its sockets here.
#[cfg(not(unix))]
fn read(_fd: u32, _buffer: &mut [u8]) -> Option<(usize, SocketAddr)> {
    None
}
