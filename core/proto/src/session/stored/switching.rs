//! Giving messages their old ids at a server that can't be told origins, as the first release can't.
//!
//! Such a server takes ids from the link's conversation and from counts. So the client closes, and dials again under
//! the conversation that it needs, with the count that it needs. The server sees one connection after another.

use std::time::{Duration, Instant};

use super::Session;
use crate::{
    Error, ErrorKind,
    codec::frame::{Ending, Frame},
};

/// How long the server has to answer the close.
const PATIENCE: Duration = Duration::from_secs(2);

/// A server that still has a conversation turns down an attempt that is no higher than one that it has seen. So each
/// run counts its attempts from its own multiple of this.
const ATTEMPTS_OF_A_RUN: u64 = 1 << 32;

pub(in crate::session) struct Switch {
    conversation: [u8; 16],
    /// How many messages the main channel goes on after.
    pub main_count: u64,
    /// Until the old link has gone: when it is given up on.
    pub deadline: Option<Instant>,
}

impl Session {
    /// Leaves this link, and starts afresh under `conversation`, with the main channel after `main_count` messages.
    pub fn switch_conversation(&mut self, conversation: [u8; 16], main_count: u64) {
        let deadline = Some(self.now + PATIENCE);
        let Some(stored) = self.stored() else { return };
        stored.switch = Some(Switch { conversation, main_count, deadline });
        let sealed = self.seal_channels(|channels, room| {
            channels.write_farewell(room);
            room.put(Frame::Close(Ending::because(Ending::APPLICATION)));
        });
        self.channels.pause();
        self.settle(sealed);
    }

    /// Keeps the outbox from the server, which then behaves as the first release does. It is for simulations.
    pub fn hide_outbox(&mut self) {
        if let Some(stored) = self.stored() {
            stored.is_shown = false;
        }
    }

    pub(super) fn first_attempt(run: u64) -> u64 {
        run % (1 << 30) * ATTEMPTS_OF_A_RUN + 1
    }

    /// When the link that is being left is dropped, if one is being left.
    pub(in crate::session) fn switch_deadline(&self) -> Option<Instant> {
        self.stored.as_ref()?.switch.as_ref()?.deadline
    }

    pub(in crate::session) fn drop_link_for_switch(&mut self) {
        let message = "the listener is of an older release, so the outbox needs a new link for its next messages";
        self.fail(Error::new(ErrorKind::Truncated, message));
    }

    /// Notes that a link or an attempt has ended with `error`. Gives whether that was to switch, and so no setback.
    pub(in crate::session) fn note_link_lost(&mut self, error: &Error) -> bool {
        let is_turned_down = error.kind() == ErrorKind::Timeout && self.candidate.is_trusted;
        let (Some(stored), Some(resumption)) = (&mut self.stored, &mut self.resumption) else { return false };
        let claim = &mut resumption.claim;
        if let Some(switch) = stored.switch.as_mut().filter(|switch| switch.deadline.is_some()) {
            (claim.conversation, claim.token, switch.deadline) = (switch.conversation, Default::default(), None);
            return true;
        }
        // A power cut or a restored backup can make a run take an earlier one's number.
        if is_turned_down && claim.conversation != stored.conversation {
            claim.attempt = claim.attempt.saturating_add(ATTEMPTS_OF_A_RUN);
        }
        stored.setbacks += 1;
        false
    }
}
