//! Making sure that a server has a reconnecting client's last confirmations.
//!
//! Nothing acknowledges an acknowledgement. If the link were cut just as the client ended, the server would report
//! messages lost that had arrived. So the client sends a ping behind its confirmations, and stays, dialling again if
//! need be, until that is answered.

use std::time::{Duration, Instant};

use super::Session;
use crate::{Result, Role};

/// How long the client stays for that.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Receipt {
    /// The ping that followed the last confirmations on this link.
    pub ping: Option<u64>,
    /// Set once nothing but the answer is missing.
    pub deadline: Option<Instant>,
}

impl Session {
    /// Seals every confirmation and the ping, unless this link has had them, and gives whether it did. Call it once
    /// nothing more can be confirmed.
    pub(super) fn ask_for_receipt(&mut self) -> Result<bool> {
        let can_ask = self.needs_receipt() && self.is_established() && !self.channels.is_paused();
        let Self { keys: Some(keys), resumption: Some(resumption), channels, liveness, output, now, .. } = self else {
            return Ok(false);
        };
        if !can_ask || resumption.receipt.ping.is_some() {
            return Ok(false);
        }
        resumption.receipt.ping = Some(liveness.ping());
        keys.seal.seal(output.tail(), |room| {
            channels.write_acks(room);
            liveness.write(room, *now);
        })
    }

    /// Whether a session that could otherwise end stays for its receipt.
    pub(super) fn stays_for_receipt(&mut self) -> bool {
        let now = self.now;
        self.needs_receipt()
            && self.ask_for_receipt().is_ok()
            && self.resumption().is_some_and(|state| now < *state.receipt.deadline.get_or_insert(now + PATIENCE))
    }

    /// Whether the server may be waiting for confirmations that it is not known to have.
    pub(super) fn needs_receipt(&self) -> bool {
        let Some(resumption) = self.resumption.as_ref().filter(|_| self.role == Role::Client) else { return false };
        let has_receipt = resumption.receipt.ping.is_some_and(|ping| self.liveness.is_answered(ping));
        self.counts.messages_received > 0 && self.has_token() && !resumption.over && !has_receipt
    }
}
