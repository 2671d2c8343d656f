//! Carrying channels over to a new link.
//!
//! If the peer remembers, each end says how far every stream had come, rewinds its own to match, and repeats its
//! control frames, all of which are harmless twice. If the server has forgotten, the client starts its streams again
//! from the first unconfirmed message.

use std::mem;

use super::{Channel, Channels, End, MAX_OPEN, opener};
use crate::{
    Error, ErrorKind, Result,
    codec::frame::{Ending, Frame, Room},
    session::liveness::Liveness,
};

const NOT_WHOLE: &str = "the listener restarted or forgot it part way, and it has to be whole; send it all again";

impl Channels {
    /// From now on a message is kept until it is confirmed, and a channel until the peer has all its frames.
    pub fn make_resumable(&mut self) {
        self.resumable = true;
        self.active.iter_mut().for_each(|channel| channel.outbound.keep());
    }

    /// Writes nothing until the channels are resumed or restarted.
    pub fn pause(&mut self) {
        self.paused = true;
    }

    pub fn is_paused(&self) -> bool {
        self.paused
    }

    /// Says how far each of the peer's streams has come. The frames of 129 channels fit any record.
    pub fn write_positions(&self, room: &mut Room<'_>) {
        for channel in self.active.iter().filter(|channel| channel.announced) {
            room.put(Frame::Position { channel: channel.id, offset: channel.inbound.position() });
        }
        room.put(Frame::Ready { last_channel: self.last_theirs });
    }

    /// The peer may name a channel whose `OPEN` we never got.
    pub(super) fn on_position(&mut self, id: u64, offset: u64) -> Result<()> {
        match self.active.iter_mut().find(|channel| channel.id == id) {
            _ if !self.paused => Err(Error::protocol("a position out of turn")),
            Some(channel) => {
                self.advances += u64::from(channel.outbound.reach(offset));
                channel.outbound.rewind(offset)
            }
            None => Ok(()),
        }
    }

    /// The peer has given all its positions, and has heard of our channels up to `last`.
    pub fn resume(&mut self, last: u64, liveness: &Liveness) -> Result<()> {
        if !mem::take(&mut self.paused) {
            return Err(Error::protocol("a second `ready`"));
        }
        self.repeat_allowance = true;
        for channel in &mut self.active {
            if channel.announced && opener(channel.id) == Some(self.role) && channel.id > last {
                channel.announced = false;
                self.announced -= 1;
                channel.outbound.rewind(0)?;
            }
            channel.receipt = None;
            channel.finish_receipt.take_if(|ping| !liveness.is_answered(*ping));
            channel.outbound.repeat_control();
            channel.sent_origins.repeat();
            channel.inbound.repeat_control();
        }
        Ok(())
    }

    /// Fails our `whole` channels of which the old server had a part, since no other can have all. Gives their handles.
    pub fn spoil_partial(&mut self, liveness: &Liveness) -> Vec<u64> {
        let role = self.role;
        let ours = self.active.iter_mut().filter(|channel| opener(channel.id) == Some(role));
        let spoil = |channel: &mut Channel| {
            let (error, reset) = (not_whole(&channel.label), Ending::with_reason(1, NOT_WHOLE));
            channel.outbound.spoil(error.clone(), reset);
            channel.inbound.end(End::Failed(error.clone()));
            channel.inbound.disown_close(&error);
            channel.handle
        };
        ours.filter(|channel| channel.is_partial(liveness)).map(spoil).collect()
    }

