//! Ending the channels that a policy forbids.

use super::{Channels, opener};
use crate::{Error, Flow, Result, codec::frame::Ending};

impl Channels {
    /// Ends each labelled channel that `check_access` forbids, and drops what the application has yet to take from it.
    pub fn review(&mut self, check_access: impl Fn(&str, Flow) -> Result<()>) {
        let live = self.active[1..].iter_mut().filter(|channel| !channel.is_settled());
        for channel in live.chain(self.retired.values_mut().filter(|channel| channel.inbound.has_message())) {
            let mut flows = channel.options.flows(opener(channel.id) == Some(self.role));
            if let (false, Err(error)) = (channel.denied, flows.try_for_each(|flow| check_access(&channel.label, flow)))
            {
                channel.deny(error);
            }
        }
    }

    /// Ends the channel that the peer has just opened, and lets go of it on the application's behalf.
    pub fn refuse_newest(&mut self, error: Error) {
        if let Some(channel) = self.active[1..].last_mut() {
            self.unaccepted.retain(|&handle| handle != channel.handle);
            (channel.accepted, channel.released) = (true, true);
            channel.deny(error);
        }
    }

    /// A channel's own failure that has left messages unconfirmed.
    pub fn own_failure(&self) -> Option<&Error> {
        let mut known = self.active.iter().chain(self.retired.values());
        known.find_map(|channel| channel.outbound.own_failure()).or(self.lost_to.as_ref())
    }

    /// The label of the channel that a frame names.
    pub fn label_on_wire(&self, id: u64) -> Option<&str> {
        self.active.iter().find(|channel| channel.id == id).map(|channel| &*channel.label)
    }
}

impl super::Channel {
    fn deny(&mut self, error: Error) {
        self.denied = true;
        self.abort(error, Ending::because(Ending::DENIED));
    }
}
