//! Counters, by name, so that new ones don't change the ABI.

use std::{
    ffi::{CString, c_char},
    ptr,
};

use hushwire_bindings::invalid_argument;

use crate::{
    call::answer,
    pointer::{free, get, handle, text},
    result::hushwire_result,
    text::c_string,
};

/// A snapshot of named counters.
pub struct hushwire_stats(Vec<(CString, u64)>);

/// The counter called `name`, such as "messages_sent". An unknown name is HUSHWIRE_ERROR_INVALID_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_stats_get(
    stats: *const hushwire_stats,
    name: *const c_char,
    value: *mut u64,
) -> hushwire_result {
    answer(value, || {
        let name = text("name", name)?;
        let counter = handle(stats)?.0.iter().find(|(known, _)| known.as_bytes() == name.as_bytes());
        Ok(counter.ok_or_else(|| invalid_argument(format!("there is no counter called {name:?}")))?.1)
    })
}

/// How many counters there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_stats_count(stats: *const hushwire_stats) -> usize {
    get(stats, 0, |stats| stats.0.len())
}

/// The name of the counter at `index`, or NULL past the end. The order may change between releases.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_stats_name(stats: *const hushwire_stats, index: usize) -> *const c_char {
    get(stats, ptr::null(), |stats| stats.0.get(index).map_or(ptr::null(), |(name, _)| name.as_ptr()))
}

/// Frees the snapshot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_stats_free(stats: *mut hushwire_stats) {
    free(stats);
}

impl FromIterator<(&'static str, u64)> for hushwire_stats {
    fn from_iter<T: IntoIterator<Item = (&'static str, u64)>>(fields: T) -> Self {
        Self(fields.into_iter().map(|(name, value)| (c_string(name), value)).collect())
    }
}
