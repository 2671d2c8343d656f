//! Connections, whoever moves their bytes.

use hushwire_bindings::{self as core, Channel, ChannelOptions, Connection};
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    arguments::{bytes_or_text, integer},
    channel::ChannelHandle,
    errors::{Outcome, exception},
    keys::{IdentityHandle, PublicKey, TrustHandle},
    options::Options,
    results::{Object, counters, event, polled},
    sealed::{OpenerHandle, SealerHandle},
    waiting::{Mode, attempt, block, may_write},
};

#[pyfunction]
#[pyo3(signature = (address, identity, trust, options) -> "ConnectionHandle[Never]")]
pub fn connect(
    py: Python<'_>,
    address: String,
    identity: Option<&IdentityHandle>,
    trust: &TrustHandle,
    options: &Options,
) -> Outcome<ConnectionHandle> {
    let connection =
        block(py, || core::connect(&address, identity.map(|identity| &identity.0), &trust.0, &options.core))?;
    Ok(ConnectionHandle { connection, mode: Mode::Blocking, is_accepted: false, has_outbox: options.has_outbox })
}

/// Closes every blocking connection, waits, and gives the losses that nobody has been told of.
#[pyfunction]
#[pyo3(signature = (trouble) -> "list[Error]")]
pub fn close_all(py: Python<'_>, trouble: Option<String>) -> Outcome<Vec<Object<'_>>> {
    let losses = block(py, || core::guard(|| core::close_all(trouble.as_deref())))?;
    Ok(losses.iter().map(|loss| exception(py, loss)).collect::<PyResult<_>>()?)
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct ConnectionHandle {
    pub connection: Connection,
    pub mode: Mode,
    /// Whether it came from a listener.
    pub is_accepted: bool,
    #[pyo3(get)]
    pub has_outbox: bool,
}

#[pymethods]
impl ConnectionHandle {
    #[pyo3(signature = () -> "ChannelHandle[_Pending]")]
    fn main(&self) -> ChannelHandle {
        self.channel(self.connection.main())
    }

    fn token(&self) -> usize {
        self.connection.token()
    }

    fn connected(&self) -> Outcome<bool> {
        Ok(self.connection.connected(core::Wait::No)?.is_ready())
    }

    #[pyo3(signature = () -> "State")]
    fn state(&self) -> &'static str {
        self.connection.state().name()
    }

    fn peer(&self) -> Outcome<Option<PublicKey>> {
        Ok(self.connection.peer()?.map(PublicKey))
    }

    fn peer_name(&self) -> Outcome<Option<String>> {
        Ok(self.connection.peer_name()?)
    }

    #[pyo3(signature = (label, one_way, priority, whole) -> "ChannelHandle[_Pending] | _Pending")]
    fn open_channel<'py>(
        &self,
        label: String,
        one_way: bool,
        priority: &Object<'py>,
        whole: bool,
    ) -> Outcome<Object<'py>> {
        let py = priority.py();
        let options = ChannelOptions::new().one_way(one_way).priority(integer("priority", priority)?).whole(whole);
        let open = |wait| self.connection.open_channel(&label, options, wait);
        polled(py, attempt(py, self.mode.wait(None)?, open)?.map(|channel| self.channel(channel)))
    }

    #[pyo3(signature = (timeout=None) -> "ChannelHandle[_Pending] | _Pending | None")]
    fn accept_channel<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        let poll = attempt(py, self.mode.wait(timeout)?, |wait| self.connection.accept_channel(wait))?;
        polled(py, poll.map(|channel| channel.map(|channel| self.channel(channel))))
    }

    fn max_datagram_size(&self) -> Outcome<usize> {
        Ok(self.connection.max_datagram_size()?)
    }

    fn send_datagram(&self, datagram: &Object<'_>) -> Outcome<()> {
        Ok(self.connection.send_datagram(bytes_or_text("a datagram", datagram)?.as_bytes())?)
    }

    #[pyo3(signature = (timeout=None) -> "bytes | _Pending | None")]
    fn recv_datagram<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        polled(py, attempt(py, self.mode.wait(timeout)?, |wait| self.connection.recv_datagram(wait))?)
    }

    fn start_ping(&self) -> Outcome<u64> {
        Ok(self.connection.start_ping()?)
    }

    #[pyo3(signature = (mark, timeout=None) -> "float | _Pending")]
    fn pinged<'py>(&self, py: Python<'py>, mark: u64, timeout: Option<f64>) -> Outcome<Object<'py>> {
        let poll = attempt(py, self.mode.wait(timeout)?, |wait| self.connection.pinged(mark, wait))?;
        polled(py, poll.map(|round_trip| round_trip.as_secs_f64()))
    }

    fn start_rekey(&self) -> Outcome<u64> {
        Ok(self.connection.start_rekey()?)
    }

    #[pyo3(signature = (mark, timeout=None))]
    fn rekeyed(&self, py: Python<'_>, mark: u64, timeout: Option<f64>) -> Outcome<bool> {
        Ok(attempt(py, self.mode.wait(timeout)?, |wait| self.connection.rekeyed(mark, wait))?.is_ready())
    }

    fn start_save(&self, py: Python<'_>) -> Outcome<u64> {
        Ok(may_write(py, self.has_outbox, || self.connection.start_save())?)
    }

    #[pyo3(signature = (mark, timeout=None))]
    fn saved(&self, py: Python<'_>, mark: u64, timeout: Option<f64>) -> Outcome<bool> {
        Ok(attempt(py, self.mode.wait(timeout)?, |wait| self.connection.saved(mark, wait))?.is_ready())
    }

    fn rebind(&self) -> Outcome<()> {
        Ok(self.connection.rebind()?)
    }

    #[pyo3(signature = (label, context, length) -> "bytes")]
    fn export_key<'py>(&self, label: String, context: &Object<'py>, length: &Object<'_>) -> Outcome<Object<'py>> {
        let context = bytes_or_text("context", context)?;
        let key = self.connection.export_key(&label, context.as_bytes(), integer("length", length)?)?;
        Ok(PyBytes::new(context.py(), &key).into_any())
    }

    fn sealer(&self, label: String) -> Outcome<SealerHandle> {
        Ok(SealerHandle(self.connection.sealer(&label)?))
    }

    fn opener(&self, label: String) -> Outcome<OpenerHandle> {
        Ok(OpenerHandle(self.connection.opener(&label)?))
    }

    #[pyo3(signature = (timeout=None) -> "tuple[Any, ...] | Literal[False] | None")]
    fn next_event<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Object<'py>> {
        event(py, attempt(py, self.mode.wait(timeout)?, |wait| self.connection.next_event(wait))?)
    }

    #[pyo3(signature = () -> "Stats")]
    fn stats<'py>(&self, py: Python<'py>) -> Outcome<Object<'py>> {
        counters(py, self.connection.stats()?.fields())
    }

    fn start_close(&self, code: &Object<'_>, reason: String) -> Outcome<()> {
        let (py, code) = (code.py(), integer("code", code)?);
        Ok(may_write(py, self.has_outbox, || self.connection.start_close(code, &reason))?)
    }

    /// Starts a clean close for a program that is stopping, after which a reconnecting client comes back.
    fn start_stop(&self) -> Outcome<()> {
        Ok(self.connection.start_let_go()?)
    }

    /// Starts a close that the program didn't ask for. With no `trouble` a client ends cleanly. A listener's end never
    /// does, since that would send a reconnecting client away for good.
    fn let_go(&self, trouble: Option<String>) -> Outcome<()> {
        match trouble.as_deref().or(self.is_accepted.then_some("the program left the connection unclosed")) {
            Some(reason) => Ok(self.connection.start_leave(reason, 0.0)?),
            None => Ok(self.connection.start_close(0, "")?),
        }
    }

    fn closed(&self, py: Python<'_>) -> Outcome<bool> {
        Ok(attempt(py, self.mode.wait(None)?, |wait| self.connection.closed(wait))?.is_ready())
    }
}

impl ConnectionHandle {
    fn channel(&self, channel: Channel) -> ChannelHandle {
        ChannelHandle::new(channel, self.mode, self.has_outbox)
    }
}
