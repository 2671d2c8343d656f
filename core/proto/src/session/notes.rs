//! Carrying a negotiator's notes, which hold up the handshake and go ahead of all other frames.

use super::{Phase, Session};
use crate::{PublicKey, Result, Vetting, codec::frame::Frame};

/// How far notes are sealed ahead of the link.
const AHEAD: usize = 64 << 10;

impl Session {
    #[inline]
    pub(super) fn has_negotiator(&self) -> bool {
        self.keys.as_ref().is_some_and(|keys| keys.negotiator.is_some())
    }

    pub(super) fn on_note(&mut self, note: &[u8]) -> Result<()> {
        let Some(negotiator) = self.keys.as_mut().and_then(|keys| keys.negotiator.as_mut()) else { return Ok(()) };
        negotiator.hear(note)?;
        match self.phase {
            Phase::Vetting => self.judge(),
            // What follows this note is judged by what it said.
            Phase::Established => self.recheck(),
            _ => Ok(()),
        }
    }

    /// Seals a note if one is due, and goes on with a handshake that waited for that. Gives whether it did.
    pub(super) fn confer(&mut self) -> Result<bool> {
        let sealed = self.seal_note()?;
        match self.phase {
            Phase::Vetting if sealed => self.judge()?,
            // We act on a change no later than the peer can.
            Phase::Established if sealed => self.recheck()?,
            _ => {}
        }
        Ok(sealed)
    }

    pub(super) fn vet(&mut self, peer: &PublicKey) -> Result<Vetting> {
        loop {
            let Some(negotiator) = self.keys.as_mut().and_then(|keys| keys.negotiator.as_mut()) else {
                return Ok(Vetting::Ready);
            };
            match negotiator.vet(peer)? {
                Vetting::Waiting if self.output.len() < AHEAD && self.seal_note()? => {}
                vetting => return Ok(vetting),
            }
        }
    }

    /// The peer hears what the negotiator would have it know of why we are leaving.
    pub(super) fn say_last_notes(&mut self) {
        let limit = self.output.len() + AHEAD;
        while self.output.len() < limit && self.seal_note().is_ok_and(|sealed| sealed) {}
    }

    pub(super) fn seal_note(&mut self) -> Result<bool> {
        let negotiator = self.keys.as_mut().and_then(|keys| keys.negotiator.as_mut());
        let Some(note) = negotiator.and_then(|negotiator| negotiator.speak()) else { return Ok(false) };
        self.seal_frames([Frame::Note(&note)]).map(|()| true)
    }
}
