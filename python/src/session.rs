//! Sessions, whose bytes Python moves.

use hushwire_bindings::Session;
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    address::{Address, to_tuple},
    arguments::bytes,
    connection::ConnectionHandle,
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    options::Options,
    results::Object,
    waiting::Mode,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct SessionHandle(pub Session);

#[pymethods]
impl SessionHandle {
    #[staticmethod]
    fn client(identity: Option<&IdentityHandle>, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Session::client(identity.map(|identity| &identity.0), &trust.0, &options.0)?))
    }

    #[staticmethod]
    fn server(identity: &IdentityHandle, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Session::server(&identity.0, &trust.0, &options.0)?))
    }

    #[staticmethod]
    fn dialling(
        address: &Address,
        identity: Option<&IdentityHandle>,
        trust: &TrustHandle,
        options: &Options,
    ) -> Outcome<Self> {
        Ok(Self(Session::dialling(&address.0, identity.map(|identity| &identity.0), &trust.0, &options.0)?))
    }

    fn connection(&self) -> ConnectionHandle {
        ConnectionHandle { connection: self.0.connection(), mode: Mode::Bare }
    }

    fn receive(&self, data: &Object<'_>) -> Outcome<()> {
        Ok(self.0.receive(bytes("data", data)?.as_bytes())?)
    }

    fn receive_end(&self) -> Outcome<()> {
        Ok(self.0.receive_end()?)
    }

    fn link_failed(&self, message: String) -> Outcome<()> {
        Ok(self.0.link_failed(&message)?)
    }

    fn outgoing<'py>(&self, py: Python<'py>, limit: Option<usize>) -> Outcome<Bound<'py, PyBytes>> {
        let mut data = Vec::new();
        self.0.outgoing(limit.unwrap_or(usize::MAX), |chunk| data.extend_from_slice(chunk))?;
        Ok(PyBytes::new(py, &data))
    }

    /// For a session from a UDP gate: the next packet, and where it goes.
    fn outgoing_to<'py>(&self, py: Python<'py>) -> Outcome<Option<(Vec<u8>, Object<'py>)>> {
        let Some((packet, to)) = self.0.outgoing_to()? else { return Ok(None) };
        Ok(Some((packet, to_tuple(py, to)?)))
    }

    fn timeout(&self) -> Outcome<Option<f64>> {
        Ok(self.0.timeout()?.map(|timeout| timeout.as_secs_f64()))
    }

    fn tick(&self) -> Outcome<()> {
        Ok(self.0.tick()?)
    }

    fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}
