//! Gives `snow` its primitives. Its own X25519 accepts an all-zero shared secret and wipes no key; ours does neither.

use std::sync::Mutex;

use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};
use sha2::{Digest, Sha256};
use snow::{
    Builder, Error, HandshakeState,
    params::{CipherChoice, DHChoice, HashChoice},
    resolvers::CryptoResolver,
    types::{Cipher, Dh, Hash, Random},
};

use super::{cipher::TAG, exchange::Share};
use crate::Role;

const PATTERN: &str = "Noise_NNpsk2_25519_ChaChaPoly_SHA256";

/// Starts a Noise handshake whose ephemeral key is `share`.
pub(crate) fn start(role: Role, prologue: &[u8], share: Share) -> Result<Box<HandshakeState>, Error> {
    let resolver = Box::new(Resolver(std::sync::Arc::new(Mutex::new(Some(share)))));
    let builder = Builder::with_resolver(PATTERN.parse()?, resolver).prologue(prologue)?;
    match role {
        Role::Client => builder.build_initiator(),
        Role::Server => builder.build_responder(),
    }
    .map(Box::new)
}

/// `snow` asks for a static key's slot as well as an ephemeral one's. Only the slot that it fills takes the share.
type Unclaimed = std::sync::Arc<Mutex<Option<Share>>>;

struct Resolver(Unclaimed);

impl CryptoResolver for Resolver {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        Some(Box::new(NoRandom))
    }

    fn resolve_dh(&self, _: &DHChoice) -> Option<Box<dyn Dh>> {
        Some(Box::new(X25519 { unclaimed: self.0.clone(), share: None }))
    }

    fn resolve_hash(&self, _: &HashChoice) -> Option<Box<dyn Hash>> {
        Some(Box::new(Hasher(Sha256::new())))
    }

    fn resolve_cipher(&self, _: &CipherChoice) -> Option<Box<dyn Cipher>> {
        Some(Box::new(ChaChaPoly(ChaCha20Poly1305::new(&[0; 32].into()))))
    }
}

/// The only random value in the pattern is the share, which is made beforehand.
struct NoRandom;

impl Random for NoRandom {
    fn try_fill_bytes(&mut self, _: &mut [u8]) -> Result<(), Error> {
        Err(Error::Rng)
    }
}

struct X25519 {
    unclaimed: Unclaimed,
    share: Option<Share>,
}

impl Dh for X25519 {
    fn name(&self) -> &'static str {
        "25519"
    }

    fn pub_len(&self) -> usize {
        32
    }

    fn priv_len(&self) -> usize {
        32
    }

    /// The pattern has no static keys, so there is nothing to set.
    fn set(&mut self, _: &[u8]) {}

    fn generate(&mut self, _: &mut dyn Random) -> Result<(), Error> {
        self.share = Some(self.unclaimed.lock().ok().and_then(|mut share| share.take()).ok_or(Error::Rng)?);
        Ok(())
    }

    fn pubkey(&self) -> &[u8] {
        self.share.as_ref().map_or(&[], |share| &share.public)
    }

    /// The secret never leaves its own type.
    fn privkey(&self) -> &[u8] {
        &[]
    }

    fn dh(&self, theirs: &[u8], out: &mut [u8]) -> Result<(), Error> {
        let shared = self.share.as_ref().zip(theirs.first_chunk()).and_then(|(share, theirs)| share.agree(theirs));
        out[..32].copy_from_slice(&*shared.ok_or(Error::Dh)?);
        Ok(())
    }
}

struct Hasher(Sha256);

impl Hash for Hasher {
    fn name(&self) -> &'static str {
        "SHA256"
    }

    fn block_len(&self) -> usize {
        64
    }

    fn hash_len(&self) -> usize {
        32
    }

    fn reset(&mut self) {
        self.0 = Sha256::new();
    }

    fn input(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn result(&mut self, out: &mut [u8]) {
        out[..32].copy_from_slice(&self.0.finalize_reset());
    }
}

struct ChaChaPoly(ChaCha20Poly1305);

fn nonce(counter: u64) -> chacha20poly1305::Nonce {
    let mut nonce = [0; 12];
    nonce[4..].copy_from_slice(&counter.to_le_bytes());
    nonce.into()
}

impl Cipher for ChaChaPoly {
    fn name(&self) -> &'static str {
        "ChaChaPoly"
    }

    fn set(&mut self, key: &[u8; 32]) {
        self.0 = ChaCha20Poly1305::new(key.into());
    }

    fn encrypt(&self, counter: u64, header: &[u8], plain: &[u8], out: &mut [u8]) -> usize {
        let (text, rest) = out.split_at_mut(plain.len());
        text.copy_from_slice(plain);
        let tag = self.0.encrypt_inout_detached(&nonce(counter), header, text.into()).expect("messages are short");
        rest[..TAG].copy_from_slice(&tag);
        plain.len() + TAG
    }

    fn decrypt(&self, counter: u64, header: &[u8], sealed: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        let (text, tag) = sealed.split_last_chunk::<TAG>().ok_or(Error::Decrypt)?;
        let plain = out.get_mut(..text.len()).ok_or(Error::Decrypt)?;
        plain.copy_from_slice(text);
        self.0.decrypt_inout_detached(&nonce(counter), header, plain.into(), tag.into()).map_err(|_| Error::Decrypt)?;
        Ok(text.len())
    }
}
