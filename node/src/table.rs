//! Numbered places for sessions and channels.
//!
//! Unwrapping and checking a native object costs more than sending a small message, so the calls in `per_message` take
//! the number of a place instead.

use std::{cell::RefCell, rc::Rc, thread::LocalKey};

use hushwire_bindings as hw;
use napi::bindgen_prelude::*;

use crate::values::run;

pub(crate) struct Table<T> {
    values: Vec<Option<Rc<T>>>,
    free: Vec<u32>,
}

type ThreadTable<T> = LocalKey<RefCell<Table<T>>>;

thread_local! {
    pub(crate) static CHANNELS: RefCell<Table<hw::Channel>> = const { Table::new() };
    pub(crate) static SESSIONS: RefCell<Table<hw::Session>> = const { Table::new() };
}

impl<T> Table<T> {
    const fn new() -> RefCell<Self> {
        RefCell::new(Self { values: Vec::new(), free: Vec::new() })
    }
}

/// A value, and its place in a table for as long as this lives.
pub(crate) struct Slot<T: 'static> {
    pub number: u32,
    value: Rc<T>,
    table: &'static ThreadTable<T>,
}

impl<T> Slot<T> {
    pub fn new(table: &'static ThreadTable<T>, value: T) -> Self {
        let value = Rc::new(value);
        let number = table.with_borrow_mut(|table| {
            let number = table.free.pop().unwrap_or_else(|| {
                table.values.push(None);
                table.values.len() as u32 - 1
            });
            table.values[number as usize] = Some(value.clone());
            number
        });
        Self { number, value, table }
    }
}

impl<T> std::ops::Deref for Slot<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Drop for Slot<T> {
    fn drop(&mut self) {
        // The table has gone first if the thread is ending.
        let _ = self.table.try_with(|table| {
            let mut table = table.borrow_mut();
            table.values[self.number as usize] = None;
            table.free.push(self.number);
        });
    }
}

/// `call` must not enter JavaScript, where a collection could drop a slot while the table is borrowed.
#[inline]
pub(crate) fn with<T, R>(
    env: &Env,
    table: &'static ThreadTable<T>,
    number: u32,
    call: impl FnOnce(&T) -> hw::Result<R>,
) -> Result<R> {
    run(env, || {
        table.with_borrow(|table| match table.values.get(number as usize) {
            Some(Some(value)) => call(value),
            _ => Err(hw::invalid_argument("there is no such handle")),
        })
    })
}
