//! The part of the driver that one asyncio loop turns.

use std::time::Duration;

use hushwire_bindings::{EventLoop, Turn, guard};
use pyo3::{IntoPyObjectExt, prelude::*};

use crate::{
    connection::ConnectionHandle,
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    listener::ListenerHandle,
    options::Options,
    results::Object,
    waiting::{Mode, may_write},
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct LoopHandle(EventLoop);

#[pymethods]
impl LoopHandle {
    #[new]
    fn new() -> Outcome<Self> {
        Ok(Self(EventLoop::new()?))
    }

    #[staticmethod]
    fn needs_lookup(address: &str) -> bool {
        EventLoop::needs_lookup(address)
    }

    #[pyo3(signature = (address, identity, trust, options) -> "ConnectionHandle[Literal[False]]")]
    fn dial(
        &self,
        py: Python<'_>,
        address: String,
        identity: Option<&IdentityHandle>,
        trust: &TrustHandle,
        options: &Options,
    ) -> Outcome<ConnectionHandle> {
        let (identity, has_outbox) = (identity.map(|identity| &identity.0), options.has_outbox);
        let connection = may_write(py, has_outbox, || self.0.dial(&address, identity, &trust.0, &options.core))?;
        Ok(ConnectionHandle { connection, mode: Mode::Polling, is_accepted: false, has_outbox })
    }

    #[pyo3(signature = (address, identity, trust, options) -> "ListenerHandle[Literal[False]]")]
    fn listen(
        &self,
        py: Python<'_>,
        address: String,
        identity: &IdentityHandle,
        trust: &TrustHandle,
        options: &Options,
    ) -> Outcome<ListenerHandle> {
        let listener = py.detach(|| self.0.listen(&address, &identity.0, &trust.0, &options.core, None))?;
        Ok(ListenerHandle { listener, mode: Mode::Polling })
    }

    fn descriptor(&self) -> Option<i32> {
        self.0.descriptor()
    }

    fn watch(&self, py: Python<'_>) -> bool {
        py.detach(|| self.0.watch())
    }

    fn expect_turn(&self) {
        self.0.expect_turn();
    }

    /// Gives a list of tokens, or else the seconds to rest for.
    #[pyo3(signature = (has_events) -> "list[int] | float")]
    fn turn<'py>(&self, py: Python<'py>, has_events: bool) -> Outcome<Object<'py>> {
        Ok(match guard(|| self.0.turn(has_events))? {
            Turn::Changed(tokens) => tokens.into_bound_py_any(py)?,
            Turn::Rest(delay) => delay.map_or(f64::INFINITY, |delay| delay.as_secs_f64()).into_bound_py_any(py)?,
        })
    }

    fn turn_without_loop(&self, py: Python<'_>, seconds: f64) -> Outcome<()> {
        Ok(py.detach(|| guard(|| self.0.turn_without_loop(Duration::from_secs_f64(seconds))))?)
    }

    fn close(&self) {
        self.0.close();
    }
}
