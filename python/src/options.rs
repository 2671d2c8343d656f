//! Keyword options.

use std::path::PathBuf;

use hushwire_bindings::{
    self as core,
    option_table::{Kind, ROWS, Row},
};
use pyo3::{exceptions::PyTypeError, prelude::*, types::PyDict};

use crate::{
    arguments::{integer, shared_key, wrong_type},
    errors::Outcome,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct Options {
    pub core: core::Options,
    #[pyo3(get)]
    pub has_outbox: bool,
}

#[pymethods]
impl Options {
    /// `None` leaves an option at its default.
    #[new]
    fn new(given: &Bound<'_, PyDict>) -> Outcome<Self> {
        let (mut options, mut has_outbox) = (core::Options::default(), false);
        for (name, value) in given.copy()? {
            let name: String = name.extract()?;
            let row = Row::named(&name).ok_or_else(|| {
                let names: Vec<_> = ROWS.iter().map(|row| row.name).collect();
                PyTypeError::new_err(format!("there is no option '{name}'; there are {}", names.join(", ")))
            })?;
            if !value.is_none() {
                set(&mut options, row, &value)?;
                has_outbox |= name == "outbox";
            }
        }
        Ok(Self { core: options, has_outbox })
    }

    /// The same, without all that makes a connection outlive its link.
    fn for_one_link(&self) -> Self {
        let mut core = self.core.clone();
        core.limit_to_one_link();
        Self { core, has_outbox: false }
    }
}

fn set(options: &mut core::Options, &Row { name, kind, .. }: &Row, value: &Bound<'_, PyAny>) -> Outcome<()> {
    let not = |wanted| wrong_type(name, wanted, value);
    Ok(match kind {
        Kind::Time(_) => options.set_seconds(name, value.extract().map_err(|_| not("a number of seconds"))?),
        Kind::Size(_) | Kind::Count(_) => options.set_number(name, integer(name, value)?),
        Kind::Secret(_) => options.set_bytes(name, shared_key(name, value)?.as_bytes()),
        Kind::Path(_) => options.set_path(name, &value.extract::<PathBuf>().map_err(|_| not("a path"))?),
        Kind::Confirm(_) | Kind::OutboxFull(_) => {
            options.set_text(name, &value.extract::<String>().map_err(|_| not("a str"))?)
        }
        Kind::Flag(_) => options.set_flag(name, value.extract().map_err(|_| not("a bool"))?),
    }?)
}
