//! Addresses, in the forms that Python's sockets give and take.

use std::net::{IpAddr, SocketAddr, SocketAddrV6};

use hushwire_bindings::{self as core, Place, guard, invalid_argument};
use pyo3::{IntoPyObjectExt, prelude::*};

use crate::{errors::Outcome, results::Object};

#[pyclass(frozen, module = "hushwire._native")]
pub struct Address(pub core::Address);

#[pymethods]
impl Address {
    #[new]
    fn new(text: String) -> Outcome<Self> {
        Ok(Self(guard(|| core::Address::parse(&text))?))
    }

    /// The address of a TCP socket, from what the operating system says of it.
    #[staticmethod]
    fn tcp(socket: &Object<'_>) -> Outcome<Self> {
        Ok(Self(core::Address::Tcp(Place::from(from_tuple(socket)?))))
    }

    /// The same for a UDP socket.
    #[staticmethod]
    fn udp(socket: &Object<'_>) -> Outcome<Self> {
        Ok(Self(core::Address::Udp(Place::from(from_tuple(socket)?))))
    }

    fn is_udp(&self) -> bool {
        matches!(self.0, core::Address::Udp(_))
    }

    /// A host and a port, or a path.
    fn target<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        match &self.0 {
            core::Address::Tcp(place) | core::Address::Udp(place) => (&place.host, place.port).into_bound_py_any(py),
            core::Address::Unix(path) => path.into_bound_py_any(py),
        }
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}

/// Reads `(ip, port)` or `(ip, port, flow, scope)`. A link-local address can't be answered without its scope.
pub fn from_tuple(socket: &Object<'_>) -> Outcome<SocketAddr> {
    let (host, port): (String, u16) = (socket.get_item(0)?.extract()?, socket.get_item(1)?.extract()?);
    match host.split_once('%').map_or(&*host, |(ip, _zone)| ip).parse() {
        Ok(IpAddr::V4(ip)) => Ok((ip, port).into()),
        Ok(IpAddr::V6(ip)) => Ok(SocketAddrV6::new(ip, port, 0, socket.get_item(3)?.extract()?).into()),
        Err(_) => Err(invalid_argument(format!("{host:?} is not an IP address")).into()),
    }
}

pub fn to_tuple(py: Python<'_>, socket: SocketAddr) -> PyResult<Object<'_>> {
    match socket {
        SocketAddr::V4(socket) => (socket.ip().to_string(), socket.port()).into_bound_py_any(py),
        SocketAddr::V6(socket) => (socket.ip().to_string(), socket.port(), 0, socket.scope_id()).into_bound_py_any(py),
    }
}
