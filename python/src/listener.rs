//! The listener that Rust drives, and the parts of the one that asyncio drives.

use std::{sync::Mutex, task::Poll};

use hushwire_bindings::{self as core, Gate, Listener, Progress, Wait};
use pyo3::prelude::*;

use crate::{
    connection::ConnectionHandle,
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    options::Options,
    results::{Object, counters, event, polled},
    session::SessionHandle,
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
        polled(py, poll.map(|connection| ConnectionHandle { connection, mode: Mode::Blocking }))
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
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct GateHandle(Gate);

#[pymethods]
impl GateHandle {
    #[new]
    fn new(identity: &IdentityHandle, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Gate::new(&identity.0, &trust.0, &options.0)?))
    }

    /// Gives the client's ticket and session, and the ticket of a handshake that gave way.
    fn admit(&self, address: String) -> Outcome<Option<(u64, SessionHandle, Option<u64>)>> {
        Ok(self.0.admit(&address)?.map(|new| (new.ticket, SessionHandle(new.session), new.evicted)))
    }

    /// Gives whether the client got in, or `None` while its handshake goes on.
    fn update(&self, ticket: u64, session: &SessionHandle) -> Outcome<Option<bool>> {
        let progress = self.0.update(ticket, &session.0)?;
        Ok((progress != Progress::Handshaking).then_some(progress == Progress::Accepted))
    }

    fn taken(&self) -> Outcome<()> {
        Ok(self.0.taken()?)
    }

    fn accept_failed(&self, message: String) -> Outcome<(Option<u64>, f64)> {
        let (evicted, pause) = self.0.accept_failed(&message)?;
        Ok((evicted, pause.as_secs_f64()))
    }

    fn next_event<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        event(py, self.0.next_event()?.map_or(Poll::Pending, |event| Poll::Ready(Some(event))))
    }

    fn stats<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        counters(py, self.0.stats()?.fields())
    }

    fn close(&self) -> Outcome<()> {
        Ok(self.0.close()?)
    }
}

/// Takes charge of the Unix socket that was just bound at a path.
#[pyclass(frozen, module = "hushwire._native")]
pub struct SocketFile(Mutex<Option<core::SocketFile>>);

#[pymethods]
impl SocketFile {
    #[new]
    fn new(path: String) -> Self {
        Self(Mutex::new(Some(core::SocketFile::own(&path))))
    }

    #[staticmethod]
    fn clear_stale(py: Python<'_>, path: String) {
        py.detach(|| core::SocketFile::clear_stale(&path));
    }

    fn remove(&self) {
        if let Ok(mut file) = self.0.lock() {
            *file = None;
        }
    }
}
