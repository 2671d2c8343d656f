//! Turning the core's errors into exceptions.

use hushwire_bindings::{self as core, Error, ErrorKind};
use pyo3::{exceptions::PySystemExit, prelude::*, sync::PyOnceLock, types::PyDict};

use crate::{keys::PublicKey, waiting::is_left_behind};

/// The exception class for each `(kind, retryable)`.
static CLASSES: PyOnceLock<Py<PyDict>> = PyOnceLock::new();

/// Lets `?` take the errors of both sides.
pub enum Failure {
    Core(Error),
    Python(PyErr),
}

pub type Outcome<T> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Python(error) => error,
            Failure::Core(error) => Python::attach(|py| {
                // A daemon thread whose connection was closed by the exit ends quietly, with no traceback.
                if matches!(error.kind(), ErrorKind::Closed | ErrorKind::ClosedByPeer) && is_left_behind(py) {
                    return PySystemExit::new_err(());
                }
                exception(py, &error).map_or_else(|error| error, PyErr::from_value)
            }),
        }
    }
}

/// The `hushwire.Error` for `error`.
pub fn exception<'py>(py: Python<'py>, error: &Error) -> PyResult<Bound<'py, PyAny>> {
    let classes = CLASSES.get(py).map_or_else(|| PyDict::new(py), |classes| classes.bind(py).clone());
    let class = classes.as_any().get_item((error.kind().name(), error.retryable()))?;
    let exception = class.call1((error.to_string(),))?;
    exception.setattr("kind", error.kind().name())?;
    exception.setattr("retryable", error.retryable())?;
    exception.setattr("retry_after", error.retry_after().map(|wait| wait.as_secs_f64()))?;
    exception.setattr("key", error.key().copied().map(PublicKey))?;
    exception.setattr("code", error.code())?;
    exception.setattr("reason", error.reason())?;
    exception.setattr("unconfirmed", error.unconfirmed())?;
    Ok(exception)
}

#[pyfunction]
pub fn set_error_classes(py: Python<'_>, classes: Py<PyDict>) {
    let _ = CLASSES.set(py, classes);
}

#[pyfunction]
pub fn error_kinds() -> Vec<&'static str> {
    ErrorKind::ALL.iter().map(|kind| kind.name()).collect()
}

#[pyfunction]
#[pyo3(signature = () -> "Error")]
pub fn timed_out(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    exception(py, &core::timed_out())
}

#[pyfunction]
#[pyo3(signature = () -> "Error")]
pub fn would_block(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    exception(py, &core::would_block())
}
