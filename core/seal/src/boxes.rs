//! Messages under a key that both sides already have.

use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use hkdf::Hkdf;
use hmac::{Hmac, Mac};
use hushwire_proto::{Entropy, Error, ErrorKind, Result, wire::Put};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::fault;

const NONCE: usize = 24;
const TAG: usize = 16;

/// A box's key. It is wiped when it is dropped.
#[derive(Clone)]
pub struct BoxKey {
    cipher: XChaCha20Poly1305,
    signing: Zeroizing<[u8; 32]>,
}

impl BoxKey {
    /// The key must be random.
    pub fn new(key: &[u8; 32]) -> Self {
        Self { cipher: XChaCha20Poly1305::new(key.into()), signing: derive(key, b"hushwire 1 box signature") }
    }

    /// A random nonce, the ciphertext and the tag.
    pub fn seal(&self, message: &[u8], context: &[u8], entropy: &dyn Entropy) -> Result<Vec<u8>> {
        let nonce = entropy.secret::<NONCE>()?;
        let sealed = self.cipher.encrypt((&*nonce).into(), Payload { msg: message, aad: context });
        let mut sealed = sealed.map_err(|_| Error::new(ErrorKind::TooLarge, "the message is too long to seal"))?;
        sealed.splice(..0, *nonce);
        Ok(sealed)
    }

    /// `what` is the name that an error gives the bytes.
    pub fn open(&self, sealed: &[u8], context: &[u8], what: &str) -> Result<Vec<u8>> {
        let Some((nonce, text)) = sealed.split_first_chunk::<NONCE>().filter(|(_, text)| text.len() >= TAG) else {
            return Err(fault(ErrorKind::Truncated, format!("the {what} is cut short: it lacks a nonce and a tag")));
        };
        self.cipher.decrypt(nonce.into(), Payload { msg: text, aad: context }).map_err(|_| {
            let message = format!("the {what} won't open: its key or context differs, or it was changed or cut short");
            fault(ErrorKind::Tampered, message)
        })
    }

    /// A tag that only a holder of the key can make.
    pub fn sign(&self, message: &[u8], context: &[u8]) -> [u8; 32] {
        self.mac(message, context).finalize().into_bytes().into()
    }

    /// Compares in constant time.
    pub fn verify(&self, message: &[u8], signature: &[u8], context: &[u8]) -> Result<()> {
        self.mac(message, context).verify_slice(signature).map_err(|_| match signature.len() {
            32 => fault(
                ErrorKind::Tampered,
                "the signature is wrong: its key or context differs, or the message was changed",
            ),
            len @ ..32 => fault(ErrorKind::Truncated, format!("a signature has 32 bytes, and this has {len}")),
            len => fault(ErrorKind::Tampered, format!("a signature has 32 bytes, and this has {len}")),
        })
    }

    fn mac(&self, message: &[u8], context: &[u8]) -> Hmac<Sha256> {
        let mut length = Vec::new();
        length.put_varint(context.len() as u64);
        let mac = Hmac::<Sha256>::new_from_slice(&*self.signing).expect("HMAC takes a key of any length");
        mac.chain_update(length).chain_update(context).chain_update(message)
    }
}

pub(crate) fn derive(key: &[u8; 32], purpose: &[u8]) -> Zeroizing<[u8; 32]> {
    let mut derived = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(None, key).expand(purpose, &mut *derived).expect("one block is within HKDF's limit");
    derived
}
