//! Channels.
//!
//! Unwrapping and checking a native object costs more than sending a small message. So the channels live in a table,
//! and the calls in `per_message` take a place in it.

use std::cell::RefCell;

use hushwire_bindings::{self as hw, Wait};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::values::{Failure, run};

#[derive(Default)]
struct Table {
    channels: Vec<Option<hw::Channel>>,
    free: Vec<u32>,
}

thread_local! {
    static TABLE: RefCell<Table> = RefCell::default();
}

/// Owns a place in the table, until JavaScript collects it.
#[napi]
pub struct Channel {
    #[napi(readonly)]
    pub slot: u32,
}

impl From<hw::Channel> for Channel {
    fn from(channel: hw::Channel) -> Self {
        TABLE.with_borrow_mut(|table| {
            let slot = table.free.pop().unwrap_or_else(|| {
                table.channels.push(None);
                table.channels.len() as u32 - 1
            });
            table.channels[slot as usize] = Some(channel);
            Self { slot }
        })
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // The table has gone first if the thread is ending.
        let _ = TABLE.try_with(|table| {
            let mut table = table.borrow_mut();
            table.free.push(self.slot);
            table.channels[self.slot as usize].take()
        });
    }
}

/// `call` must not enter JavaScript, where a collection could drop a channel while the table is borrowed.
#[inline]
pub(crate) fn with<T>(env: &Env, slot: u32, call: impl FnOnce(&hw::Channel) -> hw::Result<T>) -> Result<T> {
    run(env, || {
        TABLE.with_borrow(|table| match table.channels.get(slot as usize) {
            Some(Some(channel)) => call(channel),
            _ => Err(hw::invalid_argument("there is no such channel")),
        })
    })
}

#[napi]
impl Channel {
    #[napi(catch_unwind)]
    pub fn label(&self, env: &Env) -> Result<String> {
        with(env, self.slot, |channel| Ok(channel.label().to_owned()))
    }

    #[napi(catch_unwind)]
    pub fn send_many(&self, env: &Env, messages: Vec<BufferSlice>, regardless: bool) -> Result<bool> {
        let messages: Vec<&[u8]> = messages.iter().map(|message| &**message).collect();
        with(env, self.slot, |channel| match regardless {
            true => channel.send_regardless(&messages).map(|()| true),
            false => Ok(channel.send_many(&messages, Wait::No)?.is_ready()),
        })
    }

    #[napi(catch_unwind)]
    pub fn at_end(&self, env: &Env) -> Result<bool> {
        with(env, self.slot, |channel| Ok(channel.at_end()))
    }

    #[napi(catch_unwind)]
    pub fn confirm(&self, env: &Env) -> Result<()> {
        with(env, self.slot, hw::Channel::confirm)
    }

    #[napi(catch_unwind)]
    pub fn start_flush(&self, env: &Env) -> Result<f64> {
        with(env, self.slot, |channel| Ok(channel.start_flush()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn flushed(&self, env: &Env, mark: f64) -> Result<bool> {
        with(env, self.slot, |channel| Ok(channel.flushed(mark as u64, Wait::No)?.is_ready()))
    }

    #[napi(catch_unwind)]
    pub fn flush_timed_out(&self, env: &Env) -> Result<Failure> {
        with(env, self.slot, |channel| Ok(channel.flush_timed_out().into()))
    }

    #[napi(catch_unwind)]
    pub fn finish(&self, env: &Env) -> Result<()> {
        with(env, self.slot, hw::Channel::finish)
    }

    #[napi(catch_unwind)]
    pub fn abort(&self, env: &Env, code: u32, reason: String) -> Result<()> {
        with(env, self.slot, |channel| channel.abort(code, &reason))
    }

    #[napi(catch_unwind)]
    pub fn release(&self, env: &Env) -> Result<()> {
        with(env, self.slot, |channel| {
            channel.release();
            Ok(())
        })
    }
}
