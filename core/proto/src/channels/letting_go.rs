//! What the peer is told when the application lets go of a channel.
//!
//! A handler that fails lets go of its channel first and of its connection a moment later. If a reconnecting client
//! heard that nobody reads the channel, it would drop its queue, which it should bring to the next handler. So a
//! listener holds that news back for a moment, and never tells it if the connection is left meanwhile.

use std::time::{Duration, Instant};

use super::{Channel, ChannelId, Channels, opener};
use crate::{
    Error, ErrorKind, Role,
    codec::frame::{Ending, Finish},
};

/// Long enough for a handler's clean-up between the two.
const HOLD: Duration = Duration::from_secs(2);

/// Why the application is done with a channel.
pub(crate) enum Parting {
    /// It closed the channel.
    Closed,
    /// It dropped the channel, perhaps half way.
    Dropped,
    /// It failed, and the peer gets this ending both ways.
    Failed(Ending),
}

/// News that has been held back: that we read no more and, with `resets`, that our stream breaks off.
pub(super) struct HeldStop {
    pub due: Instant,
    ending: Ending,
    resets: bool,
}

impl HeldStop {
    pub fn until(due: Instant) -> Box<Self> {
        Box::new(Self { due, ending: Ending::because(Ending::APPLICATION), resets: false })
    }
}

impl Channels {
    /// Lets go of a channel. Gives the label if that leaves a `whole` stream unfinished by an ordinary close.
    pub fn let_go(&mut self, id: ChannelId, parting: Parting, now: Instant) -> Option<Box<str>> {
        if let Some(channel) = self.retired.remove(&id.0) {
            self.forget(&channel);
            return None;
        }
        let (role, may_restart) = (self.role, self.resumable && self.role == Role::Server && self.closed.is_none());
        let channel = self.get(id).ok().filter(|channel| !channel.released)?;
        channel.released = true;
        let is_cut_short = channel.is_cut_short(role);
        let unfinished = (is_cut_short && matches!(parting, Parting::Closed)).then(|| channel.label.clone());
        let (ending, resets) = match parting {
            Parting::Failed(ending) => {
                channel.outbound.suspend();
                (ending, true)
            }
            Parting::Closed | Parting::Dropped => {
                let is_abandoned = is_cut_short || (matches!(parting, Parting::Dropped) && channel.outbound.sent > 0);
                channel.outbound.finish(if is_abandoned { Finish::Abandoned } else { Finish::Complete });
                (Ending::because(Ending::APPLICATION), false)
            }
        };
        let is_drained = channel.inbound.is_drained();
        channel.inbound.discard(channel.inbound.failure().cloned().unwrap_or_else(closed), None);
        if is_drained {
            if resets {
                channel.outbound.kill(closed(), Some(ending));
            }
        } else {
            channel.held_stop = Some(Box::new(HeldStop { due: now + HOLD, ending, resets }));
            if !may_restart || opener(channel.id) != Some(Role::Client) {
                channel.tell_stop();
            }
        }
        unfinished
    }

    /// This end is closing: it finishes what it sends and takes nothing more. Readers get `error`, unless their channel
    /// had failed already. Gives the labels of the `whole` streams that this leaves unfinished.
    pub fn close(&mut self, error: &Error, invites_back: bool) -> Vec<Box<str>> {
        let mut unfinished = Vec::new();
        for channel in &mut self.active {
            if invites_back {
                channel.held_stop = None;
            }
            channel.tell_stop();
            if channel.is_cut_short(self.role) {
                channel.outbound.finish(Finish::Abandoned);
                unfinished.push(channel.label.clone());
            }
            channel.close(error);
        }
        self.dormant().for_each(|channel| channel.close(error));
        self.unaccepted.clear();
        self.closed = Some(error.clone());
        unfinished
    }
}

impl Channel {
    /// Tells the peer what has been held back, if anything has.
    pub(super) fn tell_stop(&mut self) {
        let Some(held) = self.held_stop.take() else { return };
        if held.resets {
            self.outbound.kill(closed(), Some(held.ending.clone()));
        }
        self.inbound.stop(held.ending);
    }

    /// Whether our direction has to be whole and has not been finished. An end that only reads has nothing to finish.
    fn is_cut_short(&self, role: Role) -> bool {
        let is_sender = opener(self.id) == Some(role) || self.outbound.sent > 0;
        self.options.whole && self.custody.is_none() && self.outbound.is_open() && is_sender
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the channel is closed")
}
