//! The list of messages that `recv_many` gives.

use std::{
    ffi::{CString, c_char},
    ptr,
};

use crate::{
    message::{hushwire_message, hushwire_message_data, hushwire_message_len},
    pointer::{free, get, lend},
    text::c_string,
};

/// Messages that were received together, oldest first, each with its id.
pub struct hushwire_messages(pub(crate) Vec<Received>);

pub(crate) struct Received {
    id: CString,
    message: hushwire_message,
}

/// How many messages the list has, which is at least one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_messages_count(messages: *const hushwire_messages) -> usize {
    get(messages, 0, |list| list.0.len())
}

/// The id of the message at `index`, as hushwire_channel_message_id() would give it, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_messages_id(messages: *const hushwire_messages, index: usize) -> *const c_char {
    get(messages, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.id.as_ptr()))
}

/// The bytes of the message at `index`, and after them a NUL that is not counted, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_messages_data(messages: *const hushwire_messages, index: usize) -> *const c_char {
    let message = message_at(messages, index);
    if message.is_null() { ptr::null() } else { hushwire_message_data(message) }
}

/// The length of the message at `index`, which may be 0, as it is past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_messages_len(messages: *const hushwire_messages, index: usize) -> usize {
    hushwire_message_len(message_at(messages, index))
}

/// Frees the messages.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_messages_free(messages: *mut hushwire_messages) {
    free(messages);
}

unsafe fn message_at(messages: *const hushwire_messages, index: usize) -> *const hushwire_message {
    get(messages, ptr::null(), |list| lend(list.0.get(index).map(|it| &it.message)))
}

impl Received {
    pub(crate) fn new(id: &str, data: &[u8]) -> Self {
        Self { id: c_string(id), message: hushwire_message::new(data) }
    }
}
