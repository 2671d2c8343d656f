//! Keyword options.

use hushwire_bindings as core;
use pyo3::{exceptions::PyTypeError, prelude::*, types::PyDict};

use crate::{
    arguments::{integer, shared_key, wrong_type},
    errors::Outcome,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct Options(pub core::Options);

#[pymethods]
impl Options {
    /// `None` leaves an option at its default.
    #[new]
    fn new(given: &Bound<'_, PyDict>) -> Outcome<Self> {
        let mut options = core::Options::default();
        for (name, value) in given.copy()? {
            let name: String = name.extract()?;
            let (_, set) = SETTERS.iter().find(|(known, _)| *known == name).ok_or_else(|| {
                let names: Vec<_> = SETTERS.iter().map(|(known, _)| *known).collect();
                PyTypeError::new_err(format!("there is no option '{name}'; there are {}", names.join(", ")))
            })?;
            if !value.is_none() {
                set(&mut options, &name, &value)?;
            }
        }
        Ok(Self(options))
    }
}

type Setter = fn(&mut core::Options, &str, &Bound<'_, PyAny>) -> Outcome<()>;

const SETTERS: &[(&str, Setter)] = &[
    ("connect_timeout", |options, name, value| Ok(options.set_connect_timeout(seconds(name, value)?)?)),
    ("close_timeout", |options, name, value| Ok(options.set_close_timeout(seconds(name, value)?)?)),
    ("keepalive", |options, name, value| Ok(options.set_keepalive(seconds(name, value)?)?)),
    ("idle_timeout", |options, name, value| Ok(options.set_idle_timeout(seconds(name, value)?)?)),
    ("rekey_after", |options, name, value| Ok(options.set_rekey_after(seconds(name, value)?)?)),
    ("resume_timeout", |options, name, value| Ok(options.set_resume_timeout(seconds(name, value)?)?)),
    ("max_connections", |options, name, value| Ok(options.set_max_connections(integer(name, value)?)?)),
    ("max_message", |options, name, value| Ok(options.set_max_message(integer(name, value)?)?)),
    ("send_buffer", |options, name, value| Ok(options.set_send_buffer(integer(name, value)?)?)),
    ("memory_budget", |options, name, value| Ok(options.set_memory_budget(integer(name, value)?)?)),
    ("psk", |options, name, value| Ok(options.set_psk(shared_key(name, value)?.as_bytes())?)),
    ("confirm", |options, name, value| {
        Ok(options.set_confirm(&value.extract::<String>().map_err(|_| wrong_type(name, "a str", value))?)?)
    }),
    ("ask", |options, name, value| Ok(options.set_ask(switch(name, value)?)?)),
    ("reconnect", |options, name, value| Ok(options.set_reconnect(switch(name, value)?)?)),
    ("keep_trying", |options, name, value| Ok(options.set_keep_trying(switch(name, value)?)?)),
    ("datagram", |options, name, value| Ok(options.set_datagram(switch(name, value)?)?)),
];

fn switch(name: &str, value: &Bound<'_, PyAny>) -> PyResult<bool> {
    value.extract().map_err(|_| wrong_type(name, "a bool", value))
}

fn seconds(name: &str, value: &Bound<'_, PyAny>) -> PyResult<f64> {
    value.extract().map_err(|_| wrong_type(name, "a number of seconds", value))
}
