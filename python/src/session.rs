//! Sessions, whose bytes Python moves.

use hushwire_bindings::{Order, Session};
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
pub struct SessionHandle {
    pub session: Session,
    /// Whether it came from a listener's gate.
    pub is_accepted: bool,
}

#[pymethods]
impl SessionHandle {
    #[staticmethod]
    fn client(identity: Option<&IdentityHandle>, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self::alone(Session::client(identity.map(|identity| &identity.0), &trust.0, &options.0)?))
    }

    #[staticmethod]
    fn server(identity: &IdentityHandle, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self::alone(Session::server(&identity.0, &trust.0, &options.0)?))
    }

    /// A client, and where to dial. `target` is an address, or the name of a team's member.
    #[staticmethod]
    fn dialling(
        target: String,
        identity: Option<&IdentityHandle>,
        trust: &TrustHandle,
        options: &Options,
    ) -> Outcome<(Self, Address)> {
        let identity = identity.map(|identity| &identity.0);
        let (session, address) = Session::dialling(&target, identity, &trust.0, &options.0)?;
        Ok((Self::alone(session), Address(address)))
    }

    fn connection(&self) -> ConnectionHandle {
        ConnectionHandle { connection: self.session.connection(), mode: Mode::Bare, is_accepted: self.is_accepted }
    }

    fn receive(&self, data: &Object<'_>) -> Outcome<()> {
        Ok(self.session.receive(bytes("data", data)?.as_bytes())?)
    }

    fn receive_end(&self) -> Outcome<()> {
        Ok(self.session.receive_end()?)
    }

    fn link_failed(&self, message: String) -> Outcome<()> {
        Ok(self.session.link_failed(&message)?)
    }

    fn outgoing<'py>(&self, py: Python<'py>, limit: Option<usize>) -> Outcome<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.session.outgoing(limit.unwrap_or(usize::MAX))?))
    }

    /// For a session from a UDP gate: the next packet, and where it goes.
    fn outgoing_to<'py>(&self, py: Python<'py>) -> Outcome<Option<(Vec<u8>, Object<'py>)>> {
        let Some((packet, to)) = self.session.outgoing_to()? else { return Ok(None) };
        Ok(Some((packet, to_tuple(py, to)?)))
    }

    fn timeout(&self) -> Outcome<Option<f64>> {
        Ok(self.session.timeout()?.map(|timeout| timeout.as_secs_f64()))
    }

    fn tick(&self) -> Outcome<()> {
        Ok(self.session.tick()?)
    }

    fn next_order(&self) -> Option<&'static str> {
        self.session.next_order().map(|order| match order {
            Order::HangUp => "hang_up",
            Order::Dial => "dial",
        })
    }

    fn resume(&self, newcomer: &Self) -> Outcome<bool> {
        Ok(self.session.resume(&newcomer.session)?)
    }

    fn is_finished(&self) -> bool {
        self.session.is_finished()
    }
}

impl SessionHandle {
    fn alone(session: Session) -> Self {
        Self { session, is_accepted: false }
    }
}
