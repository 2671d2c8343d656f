//! The peer's stream, put back in order.
//!
//! `quinn-proto` can do this itself, but it ends the connection when it holds more than 1,024 pieces, and a burst of
//! loss on a fast, long path leaves several thousand. So the pieces are taken from it as they come and wait here, under
//! a limit that grows with the window.

use std::collections::BTreeMap;

use bytes::Bytes;
use quinn_proto::{Chunk, Connection, Dir, ReadError, StreamId};

use super::{
    News,
    errors::too_many_gaps,
    port::{FIRST_WINDOW, MAX_WINDOW},
};

/// How many pieces may wait: this many, and one for every `BYTES_PER_PIECE` that they reach ahead. Lost packets leave
/// far fewer, and a peer that sends scattered bytes can't make the bookkeeping outgrow the window.
const BASE_PIECES: u64 = 1024;
const BYTES_PER_PIECE: u64 = 256;

/// A piece stops growing at this size, so that it is cheap to grow and is freed soon after it is read.
const LARGEST_PIECE: usize = 64 << 10;

pub(super) struct Incoming {
    stream: Option<StreamId>,
    /// The offset of the next byte for the session.
    offset: u64,
    /// What has come from beyond a gap, by offset. `quinn-proto` gives each byte once, so no two overlap.
    pieces: BTreeMap<u64, Vec<u8>>,
    /// The bytes in `pieces`.
    held: u32,
    /// How far beyond `offset` the peer may send.
    window: u32,
}

impl Incoming {
    pub fn new() -> Self {
        Self { stream: None, offset: 0, pieces: BTreeMap::new(), held: 0, window: FIRST_WINDOW }
    }

    /// Lets the peer have `credit` bytes on their way.
    pub fn allow(&mut self, connection: &mut Connection, credit: u64) {
        let window = (credit + (32 << 10)).next_power_of_two().min(MAX_WINDOW.into()) as u32;
        if window > self.window || window < self.window / 2 {
            self.window = window;
            self.set_receive_window(connection);
        }
    }

    /// The stream's next bytes or its end, unless they have yet to come.
    pub fn read(&mut self, connection: &mut Connection) -> Option<News> {
        if let Some(piece) = self.pieces.remove(&self.offset) {
            self.held -= piece.len() as u32;
            self.set_receive_window(connection);
            return Some(self.hand_on(piece.into()));
        }
        self.stream = self.stream.or_else(|| connection.streams().accept(Dir::Uni));
        loop {
            let next = {
                let mut stream = connection.recv_stream(self.stream?);
                let mut chunks = stream.read(false).ok()?;
                let next = chunks.next(usize::MAX);
                let _ = chunks.finalize();
                next
            };
            match next {
                Ok(Some(chunk)) if chunk.offset == self.offset => return Some(self.hand_on(chunk.bytes)),
                Ok(Some(chunk)) => self.hold(&chunk),
                Ok(None) | Err(ReadError::Reset(_)) => return Some(News::Ended(None)),
                Err(ReadError::Blocked) => return None,
            }
            if self.has_too_many_pieces() {
                return Some(News::Ended(Some(too_many_gaps())));
            }
            self.set_receive_window(connection);
        }
    }

    fn hand_on(&mut self, bytes: Bytes) -> News {
        self.offset += bytes.len() as u64;
        News::Stream(bytes)
    }

    /// The bytes are copied, because a chunk keeps its whole packet alive.
    fn hold(&mut self, Chunk { offset, bytes }: &Chunk) {
        self.held += bytes.len() as u32;
        match self.pieces.range_mut(..offset).next_back() {
            Some((start, piece)) if start + piece.len() as u64 == *offset && piece.len() < LARGEST_PIECE => {
                piece.extend_from_slice(bytes);
            }
            _ => drop(self.pieces.insert(*offset, bytes.to_vec())),
        }
    }

    fn has_too_many_pieces(&self) -> bool {
        let reach = self.pieces.last_key_value().map_or(0, |(start, _)| start.saturating_sub(self.offset));
        self.pieces.len() as u64 > BASE_PIECES + reach / BYTES_PER_PIECE
    }

    /// `quinn-proto` counts what is held here as read, and would let the peer send as much again.
    fn set_receive_window(&self, connection: &mut Connection) {
        connection.set_receive_window(self.window.saturating_sub(self.held).into());
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;
    use crate::{Options, Role, codec::queue::ByteQueue, quic::Quic, session::tests::config};

    #[test]
    fn lost_packets_may_leave_many_pieces_and_scattered_bytes_may_not() {
        let every_other = |len: usize| {
            let mut incoming = Incoming::new();
            for number in 0..10_000 {
                incoming.hold(&Chunk { offset: (2 * number + 1) * len as u64, bytes: vec![0; len].into() });
            }
            incoming
        };
        assert!(!every_other(1150).has_too_many_pieces());
        assert!(every_other(1).has_too_many_pieces());
    }

    #[test]
    fn a_gap_that_is_never_filled_stops_the_peer_at_the_window() {
        let (mut now, options) = (Instant::now(), Options::new().datagram(true));
        let mut ends = [Role::Client, Role::Server].map(|role| Quic::alone(&config(1, &options), role, now).unwrap());
        let mut output = ByteQueue::default();
        output.tail().resize(1 << 20, 0);
        for _ in 0..1000 {
            now += Duration::from_millis(10);
            ends[0].write(now, &mut output);
            for (from, to) in [(0, 1), (1, 0)] {
                ends[from].tick(now);
                while let packet @ [_, ..] = &ends[from].transmit(now).to_vec()[..] {
                    ends[from].transmitted();
                    ends[to].receive(now, packet);
                    // The reader waits for a byte that is never sent, while the sender has all of its own acknowledged.
                    ends[to].live.as_mut().unwrap().theirs.offset = u64::MAX;
                    while ends[to].poll().is_some() {}
                }
            }
        }
        let held = ends[1].live.as_ref().unwrap().theirs.held;
        assert!((FIRST_WINDOW..FIRST_WINDOW + 2400).contains(&held), "{held}");
    }
}
