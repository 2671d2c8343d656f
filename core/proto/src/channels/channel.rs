//! One channel: its two halves, and what each end knows of it.

use std::time::Instant;

use super::{
    Custody,
    inbound::Inbound,
    letting_go::HeldStop,
    origins::{HeardOrigins, SentOrigins},
    outbound::Outbound,
    readers::Readers,
};
use crate::{
    Error, Flow,
    codec::frame::{Ending, Finish, Frame, Room},
};

/// Names a channel within its session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(pub(super) u64);

impl ChannelId {
    /// The channel that every connection has.
    pub const MAIN: Self = Self(0);
}

/// Optional settings for a new channel.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ChannelOptions {
    pub(crate) one_way: bool,
    pub(crate) priority: i32,
    pub(crate) whole: bool,
}

impl ChannelOptions {
    /// Two-way, at priority 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether only the end that opens the channel sends on it.
    pub fn one_way(self, one_way: bool) -> Self {
        Self { one_way, ..self }
    }

    /// Channels with a higher priority send first, in both directions. Equals take turns. The main channel has 0.
    pub fn priority(self, priority: i32) -> Self {
        Self { priority, ..self }
    }

    /// Whether the messages mean something only all together, as the pieces of a file do. Then only `finish` is a clean
    /// end, and the channel fails at both ends if a restarted listener has missed its start.
    pub fn whole(self, whole: bool) -> Self {
        Self { whole, ..self }
    }

    /// Whether it is one-way, its priority, and whether it is whole.
    #[doc(hidden)]
    pub fn parts(self) -> (bool, i32, bool) {
        (self.one_way, self.priority, self.whole)
    }

    /// The directions that such a channel has, at the end that opened it or at the other.
    pub(crate) fn flows(self, is_opener: bool) -> impl Iterator<Item = Flow> {
        let both = if is_opener { [Flow::Out, Flow::In] } else { [Flow::In, Flow::Out] };
        both.into_iter().take(if self.one_way { 1 } else { 2 })
    }
}

pub(crate) struct Channel {
    /// Its number on the wire, and the application's name for it. A new server uses the old one's numbers again.
    pub(super) id: u64,
    pub(super) handle: u64,
    pub label: Box<str>,
    pub options: ChannelOptions,
    pub outbound: Outbound,
    pub inbound: Inbound,
    pub readers: Readers,
    /// Present if an outbox has its messages.
    pub custody: Option<Custody>,
    pub sent_origins: SentOrigins,
    pub heard_origins: HeardOrigins,
    /// The peer knows of it.
    pub(super) announced: bool,
    /// The application knows of it, and then has let go of it.
    pub(super) accepted: bool,
    pub(super) released: bool,
    /// The policy has ended it.
    pub(super) denied: bool,
    /// It began with an earlier server.
    pub(super) continues: bool,
    /// The ping whose answer will show that the peer has all of this channel's frames.
    pub(super) receipt: Option<u64>,
    /// For a `whole` channel, the ping whose answer will show that the peer has our `FINISH`.
    pub finish_receipt: Option<u64>,
    pub(super) held_stop: Option<Box<HeldStop>>,
    /// When it last sent, for taking turns.
    pub(super) turn: u64,
}

impl Channel {
    /// Ends both directions at once, and tells the peer.
    pub fn abort(&mut self, error: Error, ending: Ending) {
        self.outbound.kill(error.clone(), Some(ending.clone()));
        self.inbound.discard(error, Some(ending));
    }

    pub(super) fn close(&mut self, error: &Error) {
        // An outbox ends its own streams, once it has sent what it can.
        if self.custody.is_none() {
            self.outbound.finish(Finish::Closing);
        }
        self.inbound.discard(self.inbound.failure().unwrap_or(error).clone(), None);
    }

    /// Moves the count of confirmed messages as far as the readers allow.
    pub fn update_confirmed(&mut self, now: Instant) {
        self.inbound.confirm(self.readers.confirmed(now));
    }

    /// `close`, with the likeliest reason if the peer closed without having taken anything from this channel.
    pub(super) fn explain(&self, close: &Error) -> Option<Error> {
        let ignored =
            self.id != 0 && self.outbound.sent > 0 && self.outbound.confirmed() == 0 && close.code() == Some(0);
        let hint = || format!("nothing was taken from the channel {:?}, which the peer may not accept", self.label);
        ignored.then(|| close.clone().at(hint()))
    }

    /// Whether nothing more will come or be confirmed, and the peer may know that.
    pub fn is_drained(&self) -> bool {
        self.inbound.is_drained() && self.held_stop.is_none()
    }

    pub(super) fn is_settled(&self) -> bool {
        let is_done = self.outbound.is_settled() && self.inbound.is_settled() && self.held_stop.is_none();
        self.announced && self.accepted && is_done
    }

    pub(super) fn write_continue(&self, room: &mut Room<'_>) {
        if self.continues {
            room.put(Frame::Continue { channel: self.id, count: self.outbound.confirmed() });
        }
    }
}
