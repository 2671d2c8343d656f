//! Key agreement, proofs of identity and rekeying, on thin, typed wrappers around the cryptographic libraries.

pub(crate) mod challenge;
pub(crate) mod cipher;
pub(crate) mod exchange;
pub(crate) mod handshake;
pub(crate) mod keyring;
pub(crate) mod noise;
pub(crate) mod proof;
pub(crate) mod rekey;
pub(crate) mod schedule;

/// Thirty-two secret bytes, wiped on drop.
pub(crate) type Secret = zeroize::Zeroizing<[u8; 32]>;
