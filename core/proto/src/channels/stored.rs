//! The channels of a client that has an outbox.
//!
//! Their queues only cache what is on disk. So a channel is *dormant*, with no number and nothing queued, until the
//! outbox puts it on the wire, and it falls dormant again whenever a server starts afresh.

use std::time::{Duration, Instant};

use super::{
    Channel, ChannelId, ChannelOptions, Channels, End, Origin, Parting, letting_go::HeldStop, outbound::Outbound,
};
use crate::{
    Error, ErrorKind,
    codec::frame::{Ending, Finish, Frame, Room},
    session::liveness::Liveness,
};

/// How long a server may reply on a channel that no application holds. The replies stay unconfirmed. A handler that
/// replies before it confirms would get nowhere if it were stopped at once.
const REPLY_GRACE: Duration = Duration::from_secs(2);

/// Who has a hand on a channel that the outbox sends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Custody {
    /// The application holds it, and it is not on the wire.
    Dormant,
    /// The application holds it, and the outbox feeds it.
    Shared,
    /// The outbox feeds it, for an earlier run or for an application that has let go.
    Outbox,
    /// The outbox is done with it.
    Spent,
}

/// How far the messages that the outbox has put on a channel have got.
#[derive(Default)]
pub struct Delivery {
    /// How many of them are not confirmed.
    pub unconfirmed: u64,
    /// The bytes that the channel holds, and those among them that it has yet to write.
    pub held: usize,
    /// See `held`.
    pub unwritten: usize,
    /// All are confirmed, and the end of the channel has been written. For a `whole` one it is known to have arrived.
    pub is_complete: bool,
    /// Why no more will be confirmed.
    pub failure: Option<Error>,
}

/// A channel whose queue was dropped because the server starts afresh.
pub(crate) struct Shelved {
    pub channel: ChannelId,
    pub unconfirmed: u64,
    /// How many of those had been written.
    pub written: u64,
}

impl Channels {
    /// From now on the main channel's messages are the outbox's concern.
    pub fn store_main(&mut self) {
        self.active[0].custody = Some(Custody::Shared);
        self.active[0].outbound = Outbound::stored(0);
    }

    pub fn open_dormant(&mut self, label: &str, options: ChannelOptions, now: Instant) -> ChannelId {
        self.insert(0, label, options, now);
        let mut channel = self.active.remove(self.active.len() - 1);
        (channel.accepted, channel.custody, channel.outbound) = (true, Some(Custody::Dormant), Outbound::stored(0));
        if options.one_way {
            channel.inbound.end(End::Finished);
        }
        let id = ChannelId(channel.handle);
        self.retired.insert(channel.handle, channel);
        id
    }

    /// Whether a channel of ours can still be opened under this number.
    pub fn can_number(&self, number: u64) -> bool {
        number >= self.next_ours
    }

    /// Puts a dormant channel on the wire, under `number` if that is free, and after `count` earlier messages.
    pub fn wake(&mut self, id: ChannelId, number: u64, count: u64) {
        let Some(mut channel) = self.retired.remove(&id.0) else { return };
        channel.id = number.max(self.next_ours);
        self.next_ours = channel.id + 2;
        (channel.custody, channel.outbound) = (Some(Custody::Shared), Outbound::stored(count));
        channel.continues |= count > 0;
        if channel.continues {
            channel.inbound.repeat_control();
        }
        self.active.push(channel);
    }

    /// Leaves a channel to the outbox alone. With `grace`, the peer doesn't yet hear that nobody reads.
    pub fn leave_to_outbox(&mut self, id: ChannelId, grace: bool, now: Instant) {
        let Ok(channel) = self.get(id) else { return };
        channel.custody = Some(Custody::Outbox);
        if !channel.inbound.is_drained() {
            channel.inbound.discard(Error::new(ErrorKind::Closed, "the channel is closed"), None);
            channel.held_stop = Some(HeldStop::until(now + REPLY_GRACE));
        }
        if !grace {
            channel.tell_stop();
        }
    }

    /// The outbox is done with a channel. A stream that it has not ended breaks off.
    pub fn spend(&mut self, id: ChannelId, now: Instant) {
        let Ok(channel) = self.get(id) else { return };
        if !channel.outbound.is_settled() {
            let ending = Ending::with_reason(1, "its sender gave it up");
            channel.outbound.kill(Error::new(ErrorKind::Closed, "the channel is closed"), Some(ending));
        }
        channel.tell_stop();
        match channel.custody.replace(Custody::Spent) {
            Some(Custody::Outbox) => drop(self.let_go(id, Parting::Closed, now)),
            Some(Custody::Dormant) => channel.custody = Some(Custody::Dormant),
            _ => {}
        }
    }

