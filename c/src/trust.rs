//! Whom you talk to.

use std::ffi::c_char;

use hushwire_bindings::Trust;

use crate::{
    call::{call, make},
    lists::{hushwire_notices, hushwire_trusted_keys},
    pointer::{self, free, handle, offer, optional_text},
    public_key::hushwire_public_key,
    result::hushwire_result,
};

/// The keys that you accept. Changes to it reach every connection, listener and session that was made from it.
pub struct hushwire_trust(pub(crate) Trust);

/// Trusts exactly these `count` keys, each as "ssh-ed25519 AAAA... name". The name is optional.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_keys(
    keys: *const *const c_char,
    count: usize,
    trust: *mut *mut hushwire_trust,
) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::parse(pointer::texts("keys", "a key", keys, count)?)?)))
}

/// Trusts the keys in a file in the format of authorized_keys, and follows it as it changes.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_file(path: *const c_char, trust: *mut *mut hushwire_trust) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::file(pointer::path(path)?)?)))
}

/// Trusts the first key seen at each address, and remembers it in a file in the format of known_hosts.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_first_use(
    path: *const c_char,
    trust: *mut *mut hushwire_trust,
) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::first_use(pointer::path(path)?)?)))
}

/// Trust on first use with no file. Store what hushwire_trust_list() gives, and restore it with hushwire_trust_add().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_first_use_in_memory(trust: *mut *mut hushwire_trust) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::first_use_in_memory())))
}

/// Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_anyone(trust: *mut *mut hushwire_trust) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::anyone())))
}

/// Trusts `key`, in the file too if there is one. `name` may be NULL. With trust on first use it is an address.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_add(
    trust: *mut hushwire_trust,
    key: *const hushwire_public_key,
    name: *const c_char,
) -> hushwire_result {
    call(|| Ok(handle(trust)?.0.add(handle(key)?.key, optional_text("name", name)?)?))
}

/// Stops trusting `key`, in the file too if there is one, and ends its connections. `was_trusted` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_remove(
    trust: *mut hushwire_trust,
    key: *const hushwire_public_key,
    was_trusted: *mut bool,
) -> hushwire_result {
    call(|| {
        offer(was_trusted, handle(trust)?.0.remove(&handle(key)?.key)?);
        Ok(())
    })
}

/// The keys that are trusted now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_list(
    trust: *const hushwire_trust,
    keys: *mut *mut hushwire_trusted_keys,
) -> hushwire_result {
    make(keys, || Ok(handle(trust)?.0.list().into()))
}

/// Takes the notices about skipped lines of the file, or a team's lost commands. Each is given once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_notices(
    trust: *mut hushwire_trust,
    notices: *mut *mut hushwire_notices,
) -> hushwire_result {
    make(notices, || Ok(handle(trust)?.0.notices().into()))
}

/// Frees a trust. What was made from it keeps the same keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_free(trust: *mut hushwire_trust) {
    free(trust);
}
