//! What a session is given from outside: a key, a trust policy, randomness and options.

use std::sync::Arc;

use zeroize::Zeroizing;

use crate::{Error, Options, PublicKey, Result, SecretKey};

/// A source of secret random bytes.
pub trait Entropy: Send + Sync {
    /// Fills `bytes`, or fails with `no_random`.
    fn fill(&self, bytes: &mut [u8]) -> Result<()>;
}

impl dyn Entropy + '_ {
    pub(crate) fn secret<const N: usize>(&self) -> Result<Zeroizing<[u8; N]>> {
        let mut bytes = Zeroizing::new([0; N]);
        self.fill(&mut *bytes)?;
        Ok(bytes)
    }
}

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
}

/// Everything that a session or a gate is made from.
#[derive(Clone)]
pub struct Config {
    /// Who we are.
    pub identity: SecretKey,
    /// The application gave no identity, so that one was made for this connection alone.
    pub throwaway: bool,
    /// Whom we trust.
    pub policy: Arc<dyn Policy>,
    /// Where ephemeral keys come from.
    pub entropy: Arc<dyn Entropy>,
    /// The user's options.
    pub options: Options,
    /// The name that was dialled, for the policy.
    pub host: Option<String>,
    /// A driver looks after the session even while the application is busy, so it answers pings promptly.
    pub driven: bool,
    /// The driver's packets are never fragmented, so the datagram link may try sizes over 1,200 bytes.
    pub probe_mtu: bool,
}

impl Config {
    /// Whether something calls `tick` on time, which the datagram link can't do without.
    pub(crate) fn is_ticked(&self) -> bool {
        self.driven || self.options.datagram
    }
}
