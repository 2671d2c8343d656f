//! Sessions, whose bytes Python moves.

use hushwire_bindings::Session;
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    arguments::bytes,
    connection::ConnectionHandle,
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    options::Options,
    results::Object,
    waiting::Mode,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct SessionHandle(Session);

#[pymethods]
impl SessionHandle {
    #[staticmethod]
    fn client(identity: Option<&IdentityHandle>, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Session::client(identity.map(|identity| &identity.0), &trust.0, &options.core)?))
    }

    #[staticmethod]
    fn server(identity: &IdentityHandle, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Session::server(&identity.0, &trust.0, &options.core)?))
    }

    #[pyo3(signature = () -> "ConnectionHandle[Literal[False]]")]
    fn connection(&self) -> ConnectionHandle {
        ConnectionHandle { connection: self.0.connection(), mode: Mode::Polling, is_accepted: false, has_outbox: false }
    }

    fn receive(&self, data: &Object<'_>) -> Outcome<()> {
        Ok(self.0.receive(bytes("data", data)?.as_bytes())?)
    }

    fn receive_end(&self) -> Outcome<()> {
        Ok(self.0.receive_end()?)
    }

    fn outgoing<'py>(&self, py: Python<'py>) -> Outcome<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.0.outgoing(usize::MAX)?))
    }

    fn timeout(&self) -> Outcome<Option<f64>> {
        Ok(self.0.timeout()?.map(|timeout| timeout.as_secs_f64()))
    }

    fn tick(&self) -> Outcome<()> {
        Ok(self.0.tick()?)
    }
}
