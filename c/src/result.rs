//! What every call returns.
#![allow(dead_code, reason = "the error numbers are for the header")]

mod kinds;

use std::{
    ffi::{CString, c_char, c_int},
    sync::OnceLock,
};

use hushwire_bindings::ErrorKind;

use crate::text::c_string;

/// HUSHWIRE_OK, HUSHWIRE_END, HUSHWIRE_AGAIN, or a positive HUSHWIRE_ERROR_ value. The numbers never change.
pub type hushwire_result = c_int;

/// Success. For a receive, there is a message, which may be empty.
pub const HUSHWIRE_OK: hushwire_result = 0;
/// Not a failure: a clean end. There is nothing to take, and there never will be.
pub const HUSHWIRE_END: hushwire_result = -1;
/// Not a failure: not yet, so call again later. Only sessions, their channels and next_event give it.
pub const HUSHWIRE_AGAIN: hushwire_result = -2;

/// The name of a result: "ok", "end", "again", a kind such as "untrusted_peer", or "unknown". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn hushwire_result_name(result: hushwire_result) -> *const c_char {
    static NAMES: OnceLock<Vec<(hushwire_result, CString)>> = OnceLock::new();
    let names = || ErrorKind::ALL.iter().map(|&kind| (kind as hushwire_result, c_string(kind.name()))).collect();
    let name = match result {
        HUSHWIRE_OK => c"ok",
        HUSHWIRE_END => c"end",
        HUSHWIRE_AGAIN => c"again",
        _ => NAMES.get_or_init(names).iter().find(|(number, _)| *number == result).map_or(c"unknown", |(_, name)| name),
    };
    name.as_ptr()
}
