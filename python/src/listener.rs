//! Listeners.

use hushwire_bindings::{self as core, Listener};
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
#[pyo3(signature = (address, identity, trust, options) -> "ListenerHandle[Never]")]
pub fn listen(
    py: Python<'_>,
    address: String,
    identity: &IdentityHandle,
    trust: &TrustHandle,
    options: &Options,
) -> Outcome<ListenerHandle> {
    let (identity, trust, options) = (identity.0.clone(), trust.0.clone(), options.core.clone());
    slow(py, move || core::listen(&address, &identity, &trust, &options))
        .map(|listener| ListenerHandle { listener, mode: Mode::Blocking })
}

#[pyclass(frozen, weakref, module = "hushwire._native")]
pub struct ListenerHandle {
    pub listener: Listener,
    pub mode: Mode,
}

#[pymethods]
impl ListenerHandle {
    fn address(&self) -> String {
        self.listener.address()
    }

    #[pyo3(signature = (timeout=None) -> "ConnectionHandle[_Pending] | _Pending")]
    fn accept<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        let poll = attempt(py, self.mode.wait(timeout)?, |wait| self.listener.accept(wait))?;
        polled(
            py,
            poll.map(|connection| ConnectionHandle {
                connection,
                mode: self.mode,
                is_accepted: true,
                has_outbox: false,
            }),
        )
    }

    #[pyo3(signature = (timeout=None) -> "tuple[Any, ...] | Literal[False] | None")]
    fn next_event<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        event(py, attempt(py, self.mode.wait(timeout)?, |wait| self.listener.next_event(wait))?)
    }

    #[pyo3(signature = () -> "ListenerStats")]
    fn stats<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        counters(py, self.listener.stats()?.fields())
    }

    fn close(&self) {
        self.listener.close();
    }

    fn token(&self) -> usize {
        self.listener.token()
    }

    fn start_shutdown(&self, retry_after: f64) -> Outcome<()> {
        Ok(self.listener.start_shutdown(retry_after)?)
    }

    fn finished(&self, py: Python<'_>) -> Outcome<bool> {
        Ok(attempt(py, self.mode.wait(None)?, |wait| self.listener.finished(wait))?.is_ready())
    }
}
