// Generated from the core's struct of each name. Edit that, and run `make generate`.

use napi::bindgen_prelude::Buffer;
use napi_derive::napi;

use crate::values::{Failure, Key};

#[napi(object, object_from_js = false)]
pub struct Event {
    /// What happened.
    pub kind: &'static str,
    /// The peer's key, once it has proved one.
    pub peer: Option<Key>,
    /// For a listener's events and for `roamed`, where the client is.
    pub address: Option<String>,
    /// What went wrong, if anything did.
    pub error: Option<Failure>,
    /// How many things the event is about, if its kind counts any.
    pub count: Option<f64>,
    /// The label or name of what the event is about, if its kind has one.
    pub label: Option<String>,
}

impl From<hushwire_bindings::Event> for Event {
    fn from(core: hushwire_bindings::Event) -> Self {
        Self {
            kind: core.kind.name(),
            peer: core.peer.map(|it| it.into()),
            address: core.address,
            error: core.error.map(|it| it.into()),
            count: core.count.map(|it| it as f64),
            label: core.label,
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct TrustedKey {
    /// The key.
    pub key: Key,
    /// The peer's name or, with trust on first use, the hosts that the key is remembered for.
    pub name: Option<String>,
}

impl From<hushwire_bindings::TrustedKey> for TrustedKey {
    fn from(core: hushwire_bindings::TrustedKey) -> Self {
        Self { key: core.key.into(), name: core.name }
    }
}

#[napi(object, object_from_js = false)]
pub struct Member {
    /// Its name, which no other device on the team has.
    pub name: String,
    /// Its key.
    pub key: Key,
    /// Its rank. Only members carry data.
    pub role: &'static str,
    /// Where it is dialled by name, if anywhere.
    pub address: Option<String>,
    /// Its access to each label that it has been granted.
    pub labels: Vec<(String, &'static str)>,
}

impl From<hushwire_bindings::Member> for Member {
    fn from(core: hushwire_bindings::Member) -> Self {
        Self {
            name: core.name,
            key: core.key.into(),
            role: core.role.name(),
            address: core.address,
            labels: core.labels.into_iter().map(|(label, access)| (label, access.name())).collect(),
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct LogEntry {
    pub text: String,
    /// Its hash, in hexadecimal.
    pub id: String,
    /// The name of the device that signed it.
    pub author: String,
    /// What it says, such as `grant kitchen celsius write`.
    pub command: String,
    /// Why it has no effect, if it lost to another.
    pub lost: Option<String>,
}

impl From<hushwire_bindings::LogEntry> for LogEntry {
    fn from(core: hushwire_bindings::LogEntry) -> Self {
        Self { text: core.to_string(), id: core.id, author: core.author, command: core.command, lost: core.lost }
    }
}

#[napi(object, object_from_js = false)]
pub struct LogRecord {
    /// Its number, from 1.
    pub sequence: f64,
    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    pub time: f64,
    /// What was appended.
    pub message: Buffer,
    /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
    pub hash: String,
}

impl From<hushwire_bindings::Record> for LogRecord {
    fn from(core: hushwire_bindings::Record) -> Self {
        Self { sequence: core.sequence as f64, time: core.time as f64, message: core.message.into(), hash: core.hash }
    }
}
