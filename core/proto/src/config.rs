//! What a session is given from outside: a key, a trust policy, randomness and options.

use std::sync::Arc;

use zeroize::Zeroizing;

use crate::{Error, Options, Policy, Result, SecretKey};

/// A source of secret random bytes.
pub trait Entropy: Send + Sync {
    /// Fills `bytes`, or fails with `no_random`.
    fn fill(&self, bytes: &mut [u8]) -> Result<()>;
}

impl dyn Entropy + '_ {
    /// `N` secret, random bytes.
    pub fn secret<const N: usize>(&self) -> Result<Zeroizing<[u8; N]>> {
        let mut bytes = Zeroizing::new([0; N]);
        self.fill(&mut *bytes)?;
        Ok(bytes)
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
    /// Tells a person of something that no call will return. It must not wait, or call the session.
    pub warn: fn(&str),
}

impl Config {
    /// Warns of the options that mean nothing at the end that answers, and fails for one that must not be ignored.
    pub(crate) fn check_for_server(&self) -> Result<()> {
        if self.options.outbox.is_some() {
            return Err(Error::argument("`outbox` is for `connect`; the end that answers keeps nothing on disk"));
        }
        if self.options.reconnects() {
            let name = if self.options.keep_trying { "keep_trying" } else { "reconnect" };
            (self.warn)(&format!("`{name}` is for `connect`, and does nothing here: a listener needs no setting"));
        }
        Ok(())
    }

    /// Whether something calls `tick` on time, which the datagram link can't do without.
    pub(crate) fn is_ticked(&self) -> bool {
        self.driven || self.options.datagram
    }
}
