//! Ed25519 identity keys.

use std::{fmt, str::FromStr, sync::Arc};

use base64ct::{Base64, Base64Unpadded, Encoding};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Result, identity::key_text};

pub(crate) const SIGNATURE: usize = 64;

/// What a key's SSH encoding starts with: the counted type name, and the length of the key.
pub(crate) const SSH_PREFIX: &[u8] = b"\0\0\0\x0bssh-ed25519\0\0\0\x20";

/// The public half of an identity. It prints as `ssh-ed25519 AAAA…`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PublicKey([u8; 32]);

impl PublicKey {
    /// Reads `ssh-ed25519 AAAA…`, with or without a comment after it.
    pub fn parse(text: &str) -> Result<Self> {
        key_text::parse(text).map(|(key, _comment)| key)
    }

    /// Takes the 32 bytes of an Ed25519 public key. A weak key, for which anyone can sign, is refused.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let invalid = |why: String| Error::new(ErrorKind::InvalidKey, why);
        let bytes: [u8; 32] =
            bytes.try_into().map_err(|_| invalid(format!("a public key has 32 bytes, not {}", bytes.len())))?;
        match VerifyingKey::from_bytes(&bytes) {
            Ok(key) if !key.is_weak() => Ok(Self(bytes)),
            Ok(_) => Err(invalid("this is a weak Ed25519 key that anyone can sign for; make a new one".into())),
            Err(_) => Err(invalid("this is not an Ed25519 public key; copy it again from its source".into())),
        }
    }

    /// The 32 bytes of the key.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// `SHA256:…`, as `ssh-keygen -l` prints it.
    pub fn fingerprint(&self) -> String {
        format!("SHA256:{}", Base64Unpadded::encode_string(&Sha256::digest(self.ssh_encoding())))
    }

    #[doc(hidden)]
    pub fn verifies(&self, message: &[u8], signature: &[u8; SIGNATURE]) -> bool {
        VerifyingKey::from_bytes(&self.0)
            .is_ok_and(|key| key.verify_strict(message, &Signature::from_bytes(signature)).is_ok())
    }

    #[doc(hidden)]
    pub fn to_x25519(&self) -> [u8; 32] {
        VerifyingKey::from_bytes(&self.0).expect("every `PublicKey` is a point").to_montgomery().to_bytes()
    }

    fn ssh_encoding(&self) -> Vec<u8> {
        [SSH_PREFIX, &self.0].concat()
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", key_text::KEY_TYPE, Base64::encode_string(&self.ssh_encoding()))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({})", self.fingerprint())
    }
}

/// The secret half of an identity. Clones share one copy, which is wiped when the last is dropped.
#[derive(Clone)]
pub struct SecretKey(Arc<SigningKey>);

impl SecretKey {
    /// The key that a 32-byte seed stands for.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(Arc::new(SigningKey::from_bytes(seed)))
    }

    /// The seed, for storage.
    pub fn seed(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes())
    }

    /// The public half.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// The same secret as an X25519 scalar, before clamping.
    pub fn to_x25519(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_scalar_bytes())
    }

    /// Signs `message`, which must start with a label that no other kind of signature has.
    pub fn sign(&self, message: &[u8]) -> [u8; SIGNATURE] {
        self.0.sign(message).to_bytes()
    }
}
