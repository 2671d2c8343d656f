//! Records in and records out.

use std::{mem, time::Instant};

use super::{Phase, Session};
use crate::{
    Error, ErrorKind, EventKind, Flow, Result, Role,
    channels::{Channels, WORTH_NO_COPY},
    codec::{
        frame::{Ending, Frame, Room},
        queue::Piece,
        record,
        wire::{Put, Reader},
    },
    crypto::handshake,
};

/// How much is sealed ahead of the link. An urgent message waits behind no more than this.
const BATCH: usize = 192 << 10;

/// The data in the first records of a link that can be resumed.
const FIRST_RECORD: usize = 1024;

/// Part of a record isn't authenticated, so it counts as a sign of life only in steps of this size. A slow link still
/// shows that it is alive, and dripped bytes can't stand in for a dead peer for ever.
const SIGN_OF_LIFE: usize = 1024;

#[derive(Default)]
pub(super) struct Buffers {
    /// The start of a greeting or record whose end has yet to come.
    partial: Vec<u8>,
    /// Where records are decrypted.
    plain: Vec<u8>,
}

impl Buffers {
    pub fn trim(&mut self) {
        self.partial.shrink_to_fit();
        self.plain = Vec::new();
    }
}

impl Session {
    /// Takes bytes from the link: pieces of any size or, on the datagram link, one packet. A failure ends the session
    /// and shows in the other calls.
    pub fn receive(&mut self, now: Instant, bytes: &[u8]) {
        self.advance(now);
        if self.is_datagram() {
            return self.receive_packet(bytes);
        }
        if bytes.is_empty() || !self.has_link() {
            return;
        }
        self.counts.bytes_received += bytes.len() as u64;
        self.note_traffic();
        let result = self.take_records(bytes);
        self.settle(result);
    }

    /// The bytes or the packet to write next, if any. Say what was written with [`transmitted`](Self::transmitted).
    pub fn transmit(&mut self, now: Instant) -> &[u8] {
        self.advance(now);
        if self.is_datagram() {
            return self.transmit_packet();
        }
        if self.output.is_empty() && self.may_seal() {
            let result = self.seal_up_to(BATCH);
            self.settle(result);
        }
        self.output.as_slice()
    }

    /// Fills `buffer` with bytes to write, or with one packet, and gives how many. Records are sealed straight into it
    /// as far as they fit. A packet that doesn't fit is lost.
    #[inline]
    pub fn transmit_into(&mut self, now: Instant, buffer: &mut [u8]) -> usize {
        self.advance(now);
        let (size, mut room) = (buffer.len(), buffer);
        let copy = |bytes: &[u8], room: &mut &mut [u8]| {
            let count = bytes.len().min(room.len());
            room.split_off_mut(..count).unwrap_or_default().copy_from_slice(&bytes[..count]);
            count
        };
        if self.is_datagram() {
            let count = copy(self.transmit_packet(), &mut room);
            self.transmitted(count);
            return count;
        }
        let mut more = true;
        loop {
            if !self.output.is_empty() {
                copy(self.output.take(room.len()), &mut room);
            }
            if room.is_empty() || !more || !self.may_seal() {
                break;
            }
            let sealed = self.seal_record(&mut room);
            more = matches!(sealed, Ok(true));
            if !more {
                self.settle(sealed.map(drop));
            }
        }
        self.count_written(size - room.len());
        size - room.len()
    }

    /// Notes that the first `count` bytes from `transmit` were written. A packet goes whole.
    pub fn transmitted(&mut self, count: usize) {
        let count = match &mut self.quic {
            _ if count == 0 => return,
            Some(quic) => quic.transmitted(),
            None => self.output.take(count).len(),
        };
        self.count_written(count);
    }

    #[inline]
    fn count_written(&mut self, count: usize) {
        if count > 0 {
            if self.quic.is_none() {
                self.liveness.spoke = self.now;
            }
            self.counts.bytes_sent += count as u64;
            self.note_traffic();
        }
    }

    pub(super) fn take_records(&mut self, bytes: &[u8]) -> Result<()> {
        let mut buffers = mem::take(&mut self.buffers);
        let result = self.split(bytes, &mut buffers);
        if self.has_link() {
            self.buffers = buffers;
        }
        result
    }

    fn split(&mut self, mut bytes: &[u8], Buffers { partial, plain }: &mut Buffers) -> Result<()> {
        while !bytes.is_empty() && self.has_link() {
            if partial.is_empty()
                && let Some((unit, rest)) = bytes.split_at_checked(self.unit_len(bytes)?)
            {
                self.on_unit(unit, plain)?;
                bytes = rest;
                continue;
            }
            let had = partial.len();
            let (more, rest) = bytes.split_at(bytes.len().min(self.unit_len(partial)? - had));
            partial.put_bytes(more);
            bytes = rest;
            if partial.len() == self.unit_len(partial)? {
                self.on_unit(partial, plain)?;
                partial.clear();
            } else if partial.len() / SIGN_OF_LIFE > had / SIGN_OF_LIFE {
                self.liveness.heard = self.now;
            }
        }
        Ok(())
    }

