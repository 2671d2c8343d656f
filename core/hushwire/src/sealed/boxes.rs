//! Messages under a key that both sides already have.

use std::fmt;

use hushwire_proto::Entropy;
use hushwire_seal::boxes::BoxKey;
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Result, os::entropy::SystemEntropy};

/// Seals or signs messages under a shared key. A `context`, which may be empty, is not sent and must be the same at
/// both ends: it keeps a message from being passed off as one with another meaning.
#[derive(Clone)]
pub struct SecretBox(BoxKey);

impl SecretBox {
    /// A new random key.
    pub fn generate_key() -> Result<Zeroizing<[u8; 32]>> {
        (&SystemEntropy as &dyn Entropy).secret()
    }

    /// The key is 32 random bytes, and never a password.
    pub fn new(key: &[u8]) -> Result<Self> {
        let message =
            || format!("a box's key is exactly 32 random bytes, never a password, and this has {}", key.len());
        key.try_into().map(|key| Self(BoxKey::new(key))).map_err(|_| Error::new(ErrorKind::InvalidKey, message()))
    }

    /// Encrypts a message, which makes it 40 bytes longer.
    pub fn seal(&self, message: impl AsRef<[u8]>, context: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        self.0.seal(message.as_ref(), context.as_ref(), &SystemEntropy)
    }

    /// The message that was sealed under this key and context.
    pub fn open(&self, sealed: &[u8], context: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        self.0.open(sealed, context.as_ref(), "box")
    }

    /// A signature for a message that must stay readable.
    pub fn sign(&self, message: impl AsRef<[u8]>, context: impl AsRef<[u8]>) -> [u8; 32] {
        self.0.sign(message.as_ref(), context.as_ref())
    }

    /// Fails unless `signature` is that of the message under this key and context.
    pub fn verify(&self, message: impl AsRef<[u8]>, signature: &[u8], context: impl AsRef<[u8]>) -> Result<()> {
        self.0.verify(message.as_ref(), signature, context.as_ref())
    }
}

impl fmt::Debug for SecretBox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretBox")
    }
}
