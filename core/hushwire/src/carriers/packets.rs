//! A UDP socket that sends and receives many packets in one system call, where the system can.

use std::{
    io::{self, IoSliceMut},
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Instant,
};

use hushwire_proto::{Route, Session};
use quinn_udp::{RecvMeta, Transmit, UdpSocketState};

use super::buffers::Filled;
use crate::os::poller::Watched;

/// What one slot of a read can hold: the kernel may join up to this much into one.
const SLOT: usize = 64 << 10;
const SLOTS: usize = 4;

/// The most packets in one send, which keeps them under UDP's limit of 64 KiB in all.
const MAX_BATCH: usize = 32;

pub struct PacketSocket {
    pub watched: Arc<Watched>,
    state: UdpSocketState,
}

impl PacketSocket {
    pub fn new(watched: Watched) -> io::Result<Self> {
        // The system cuts these down to its own limits.
        let _ = watched.socket.set_recv_buffer_size(4 << 20);
        let _ = watched.socket.set_send_buffer_size(1 << 20);
        Ok(Self { state: UdpSocketState::new((&watched.socket).into())?, watched: Arc::new(watched) })
    }

    /// Sends all that the session has, each lot where `direct` says. Gives whether there was anything.
    pub fn send_all(&self, session: &mut Session, now: Instant, direct: impl Fn(Route) -> Route) -> bool {
        let mut any = false;
        session.set_batch(self.state.max_gso_segments().min(MAX_BATCH));
        while !session.transmit(now).is_empty() {
            let Some(route) = session.route() else { break };
            let packets = session.transmit(now);
            self.send(direct(route), packets);
            let len = packets.len();
            session.transmitted(len);
            any = true;
        }
        any
    }

    /// A packet that can't be sent, for want of room or of a route, is lost like any other.
    pub fn send(&self, Route { to, from, segment }: Route, contents: &[u8]) {
        let transmit = Transmit { destination: to, ecn: None, contents, segment_size: segment, src_ip: from };
        let _ = self.state.try_send((&self.watched.socket).into(), &transmit);
    }

    /// Hands `each` some packets, with where they came from and to. An error is no reason to give up on UDP: it comes
    /// from an ICMP message, which anyone can send.
    pub fn receive(&self, buffer: &mut [u8], mut each: impl FnMut(SocketAddr, Option<IpAddr>, &[u8])) -> Filled {
        let mut chunks = buffer.chunks_mut(SLOT);
        let mut slots: [_; SLOTS] = std::array::from_fn(|_| IoSliceMut::new(chunks.next().unwrap_or_default()));
        let mut found = [RecvMeta::default(); SLOTS];
        let count = self.state.recv((&self.watched.socket).into(), &mut slots, &mut found).unwrap_or(0);
        for (slot, meta) in slots.iter().zip(&found).take(count) {
            slot[..meta.len].chunks(meta.stride.max(1)).for_each(|packet| each(meta.addr, meta.dst_ip, packet));
        }
        match count {
            0 => Filled::Nothing,
            SLOTS => Filled::All,
            _ => Filled::Part,
        }
    }
}
