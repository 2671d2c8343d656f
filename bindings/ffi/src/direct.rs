//! Sending and receiving with integers alone, for Kotlin, where a call through uniffi costs microseconds.
//!
//! No error crosses here. A call that gives `FAILED` has done nothing, and is repeated through uniffi to learn why.
#![allow(unsafe_code, reason = "the caller passes addresses")]

use std::{ptr, slice};

use hushwire_bindings::{Error, ErrorKind, Wait, guard};

use crate::connection::{PENDING, RawChannel};

const FAILED: i64 = -3;
/// A panic may have come after a message was taken, so repeating the call could hide a gap.
const PANICKED: i64 = -4;

#[uniffi::export]
impl RawChannel {
    /// Names this channel in the direct calls, for as long as it lives.
    fn address(&self) -> u64 {
        ptr::from_ref(self).expose_provenance() as u64
    }
}

/// `try_send_borrowed`. Gives 0, `PENDING`, `FAILED` or `PANICKED`.
///
/// # Safety
///
/// Throughout the call, `channel` is the `address` of a live channel, and `message` that of `len` unchanging bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn hushwire_direct_send(channel: u64, message: u64, len: u32) -> i64 {
    // SAFETY: the caller keeps both alive, and doesn't write to the message.
    let (channel, message) = unsafe { (&*at::<RawChannel>(channel), slice::from_raw_parts(at(message), len as usize)) };
    guard(|| channel.0.send(message, Wait::No)).map_or_else(failure, |sent| if sent.is_ready() { 0 } else { PENDING })
}

/// `try_recv_into`, which here may also give `FAILED` or `PANICKED`.
///
/// # Safety
///
/// Throughout the call, `channel` is the `address` of a live channel, and `buffer` that of `len` bytes that nothing
/// else uses. They may be uninitialised.
#[unsafe(no_mangle)]
unsafe extern "C" fn hushwire_direct_recv(channel: u64, buffer: u64, len: u32) -> i64 {
    // SAFETY: the caller keeps it alive.
    let channel = unsafe { &*at::<RawChannel>(channel) };
    // SAFETY: the buffer is this thread's alone, and `take_into` gives a message only if it fits.
    let copy = |message: &[u8]| unsafe { at::<u8>(buffer).copy_from_nonoverlapping(message.as_ptr(), message.len()) };
    guard(|| channel.take_into(len as usize, copy)).unwrap_or_else(failure)
}

fn failure(error: Error) -> i64 {
    if error.kind() == ErrorKind::Internal { PANICKED } else { FAILED }
}

fn at<T>(address: u64) -> *mut T {
    ptr::with_exposed_provenance_mut(address as usize)
}
