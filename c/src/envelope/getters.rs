// Generated from the fields of the parent module's structs. Edit that, and run `make generate`.

use std::{ffi::c_char, ptr};

use super::*;
use crate::{pointer::*, text::*};

/// What the letter says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_letter_message(letter: *const hushwire_letter) -> *const hushwire_message {
    get(letter, ptr::null(), |it| lend(Some(&it.message)))
}

/// The key that signed the letter, or NULL if none did.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_letter_sender(letter: *const hushwire_letter) -> *const hushwire_public_key {
    get(letter, ptr::null(), |it| lend(it.sender.as_ref()))
}

/// The name that your trust has for the sender, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_letter_sender_name(letter: *const hushwire_letter) -> *const c_char {
    get(letter, ptr::null(), |it| or_null(&it.sender_name))
}

/// Frees the letter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_letter_free(letter: *mut hushwire_letter) {
    free(letter);
}

/// What the reply says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_reply_message(reply: *const hushwire_reply) -> *const hushwire_message {
    get(reply, ptr::null(), |it| lend(Some(&it.message)))
}

/// The recipient that the reply is from.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_reply_sender(reply: *const hushwire_reply) -> *const hushwire_public_key {
    get(reply, ptr::null(), |it| lend(Some(&it.sender)))
}

/// Frees the reply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_reply_free(reply: *mut hushwire_reply) {
    free(reply);
}
