//! Strings for C to borrow.

use std::{
    ffi::{CStr, CString, c_char},
    ptr,
};

/// What a getter gives in place of text that is never NULL.
pub(crate) const EMPTY: *const c_char = c"".as_ptr();

/// A NUL is replaced, because cutting the text there would let a peer pass one label off as another.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

pub(crate) fn or_null(text: &Option<CString>) -> *const c_char {
    text.as_deref().map_or(ptr::null(), CStr::as_ptr)
}

pub(crate) const fn literal(terminated: &str) -> &CStr {
    match CStr::from_bytes_with_nul(terminated.as_bytes()) {
        Ok(text) => text,
        Err(_) => panic!("the text must end in its only NUL"),
    }
}
