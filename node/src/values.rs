//! Errors, events and other plain values, as JavaScript gets them.

use std::{task::Poll, time::Duration};

use hushwire_bindings as hw;
use napi::bindgen_prelude::*;
use napi_derive::napi;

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
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct Event {
    pub kind: &'static str,
    pub peer: Option<Key>,
    pub address: Option<String>,
    pub error: Option<Failure>,
}

impl From<hw::Event> for Event {
    fn from(event: hw::Event) -> Self {
        Self {
            kind: event.kind.name(),
            peer: event.peer.map(Key::from),
            address: event.address,
            error: event.error.map(Failure::from),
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

/// Makes the package's own error from a [`Failure`]. Each worker thread has its own.
type ErrorMaker = FunctionRef<Failure, Unknown<'static>>;

#[napi(catch_unwind)]
pub fn set_error_maker(env: &Env, make: ErrorMaker) -> Result<()> {
    env.set_instance_data(make, (), |_| {})
}

/// Runs `work`, and throws its error or its panic as the package's own error.
#[inline]
pub(crate) fn run<T>(env: &Env, work: impl FnOnce() -> hw::Result<T>) -> Result<T> {
    hw::guard(work).map_err(|error| match throw(env, error) {
        Ok(()) => Error::from_status(Status::PendingException),
        Err(failure) => failure,
    })
}

#[cold]
fn throw(env: &Env, error: hw::Error) -> Result<()> {
    let make = env.get_instance_data::<ErrorMaker>()?.ok_or_else(|| Error::from_reason(error.to_string()))?;
    env.throw(make.borrow_back(env)?.call(error.into())?)
}

#[napi(catch_unwind)]
pub fn timed_out() -> Failure {
    hw::timed_out().into()
}

#[napi(catch_unwind)]
pub fn would_block() -> Failure {
    hw::would_block().into()
}
