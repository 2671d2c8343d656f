//! Holding a peer that has been admitted to the policy, for as long as anything of its is left.

use super::{Phase, Session};
use crate::{Error, PublicKey, Result, Role, codec::frame::Token, identity::policy::check_peer};

impl Session {
    /// Asks the policy about the peer and about all that is open.
    pub(super) fn recheck(&mut self) -> Result<()> {
        self.check_trust().inspect_err(|_| self.say_last_notes()).map(|()| self.review())
    }

    /// Fails if the peer may not stay. A client that has parted from that server, and may find another, just disowns
    /// it.
    pub(super) fn check_trust(&mut self) -> Result<()> {
        let Some(peer) = self.peer().copied() else { return Ok(()) };
        let Err(error) = check_peer(&*self.config.policy, &peer, self.config.host.as_deref()) else { return Ok(()) };
        let is_talking = self.is_established() || self.candidate.key == Some(peer);
        if is_talking || self.role == Role::Server || !self.may_outlive(&error) {
            return Err(error);
        }
        self.disown_server(&error);
        Ok(())
    }

    /// Drops what a server that has lost our trust has left here. The next link starts afresh, whoever answers.
    pub(super) fn disown_server(&mut self, error: &Error) {
        self.channels.drop_unread();
        self.datagrams.discard_incoming();
        self.denied_flows = Default::default();
        if let Some(leases) = &self.leases {
            leases.end(error);
        }
        if let Some(peer) = &mut self.peer {
            peer.is_disowned = true;
        }
        if let Some(resumption) = self.resumption() {
            resumption.claim.token = Token::default();
        }
    }

    /// The peer that the policy's rules are applied to. What is queued for a disowned one is judged for its successor.
    pub(super) fn judged_peer(&self) -> Option<PublicKey> {
        self.peer.as_ref().filter(|peer| !peer.is_disowned).map(|peer| peer.key)
    }

    /// An ended session has no timer to notice a removal by, so the policy is asked before anything is handed over.
    #[cold]
    pub(super) fn recheck_leftovers(&mut self) {
        let Some(peer) = self.peer().copied() else { return };
        match check_peer(&*self.config.policy, &peer, self.config.host.as_deref()) {
            Ok(()) => self.review(),
            Err(error) => {
                self.channels.distrust(&error);
                self.datagrams.discard_incoming();
                self.peer_close = None;
                self.phase = Phase::Ended { error, clean: false };
            }
        }
    }
}
