//! The calls that are made for every message.
//!
//! They are plain Node-API callbacks, because the wrapper that `#[napi]` generates takes longer than they do.

#![allow(unsafe_code, reason = "this is the boundary with Node")]

use std::{mem::MaybeUninit, panic::catch_unwind, ptr::null_mut, task::Poll};

use hushwire_bindings::{ReaderId, Wait};
use napi::{
    JsError,
    bindgen_prelude::*,
    sys::{self, napi_callback_info, napi_env, napi_value},
};
use napi_derive::napi;

use crate::table::with;

/// What `recv_into` gives in place of a length.
const PENDING: i32 = -1;
const END: i32 = -2;

fn send(env: &Env, Number(slot): Number, message: BufferSlice) -> Result<bool> {
    with(env, slot, |channel| Ok(channel.send(&message, Wait::No)?.is_ready()))
}

fn send_text(env: &Env, Number(slot): Number, message: String) -> Result<bool> {
    with(env, slot, |channel| Ok(channel.send(message.as_bytes(), Wait::No)?.is_ready()))
}

/// Gives the next message's length, and takes the message only if it fits in `memory` after `offset`.
fn recv_into(env: &Env, Number(slot): Number, Memory(memory): Memory, Number(offset): Number) -> Result<i32> {
    let room = memory.get_mut(offset as usize..).unwrap_or_default();
    with(env, slot, |channel| {
        let size = room.len();
        let copy = |message: &[u8]| {
            // SAFETY: `recv_into` gives a message only if it fits, and the core's queue is not JavaScript's memory.
            unsafe { room.as_mut_ptr().copy_from_nonoverlapping(message.as_ptr().cast(), message.len()) }
        };
        Ok(match channel.recv_into(ReaderId::UNKNOWN, size, Wait::No, copy)? {
            // A message has at most 1 GiB.
            Poll::Ready(Some(len)) => len as i32,
            Poll::Ready(None) => END,
            Poll::Pending => PENDING,
        })
    })
}

/// A `u32` whose conversion can be inlined.
struct Number(u32);

impl FromNapiValue for Number {
    #[inline]
    unsafe fn from_napi_value(env: napi_env, value: napi_value) -> Result<Self> {
        let mut number = 0;
        // SAFETY: the caller vouches for `env` and `value`.
        check_status!(unsafe { sys::napi_get_value_uint32(env, value, &mut number) })?;
        Ok(Self(number))
    }
}

/// An `ArrayBuffer`'s bytes, which Node finds sooner than a view's. They may be uninitialised.
struct Memory<'call>(&'call mut [MaybeUninit<u8>]);

impl FromNapiValue for Memory<'_> {
    #[inline]
    unsafe fn from_napi_value(env: napi_env, value: napi_value) -> Result<Self> {
        let (mut data, mut len) = (null_mut(), 0);
        // SAFETY: the caller vouches for `env` and `value`.
        check_status!(unsafe { sys::napi_get_arraybuffer_info(env, value, &mut data, &mut len) })?;
        // SAFETY: Node gave this length for this pointer, which may be null only if there are no bytes.
        Ok(Self(if len == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(data.cast(), len) } }))
    }
}

/// Makes `$function` into a JavaScript function, which throws its error or its panic.
macro_rules! export {
    ($env:expr, $function:ident($($argument:ident),*)) => {{
        unsafe extern "C" fn callback(env: napi_env, info: napi_callback_info) -> napi_value {
            // SAFETY: Node calls this with a live `env` and its `info`, and the arguments outlast the call. No
            // JavaScript runs while a buffer is in use.
            let outcome = catch_unwind(|| unsafe {
                let [$($argument),*] = arguments(env, info)?;
                let value = $function(&Env::from_raw(env), $(FromNapiValue::from_napi_value(env, $argument)?),*)?;
                ToNapiValue::to_napi_value(env, value)
            });
            outcome.unwrap_or_else(|_| Err(Error::from_reason("Hushwire hit a bug; please report it"))).unwrap_or_else(
                |error| {
                    // SAFETY: `env` is still live.
                    unsafe { JsError::from(error).throw_into(env) };
                    null_mut()
                },
            )
        }
        $env.create_function::<(), ()>(stringify!($function), callback)?
    }};
}

/// The first `N` arguments of a call. Those that were not given are `undefined`.
///
/// # Safety
///
/// `env` and `info` must be those of the callback that is running.
#[inline]
unsafe fn arguments<const N: usize>(env: napi_env, info: napi_callback_info) -> Result<[napi_value; N]> {
    let (mut count, mut values) = (N, [null_mut(); N]);
    // SAFETY: `values` has room for `count` values, and Node skips the outputs that are null.
    check_status!(unsafe {
        sys::napi_get_cb_info(env, info, &mut count, values.as_mut_ptr(), null_mut(), null_mut())
    })?;
    Ok(values)
}

#[napi(
    catch_unwind,
    ts_return_type = "{
        send: (slot: number, message: Bytes) => boolean;
        sendText: (slot: number, message: string) => boolean;
        recvInto: (slot: number, memory: ArrayBufferLike, offset: number) => number;
    }"
)]
pub fn per_message_calls(env: &Env) -> Result<Object<'_>> {
    let mut calls = Object::new(env)?;
    calls.set("send", export!(env, send(slot, message)))?;
    calls.set("sendText", export!(env, send_text(slot, message)))?;
    calls.set("recvInto", export!(env, recv_into(slot, memory, offset)))?;
    Ok(calls)
}
