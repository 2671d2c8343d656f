//! Turning what a call comes to into its result and its output.

use std::task::Poll;

use hushwire_bindings::{guard, would_block};

use crate::{
    error::{Stop, record},
    pointer::{give, output},
    result::{HUSHWIRE_OK, hushwire_result},
};

pub(crate) type Outcome<T = ()> = Result<T, Stop>;

/// The body of every function that returns a result. It never unwinds.
#[inline]
pub(crate) fn call(work: impl FnOnce() -> Outcome) -> hushwire_result {
    match guard(|| Ok(work())) {
        Ok(Ok(())) => HUSHWIRE_OK,
        Ok(Err(stop)) => record(stop),
        Err(panic) => record(panic.into()),
    }
}

/// The body of a function that makes a handle.
pub(crate) unsafe fn make<T>(out: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> hushwire_result {
    call(|| {
        give(output(out)?, make()?);
        Ok(())
    })
}

/// The body of a function that has one plain output.
pub(crate) unsafe fn answer<T>(out: *mut T, answer: impl FnOnce() -> Outcome<T>) -> hushwire_result {
    call(|| {
        output(out)?.write(answer()?);
        Ok(())
    })
}

pub(crate) fn ready<T>(poll: Poll<T>) -> Outcome<T> {
    match poll {
        Poll::Ready(value) => Ok(value),
        Poll::Pending => Err(Stop::Again),
    }
}

/// The next of a sequence that can end.
pub(crate) fn next<T>(poll: Poll<Option<T>>) -> Outcome<T> {
    ready(poll)?.ok_or(Stop::End)
}

/// Having no room is a failure, so that a caller who lets HUSHWIRE_AGAIN pass doesn't lose the message.
pub(crate) fn queued<T>(poll: Poll<T>) -> Outcome<T> {
    ready(poll).map_err(|_| would_block().into())
}
