//! Sessions, whose bytes Python moves, and the addresses that asyncio opens for them.

use hushwire_bindings::{self as core, Place, Session, guard, invalid_argument};
use pyo3::{IntoPyObjectExt, prelude::*, types::PyBytes};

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

#[pyclass(frozen, module = "hushwire._native")]
pub struct Address(core::Address);

#[pymethods]
impl Address {
    #[new]
    fn new(text: String) -> Outcome<Self> {
        Ok(Self(guard(|| core::Address::parse(&text))?))
    }

    /// The address of a TCP socket, from what the operating system says of it.
    #[staticmethod]
    fn tcp(host: String, port: u16) -> Self {
        let place = host.parse().map_or(Place { host, port }, |ip| std::net::SocketAddr::new(ip, port).into());
        Self(core::Address::Tcp(place))
    }

    /// What Python's sockets take: a host and a port, or a path.
    fn target<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        match &self.0 {
            core::Address::Tcp(place) => Ok((&place.host, place.port).into_bound_py_any(py)?),
            core::Address::Unix(path) => Ok(path.into_bound_py_any(py)?),
            other => Err(invalid_argument(format!("hushwire.aio can't use {other}; use tcp:// or unix:")).into()),
        }
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}