    /// How long the greeting or record that starts with `bytes` is, as far as they show.
    fn unit_len(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.keys.is_none() {
            return record::greeting_len(bytes).inspect_err(|error| {
                if error.kind() == ErrorKind::WrongVersion && self.role == Role::Server {
                    record::write_greeting(self.output.tail(), &[]);
                }
            });
        }
        match record::record_len(bytes) {
            len if len > handshake::MAX_MESSAGE && !self.is_established() => Err(handshake::failed()),
            len => Ok(len),
        }
    }

    fn on_unit(&mut self, unit: &[u8], plain: &mut Vec<u8>) -> Result<()> {
        let (established, is_sealed) = (self.is_established(), self.quic.is_none());
        let Some(keys) = &mut self.keys else { return self.on_greeting(record::greeting_message(unit)) };
        let opened = keys.open.open(unit, plain);
        let mut frames = Reader(opened.map_err(|error| if established { error } else { handshake::failed() })?);
        let (len, max_message) = (frames.0.len(), self.config.options.max_message);
        self.liveness.heard = self.now;
        while !frames.0.is_empty() {
            let frame = Frame::read(&mut frames)?;
            if let (Phase::Established, &Frame::Data { channel, bytes: bytes @ [_, ..] }) = (&self.phase, &frame) {
                self.screen_data(channel);
                if is_sealed && frames.0.is_empty() && bytes.len() >= WORTH_NO_COPY {
                    let start = len - bytes.len();
                    plain.truncate(len);
                    return self.channels.on_data(channel, Piece::Tail(plain, start), max_message);
                }
                self.channels.on_data(channel, Piece::Lent(bytes), max_message)?;
                continue;
            }
            match self.phase {
                Phase::Away { .. } | Phase::Ended { .. } => break,
                Phase::Established if matches!(frame, Frame::RekeyDone) && !frames.0.is_empty() => {
                    return Err(Error::protocol("frames under a key that it had just retired"));
                }
                Phase::Established => self.on_frame(frame)?,
                _ => self.on_handshake_frame(frame)?,
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn on_frame(&mut self, mut frame: Frame<'_>) -> Result<()> {
        self.screen_reason(&mut frame);
        let is_barred = matches!(frame, Frame::Datagram(_)) && self.check_main(Flow::In).is_err();
        let keeps_trying = self.config.options.keeps_trying() && self.role == Role::Client;
        let (Some(keys), Some(super::Peer { key: peer, has_outbox, .. })) = (&mut self.keys, &self.peer) else {
            return Ok(());
        };
        self.meter.count(&frame, self.counts.messages_sent + self.counts.messages_received, self.now)?;
        match frame {
            Frame::Datagram(_) if self.closing.is_some() => {}
            Frame::Datagram(_) if is_barred => self.datagrams.dropped += 1,
            Frame::Datagram(datagram) => self.datagrams.on_datagram(datagram)?,
            Frame::Ping(number) => self.liveness.on_ping(number),
            Frame::Pong(number) => self.liveness.on_pong(number, self.now)?,
            Frame::RekeyOffer(offer) => {
                keys.rekeyer.on_offer(&offer, &self.config, peer, self.now)?;
                keys.expect_switch(self.role.peer());
            }
            Frame::RekeyReply(reply) => {
                keys.rekeyer.on_reply(&reply, peer)?;
                keys.expect_switch(self.role.peer());
            }
            Frame::RekeyDone => {
                let key = keys.rekeyer.on_done()?;
                keys.switch_open(key);
                self.complete_rekey();
            }
            Frame::Close(ending) => self.on_close(ending)?,
            Frame::Ready { last_channel } if !self.heard_close => self.channels.resume(last_channel, &self.liveness)?,
            // Without its main channel the connection would be of no use for good, so it starts afresh.
            Frame::Stop { channel: 0, ending } | Frame::Reset { channel: 0, ending } if keeps_trying => {
                let error = ending.to_error("main channel").permanent();
                self.note_main_ended(&error);
                return Err(error);
            }
            Frame::Note(note) => self.on_note(note)?,
            Frame::Open { options, label, .. } => {
                self.channels.on_frame(frame, 0, self.now)?;
                self.screen_opening(label, options);
            }
            Frame::Origin { .. } | Frame::Dropped { .. } if !*has_outbox => {}
            Frame::Dropped { total } => self.on_dropped(total),
            Frame::Skipped => {}
            frame => self.channels.on_frame(frame, self.config.options.max_message, self.now)?,
        }
        Ok(())
    }

    #[inline]
    pub(super) fn may_seal(&self) -> bool {
        self.is_established() || self.has_negotiator()
    }

    pub(super) fn seal_up_to(&mut self, len: usize) -> Result<()> {
        while self.output.len() < len && self.seal_record(&mut &mut [][..])? {}
        Ok(())
    }

    /// Seals one record, if anything is due. Whatever else is pending rides along. It goes to `direct` if it can.
    pub(super) fn seal_record(&mut self, direct: &mut &mut [u8]) -> Result<bool> {
        if self.has_negotiator() {
            let sealed = self.confer()?;
            if sealed || !self.is_established() {
                return Ok(sealed);
            }
        }
        if self.is_leaving_server() && self.ask_for_receipt()? {
            return Ok(true);
        }
        // The answer to a close is the last word, which `end` says.
        let answers_close = self.peer_close.is_some();
        let is_being_fed = self.is_being_fed();
        let Self { keys: Some(keys), channels, datagrams, liveness, closing, timers, resumption, now, .. } = self
        else {
            return Ok(false);
        };
        // On the datagram link, datagrams have packets of their own.
        let with_datagrams = self.quic.is_none();
        // Only a whole record counts, so they start small on a link that may not last.
        let ramps = with_datagrams && resumption.is_some();
        let paused = channels.is_paused();
        timers.ack.take_if(|_| paused);
        let owes_close = closing.as_ref().is_some_and(|closing| !closing.told) && !is_being_fed;
        let may_close = owes_close && channels.all_announced() && !answers_close;
        // A server that is going away gets our close once we have confirmed all its messages.
        let invitation = resumption.as_mut().and_then(|resumption| resumption.invitation.as_mut());
        let to_answer = invitation.filter(|invitation| {
            !invitation.is_answered
                && (closing.is_none() || is_being_fed)
                && channels.all(|channel| channel.inbound.is_drained())
        });
        let due = channels.prepare(liveness, *now)
            || (!paused && (may_close || to_answer.is_some()))
            || (with_datagrams && datagrams.has_output())
            || liveness.has_output()
            || keys.rekeyer.has_output(*now)
            || timers.ack.is_some_and(|ack| ack <= *now);
        if !due {
            return Ok(false);
        }
        keys.rekeyer.offer(&self.config, *now)?;

        let most_data =
            if ramps { FIRST_RECORD.max(keys.seal.wear.bytes.min(1 << 20) as usize / 2) } else { usize::MAX };
        let mut next_key = None;
        let sealed = keys.seal.seal_into(self.output.tail(), direct, |room| {
            liveness.write(room, *now);
            next_key = keys.rekeyer.write(room);
            if next_key.is_some() || paused || !channels.write_control(room, *now) {
                return &[];
            }
            timers.ack = None;
            if let Some(invitation) = to_answer {
                invitation.is_answered = true;
                channels.pause();
                room.put(Frame::Close(Ending::because(Ending::APPLICATION)));
                return &[];
            }
            if may_close && let Some(closing) = closing {
                closing.write(room);
            }
            while with_datagrams
                && room.fits_control()
                && let Some(datagram) = datagrams.next_outgoing()
            {
                room.put(Frame::Datagram(&datagram));
            }
            room.limit = room.limit.min(room.out.len().saturating_add(most_data));
            channels.write_data(room)
        })?;
        if let Some(key) = next_key {
            keys.switch_seal(key);
            self.complete_rekey();
        }
        Ok(sealed)
    }

    /// Whether a client has confirmed all that it ever will to this server, and is about to say so.
    #[inline]
    fn is_leaving_server(&self) -> bool {
        self.closing.is_some() || (self.is_invited_back() && self.channels.all(|channel| channel.inbound.is_drained()))
    }

    /// Seals a record of exactly these frames.
    pub(crate) fn seal_frames<'a>(&mut self, frames: impl IntoIterator<Item = Frame<'a>>) -> Result<()> {
        self.seal_with(|room| frames.into_iter().for_each(|frame| room.put(frame)))
    }

    pub(crate) fn seal_with(&mut self, fill: impl FnOnce(&mut Room<'_>)) -> Result<()> {
        let keys = self.keys.as_mut().ok_or_else(handshake::failed)?;
        keys.seal.seal(self.output.tail(), fill).map(drop)
    }

    pub(super) fn seal_channels(&mut self, fill: impl FnOnce(&Channels, &mut Room<'_>)) -> Result<()> {
        let keys = self.keys.as_mut().ok_or_else(handshake::failed)?;
        keys.seal.seal(self.output.tail(), |room| fill(&self.channels, room)).map(drop)
    }

    fn complete_rekey(&mut self) {
        if let Some(keys) = &mut self.keys
            && keys.rekeyer.complete(self.now)
        {
            self.counts.key_epoch = keys.first_epoch + keys.rekeyer.number;
            self.report(EventKind::Rekeyed, None);
        }
    }
}
