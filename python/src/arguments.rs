//! Arguments on their way in. A wrong type is a `TypeError`, and a wrong value an `invalid_argument`.

use hushwire_bindings::invalid_argument;
use pyo3::{
    exceptions::{PyOverflowError, PyTypeError},
    intern,
    prelude::*,
    types::{PyBytes, PyMemoryView, PyString},
};

use crate::errors::Outcome;

/// Anything bytes-like, as `bytes`. What could change while the GIL is released is copied.
#[inline]
pub fn bytes<'py>(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    convert(name, "bytes", value)
}

/// [`bytes`] that are a secret which two ends share.
pub fn shared_key<'py>(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    convert(name, "32 random bytes (never a password)", value)
}

/// [`bytes`], or text as UTF-8.
#[inline]
pub fn bytes_or_text<'py>(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    if value.is_exact_instance_of::<PyBytes>() || !value.is_instance_of::<PyString>() {
        return convert(name, "bytes or str", value);
    }
    value.cast::<PyString>()?.encode_utf8()
}

/// An `int` that fits in `T`.
pub fn integer<T: TryFrom<i64>>(name: &str, value: &Bound<'_, PyAny>) -> Outcome<T> {
    let number = match value.extract::<i64>() {
        Ok(number) => T::try_from(number).ok(),
        Err(error) if error.is_instance_of::<PyOverflowError>(value.py()) => None,
        Err(_) => return Err(wrong_type(name, "an int", value).into()),
    };
    Ok(number.ok_or_else(|| invalid_argument(format!("{name} is out of range")))?)
}

/// It names the value's type and never the value, which may be a secret.
pub fn wrong_type(name: &str, wanted: &str, value: &Bound<'_, PyAny>) -> PyErr {
    match value.get_type().name() {
        Ok(given) => PyTypeError::new_err(format!("{name} must be {wanted}, not {given}")),
        Err(error) => error,
    }
}

#[inline]
fn convert<'py>(name: &str, wanted: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    if let Ok(bytes) = value.cast::<PyBytes>() {
        return Ok(bytes.clone());
    }
    // The stable ABI of Python 3.9 has no direct access to buffers.
    let view = PyMemoryView::from(value).map_err(|_| wrong_type(name, wanted, value))?;
    Ok(view.call_method0(intern!(value.py(), "tobytes"))?.cast_into()?)
}
