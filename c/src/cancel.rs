//! Ending waits from a signal handler or another thread.

use std::{
    cell::RefCell,
    mem::ManuallyDrop,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use hushwire_bindings::{Error, ErrorKind, Result, interruptible};

use crate::{
    call::make,
    pointer::{free, get, optional},
    result::hushwire_result,
};

/// A flag that ends waits; see hushwire_options_set_cancel(). While it is set, a connect, a sync, sealing or unsealing
/// a file, reading a signed log and every call that takes a timeout fail with HUSHWIRE_ERROR_CANCELLED. Connections
/// stay open and lose nothing.
#[derive(Clone, Default)]
pub struct hushwire_cancel(Arc<AtomicBool>);

thread_local! {
    /// The flag for this thread's call. It is empty between calls, and so needs no destructor.
    static WATCHED: ManuallyDrop<RefCell<Option<hushwire_cancel>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

/// Makes a flag that is not set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_cancel_new(cancel: *mut *mut hushwire_cancel) -> hushwire_result {
    make(cancel, || Ok(hushwire_cancel::default()))
}

/// Sets the flag. Calls that are waiting look at it every 50 ms. This is safe in a signal handler.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_cancel_set(cancel: *mut hushwire_cancel) {
    if let Some(cancel) = optional(cancel) {
        cancel.0.store(true, SeqCst);
    }
}

/// Clears the flag, so that calls work again. Do that only once those that were waiting have returned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_cancel_clear(cancel: *mut hushwire_cancel) {
    get(cancel, (), |cancel| cancel.0.store(false, SeqCst));
}

/// Frees the handle. What was made with it keeps the flag as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_cancel_free(cancel: *mut hushwire_cancel) {
    free(cancel);
}

impl hushwire_cancel {
    pub(crate) fn watch<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        // A loop whose peer keeps it busy never waits, and must stop too.
        if self.is_set() {
            return Err(Error::new(ErrorKind::Cancelled, "the call was cancelled"));
        }
        WATCHED.with(|watched| watched.replace(Some(self.clone())));
        let result = interruptible(|| WATCHED.with(|flag| flag.borrow().as_ref().is_some_and(Self::is_set)), work);
        WATCHED.with(|watched| watched.take());
        result
    }

    fn is_set(&self) -> bool {
        self.0.load(SeqCst)
    }
}