    /// Starts again with a server that knows nothing. Gives how many messages are sent for a second time.
    pub fn restart(&mut self, spoilt: &[u64]) -> u64 {
        let error = Error::new(ErrorKind::Truncated, "the peer restarted or forgot the connection, and this channel");
        let role = self.role;
        // A channel goes on if we have, or may yet have, something to send on it, if only the news that it has failed.
        let goes_on = |channel: &Channel| channel.outbound.goes_on() || spoilt.contains(&channel.handle);
        let over = |channel: &mut Channel| opener(channel.id) != Some(role) || !goes_on(channel);
        for mut channel in self.active.extract_if(1.., over).collect::<Vec<_>>() {
            if opener(channel.id) != Some(role) {
                channel.outbound.kill(error.clone(), None);
            }
            channel.inbound.end(End::Failed(error.clone()));
            self.put_away(channel);
        }
        self.retired.values_mut().for_each(|channel| channel.inbound.disown_close(&error));
        while self.unaccepted.len() as u64 > MAX_OPEN {
            self.unaccepted.pop_front().inspect(|handle| drop(self.retired.remove(handle)));
        }

        (self.announced, self.allowed, self.paused) = (0, MAX_OPEN, false);
        (self.theirs, self.last_theirs, self.allowance, self.allowance_told) = (0, 0, MAX_OPEN, MAX_OPEN);
        let mut resent = 0;
        for channel in &mut self.active {
            (channel.announced, channel.continues) = (channel.id == 0, true);
            (channel.receipt, channel.finish_receipt) = (None, None);
            channel.inbound.restart(channel.options.one_way);
            resent += channel.outbound.restart();
        }
        resent
    }

    /// Drops what a server sent that the application has not taken, which would otherwise pass for another's.
    pub fn drop_unread(&mut self) {
        let error = Error::new(ErrorKind::Truncated, "another peer has answered, so this one's channel has ended");
        self.active.iter_mut().chain(self.retired.values_mut()).for_each(|channel| channel.inbound.drop_unread(&error));
        let unaccepted = mem::take(&mut self.unaccepted);
        self.active.retain(|channel| !unaccepted.contains(&channel.handle));
        self.retired.retain(|handle, _| !unaccepted.contains(handle));
    }

    /// A client's first frames to a server that starts afresh.
    pub fn write_start(&self, room: &mut Room<'_>) {
        self.active[0].write_continue(room);
        room.put(Frame::Ready { last_channel: 0 });
    }

    /// What a client that missed the end of the connection needs to know of its channels.
    pub fn write_outcome(&mut self, room: &mut Room<'_>) {
        self.write_acks(room);
        for channel in &self.active {
            let known = opener(channel.id) != Some(self.role) || channel.outbound.sent > 0;
            channel.outbound.delivered(channel.id).filter(|_| known).into_iter().for_each(|finish| room.put(finish));
        }
    }

    /// The bytes that the channels hold, both ways.
    pub fn held(&self) -> u64 {
        self.sum(|channel| (channel.outbound.held() + channel.inbound.held() + channel.heard_origins.held()) as u64)
    }
}

impl Channel {
    /// At a server: earlier ones have confirmed `count` messages of this channel.
    pub(super) fn on_continue(&mut self, count: u64) -> Result<()> {
        if !(self.inbound.on_continue(count) && self.outbound.on_continue()) {
            return Err(Error::protocol("a channel continued after it had been used"));
        }
        if self.options.whole && count > 0 {
            self.inbound.end(End::Failed(not_whole(&self.label)));
        }
        Ok(())
    }

    /// Whether it has to be whole, and a stream in either direction has begun and is not known to be complete.
    fn is_partial(&self, liveness: &Liveness) -> bool {
        let has_our_finish = self.finish_receipt.is_some_and(|ping| liveness.is_answered(ping));
        let is_delivered = has_our_finish && self.outbound.unconfirmed() == 0;
        let is_sending = self.outbound.confirmed() > 0 && !is_delivered;
        let would_repeat = self.outbound.goes_on() && self.inbound.is_under_way();
        // An outbox still has all of its stream, and sends it again from the start.
        self.options.whole && self.custody.is_none() && !self.outbound.is_dead() && (is_sending || would_repeat)
    }
}

fn not_whole(label: &str) -> Error {
    Error::new(ErrorKind::Truncated, format!("the channel {label:?} failed: {NOT_WHOLE}"))
}
