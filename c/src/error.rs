//! Failures, and how they reach C.

use std::{
    cell::RefCell,
    ffi::{CString, c_char},
    mem::ManuallyDrop,
    ptr,
    sync::OnceLock,
};

use hushwire_bindings::Error;

use crate::{
    pointer::{get, lend, offer},
    public_key::hushwire_public_key,
    result::{HUSHWIRE_AGAIN, HUSHWIRE_END, HUSHWIRE_OK, hushwire_result},
    text::{EMPTY, c_string, or_null},
};

/// The details of a result other than HUSHWIRE_OK. It is always borrowed.
pub struct hushwire_error {
    stop: Stop,
    // These are made on demand, so that polling allocates nothing.
    message: OnceLock<CString>,
    reason: OnceLock<Option<CString>>,
    key: OnceLock<Option<hushwire_public_key>>,
}

/// Why a call has no outputs.
pub(crate) enum Stop {
    End,
    Again,
    Failed(Error),
}

thread_local! {
    /// It has no destructor, so that it still works in `atexit` handlers, which run after those.
    static LAST: ManuallyDrop<RefCell<Option<hushwire_error>>> = const { ManuallyDrop::new(RefCell::new(None)) };
    static CLEANUP: Cleanup = const { Cleanup };
}

/// The details of this thread's latest result other than HUSHWIRE_OK, or NULL if there has been none. They, and all
/// that is borrowed from them, are valid until this thread gets another such result or ends.
#[unsafe(no_mangle)]
pub extern "C" fn hushwire_last_error() -> *const hushwire_error {
    LAST.with(|last| lend(last.borrow().as_ref()))
}

/// The result that the error stands for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_kind(error: *const hushwire_error) -> hushwire_result {
    get(error, HUSHWIRE_OK, |error| error.stop.result())
}

/// The cause and the remedy, safe to print. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_message(error: *const hushwire_error) -> *const c_char {
    get(error, EMPTY, |error| match &error.stop {
        Stop::End => c"there is nothing more to take".as_ptr(),
        Stop::Again => c"not yet; call again later".as_ptr(),
        Stop::Failed(failure) => error.message.get_or_init(|| c_string(&failure.to_string())).as_ptr(),
    })
}

/// Whether the same attempt may succeed later with nothing changed by a person.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_retryable(error: *const hushwire_error) -> bool {
    get(error, false, |error| error.failure().map_or(matches!(error.stop, Stop::Again), Error::retryable))
}

/// Whether the peer closed and said when to come back. If so, that wait is written to `ms`, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_retry_after(error: *const hushwire_error, ms: *mut i64) -> bool {
    let wait = get(error, None, |error| error.failure()?.retry_after());
    wait.map(|wait| offer(ms, wait.as_millis().try_into().unwrap_or(i64::MAX))).is_some()
}

/// The key that the peer presented, or NULL unless the error is about trust.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_key(error: *const hushwire_error) -> *const hushwire_public_key {
    get(error, ptr::null(), |error| {
        lend(error.key.get_or_init(|| error.failure()?.key().copied().map(Into::into)).as_ref())
    })
}

/// Whether the peer closed or aborted with a code. If so, that is written to `code`, which may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_code(error: *const hushwire_error, code: *mut u32) -> bool {
    get(error, None, |error| error.failure()?.code()).map(|value| offer(code, value)).is_some()
}

/// The reason that the peer closed or aborted with, or NULL. The peer chose it, so escape it before printing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_reason(error: *const hushwire_error) -> *const c_char {
    get(error, ptr::null(), |error| or_null(error.reason.get_or_init(|| error.failure()?.reason().map(c_string))))
}

/// How many sent messages are not known to have reached the peer's application.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_error_unconfirmed(error: *const hushwire_error) -> u64 {
    get(error, 0, |error| error.failure().map_or(0, Error::unconfirmed))
}

pub(crate) fn record(stop: Stop) -> hushwire_result {
    let result = stop.result();
    let _ = CLEANUP.try_with(|_| ());
    LAST.with(|last| last.replace(Some(hushwire_error::new(stop))));
    result
}

impl hushwire_error {
    pub(crate) fn new(stop: Stop) -> Self {
        Self { stop, message: OnceLock::new(), reason: OnceLock::new(), key: OnceLock::new() }
    }

    fn failure(&self) -> Option<&Error> {
        match &self.stop {
            Stop::Failed(error) => Some(error),
            Stop::End | Stop::Again => None,
        }
    }
}

impl Stop {
    fn result(&self) -> hushwire_result {
        match self {
            Self::End => HUSHWIRE_END,
            Self::Again => HUSHWIRE_AGAIN,
            Self::Failed(error) => error.kind() as hushwire_result,
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Frees a thread's last error when the thread ends.
struct Cleanup;

impl Drop for Cleanup {
    fn drop(&mut self) {
        LAST.with(|last| last.take());
    }
}
