//! Who you are. Reading and writing it as a file is in `identity_file`.

use std::fmt;

use hushwire_proto::{Entropy, SecretKey};
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, PublicKey, Result, os::entropy::SystemEntropy};

/// An Ed25519 private key. It never prints its secret, which is wiped when the last clone is dropped.
#[derive(Clone)]
pub struct Identity(SecretKey);

impl Identity {
    /// Makes a new, random identity.
    pub fn generate() -> Result<Self> {
        let mut seed = Zeroizing::new([0; 32]);
        SystemEntropy.fill(&mut *seed)?;
        Self::from_seed(&*seed)
    }

    /// The identity that 32 secret, random bytes stand for.
    pub fn from_seed(seed: &[u8]) -> Result<Self> {
        let seed = seed.try_into().map_err(|_| {
            Error::new(ErrorKind::InvalidKey, format!("a seed is exactly 32 random bytes, and this has {}", seed.len()))
        })?;
        Ok(Self(SecretKey::from_seed(seed)))
    }

    /// The 32 secret bytes that [`from_seed`](Self::from_seed) restores this identity from, for a keychain.
    pub fn export_seed(&self) -> Zeroizing<[u8; 32]> {
        self.0.seed()
    }

    /// The half that you give to peers.
    pub fn public_key(&self) -> PublicKey {
        self.0.public_key()
    }

    pub(crate) fn secret(&self) -> &SecretKey {
        &self.0
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Identity({})", self.public_key().fingerprint())
    }
}
