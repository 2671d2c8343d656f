//! Thin, typed wrappers around the cryptographic libraries.

pub(crate) mod cipher;
pub(crate) mod exchange;
pub(crate) mod noise;
pub(crate) mod schedule;

/// Thirty-two secret bytes, wiped on drop.
pub(crate) type Secret = zeroize::Zeroizing<[u8; 32]>;
