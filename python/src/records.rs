// Generated from the core's struct of each name. Edit that, and run `make generate`.

use std::collections::BTreeMap;

use pyo3::prelude::*;

use crate::keys::PublicKey;

/// A device on a team, whatever its role.
#[pyclass(frozen, module = "hushwire")]
#[pyo3(eq, hash)]
#[derive(PartialEq, Hash)]
pub struct Member {
    /// Its name, which no other device on the team has.
    #[pyo3(get)]
    pub name: String,
    /// Its key.
    #[pyo3(get)]
    pub key: PublicKey,
    /// Its rank. Only members carry data.
    #[pyo3(get)]
    pub role: &'static str,
    /// Where it is dialled by name, if anywhere.
    #[pyo3(get)]
    pub address: Option<String>,
    /// Its access to each label that it has been granted.
    #[pyo3(get)]
    pub labels: BTreeMap<String, &'static str>,
}

impl From<hushwire_bindings::Member> for Member {
    fn from(core: hushwire_bindings::Member) -> Self {
        Self {
            name: core.name,
            key: PublicKey(core.key),
            role: core.role.name(),
            address: core.address,
            labels: core.labels.into_iter().map(|(label, access)| (label, access.name())).collect(),
        }
    }
}

/// One command of a team's history. It prints as its line in `hushwire team log`.
#[pyclass(frozen, module = "hushwire")]
#[pyo3(eq, hash)]
#[derive(PartialEq, Hash)]
pub struct LogEntry {
    pub text: String,
    /// Its hash, in hexadecimal.
    #[pyo3(get)]
    pub id: String,
    /// The name of the device that signed it.
    #[pyo3(get)]
    pub author: String,
    /// What it says, such as `grant kitchen celsius write`.
    #[pyo3(get)]
    pub command: String,
    /// Why it has no effect, if it lost to another.
    #[pyo3(get)]
    pub lost: Option<String>,
}

impl From<hushwire_bindings::LogEntry> for LogEntry {
    fn from(core: hushwire_bindings::LogEntry) -> Self {
        Self { text: core.to_string(), id: core.id, author: core.author, command: core.command, lost: core.lost }
    }
}

/// A recipient's answer to an `Envelope`.
#[pyclass(frozen, module = "hushwire")]
pub struct Reply {
    /// What it said.
    #[pyo3(get)]
    pub message: Vec<u8>,
    /// The recipient that it is from.
    #[pyo3(get)]
    pub sender: PublicKey,
}

impl From<hushwire_bindings::Reply> for Reply {
    fn from(core: hushwire_bindings::Reply) -> Self {
        Self { message: core.message, sender: PublicKey(core.sender) }
    }
}

/// One record of a signed log.
#[pyclass(frozen, module = "hushwire")]
pub struct Record {
    /// Its number, from 1.
    #[pyo3(get)]
    pub sequence: u64,
    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    #[pyo3(get)]
    pub time: u64,
    /// What was appended.
    #[pyo3(get)]
    pub message: Vec<u8>,
    /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
    #[pyo3(get)]
    pub hash: String,
}

impl From<hushwire_bindings::Record> for Record {
    fn from(core: hushwire_bindings::Record) -> Self {
        Self { sequence: core.sequence, time: core.time, message: core.message, hash: core.hash }
    }
}
