//! Teams. Any call may read a large file or wait for its lock, so none holds the GIL.

use std::{path::PathBuf, sync::Arc};

use hushwire_bindings::{self as core, Result, Syncing, Team, Trust};
use pyo3::prelude::*;

use crate::{
    errors::Outcome,
    keys::{IdentityHandle, PublicKey, TrustHandle},
    records::{LogEntry, Member},
    waiting::slow,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct TeamHandle(Team);

#[pymethods]
impl TeamHandle {
    #[staticmethod]
    fn create(py: Python<'_>, path: PathBuf, author: &IdentityHandle, name: String) -> Outcome<Self> {
        let author = author.0.clone();
        slow(py, move || Team::create(path, &author, &name)).map(Self)
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, author: Option<&IdentityHandle>) -> Outcome<Self> {
        let author = author.map(|author| author.0.clone());
        slow(py, move || match author {
            Some(author) => Team::open_as(path, &author),
            None => Team::open(path),
        })
        .map(Self)
    }

    fn add(&self, py: Python<'_>, name: String, key: &PublicKey) -> Outcome<()> {
        let key = key.0;
        self.run(py, move |team| team.add(&name, key))
    }

    fn remove(&self, py: Python<'_>, name: String) -> Outcome<()> {
        self.run(py, move |team| team.remove(&name))
    }

    fn promote(&self, py: Python<'_>, name: String, role: String) -> Outcome<()> {
        self.run(py, move |team| team.promote(&name, role.parse()?))
    }

    fn demote(&self, py: Python<'_>, name: String, last_owner: bool) -> Outcome<()> {
        self.run(py, move |team| if last_owner { team.demote_last_owner(&name) } else { team.demote(&name) })
    }

    fn define(&self, py: Python<'_>, label: String) -> Outcome<()> {
        self.run(py, move |team| team.define(&label))
    }

    fn undefine(&self, py: Python<'_>, label: String) -> Outcome<()> {
        self.run(py, move |team| team.undefine(&label))
    }

    fn grant(&self, py: Python<'_>, name: String, label: String, access: String) -> Outcome<()> {
        self.run(py, move |team| team.grant(&name, &label, access.parse()?))
    }

    fn revoke(&self, py: Python<'_>, name: String, label: String) -> Outcome<()> {
        self.run(py, move |team| team.revoke(&name, &label))
    }

    fn set_address(&self, py: Python<'_>, name: String, address: Option<String>) -> Outcome<()> {
        self.run(py, move |team| team.set_address(&name, address.as_deref()))
    }

    fn end(&self, py: Python<'_>) -> Outcome<()> {
        self.run(py, Team::end)
    }

    fn merge(&self, py: Python<'_>, path: PathBuf) -> Outcome<Vec<LogEntry>> {
        self.run(py, |team| team.merge(path).map(entries))
    }

    fn start_sync(&self, py: Python<'_>) -> Outcome<SyncHandle> {
        self.run(py, |team| Syncing::start(team).map(Arc::new).map(SyncHandle))
    }

    fn members(&self, py: Python<'_>) -> Outcome<Vec<Member>> {
        self.run(py, |team| Ok(team.members().into_iter().map(Member::from).collect()))
    }

    fn labels(&self, py: Python<'_>) -> Outcome<Vec<String>> {
        self.run(py, |team| Ok(team.labels()))
    }

    fn log(&self, py: Python<'_>) -> Outcome<Vec<LogEntry>> {
        self.run(py, |team| Ok(entries(team.log())))
    }

    fn has_ended(&self, py: Python<'_>) -> Outcome<bool> {
        self.run(py, |team| Ok(team.has_ended()))
    }

    fn trust(&self) -> TrustHandle {
        TrustHandle(Trust::from(&self.0))
    }
}

impl TeamHandle {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Team) -> Result<T> + Send + 'static,
    ) -> Outcome<T> {
        let team = self.0.clone();
        slow(py, move || work(&team))
    }
}

/// A `sync` under way. A driver connects with its identity and its trust, closes, and calls `finish`.
#[pyclass(frozen, module = "hushwire._native")]
pub struct SyncHandle(Arc<Syncing>);

#[pymethods]
impl SyncHandle {
    fn identity(&self) -> IdentityHandle {
        IdentityHandle(self.0.identity.clone())
    }

    fn trust(&self) -> TrustHandle {
        TrustHandle(self.0.trust.clone())
    }

    fn finish(&self, py: Python<'_>) -> Outcome<Vec<LogEntry>> {
        let syncing = self.0.clone();
        slow(py, move || syncing.finish().map(entries))
    }
}

#[pymethods]
impl Member {
    fn __repr__(&self) -> String {
        format!("<hushwire.Member {} ({})>", self.name, self.role)
    }
}

#[pymethods]
impl LogEntry {
    fn __str__(&self) -> &str {
        &self.text
    }

    fn __repr__(&self) -> String {
        format!("<hushwire.LogEntry {}>", self.text)
    }
}

fn entries(entries: Vec<core::LogEntry>) -> Vec<LogEntry> {
    entries.into_iter().map(LogEntry::from).collect()
}
