//! The two halves of a hybrid key exchange: X25519 and ML-KEM-768.

use ml_kem::{Decapsulate, DecapsulationKey768, EncapsulationKey768, KeyExport};
use zeroize::{Zeroize, Zeroizing};

use super::Secret;
use crate::{Entropy, Result};

pub(crate) const KEM_KEY: usize = 1184;
pub(crate) const KEM_CIPHERTEXT: usize = 1088;

/// An ephemeral X25519 key.
pub(crate) struct Share {
    secret: x25519_dalek::StaticSecret,
    pub public: [u8; 32],
}

impl Share {
    pub fn new(entropy: &dyn Entropy) -> Result<Self> {
        let secret = x25519_dalek::StaticSecret::from(*entropy.secret::<32>()?);
        let public = x25519_dalek::PublicKey::from(&secret).to_bytes();
        Ok(Self { secret, public })
    }

    /// The shared secret, unless the peer chose a point that makes it all zeros.
    pub fn agree(&self, theirs: &[u8; 32]) -> Option<Secret> {
        let shared = self.secret.diffie_hellman(&(*theirs).into());
        shared.was_contributory().then(|| Zeroizing::new(shared.to_bytes()))
    }
}

/// An ephemeral ML-KEM-768 key.
pub(crate) struct Kem(Box<DecapsulationKey768>);

impl Kem {
    pub fn new(entropy: &dyn Entropy) -> Result<Self> {
        Ok(Self(Box::new(DecapsulationKey768::from_seed((*entropy.secret::<64>()?).into()))))
    }

    pub fn public(&self) -> [u8; KEM_KEY] {
        self.0.encapsulation_key().to_bytes().into()
    }

    pub fn decapsulate(&self, ciphertext: &[u8; KEM_CIPHERTEXT]) -> Secret {
        take(self.0.decapsulate(ciphertext.into()))
    }
}

/// A fresh secret and its ciphertext for the holder of `key`, unless `key` fails FIPS 203's modulus check.
pub(crate) fn encapsulate(key: &[u8; KEM_KEY], random: &Secret) -> Option<([u8; KEM_CIPHERTEXT], Secret)> {
    let (ciphertext, shared) = EncapsulationKey768::new(key.into()).ok()?.encapsulate_deterministic((&**random).into());
    Some((ciphertext.into(), take(shared)))
}

fn take(mut shared: ml_kem::SharedKey) -> Secret {
    let secret = Zeroizing::new(shared.0);
    shared.0.zeroize();
    secret
}
