//! Datagrams: short messages that may be dropped, are never confirmed and never wait.

use std::collections::VecDeque;

use crate::{Error, ErrorKind, Result};

/// The largest datagram. With its framing it fits a 1,200-byte packet.
pub(crate) const MAX_DATAGRAM: usize = 1100;

/// How many datagrams wait in each direction.
const QUEUE: usize = 256;

#[derive(Default)]
pub(crate) struct Datagrams {
    outgoing: VecDeque<Vec<u8>>,
    incoming: VecDeque<Vec<u8>>,
    pub sent: u64,
    pub received: u64,
    pub dropped: u64,
}

impl Datagrams {
    pub fn send(&mut self, datagram: &[u8]) -> Result<()> {
        if datagram.len() > MAX_DATAGRAM {
            let len = datagram.len();
            let message =
                format!("a datagram has at most {MAX_DATAGRAM} bytes and this has {len}; send it as a message");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        push(&mut self.outgoing, datagram, &mut self.dropped);
        Ok(())
    }

    pub fn on_datagram(&mut self, datagram: &[u8]) -> Result<()> {
        if datagram.len() > MAX_DATAGRAM {
            return Err(Error::protocol("an oversized datagram"));
        }
        self.received += 1;
        push(&mut self.incoming, datagram, &mut self.dropped);
        Ok(())
    }

    pub fn recv(&mut self) -> Option<Vec<u8>> {
        self.incoming.pop_front()
    }

    pub fn has_input(&self) -> bool {
        !self.incoming.is_empty()
    }

    pub fn has_output(&self) -> bool {
        !self.outgoing.is_empty()
    }

    pub fn next_outgoing(&mut self) -> Option<Vec<u8>> {
        self.outgoing.pop_front().inspect(|_| self.sent += 1)
    }

    pub fn drop_outgoing(&mut self) {
        self.dropped += std::mem::take(&mut self.outgoing).len() as u64;
    }

    pub fn discard_incoming(&mut self) {
        self.incoming = VecDeque::new();
    }
}

fn push(queue: &mut VecDeque<Vec<u8>>, datagram: &[u8], dropped: &mut u64) {
    if queue.len() == QUEUE {
        queue.pop_front();
        *dropped += 1;
    }
    queue.push_back(datagram.to_vec());
}
