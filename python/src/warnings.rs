//! The core's warnings, kept until Python code collects them.
//!
//! They come on any thread and under a connection's lock, where no Python code may run.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use crate::waiting::is_exiting;

/// If nobody collects them, the rest go to standard error.
const MOST_KEPT: usize = 16;

static KEPT: Mutex<Vec<String>> = Mutex::new(Vec::new());
static ARRIVED: Condvar = Condvar::new();

/// Gives whether the warning will be collected.
pub fn keep(warning: &str) -> bool {
    let mut kept = lock();
    let has_room = kept.len() < MOST_KEPT && !is_exiting();
    if has_room {
        kept.push(warning.to_owned());
        ARRIVED.notify_all();
    }
    has_room
}

#[pyfunction]
pub fn take_warnings() -> Vec<String> {
    std::mem::take(&mut lock())
}

#[pyfunction]
pub fn wait_for_warning(py: Python<'_>) {
    py.detach(|| drop(ARRIVED.wait_while(lock(), |kept| kept.is_empty())));
}

fn lock() -> MutexGuard<'static, Vec<String>> {
    KEPT.lock().unwrap_or_else(PoisonError::into_inner)
}
