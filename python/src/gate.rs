//! The parts of the listener that asyncio drives.

use std::{sync::Mutex, task::Poll};

use hushwire_bindings::{self as core, Admission, Gate, Progress, Sorted};
use pyo3::{IntoPyObjectExt, prelude::*};

use crate::{
    address::{Address, from_tuple},
    errors::Outcome,
    keys::{IdentityHandle, TrustHandle},
    options::Options,
    results::{Object, counters, event},
    session::SessionHandle,
};

/// A client's ticket and session, and the ticket of a handshake that gave way.
type Admitted = (u64, SessionHandle, Option<u64>);

#[pyclass(frozen, module = "hushwire._native")]
pub struct GateHandle(Gate);

#[pymethods]
impl GateHandle {
    #[new]
    fn new(identity: &IdentityHandle, trust: &TrustHandle, options: &Options) -> Outcome<Self> {
        Ok(Self(Gate::new(&identity.0, &trust.0, &options.0)?))
    }

    fn admit(&self, address: String) -> Outcome<Option<Admitted>> {
        Ok(self.0.admit(&address)?.map(admitted))
    }

    fn open_port(&self, address: &Address) -> Outcome<()> {
        Ok(self.0.open_port(&address.0)?)
    }

    /// Gives a `Packet` for a session, what `admit` gives for a new client, the bytes of a reply, or `None`.
    fn sort<'py>(&self, origin: &Object<'py>, packet: &[u8]) -> Outcome<Object<'py>> {
        let py = origin.py();
        Ok(match self.0.sort(from_tuple(origin)?, packet)? {
            Sorted::Known(ticket, packet) => Packet { ticket, packet: Mutex::new(Some(packet)) }.into_bound_py_any(py),
            Sorted::New(admission) => admitted(admission).into_bound_py_any(py),
            Sorted::Reply(reply) => reply.into_bound_py_any(py),
            Sorted::Nothing => py.None().into_bound_py_any(py),
        }?)
    }

    /// Gives the name of the handshake's progress, or the ticket of the connection that it resumes.
    fn update<'py>(&self, py: Python<'py>, ticket: u64, session: &SessionHandle) -> Outcome<Object<'py>> {
        Ok(match self.0.update(ticket, &session.session)? {
            Progress::Handshaking => "handshaking".into_bound_py_any(py),
            Progress::Accepted => "accepted".into_bound_py_any(py),
            Progress::Refused => "refused".into_bound_py_any(py),
            Progress::Resumes(earlier) => earlier.into_bound_py_any(py),
        }?)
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

fn admitted(admission: Admission) -> Admitted {
    (admission.ticket, SessionHandle { session: admission.session, is_accepted: true }, admission.evicted)
}

/// A packet for the session with `ticket`.
#[pyclass(frozen, module = "hushwire._native")]
pub struct Packet {
    #[pyo3(get)]
    ticket: u64,
    packet: Mutex<Option<core::Packet>>,
}

#[pymethods]
impl Packet {
    fn deliver(&self, session: &SessionHandle) -> Outcome<()> {
        let packet = self.packet.lock().ok().and_then(|mut packet| packet.take());
        Ok(packet.map_or(Ok(()), |packet| packet.deliver(&session.session))?)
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
