//! What stands for the datagram link in a build that has none. No value of it can exist.

use std::time::Instant;

use crate::{Config, Error, Result, Role, Session, Stats};

pub(crate) enum Quic {}

impl Quic {
    pub fn alone(_: &Config, _: Role, _: Instant) -> Result<Self> {
        Err(Error::argument("this build of Hushwire has no datagram link"))
    }

    pub fn is_finished(&self) -> bool {
        match *self {}
    }

    pub fn rebind(&mut self) {}

    pub fn retag(&mut self, _: u64) {}

    pub fn hang_up(&mut self, _: Instant) {}

    pub fn cut(&mut self, _: Instant) {}

    pub fn transmitted(&mut self) -> usize {
        match *self {}
    }

    pub fn deadline(&self) -> Option<Instant> {
        match *self {}
    }

    pub fn tick(&mut self, _: Instant) {}

    pub fn trim(&mut self) {}

    pub fn stats(&self, _: Stats) -> Stats {
        match *self {}
    }
}

impl Session {
    pub(crate) fn start_packets(&mut self, quic: Quic) {
        match quic {}
    }

    pub(crate) fn receive_packet(&mut self, _: &[u8]) {}

    pub(crate) fn transmit_packet(&mut self) -> &[u8] {
        &[]
    }

    pub(crate) fn take_news(&mut self) {}
}
