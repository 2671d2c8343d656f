//! Carrying channels over to a new link.
//!
//! If the peer remembers, each end says how far every stream had come, rewinds its own to match, and repeats its
//! control frames, all of which are harmless twice. If the server has forgotten, the client starts its streams again
//! from the first unconfirmed message.

use std::mem;

use super::{Channel, Channels, End, MAX_OPEN, opener};
use crate::{
    Error, ErrorKind, Result,
    frame::{Frame, Room},
};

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
            Some(channel) => channel.outbound.rewind(offset),
            None => Ok(()),
        }
    }

    /// The peer has given all its positions, and has heard of our channels up to `last`.
    pub fn resume(&mut self, last: u64) -> Result<()> {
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
            channel.outbound.repeat_control();
            channel.inbound.repeat_control();
        }
        Ok(())
    }

    /// Starts again with a server that knows nothing. Gives how many messages are sent for a second time.
    pub fn restart(&mut self) -> u64 {
        let error = Error::new(ErrorKind::Truncated, "the peer restarted or forgot the connection, and this channel");
        let role = self.role;
        // A channel goes on if we have, or may yet have, something to send on it.
        let over = |channel: &mut Channel| opener(channel.id) != Some(role) || !channel.outbound.goes_on();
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
            (channel.announced, channel.continues, channel.receipt) = (channel.id == 0, true, None);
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
        self.sum(|channel| (channel.outbound.held() + channel.inbound.held()) as u64)
    }
}
