//! Packets in and packets out, on the datagram link.

use std::time::Instant;

use super::{Phase, Session, State};
use crate::{
    Config, Event, EventKind, Packet, Result, Route,
    codec::{frame::Frame, wire::Reader},
    listener::{budget::Budget, registry::Registration},
    quic::{DATAGRAM_BUFFER, Line, News, Quic},
};

impl Session {
    /// A listener's end of a connection that has just arrived.
    pub(crate) fn for_port(
        config: Config,
        budget: Budget,
        registration: Registration,
        line: Box<Line>,
        now: Instant,
    ) -> Result<Self> {
        let mut session = Self::for_listener(config, budget, registration, now)?;
        session.start_packets(Quic::accepted(line));
        Ok(session)
    }

    /// Takes packets that a listener's gate has found to be this session's.
    pub fn deliver(&mut self, now: Instant, packets: impl IntoIterator<Item = Packet>) {
        self.advance(now);
        let mut unread = 0;
        for packet in packets {
            self.counts.bytes_received += packet.len() as u64;
            unread += packet.len();
            if let Some(quic) = &mut self.quic {
                quic.deliver(packet);
            }
            if unread >= DATAGRAM_BUFFER / 2 || !self.is_established() {
                unread = 0;
                self.take_news();
            }
        }
        self.note_traffic();
        self.take_news();
    }

    /// Where the packet from [`transmit`](Self::transmit) goes, for one of a listener's sessions.
    pub fn route(&self) -> Option<Route> {
        self.quic.as_ref().map(|quic| quic.route)
    }

    /// Lets [`transmit`](Self::transmit) give up to `count` packets at once, for a driver that can send them in one
    /// call.
    pub fn set_batch(&mut self, count: usize) {
        if let Some(quic) = &mut self.quic {
            quic.batch = count.max(1);
        }
    }

    pub(super) fn start_packets(&mut self, quic: Quic) {
        if quic.is_live() {
            self.start_handshake_timer();
        }
        self.quic = Some(Box::new(quic));
        self.phase = Phase::AwaitingHello;
        self.take_news();
    }

    pub(super) fn receive_packet(&mut self, bytes: &[u8]) {
        let Some(quic) = &mut self.quic else { return };
        quic.receive(self.now, bytes);
        // A stray packet doesn't start a waiting server's clock.
        if quic.is_live() {
            self.counts.bytes_received += bytes.len() as u64;
            self.note_traffic();
            self.take_news();
        }
    }

    pub(super) fn transmit_packet(&mut self) -> &[u8] {
        if self.quic.as_ref().is_some_and(|quic| !quic.has_packet()) {
            let result = self.feed();
            self.settle(result);
            if self.state() == State::Ended {
                self.feed_last_words();
            }
        }
        self.quic.as_mut().map_or(&[], |quic| quic.transmit(self.now))
    }

    pub(super) fn take_news(&mut self) {
        while let Some(news) = self.quic.as_mut().and_then(|quic| quic.poll()) {
            let result = match news {
                News::Ended(error) => {
                    self.end_with_link(error);
                    return self.hang_up();
                }
                News::Delivered => return self.hang_up(),
                _ if self.state() == State::Ended => Ok(()),
                News::Agreed(agreed, ring) => self.on_agreed(agreed, Some(ring)),
                News::Stream(bytes) => self.take_records(&bytes),
                News::Datagram(bytes) => self.on_unreliable(&bytes),
                News::Roamed(address) => {
                    let address = Some(crate::listener::gate::udp_address(address));
                    self.events.push(Event { address, ..Event::new(EventKind::Roamed, self.peer().copied()) });
                    Ok(())
                }
            };
            self.settle(result);
        }
    }

    fn on_unreliable(&mut self, bytes: &[u8]) -> Result<()> {
        if !self.is_established() {
            return Ok(());
        }
        self.liveness.heard = self.now;
        match Frame::read(&mut Reader(bytes))? {
            frame @ (Frame::Datagram(_) | Frame::Skipped) => self.on_frame(frame),
            _ => Err(crate::Error::protocol("a frame that must be reliable, in a datagram")),
        }
    }

    /// Moves datagrams and records into the QUIC connection, for as long as it has room.
    fn feed(&mut self) -> Result<()> {
        let established = self.is_established();
        if let (Some(quic), Some(keys), true) = (&mut self.quic, &self.keys, established) {
            keys.wear().check()?;
            quic.allow(self.channels.sum(|channel| channel.inbound.credit_left()));
            while self.datagrams.has_output() && quic.has_room_for_datagram() {
                let mut frame = Vec::new();
                self.datagrams.next_outgoing().inspect(|datagram| Frame::Datagram(datagram).write(&mut frame));
                quic.send_datagram(frame);
            }
        }
        while self.feed_output() && self.may_seal() && self.seal_record(&mut &mut [][..])? {
            self.liveness.spoke = self.now;
            let piece = self.quic.as_ref().map_or(0, |quic| quic.piece());
            self.seal_up_to(piece)?;
        }
        Ok(())
    }

    /// Gives whether all the output has been taken.
    fn feed_output(&mut self) -> bool {
        if let Some(quic) = self.quic.as_mut().filter(|_| !self.output.is_empty()) {
            quic.write(self.now, &mut self.output);
        }
        self.output.is_empty()
    }

    fn feed_last_words(&mut self) {
        if self.feed_output() && !self.quic.as_mut().is_some_and(|quic| quic.finish()) {
            self.hang_up();
        }
    }
}
