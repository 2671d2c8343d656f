//! The listener that Rust drives.

use hushwire_bindings::{self as core, Listener, Wait};
use pyo3::prelude::*;

use crate::{
    connection::ConnectionHandle,
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    options::Options,
    results::{Object, counters, event, polled},
    waiting::{Mode, attempt, slow},
};

#[pyfunction]
pub fn listen(
    py: Python<'_>,
    address: String,
    identity: &IdentityHandle,
    trust: &TrustHandle,
    options: &Options,
) -> Outcome<ListenerHandle> {
    let (identity, trust, options) = (identity.0.clone(), trust.0.clone(), options.0.clone());
    slow(py, move || core::listen(&address, &identity, &trust, &options)).map(ListenerHandle)
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct ListenerHandle(Listener);

#[pymethods]
impl ListenerHandle {
    fn address(&self) -> String {
        self.0.address()
    }

    fn accept<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        let poll = attempt(py, Wait::seconds(timeout)?, |wait| self.0.accept(wait))?;
        polled(py, poll.map(|connection| ConnectionHandle { connection, mode: Mode::Blocking, is_accepted: true }))
    }

    fn next_event<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        event(py, attempt(py, Wait::seconds(timeout)?, |wait| self.0.next_event(wait))?)
    }

    fn stats<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        counters(py, self.0.stats()?.fields())
    }

    fn close(&self) {
        self.0.close();
    }

    fn shutdown(&self, py: Python<'_>, retry_after: f64) -> Outcome<()> {
        self.0.start_shutdown(retry_after)?;
        attempt(py, Wait::Forever, |wait| self.0.finished(wait)).map(drop)
    }
}
