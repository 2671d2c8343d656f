//! Errors, events and the other plain values.

use std::{collections::HashMap, fmt};

use hushwire_bindings as core;

use crate::records::RawEvent;

pub type Result<T> = std::result::Result<T, RawError>;

#[derive(Debug, uniffi::Record)]
pub struct RawFailure {
    /// The kind's name, such as `untrusted_peer`.
    pub kind: String,
    pub text: String,
    pub retryable: bool,
    /// In seconds.
    pub retry_after: Option<f64>,
    /// The 32 bytes of the key that the peer presented.
    pub key: Option<Vec<u8>>,
    pub code: Option<u32>,
    pub reason: Option<String>,
    pub unconfirmed: u64,
}

#[derive(Debug, uniffi::Error)]
pub enum RawError {
    Failed { failure: RawFailure },
}

#[derive(uniffi::Enum)]
#[allow(clippy::large_enum_variant, reason = "uniffi has no boxed records")]
pub enum RawNextEvent {
    Pending,
    End,
    Ready { event: RawEvent },
}

#[derive(uniffi::Enum)]
pub enum RawNextMessage {
    Pending,
    End,
    Ready { bytes: Vec<u8> },
}

#[derive(uniffi::Record)]
pub struct RawMessage {
    pub id: String,
    pub data: Vec<u8>,
}

pub fn counters(fields: impl Iterator<Item = (&'static str, u64)>) -> HashMap<String, u64> {
    fields.map(|(name, value)| (name.to_owned(), value)).collect()
}

pub fn ready<T>(poll: std::task::Poll<T>) -> Option<T> {
    match poll {
        std::task::Poll::Ready(value) => Some(value),
        std::task::Poll::Pending => None,
    }
}

#[uniffi::export]
fn would_block() -> RawFailure {
    core::would_block().into()
}

#[uniffi::export]
fn timed_out() -> RawFailure {
    core::timed_out().into()
}

/// The names of all the error kinds.
#[uniffi::export]
fn error_kinds() -> Vec<String> {
    core::ErrorKind::ALL.iter().map(|kind| kind.name().to_owned()).collect()
}

impl From<core::Error> for RawFailure {
    fn from(error: core::Error) -> Self {
        Self {
            kind: error.kind().name().to_owned(),
            text: error.to_string(),
            retryable: error.retryable(),
            retry_after: error.retry_after().map(|wait| wait.as_secs_f64()),
            key: error.key().map(|key| key.as_bytes().to_vec()),
            code: error.code(),
            reason: error.reason().map(str::to_owned),
            unconfirmed: error.unconfirmed(),
        }
    }
}

impl From<core::Error> for RawError {
    fn from(error: core::Error) -> Self {
        Self::Failed { failure: error.into() }
    }
}

impl fmt::Display for RawError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Failed { failure } = self;
        f.write_str(&failure.text)
    }
}

impl From<std::task::Poll<Option<core::Event>>> for RawNextEvent {
    fn from(poll: std::task::Poll<Option<core::Event>>) -> Self {
        let Some(event) = ready(poll) else { return Self::Pending };
        event.map_or(Self::End, |event| Self::Ready { event: event.into() })
    }
}

impl From<std::task::Poll<Option<Vec<u8>>>> for RawNextMessage {
    fn from(poll: std::task::Poll<Option<Vec<u8>>>) -> Self {
        ready(poll).map_or(Self::Pending, |message| message.map_or(Self::End, |bytes| Self::Ready { bytes }))
    }
}
