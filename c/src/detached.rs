//! A connection's keys, for data that takes another path.

use std::ffi::{c_char, c_void};

use hushwire_bindings::{Opener, Sealer};

use crate::{
    call::{answer, make},
    connection::hushwire_connection,
    pointer::{self, bytes, free, handle, text},
    result::hushwire_result,
    session::hushwire_session,
};

/// How many bytes longer a sealer makes every message.
pub const HUSHWIRE_SEALER_OVERHEAD: usize = 24;
const _: () = assert!(HUSHWIRE_SEALER_OVERHEAD == Sealer::OVERHEAD);

/// Seals messages for the peer's opener with the same label, to travel some other way. It outlasts its connection, but
/// not the trust in the peer or a team's grant of the label. In a forked child it fails with HUSHWIRE_ERROR_CLOSED.
pub struct hushwire_sealer(Sealer);

/// Opens each of a sealer's messages at most once, in any order. It lasts as a sealer does.
pub struct hushwire_opener(Opener);

/// The sealer for `label`. All handles for one label share one count, so no nonce is used twice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_sealer(
    connection: *mut hushwire_connection,
    label: *const c_char,
    sealer: *mut *mut hushwire_sealer,
) -> hushwire_result {
    make(sealer, || Ok(hushwire_sealer(handle(connection)?.0.connection.sealer(text("label", label)?)?)))
}

/// The opener for `label`. All handles for one label share one record of what has been opened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_opener(
    connection: *mut hushwire_connection,
    label: *const c_char,
    opener: *mut *mut hushwire_opener,
) -> hushwire_result {
    make(opener, || Ok(hushwire_opener(handle(connection)?.0.connection.opener(text("label", label)?)?)))
}

/// hushwire_connection_sealer() for a session whose handshake is complete.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_sealer(
    session: *mut hushwire_session,
    label: *const c_char,
    sealer: *mut *mut hushwire_sealer,
) -> hushwire_result {
    make(sealer, || Ok(hushwire_sealer(handle(session)?.endpoint.connection.sealer(text("label", label)?)?)))
}

/// hushwire_connection_opener() for a session whose handshake is complete.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_opener(
    session: *mut hushwire_session,
    label: *const c_char,
    opener: *mut *mut hushwire_opener,
) -> hushwire_result {
    make(opener, || Ok(hushwire_opener(handle(session)?.endpoint.connection.opener(text("label", label)?)?)))
}

/// Seals the next message into your buffer, which needs HUSHWIRE_SEALER_OVERHEAD more bytes than the message and must
/// not overlap it. It allocates nothing, except to fail or to read a trust's file that has just changed. A call that
/// fails may write zeros to the buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_sealer_seal(
    sealer: *mut hushwire_sealer,
    message: *const c_void,
    message_len: usize,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || {
        let (message, mut buffer) = (bytes("message", message, message_len)?, pointer::buffer(buffer, capacity)?);
        Ok(handle(sealer)?.0.seal_into(message, buffer.zeroed(0, message.len() + Sealer::OVERHEAD))?)
    })
}

/// Frees the handle. A later one for the same label carries on its count.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_sealer_free(sealer: *mut hushwire_sealer) {
    free(sealer);
}

/// Opens a message into your buffer, which must not overlap it. It allocates no more than a sealer does. A call that
/// fails may write zeros to the buffer, and does no harm to the messages that follow.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_opener_open(
    opener: *mut hushwire_opener,
    sealed: *const c_void,
    sealed_len: usize,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || {
        let (sealed, mut buffer) = (bytes("sealed", sealed, sealed_len)?, pointer::buffer(buffer, capacity)?);
        Ok(handle(opener)?.0.open_into(sealed, buffer.zeroed(0, sealed.len().saturating_sub(Sealer::OVERHEAD)))?)
    })
}

/// How many messages before the newest one have not been opened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_opener_missing(opener: *const hushwire_opener, count: *mut u64) -> hushwire_result {
    answer(count, || Ok(handle(opener)?.0.missing()?))
}

/// A sealed message's sequence number, from 1. It can be relied on once the message has opened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_opener_sequence(
    sealed: *const c_void,
    sealed_len: usize,
    sequence: *mut u64,
) -> hushwire_result {
    answer(sequence, || Ok(Opener::sequence(bytes("sealed", sealed, sealed_len)?)?))
}

/// Frees the handle. A later one for the same label still refuses what this one opened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_opener_free(opener: *mut hushwire_opener) {
    free(opener);
}
