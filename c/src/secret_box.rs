//! Messages under a key that both sides already have.

use std::ffi::c_void;

use hushwire_bindings::SecretBox;

use crate::{
    call::{call, make},
    message::hushwire_message,
    pointer::{self, bytes, free, handle},
    public_key::write_key,
    result::hushwire_result,
};

/// The bytes in a box's signature.
#[expect(dead_code, reason = "it is for the header, and a test holds the core to it")]
pub const HUSHWIRE_SECRET_BOX_SIGNATURE_SIZE: usize = 32;

/// Seals or signs messages under a shared key. A `context` is not sent, and must be the same at both ends: it keeps a
/// message from being passed off as one with another meaning. For none, pass NULL and 0.
pub struct hushwire_secret_box(SecretBox);

/// Writes a new key of HUSHWIRE_KEY_SIZE random bytes. Wipe it after use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_generate_key(buffer: *mut c_void, capacity: usize) -> hushwire_result {
    call(|| write_key(&*SecretBox::generate_key()?, pointer::buffer(buffer, capacity)?))
}

/// Makes a box. The key is HUSHWIRE_KEY_SIZE random bytes, never a password.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_new(
    key: *const c_void,
    len: usize,
    secret_box: *mut *mut hushwire_secret_box,
) -> hushwire_result {
    make(secret_box, || Ok(hushwire_secret_box(SecretBox::new(bytes("key", key, len)?)?)))
}

/// Encrypts a message, which makes it 40 bytes longer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_seal(
    secret_box: *const hushwire_secret_box,
    message: *const c_void,
    message_len: usize,
    context: *const c_void,
    context_len: usize,
    sealed: *mut *mut hushwire_message,
) -> hushwire_result {
    make(sealed, || {
        let (message, context) = (bytes("message", message, message_len)?, bytes("context", context, context_len)?);
        Ok(handle(secret_box)?.0.seal(message, context)?.into())
    })
}

/// The message that was sealed under this key and context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_open(
    secret_box: *const hushwire_secret_box,
    sealed: *const c_void,
    sealed_len: usize,
    context: *const c_void,
    context_len: usize,
    message: *mut *mut hushwire_message,
) -> hushwire_result {
    make(message, || {
        let (sealed, context) = (bytes("sealed", sealed, sealed_len)?, bytes("context", context, context_len)?);
        Ok(handle(secret_box)?.0.open(sealed, context)?.into())
    })
}

/// Writes a signature of HUSHWIRE_SECRET_BOX_SIGNATURE_SIZE bytes, for a message that must stay readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_sign(
    secret_box: *const hushwire_secret_box,
    message: *const c_void,
    message_len: usize,
    context: *const c_void,
    context_len: usize,
    buffer: *mut c_void,
    capacity: usize,
) -> hushwire_result {
    call(|| {
        let (message, context) = (bytes("message", message, message_len)?, bytes("context", context, context_len)?);
        write_key(&handle(secret_box)?.0.sign(message, context), pointer::buffer(buffer, capacity)?)
    })
}

/// Succeeds only if `signature` is that of the message under this key and context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_verify(
    secret_box: *const hushwire_secret_box,
    message: *const c_void,
    message_len: usize,
    signature: *const c_void,
    signature_len: usize,
    context: *const c_void,
    context_len: usize,
) -> hushwire_result {
    call(|| {
        let (message, context) = (bytes("message", message, message_len)?, bytes("context", context, context_len)?);
        Ok(handle(secret_box)?.0.verify(message, bytes("signature", signature, signature_len)?, context)?)
    })
}

/// Frees a box, and wipes its copy of the key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_secret_box_free(secret_box: *mut hushwire_secret_box) {
    free(secret_box);
}
