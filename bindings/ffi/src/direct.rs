//! Sending and receiving with integers alone, for Kotlin, where a call through uniffi costs microseconds.
//!
//! No error crosses here. A call that fails has done nothing, and the caller repeats it through uniffi to learn why.
#![allow(unsafe_code, reason = "the caller passes addresses")]

use std::{ptr, slice, task::Poll, time::Duration};

use hushwire_bindings::{Wait, guard};

use crate::connection::RawChannel;

const PENDING: i64 = -1;
const END: i64 = -2;
const FAILED: i64 = -3;

#[uniffi::export]
impl RawChannel {
    /// Names this channel in the direct calls, for as long as it lives.
    fn address(&self) -> u64 {
        ptr::from_ref(self).expose_provenance() as u64
    }
}

/// The outcome of `recv_into` as one number.
pub fn length(outcome: Poll<Option<usize>>) -> i64 {
    match outcome {
        Poll::Pending => PENDING,
        Poll::Ready(len) => len.map_or(END, |len| len as i64),
    }
}

/// `try_send_borrowed`. Gives 0, `PENDING` or `FAILED`.
///
/// # Safety
///
/// Throughout the call, `channel` is the `address` of a live channel, and `message` that of `len` unchanging bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn hushwire_direct_send(channel: u64, message: u64, len: u32) -> i64 {
    // SAFETY: the caller keeps both alive, and doesn't write to the message.
    let (channel, message) = unsafe { (&*at::<RawChannel>(channel), slice::from_raw_parts(at(message), len as usize)) };
    guard(|| channel.0.send(message, Wait::No)).map_or(FAILED, |sent| if sent.is_ready() { 0 } else { PENDING })
}

/// `try_recv_into`, which here may also give `FAILED`.
///
/// # Safety
///
/// Throughout the call, `channel` is the `address` of a live channel, and `buffer` that of `len` bytes that nothing
/// else uses.
#[unsafe(no_mangle)]
unsafe extern "C" fn hushwire_direct_recv(channel: u64, buffer: u64, len: u32) -> i64 {
    // SAFETY: the caller keeps both alive, and the buffer is this thread's alone.
    let (channel, buffer) =
        unsafe { (&*at::<RawChannel>(channel), slice::from_raw_parts_mut(at(buffer), len as usize)) };
    // A wait of no time reads the socket on this thread, which saves a wake-up. Its timeout looks like the
    // connection's own, and a second look tells them apart.
    guard(|| channel.0.recv_into(buffer, Wait::For(Duration::ZERO)).or_else(|_| channel.0.recv_into(buffer, Wait::No)))
        .map_or(FAILED, length)
}

fn at<T>(address: u64) -> *mut T {
    ptr::with_exposed_provenance_mut(address as usize)
}
