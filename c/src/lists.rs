//! The lists that a trust gives.

use std::{
    ffi::{CString, c_char},
    ptr,
};

use hushwire_bindings::TrustedKey;

use crate::{
    pointer::{free, get, lend},
    public_key::hushwire_public_key,
    text::{c_string, or_null},
};

/// A snapshot of a trust's keys and their names.
pub struct hushwire_trusted_keys(Vec<(hushwire_public_key, Option<CString>)>);

/// Notices about a trust's file.
pub struct hushwire_notices(Vec<CString>);

/// How many keys there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_count(keys: *const hushwire_trusted_keys) -> usize {
    get(keys, 0, |keys| keys.0.len())
}

/// The key at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_key(
    keys: *const hushwire_trusted_keys,
    index: usize,
) -> *const hushwire_public_key {
    get(keys, ptr::null(), |keys| lend(keys.0.get(index).map(|(key, _)| key)))
}

/// The name of the key at `index`, or NULL if it has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_name(keys: *const hushwire_trusted_keys, index: usize) -> *const c_char {
    get(keys, ptr::null(), |keys| keys.0.get(index).map_or(ptr::null(), |(_, name)| or_null(name)))
}

/// Frees the snapshot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_free(keys: *mut hushwire_trusted_keys) {
    free(keys);
}

/// How many notices there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_count(notices: *const hushwire_notices) -> usize {
    get(notices, 0, |notices| notices.0.len())
}

/// The notice at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_text(notices: *const hushwire_notices, index: usize) -> *const c_char {
    get(notices, ptr::null(), |notices| notices.0.get(index).map_or(ptr::null(), |text| text.as_ptr()))
}

/// Frees the notices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_free(notices: *mut hushwire_notices) {
    free(notices);
}

impl From<Vec<TrustedKey>> for hushwire_trusted_keys {
    fn from(keys: Vec<TrustedKey>) -> Self {
        Self(keys.iter().map(|entry| (entry.key.into(), entry.name.as_deref().map(c_string))).collect())
    }
}

impl From<Vec<String>> for hushwire_notices {
    fn from(notices: Vec<String>) -> Self {
        Self(notices.iter().map(|notice| c_string(notice)).collect())
    }
}
