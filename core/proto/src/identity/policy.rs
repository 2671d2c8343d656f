//! Whom a session trusts, and with what.

use crate::{Error, ErrorKind, PublicKey, Result};

/// The most bytes in a note, which lets one fit a record of the handshake.
pub const MAX_NOTE: usize = 3072;

/// A policy's answer about a key whose holder has proved itself.
pub enum Verdict {
    /// Go on. The policy may know the peer by a name.
    Trusted(Option<String>),
    /// The policy has never heard of the key. With `ask` the handshake pauses; without, it fails with this error.
    Unknown(Error),
    /// The handshake fails with this error.
    Rejected(Error),
}

/// Decides which peers are trusted. `host` is the name under which the peer's key is remembered, if it was dialled.
pub trait Policy: Send + Sync {
    /// Judges a peer during the handshake. With `ask` the policy must not start trusting a key by itself.
    fn admit(&self, peer: &PublicKey, host: Option<&str>, ask: bool) -> Verdict;

    /// Whether an admitted peer may stay. It is asked about once a second for each connection.
    fn retains(&self, peer: &PublicKey, host: Option<&str>) -> bool;

    /// Whether `retains` is about to change its answers, so that it should be asked again sooner.
    fn is_changing(&self) -> bool {
        false
    }

    /// Whether a refusal of `peer` may pass by itself, because the list of keys is missing, empty, faulty or has just
    /// changed. It is asked only after a refusal, and never lets anyone in.
    fn is_in_doubt(&self, _peer: &PublicKey) -> bool {
        false
    }

    /// Whether a key other than `peer` could be admitted at `host`, so that dialling there again makes sense.
    fn trusts_others(&self, _peer: &PublicKey, _host: Option<&str>) -> bool {
        false
    }

    /// Fails once this end itself may no longer have connections. It is asked along with `retains`.
    fn check_self(&self) -> Result<()> {
        Ok(())
    }

    /// Fails with `denied` if data with this label may not flow in this way. A main channel's label is `main`.
    fn check_access(&self, _peer: &PublicKey, _label: &str, _flow: Flow) -> Result<()> {
        Ok(())
    }

    /// The address of a peer that can be dialled by `name`, and the `host` to judge it under.
    fn locate(&self, _name: &str) -> Option<Result<(String, String)>> {
        None
    }

    /// Someone to talk to the peer's policy on a new link, whose handshake has the hash `binding`.
    fn negotiator(&self, _binding: &[u8; 32], _is_client: bool, _host: Option<&str>) -> Option<Box<dyn Negotiator>> {
        None
    }
}

/// Fails with `revoked` once a peer that was admitted may not stay.
pub(crate) fn check_peer(policy: &dyn Policy, peer: &PublicKey, host: Option<&str>) -> Result<()> {
    policy.check_self().map_err(|error| error.with_key(*peer))?;
    if policy.retains(peer, host) {
        return Ok(());
    }
    let message = format!("the peer's key {} is no longer trusted here", peer.fingerprint());
    Err(weigh_refusal(policy, peer, Error::new(ErrorKind::Revoked, message).with_key(*peer)))
}

/// Makes the policy's refusal of `peer` retryable if it may pass.
pub(crate) fn weigh_refusal(policy: &dyn Policy, peer: &PublicKey, refusal: Error) -> Error {
    if policy.is_in_doubt(peer) { refusal.in_doubt("our") } else { refusal }
}

/// A direction, as this end sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// To the peer.
    Out,
    /// From the peer.
    In,
}

/// Exchanges notes with the peer's policy, from key agreement on. Notes arrive in order, and go ahead of all else.
pub trait Negotiator: Send + Sync {
    /// Takes a note. Until `vet` has been called, anyone may have sent it. An error ends the link.
    fn hear(&mut self, note: &[u8]) -> Result<()>;

    /// The next note to send, of at most [`MAX_NOTE`] bytes. It is asked before every record.
    fn speak(&mut self) -> Option<Vec<u8>>;

    /// Whether the handshake can go on, now that the peer has proved its key. It is asked again after each note, and
    /// now and then while it waits.
    fn vet(&mut self, peer: &PublicKey) -> Result<Vetting>;
}

/// A negotiator's word on a handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vetting {
    /// There are more notes to send or to hear.
    Waiting,
    /// The policy judges the peer now.
    Ready,
    /// A client may show who it is, and the policy judges the server once it has accepted.
    Provisional,
    /// The client came for the notes alone. It is accepted and closed, and the application never has it.
    Served,
}
