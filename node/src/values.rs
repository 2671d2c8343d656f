//! Errors, events and other plain values, as JavaScript gets them.

use std::{
    cell::{Cell, RefCell},
    task::Poll,
    time::Duration,
};

use hushwire_bindings as hw;
use napi::bindgen_prelude::*;
use napi_derive::napi;

pub(crate) use crate::records::Event;

/// A value, or `undefined` if there is none yet.
pub(crate) type Polled<T> = Either<T, Undefined>;

pub(crate) fn polled<T>(poll: Poll<T>) -> Polled<T> {
    match poll {
        Poll::Ready(value) => Either::A(value),
        Poll::Pending => Either::B(()),
    }
}

pub(crate) fn milliseconds(duration: Duration) -> f64 {
    duration.as_nanos() as f64 / 1e6
}

#[napi(object, object_from_js = false)]
pub struct Key {
    pub text: String,
    pub fingerprint: String,
}

impl From<hw::PublicKey> for Key {
    fn from(key: hw::PublicKey) -> Self {
        Self { text: key.to_string(), fingerprint: key.fingerprint() }
    }
}

#[napi(object, object_from_js = false)]
pub struct Failure {
    pub kind: &'static str,
    pub message: String,
    pub retryable: bool,
    pub key: Option<Key>,
    pub code: Option<u32>,
    pub reason: Option<String>,
    pub unconfirmed: f64,
    pub retry_after: Option<f64>,
    pub os_error: Option<i32>,
}

impl From<hw::Error> for Failure {
    fn from(error: hw::Error) -> Self {
        Self {
            kind: error.kind().name(),
            message: error.to_string(),
            retryable: error.retryable(),
            key: error.key().copied().map(Key::from),
            code: error.code(),
            reason: error.reason().map(str::to_owned),
            unconfirmed: error.unconfirmed() as f64,
            retry_after: error.retry_after().map(milliseconds),
            os_error: error.os_error(),
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct Counter {
    pub name: &'static str,
    pub value: f64,
}

pub(crate) fn counters(fields: impl Iterator<Item = (&'static str, u64)>) -> Vec<Counter> {
    fields.map(|(name, value)| Counter { name, value: value as f64 }).collect()
}

/// The package's own ways to make an error and to give a warning. Each worker thread has its own.
struct Reporters {
    make_error: FunctionRef<Failure, Unknown<'static>>,
    warn: FunctionRef<String, ()>,
}

thread_local! {
    static RUNS_JAVASCRIPT: Cell<bool> = const { Cell::new(false) };
    /// The core warns under a connection's lock, where no JavaScript may run, so its words wait here for a moment.
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

#[napi(catch_unwind)]
pub fn set_reporters(
    env: &Env,
    make_error: FunctionRef<Failure, Unknown<'static>>,
    warn: FunctionRef<String, ()>,
) -> Result<()> {
    RUNS_JAVASCRIPT.set(true);
    hw::send_warnings_to(|warning| {
        let keep = |warnings: &RefCell<Vec<String>>| warnings.borrow_mut().push(warning.to_owned());
        RUNS_JAVASCRIPT.get() && WARNINGS.try_with(keep).is_ok()
    });
    env.set_instance_data(Reporters { make_error, warn }, (), |_| {})
}

/// Runs `work`, gives its warnings, and throws its error or its panic as the package's own error.
#[inline]
pub(crate) fn run<T>(env: &Env, work: impl FnOnce() -> hw::Result<T>) -> Result<T> {
    let outcome = hw::guard(work);
    if WARNINGS.with_borrow(|warnings| !warnings.is_empty()) {
        // A message may have been taken, so the outcome must not give way to a failure to warn.
        let _ = give_warnings(env);
    }
    outcome.map_err(|error| match throw(env, error) {
        Ok(()) => Error::from_status(Status::PendingException),
        Err(failure) => failure,
    })
}

#[cold]
fn give_warnings(env: &Env) -> Result<()> {
    let Some(Reporters { warn, .. }) = env.get_instance_data()? else { return Ok(()) };
    WARNINGS.take().into_iter().try_for_each(|warning| warn.borrow_back(env)?.call(warning))
}

#[cold]
fn throw(env: &Env, error: hw::Error) -> Result<()> {
    let reporters = env.get_instance_data::<Reporters>()?.ok_or_else(|| Error::from_reason(error.to_string()))?;
    env.throw(reporters.make_error.borrow_back(env)?.call(error.into())?)
}

#[napi(catch_unwind)]
pub fn timed_out() -> Failure {
    hw::timed_out().into()
}

#[napi(catch_unwind)]
pub fn would_block() -> Failure {
    hw::would_block().into()
}
