// Generated from the core's struct of each name. Edit that, and run `make generate`.

use std::{collections::HashMap, sync::Arc};

use crate::{keys::RawPublicKey, values::RawFailure};

#[derive(uniffi::Record)]
pub struct RawEvent {
    /// What happened.
    pub kind: String,
    /// The peer's key, once it has proved one.
    pub peer: Option<Arc<RawPublicKey>>,
    /// For a listener's events and for `roamed`, where the client is.
    pub address: Option<String>,
    /// What went wrong, if anything did.
    pub error: Option<RawFailure>,
    /// How many things the event is about, if its kind counts any.
    pub count: Option<u64>,
    /// The label or name of what the event is about, if its kind has one.
    pub label: Option<String>,
}

impl From<hushwire_bindings::Event> for RawEvent {
    fn from(core: hushwire_bindings::Event) -> Self {
        Self {
            kind: core.kind.name().to_owned(),
            peer: core.peer.map(|it| Arc::new(RawPublicKey(it))),
            address: core.address,
            error: core.error.map(|it| it.into()),
            count: core.count,
            label: core.label,
        }
    }
}

#[derive(uniffi::Record)]
pub struct RawTrustedKey {
    /// The key.
    pub key: Arc<RawPublicKey>,
    /// The peer's name or, with trust on first use, the hosts that the key is remembered for.
    pub name: Option<String>,
}

impl From<hushwire_bindings::TrustedKey> for RawTrustedKey {
    fn from(core: hushwire_bindings::TrustedKey) -> Self {
        Self { key: Arc::new(RawPublicKey(core.key)), name: core.name }
    }
}

#[derive(uniffi::Record)]
pub struct RawMember {
    /// Its name, which no other device on the team has.
    pub name: String,
    /// Its key.
    pub key: Arc<RawPublicKey>,
    /// Its rank. Only members carry data.
    pub role: String,
    /// Where it is dialled by name, if anywhere.
    pub address: Option<String>,
    /// Its access to each label that it has been granted.
    pub labels: HashMap<String, String>,
}

impl From<hushwire_bindings::Member> for RawMember {
    fn from(core: hushwire_bindings::Member) -> Self {
        Self {
            name: core.name,
            key: Arc::new(RawPublicKey(core.key)),
            role: core.role.name().to_owned(),
            address: core.address,
            labels: core.labels.into_iter().map(|(label, access)| (label, access.name().to_owned())).collect(),
        }
    }
}

#[derive(uniffi::Record)]
pub struct RawLogEntry {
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

impl From<hushwire_bindings::LogEntry> for RawLogEntry {
    fn from(core: hushwire_bindings::LogEntry) -> Self {
        Self { text: core.to_string(), id: core.id, author: core.author, command: core.command, lost: core.lost }
    }
}

#[derive(uniffi::Record)]
pub struct RawReply {
    /// What it said.
    pub message: Vec<u8>,
    /// The recipient that it is from.
    pub sender: Arc<RawPublicKey>,
}

impl From<hushwire_bindings::Reply> for RawReply {
    fn from(core: hushwire_bindings::Reply) -> Self {
        Self { message: core.message, sender: Arc::new(RawPublicKey(core.sender)) }
    }
}

#[derive(uniffi::Record)]
pub struct RawRecord {
    /// Its number, from 1.
    pub sequence: u64,
    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    pub time: u64,
    /// What was appended.
    pub message: Vec<u8>,
    /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
    pub hash: String,
}

impl From<hushwire_bindings::Record> for RawRecord {
    fn from(core: hushwire_bindings::Record) -> Self {
        Self { sequence: core.sequence, time: core.time, message: core.message, hash: core.hash }
    }
}
