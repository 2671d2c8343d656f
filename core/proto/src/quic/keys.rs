//! The keys that `quinn-proto` asks for.

use bytes::BytesMut;
use quinn_proto::{
    ConnectionId, ConnectionIdGenerator, Side,
    crypto::{AeadKey, CryptoError, HandshakeTokenKey, HeaderKey, HmacKey, KeyPair, Keys, PacketKey},
};

use crate::crypto::{
    Secret,
    cipher::{Cipher, Key, TAG},
    keyring::{Keyring, TRAILER},
    schedule::derive,
};

const ID_LEN: usize = 8;

/// One packet number space, in one QUIC key phase. Each has a lane of nonces to itself.
///
/// `quinn-proto` makes one key update whatever its limits say, and ends the connection if an old packet opens under the
/// next phase's key. So the phases have to differ, though the key is the same.
pub(super) struct Lane(pub Keyring, pub u32);

impl Lane {
    pub fn pair(&self) -> KeyPair<Box<dyn PacketKey>> {
        KeyPair { local: Box::new(Self(self.0.clone(), self.1)), remote: Box::new(Self(self.0.clone(), self.1)) }
    }

    pub fn keys(&self) -> Keys {
        Keys { header: KeyPair { local: Box::new(PlainHeader), remote: Box::new(PlainHeader) }, packet: self.pair() }
    }
}

impl PacketKey for Lane {
    fn encrypt(&self, number: u64, packet: &mut [u8], header_len: usize) {
        let (header, body) = packet.split_at_mut(header_len);
        self.0.seal(self.1, number, header, body);
    }

    fn decrypt(&self, number: u64, header: &[u8], body: &mut BytesMut) -> Result<(), CryptoError> {
        self.0.open(self.1, number, header, body).map(|len| body.truncate(len)).ok_or(CryptoError)
    }

    fn tag_len(&self) -> usize {
        TRAILER
    }

    /// The session counts a key's use, and rekeys.
    fn confidentiality_limit(&self) -> u64 {
        u64::MAX
    }

    /// RFC 9001's limit on forgeries for ChaCha20-Poly1305, the lower of the two.
    fn integrity_limit(&self) -> u64 {
        1 << 36
    }
}

/// Headers are authenticated and not hidden.
struct PlainHeader;

impl HeaderKey for PlainHeader {
    fn decrypt(&self, _: usize, _: &mut [u8]) {}

    fn encrypt(&self, _: usize, _: &mut [u8]) {}

    fn sample_size(&self) -> usize {
        0
    }
}

/// Anyone who sees the first packet can work these out. They keep damage and strays out of the handshake.
pub(super) fn initial(id: &ConnectionId, side: Side) -> Keys {
    let key = |label: &[u8]| Key::new(Cipher::ChaCha20Poly1305, &derive(label, &[id]));
    let (client, server) = (key(b"hushwire 1 client initial"), key(b"hushwire 1 server initial"));
    Lane(if side.is_client() { Keyring::new(client, server) } else { Keyring::new(server, client) }, 0).keys()
}

pub(super) fn retry_tag(original: &ConnectionId, packet: &[&[u8]]) -> [u8; 16] {
    *derive(b"hushwire 1 retry", &[&[original.len() as u8], original, &packet.concat()])
}

/// A listener's secret for its stateless resets, or for its retry tokens.
pub(super) struct PortSecret(pub Secret);

impl HmacKey for PortSecret {
    fn sign(&self, data: &[u8], signature: &mut [u8]) {
        signature.copy_from_slice(&*derive::<32>(b"hushwire 1 reset token", &[&*self.0, data]));
    }

    fn signature_len(&self) -> usize {
        32
    }

    /// `quinn-proto` only ever signs with this key.
    fn verify(&self, _: &[u8], _: &[u8]) -> Result<(), CryptoError> {
        Err(CryptoError)
    }
}

impl HandshakeTokenKey for PortSecret {
    fn aead_from_hkdf(&self, random: &[u8]) -> Box<dyn AeadKey> {
        Box::new(TokenKey(Key::new(Cipher::ChaCha20Poly1305, &derive(b"hushwire 1 retry token", &[&*self.0, random]))))
    }
}

/// It seals one token.
struct TokenKey(Key);

impl AeadKey for TokenKey {
    fn seal(&self, data: &mut Vec<u8>, header: &[u8]) -> Result<(), CryptoError> {
        let tag = self.0.seal((0, 0), header, data);
        data.extend(tag);
        Ok(())
    }

    fn open<'a>(&self, data: &'a mut [u8], header: &[u8]) -> Result<&'a mut [u8], CryptoError> {
        let (text, tag) = data.split_last_chunk_mut::<TAG>().ok_or(CryptoError)?;
        if self.0.open_in_place((0, 0), header, text, tag) { Ok(text) } else { Err(CryptoError) }
    }
}

/// Unpredictable connection ids from one seed, because the caller's entropy can fail and this may not.
#[derive(Clone)]
pub(super) struct Ids(pub Secret, pub u64);

impl ConnectionIdGenerator for Ids {
    fn generate_cid(&mut self) -> ConnectionId {
        self.1 += 1;
        ConnectionId::new(&*derive::<ID_LEN>(b"hushwire 1 connection id", &[&*self.0, &self.1.to_be_bytes()]))
    }

    fn cid_len(&self) -> usize {
        ID_LEN
    }

    fn cid_lifetime(&self) -> Option<std::time::Duration> {
        None
    }
}
