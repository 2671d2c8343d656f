// Generated from the fields of the parent module's structs. Edit that, and run `make generate`.

use std::{ffi::c_char, ptr};

use super::*;
use crate::{pointer::*, text::*};

/// How many entries the list has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_count(keys: *const hushwire_trusted_keys) -> usize {
    get(keys, 0, |list| list.0.len())
}

/// The key at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_key(
    keys: *const hushwire_trusted_keys,
    index: usize,
) -> *const hushwire_public_key {
    get(keys, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| lend(Some(&it.key))))
}

/// The name of the key at `index`, or NULL if it has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_name(keys: *const hushwire_trusted_keys, index: usize) -> *const c_char {
    get(keys, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| or_null(&it.name)))
}

/// Frees the trusted keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trusted_keys_free(keys: *mut hushwire_trusted_keys) {
    free(keys);
}

/// How many entries the list has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_count(notices: *const hushwire_notices) -> usize {
    get(notices, 0, |list| list.0.len())
}

/// The notice at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_text(notices: *const hushwire_notices, index: usize) -> *const c_char {
    get(notices, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.text.as_ptr()))
}

/// Frees the notices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_notices_free(notices: *mut hushwire_notices) {
    free(notices);
}
