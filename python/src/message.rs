//! A received message with its id.

use pyo3::{
    prelude::*,
    types::{PyBytes, PyString, PyTuple},
};

use crate::results::Object;

/// A message from `recv_many`. It is a plain value.
#[pyclass(frozen, module = "hushwire")]
pub struct Message {
    /// No other message has this id, and one that is sent again keeps it.
    #[pyo3(get)]
    id: Py<PyString>,
    /// Its bytes.
    #[pyo3(get)]
    data: Py<PyBytes>,
}

#[pymethods]
impl Message {
    #[new]
    fn new(py: Python<'_>, id: String, data: &[u8]) -> Self {
        Self::copy_of(py, &id, data)
    }

    fn __eq__(&self, py: Python<'_>, other: &Self) -> PyResult<bool> {
        self.fields(py)?.eq(other.fields(py)?)
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.fields(py)?.hash()
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Message(id={}, data={})", self.id.bind(py).repr()?, self.data.bind(py).repr()?))
    }

    #[pyo3(signature = () -> "tuple[str, bytes]")]
    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        Ok(self.fields(py)?.into_any())
    }
}

impl Message {
    /// Safe under a connection's lock: making `str` and `bytes` never starts the garbage collector or gives up the GIL.
    #[inline]
    pub fn copy_of(py: Python<'_>, id: &str, data: &[u8]) -> Self {
        Self { id: PyString::new(py, id).unbind(), data: PyBytes::new(py, data).unbind() }
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        (&self.id, &self.data).into_pyobject(py)
    }
}
