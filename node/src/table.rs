//! Numbered places for channels.
//!
//! Unwrapping and checking a native object costs more than sending a small message, so the calls in `per_message` take
//! the number of a place instead.

use std::{cell::RefCell, rc::Rc};

use hushwire_bindings::{self as hw, Channel};
use napi::bindgen_prelude::*;

use crate::values::run;

struct Table {
    channels: Vec<Option<Rc<Channel>>>,
    free: Vec<u32>,
}

thread_local! {
    static TABLE: RefCell<Table> = const { RefCell::new(Table { channels: Vec::new(), free: Vec::new() }) };
}

/// A channel, and its place in the table for as long as this lives.
pub(crate) struct Slot {
    pub number: u32,
    channel: Rc<Channel>,
}

impl Slot {
    pub fn new(channel: Channel) -> Self {
        let channel = Rc::new(channel);
        let number = TABLE.with_borrow_mut(|table| {
            let number = table.free.pop().unwrap_or_else(|| {
                table.channels.push(None);
                table.channels.len() as u32 - 1
            });
            table.channels[number as usize] = Some(channel.clone());
            number
        });
        Self { number, channel }
    }
}

impl std::ops::Deref for Slot {
    type Target = Channel;

    fn deref(&self) -> &Channel {
        &self.channel
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        // The table has gone first if the thread is ending.
        let _ = TABLE.try_with(|table| {
            let mut table = table.borrow_mut();
            table.channels[self.number as usize] = None;
            table.free.push(self.number);
        });
    }
}

/// `call` must not enter JavaScript, where a collection could drop a slot while the table is borrowed.
#[inline]
pub(crate) fn with<R>(env: &Env, number: u32, call: impl FnOnce(&Channel) -> hw::Result<R>) -> Result<R> {
    run(env, || {
        TABLE.with_borrow(|table| match table.channels.get(number as usize) {
            Some(Some(channel)) => call(channel),
            _ => Err(hw::invalid_argument("there is no such handle")),
        })
    })
}
