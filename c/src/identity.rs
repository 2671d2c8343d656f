//! Private keys.

#[cfg(feature = "full")]
use std::ffi::c_char;
use std::{ffi::c_void, ptr};

use hushwire_bindings::Identity;

use crate::{
    call::{call, make},
    pointer::{self, bytes, free, get, handle, lend},
    public_key::{hushwire_public_key, write_key},
    result::hushwire_result,
};

/// Who you are: an Ed25519 private key.
pub struct hushwire_identity {
    pub(crate) identity: Identity,
    public_key: hushwire_public_key,
}

/// Makes a new, random identity.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_generate(identity: *mut *mut hushwire_identity) -> hushwire_result {
    make(identity, || Ok(Identity::generate()?.into()))
}

/// The identity that HUSHWIRE_KEY_SIZE secret, random bytes stand for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_from_seed(
    seed: *const c_void,
    len: usize,
    identity: *mut *mut hushwire_identity,
) -> hushwire_result {
    make(identity, || Ok(Identity::from_seed(bytes("seed", seed, len)?)?.into()))
}

/// Reads an OpenSSH private key file. `passphrase` may be NULL.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_load(
    path: *const c_char,
    passphrase: *const c_char,
    identity: *mut *mut hushwire_identity,
) -> hushwire_result {
    make(identity, || match pointer::optional_string(passphrase) {
        Some(passphrase) => Ok(Identity::load_with_passphrase(pointer::path(path)?, passphrase)?.into()),
        None => Ok(Identity::load(pointer::path(path)?)?.into()),
    })
}

/// Reads the text of an OpenSSH private key. `passphrase` may be NULL.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_parse(
    text: *const c_char,
    passphrase: *const c_char,
    identity: *mut *mut hushwire_identity,
) -> hushwire_result {
    make(identity, || match pointer::optional_string(passphrase) {
        Some(passphrase) => Ok(Identity::parse_with_passphrase(pointer::text("text", text)?, passphrase)?.into()),
        None => Ok(Identity::parse(pointer::text("text", text)?)?.into()),
    })
}

/// Reads the key file at `path`, first making it if there is none.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_load_or_create(
    path: *const c_char,
    identity: *mut *mut hushwire_identity,
) -> hushwire_result {
    make(identity, || Ok(Identity::load_or_create(pointer::path(path)?)?.into()))
}

/// Writes an OpenSSH private key file that only its owner can read, and `path`.pub. It never overwrites either.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_save(
    identity: *const hushwire_identity,
    path: *const c_char,
) -> hushwire_result {
    call(|| Ok(handle(identity)?.identity.save(pointer::path(path)?)?))
}

/// Writes the HUSHWIRE_KEY_SIZE secret bytes that hushwire_identity_from_seed() takes. Wipe them after use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_export_seed(
    identity: *const hushwire_identity,
    buffer: *mut c_void,
    capacity: usize,
) -> hushwire_result {
    call(|| write_key(&handle(identity)?.identity.export_seed(), pointer::buffer(buffer, capacity)?))
}

/// The half that you give to peers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_public_key(
    identity: *const hushwire_identity,
) -> *const hushwire_public_key {
    get(identity, ptr::null(), |identity| lend(Some(&identity.public_key)))
}

/// Frees an identity. Its secret is wiped once no connection, listener or session uses it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_identity_free(identity: *mut hushwire_identity) {
    free(identity);
}

impl From<Identity> for hushwire_identity {
    fn from(identity: Identity) -> Self {
        Self { public_key: identity.public_key().into(), identity }
    }
}