    pub fn dormant(&mut self) -> impl Iterator<Item = &mut Channel> {
        self.retired.values_mut().filter(|channel| channel.custody == Some(Custody::Dormant))
    }

    /// Drops the stored channels' queues, for a server that starts afresh. The main channel goes on after
    /// `main_count` messages, or else from where it was.
    pub fn shelve(&mut self, main_count: Option<u64>, liveness: &Liveness) -> Vec<Shelved> {
        let lost = Error::new(ErrorKind::Truncated, "the peer restarted or forgot the connection, and this channel");
        let main = &mut self.active[0];
        let count = main_count.unwrap_or(main.outbound.confirmed());
        let mut shelved = vec![main.shelve(count)];
        for mut channel in self.active.extract_if(1.., |channel| channel.custody.is_some()).collect::<Vec<_>>() {
            let is_over = channel.outbound.is_dead() || channel.delivery(liveness).is_complete;
            if is_over || channel.custody == Some(Custody::Spent) {
                channel.inbound.end(End::Failed(lost.clone()));
                self.put_away(channel);
                continue;
            }
            shelved.push(channel.shelve(0));
            if channel.options.whole && channel.inbound.is_under_way() {
                channel.inbound.end(End::Failed(lost.clone()));
            }
            if channel.custody == Some(Custody::Shared) {
                channel.inbound.restart(channel.options.one_way);
                (channel.custody, channel.announced, channel.continues) = (Some(Custody::Dormant), false, true);
                (channel.receipt, channel.finish_receipt) = (None, None);
                self.retired.insert(channel.handle, channel);
            }
        }
        self.next_ours = 1;
        shelved
    }

    /// Ends the stored streams of a client that is closing. The rest of each comes in a later run.
    pub fn finish_stored(&mut self, error: &Error) {
        // The close would have to wait for the channels that the server has no place for.
        let mut places = self.allowed.saturating_sub(self.announced);
        let has_no_place = |channel: &mut Channel| {
            let is_left_out = !channel.announced && places == 0;
            places -= u64::from(!channel.announced && !is_left_out);
            is_left_out
        };
        for mut channel in self.active.extract_if(1.., has_no_place).collect::<Vec<_>>() {
            channel.outbound.kill(error.clone(), None);
            self.put_away(channel);
        }
        for channel in self.active.iter_mut().filter(|channel| channel.custody.is_some()) {
            channel.outbound.finish(if channel.id == 0 { Finish::Closing } else { Finish::Abandoned });
        }
    }

    /// Ends every stream for the peer's eyes only, since this end will go on with them in another conversation.
    pub fn write_farewell(&self, room: &mut Room<'_>) {
        self.write_acks(room);
        for channel in self.active.iter().filter(|channel| channel.announced) {
            let how = if channel.id == 0 { Finish::Closing } else { Finish::Abandoned };
            let reset = Frame::Reset { channel: channel.id, ending: Ending::with_reason(1, "") };
            room.put(channel.outbound.early_finish(channel.id, how).unwrap_or(reset));
        }
    }
}

impl Channel {
    pub fn delivery(&self, liveness: &Liveness) -> Delivery {
        let has_receipt = !self.options.whole || self.finish_receipt.is_some_and(|ping| liveness.is_answered(ping));
        let unconfirmed = self.outbound.unconfirmed();
        Delivery {
            unconfirmed,
            held: self.outbound.held(),
            unwritten: self.outbound.queued(),
            is_complete: unconfirmed == 0 && self.outbound.has_finished() && has_receipt,
            failure: self.outbound.failure().cloned(),
        }
    }

    /// The id that the server will give the next message, in a link under `conversation`.
    pub fn next_origin(&self, conversation: [u8; 16]) -> Origin {
        let implied = Origin { conversation, channel: self.id, number: self.outbound.sent + 1 };
        self.sent_origins.next.unwrap_or(implied)
    }

    fn shelve(&mut self, count: u64) -> Shelved {
        let (unconfirmed, written) = (self.outbound.unconfirmed(), self.outbound.restart());
        (self.outbound, self.sent_origins) = (Outbound::stored(count), Default::default());
        Shelved { channel: ChannelId(self.handle), unconfirmed, written }
    }
}
