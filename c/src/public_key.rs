//! Public keys.

use std::{
    ffi::{CString, c_char, c_void},
    hash::{DefaultHasher, Hash, Hasher},
};

use hushwire_bindings::{PublicKey, invalid_argument};

use crate::{
    buffer::Buffer,
    call::{Outcome, call, make},
    pointer::{self, free, get, handle},
    result::hushwire_result,
    text::{EMPTY, c_string},
};

/// The bytes in a public key, a seed or a pre-shared key.
pub const HUSHWIRE_KEY_SIZE: usize = 32;

/// The public half of an identity.
#[derive(Clone)]
pub struct hushwire_public_key {
    pub(crate) key: PublicKey,
    text: CString,
    fingerprint: CString,
}

/// Reads "ssh-ed25519 AAAA...", with or without a comment after it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_parse(
    text: *const c_char,
    key: *mut *mut hushwire_public_key,
) -> hushwire_result {
    make(key, || Ok(PublicKey::parse(pointer::text("text", text)?)?.into()))
}

/// Reads a .pub file, which has one public key.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_load(
    path: *const c_char,
    key: *mut *mut hushwire_public_key,
) -> hushwire_result {
    make(key, || Ok(hushwire_bindings::load_public_key(pointer::path(path)?)?.into()))
}

/// Takes the HUSHWIRE_KEY_SIZE bytes of an Ed25519 public key. A weak key is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_from_bytes(
    bytes: *const c_void,
    len: usize,
    key: *mut *mut hushwire_public_key,
) -> hushwire_result {
    make(key, || Ok(PublicKey::from_bytes(pointer::bytes("bytes", bytes, len)?)?.into()))
}

/// Makes a copy that you own, to keep a borrowed key for longer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_copy(
    key: *const hushwire_public_key,
    copy: *mut *mut hushwire_public_key,
) -> hushwire_result {
    make(copy, || Ok(handle(key)?.clone()))
}

/// Writes the key's HUSHWIRE_KEY_SIZE bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_to_bytes(
    key: *const hushwire_public_key,
    buffer: *mut c_void,
    capacity: usize,
) -> hushwire_result {
    call(|| write_key(handle(key)?.key.as_bytes(), pointer::buffer(buffer, capacity)?))
}

/// "ssh-ed25519 AAAA...". Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_text(key: *const hushwire_public_key) -> *const c_char {
    get(key, EMPTY, |key| key.text.as_ptr())
}

/// "SHA256:...", as `ssh-keygen -l` prints it. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_fingerprint(key: *const hushwire_public_key) -> *const c_char {
    get(key, EMPTY, |key| key.fingerprint.as_ptr())
}

/// Whether two keys are the same. NULL equals nothing, not even NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_equal(
    key: *const hushwire_public_key,
    other: *const hushwire_public_key,
) -> bool {
    get(key, false, |key| get(other, false, |other| key.key == other.key))
}

/// A number for hash tables, the same for equal keys. It may change between releases.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_hash(key: *const hushwire_public_key) -> u64 {
    get(key, 0, |key| {
        let mut hasher = DefaultHasher::new();
        key.key.hash(&mut hasher);
        hasher.finish()
    })
}

/// Frees a key that you own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_public_key_free(key: *mut hushwire_public_key) {
    free(key);
}

pub(crate) fn write_key(key: &[u8; HUSHWIRE_KEY_SIZE], mut buffer: Buffer<'_>) -> Outcome {
    if buffer.capacity() < key.len() {
        return Err(invalid_argument("the buffer must hold 32 bytes").into());
    }
    buffer.write(key);
    Ok(())
}

impl From<PublicKey> for hushwire_public_key {
    fn from(key: PublicKey) -> Self {
        Self { key, text: c_string(&key.to_string()), fingerprint: c_string(&key.fingerprint()) }
    }
}
