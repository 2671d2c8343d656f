//! Waiting without the GIL, and with an ear for Ctrl-C.

use std::{
    cell::Cell,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    task::Poll,
};

use hushwire_bindings::{Result, Wait, interruptible, invalid_argument, off_thread};
use pyo3::{prelude::*, sync::PyOnceLock};

use crate::errors::{Failure, Outcome};

/// Python's identifiers for the thread that handles signals, and the one that is closing everything. Zero is none.
static MAIN_THREAD: AtomicUsize = AtomicUsize::new(0);
static EXITING_THREAD: AtomicUsize = AtomicUsize::new(0);
static GET_IDENT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

thread_local! {
    /// What a signal handler raised during this thread's wait.
    static INTERRUPTION: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// Runs `work` without the GIL. On the main thread signal handlers run meanwhile, and one that raises ends the wait.
pub fn block<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> Outcome<T> {
    if this_thread(py) != Some(MAIN_THREAD.load(Relaxed)) {
        return Ok(py.detach(work)?);
    }
    py.detach(|| interruptible(run_signal_handlers, work))
        .map_err(|error| INTERRUPTION.take().map_or(Failure::Core(error), Failure::Python))
}

/// Makes a call that may have to wait. The first try keeps the GIL, because getting it back can take milliseconds.
#[inline]
pub fn attempt<T: Send>(py: Python<'_>, wait: Wait, call: impl Fn(Wait) -> Result<Poll<T>> + Sync) -> Outcome<Poll<T>> {
    match call(Wait::No)? {
        Poll::Pending if wait != Wait::No => block(py, || call(wait)),
        poll => Ok(poll),
    }
}

/// Makes a call that never waits for the peer, but that writes to the disk if the connection has an outbox.
#[inline]
pub fn may_write<T: Send>(py: Python<'_>, has_outbox: bool, call: impl FnOnce() -> T + Send) -> T {
    if has_outbox { py.detach(call) } else { call() }
}

/// Runs work that can't itself be interrupted: hashing a passphrase, looking up a name, reading or locking a file.
pub fn slow<T: Send + 'static>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send + 'static) -> Outcome<T> {
    block(py, || off_thread(work))
}

/// Whether a handle's calls may wait. Those of a session or an event loop never do.
#[derive(Clone, Copy)]
pub enum Mode {
    Blocking,
    Polling,
}

impl Mode {
    #[inline]
    pub fn wait(self, timeout: Option<f64>) -> Result<Wait> {
        let wait = Wait::seconds(timeout)?;
        Ok(if matches!(self, Self::Polling) { Wait::No } else { wait })
    }
}

/// Whether the process is on its way out.
pub fn is_exiting() -> bool {
    EXITING_THREAD.load(Relaxed) != 0
}

/// Whether some other thread is taking the process down.
pub fn is_left_behind(py: Python<'_>) -> bool {
    let exiting = EXITING_THREAD.load(Relaxed);
    exiting != 0 && this_thread(py) != Some(exiting)
}

#[pyfunction]
pub fn set_main_thread(py: Python<'_>, ident: usize, get_ident: Py<PyAny>) {
    MAIN_THREAD.store(ident, Relaxed);
    let _ = GET_IDENT.set(py, get_ident);
}

#[pyfunction]
pub fn set_exiting_thread(ident: usize) {
    EXITING_THREAD.store(ident, Relaxed);
}

#[pyfunction]
pub fn check_seconds(name: &str, value: f64) -> Outcome<()> {
    Wait::seconds(Some(value)).map_err(|_| invalid_argument(format!("{name} must be zero or more, not {value}")))?;
    Ok(())
}

fn this_thread(py: Python<'_>) -> Option<usize> {
    GET_IDENT.get(py)?.bind(py).call0().ok()?.extract().ok()
}

fn run_signal_handlers() -> bool {
    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    raised.map(|error| INTERRUPTION.set(Some(error))).is_some()
}
