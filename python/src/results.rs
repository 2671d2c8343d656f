//! Results on their way out.

use std::task::Poll;

use hushwire_bindings::Event;
use pyo3::{IntoPyObjectExt, prelude::*, types::IntoPyDict};

use crate::{
    errors::{Outcome, exception},
    keys::PublicKey,
};

pub type Object<'py> = Bound<'py, PyAny>;

/// The value, or `False` if the call is pending.
#[inline]
pub fn polled<'py>(py: Python<'py>, poll: Poll<impl IntoPyObject<'py>>) -> Outcome<Object<'py>> {
    Ok(match poll {
        Poll::Ready(value) => value.into_bound_py_any(py)?,
        Poll::Pending => false.into_bound_py_any(py)?,
    })
}

/// An event as a tuple of its fields, in the order that `hushwire.Event` has them.
pub fn event(py: Python<'_>, poll: Poll<Option<Event>>) -> Outcome<Object<'_>> {
    let Poll::Ready(Some(event)) = poll else { return polled(py, poll.map(|_| py.None())) };
    let error = event.error.map(|error| exception(py, &error)).transpose()?;
    let fields = (event.kind.name(), event.peer.map(PublicKey), event.address, error, event.count, event.label);
    Ok(fields.into_bound_py_any(py)?)
}

pub fn counters(py: Python<'_>, fields: impl Iterator<Item = (&'static str, u64)>) -> Outcome<Object<'_>> {
    Ok(fields.into_py_dict(py)?.into_any())
}
