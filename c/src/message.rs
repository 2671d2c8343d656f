//! Messages, coming and going.

use std::ffi::{c_char, c_void};

use hushwire_bindings::Result;

use crate::{
    pointer::{array, bytes, free, get, lend_chars},
    text::EMPTY,
};

/// One of the messages for send_many.
#[repr(C)]
pub struct hushwire_bytes {
    /// Its first byte.
    pub data: *const c_void,
    /// Its length.
    pub len: usize,
}

/// A message that was received, sealed or opened.
pub struct hushwire_message {
    terminated: Vec<u8>,
}

/// The message's bytes, and after them a NUL that is not counted, so that text can be used as it is. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_message_data(message: *const hushwire_message) -> *const c_char {
    get(message, EMPTY, |message| lend_chars(&message.terminated))
}

/// The message's length, which may be 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_message_len(message: *const hushwire_message) -> usize {
    get(message, 0, |message| message.terminated.len() - 1)
}

/// Frees a message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_message_free(message: *mut hushwire_message) {
    free(message);
}

impl hushwire_message {
    pub(crate) fn new(bytes: &[u8]) -> Self {
        Self { terminated: [bytes, &[0]].concat() }
    }
}

#[cfg(feature = "full")]
impl From<Vec<u8>> for hushwire_message {
    fn from(mut terminated: Vec<u8>) -> Self {
        // A push alone would double the capacity.
        terminated.reserve_exact(1);
        terminated.push(0);
        Self { terminated }
    }
}

pub(crate) unsafe fn slices<'a>(messages: *const hushwire_bytes, count: usize) -> Result<Vec<&'a [u8]>> {
    array("messages", messages, count)?.iter().map(|message| bytes("a message", message.data, message.len)).collect()
}
