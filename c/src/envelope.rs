//! One message to one or more public keys.

mod getters;

use std::{
    ffi::{CString, c_char, c_void},
    ptr,
};

use hushwire_bindings::{Envelope, Letter, PublicKey, Result};

use crate::{
    call::make,
    identity::hushwire_identity,
    message::hushwire_message,
    pointer::{bytes, free, get, handle, optional, texts},
    public_key::hushwire_public_key,
    result::hushwire_result,
    text::c_string,
    trust::hushwire_trust,
};

/// A message that only its recipients can open. Send its data, and keep it to open their replies. Beside a connection
/// it has no forward secrecy, no post-quantum protection and no replay protection.
pub struct hushwire_envelope(Envelope);

/// What was in an envelope.
pub struct hushwire_letter {
    letter: Letter,
    /// What the letter says.
    message: hushwire_message,
    /// The key that signed the letter, or NULL if none did.
    sender: Option<hushwire_public_key>,
    /// The name that your trust has for the sender, or NULL.
    sender_name: Option<CString>,
}

/// A recipient's answer to an envelope.
pub struct hushwire_reply {
    /// What the reply says.
    message: hushwire_message,
    /// The recipient that the reply is from.
    sender: hushwire_public_key,
}

/// Seals a message to `count` keys, from 1 to 256, each as "ssh-ed25519 AAAA...". `sender` may be NULL, to leave it
/// unsigned. The context is not sent, and must be the same at both ends. For none, pass NULL and 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_seal(
    message: *const c_void,
    message_len: usize,
    to: *const *const c_char,
    count: usize,
    sender: *const hushwire_identity,
    context: *const c_void,
    context_len: usize,
    envelope: *mut *mut hushwire_envelope,
) -> hushwire_result {
    make(envelope, || {
        let (message, context) = (bytes("message", message, message_len)?, bytes("context", context, context_len)?);
        let to = texts("to", "a recipient", to, count)?.into_iter().map(PublicKey::parse);
        let sender = optional(sender).map(|sender| &sender.identity);
        Ok(hushwire_envelope(Envelope::seal(message, &to.collect::<Result<Vec<_>>>()?, sender, context)?))
    })
}

/// Opens an envelope's data for `identity`, if `trust` has the key that signed it. Only hushwire_trust_anyone() takes
/// one that is not signed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_open(
    data: *const c_void,
    len: usize,
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    context: *const c_void,
    context_len: usize,
    letter: *mut *mut hushwire_letter,
) -> hushwire_result {
    make(letter, || {
        let (data, context) = (bytes("data", data, len)?, bytes("context", context, context_len)?);
        let letter = Envelope::open(data, &handle(identity)?.identity, &handle(trust)?.0, context)?;
        Ok(hushwire_letter {
            message: hushwire_message::new(letter.message()),
            sender: letter.sender().map(Into::into),
            sender_name: letter.sender_name().map(c_string),
            letter,
        })
    })
}

/// The bytes to send.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_data(envelope: *const hushwire_envelope) -> *const c_void {
    get(envelope, ptr::null(), |envelope| envelope.0.data().as_ptr().cast())
}

/// How many bytes there are to send.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_len(envelope: *const hushwire_envelope) -> usize {
    get(envelope, 0, |envelope| envelope.0.data().len())
}

/// Opens what a recipient made with hushwire_letter_reply().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_open_reply(
    envelope: *const hushwire_envelope,
    data: *const c_void,
    len: usize,
    reply: *mut *mut hushwire_reply,
) -> hushwire_result {
    make(reply, || {
        let reply = handle(envelope)?.0.open_reply(bytes("data", data, len)?)?;
        Ok(hushwire_reply { message: reply.message.into(), sender: reply.sender.into() })
    })
}

/// Frees an envelope. Nothing can open its replies after that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_envelope_free(envelope: *mut hushwire_envelope) {
    free(envelope);
}

/// Seals an answer that only the envelope that this letter came in can open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_letter_reply(
    letter: *const hushwire_letter,
    message: *const c_void,
    message_len: usize,
    sealed: *mut *mut hushwire_message,
) -> hushwire_result {
    make(sealed, || Ok(handle(letter)?.letter.reply(bytes("message", message, message_len)?)?.into()))
}
