//! The memory that C lends for an output.

use std::{mem::MaybeUninit, slice};

/// It may be uninitialised, so no part of it is lent as bytes until that part has been written.
pub(crate) struct Buffer<'a>(pub &'a mut [MaybeUninit<u8>]);

impl Buffer<'_> {
    pub fn capacity(&self) -> usize {
        self.0.len()
    }

    /// Copies `bytes` to the start. It panics if they don't fit.
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) {
        let room = &mut self.0[..bytes.len()];
        // SAFETY: the lengths are equal, and a shared and a unique borrow can't overlap.
        unsafe { room.as_mut_ptr().copy_from_nonoverlapping(bytes.as_ptr().cast(), bytes.len()) }
    }

    /// Zeroes `len` bytes from `start` on, or as many as there are, and lends them for work that is done in place.
    #[inline]
    pub fn zeroed(&mut self, start: usize, len: usize) -> &mut [u8] {
        let rest = &mut self.0[start..];
        let len = len.min(rest.len());
        rest[..len].fill(MaybeUninit::new(0));
        // SAFETY: these bytes have just been initialised.
        unsafe { slice::from_raw_parts_mut(rest.as_mut_ptr().cast(), len) }
    }
}
