//! Identity proofs. Each signature covers the handshake hash, so it is worthless on any other connection.

use crate::{PublicKey, Result, SecretKey, codec::frame::Proof, crypto::handshake, identity::keys::SIGNATURE};

/// What is signed. The server goes first and knows only its own key; the client's statement names both.
fn statement(handshake_hash: &[u8; 32], signer: &PublicKey, server: Option<&PublicKey>) -> Vec<u8> {
    match server {
        None => [&b"hushwire 1 server proof"[..], handshake_hash, signer.as_bytes()].concat(),
        Some(server) => {
            [&b"hushwire 1 client proof"[..], handshake_hash, server.as_bytes(), signer.as_bytes()].concat()
        }
    }
}

/// Signs as the server if `server` is `None`, and otherwise as a client of that server.
pub(crate) fn sign(identity: &SecretKey, handshake_hash: &[u8; 32], server: Option<&PublicKey>) -> [u8; SIGNATURE] {
    identity.sign(&statement(handshake_hash, &identity.public_key(), server))
}

/// The key that `proof` shows the peer to hold. `server` is as for [`sign`].
pub(crate) fn verify(proof: &Proof<'_>, handshake_hash: &[u8; 32], server: Option<&PublicKey>) -> Result<PublicKey> {
    PublicKey::from_bytes(proof.key)
        .ok()
        .filter(|key| key.verifies(&statement(handshake_hash, key, server), proof.signature))
        .ok_or_else(handshake::failed)
}
