//! The buffers that sockets are read into.
//!
//! A read never waits, so a thread needs a buffer only for a moment. The whole process shares a few, and their memory
//! follows the number of reads that run at once, not the number of threads.

use std::{
    cell::Cell,
    sync::{Mutex, MutexGuard, TryLockError},
};

const READ_SIZE: usize = 256 << 10;

/// How many buffers are kept. A read that finds them all in use makes one of its own.
const KEPT: usize = 64;

/// Empty until it is first used. It has a cache line to itself, so that readers on different cores don't contend.
#[repr(align(128))]
struct Slot(Mutex<Vec<u8>>);

static SLOTS: [Slot; KEPT] = [const { Slot(Mutex::new(Vec::new())) }; KEPT];

thread_local! {
    /// The slot that this thread had last, which is the likeliest to be free and in its cache.
    static LAST_SLOT: Cell<usize> = const { Cell::new(0) };
}

/// How much of its buffer a read filled. After `All` there may be more.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filled {
    Nothing,
    Part,
    All,
}

/// Lends a buffer for one read.
pub fn with_buffer<T>(read: impl FnOnce(&mut [u8]) -> T) -> T {
    let (mut kept, mut own) = (free_buffer(), Vec::new());
    let buffer = kept.as_deref_mut().unwrap_or(&mut own);
    if buffer.is_empty() {
        *buffer = vec![0; READ_SIZE];
    }
    read(buffer)
}

/// Nobody ever waits for a slot, so one that another thread held at a fork is merely lost to the child.
fn free_buffer() -> Option<MutexGuard<'static, Vec<u8>>> {
    [LAST_SLOT.get()].into_iter().chain(0..KEPT).find_map(|index| {
        let buffer = match SLOTS[index].0.try_lock() {
            Ok(buffer) => buffer,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return None,
        };
        LAST_SLOT.set(index);
        Some(buffer)
    })
}
