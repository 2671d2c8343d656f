//! Telling a person what no call is left to return.

use std::{cell::OnceCell, sync::OnceLock};

use crate::os::stderr::write_to_stderr;

static SINK: OnceLock<fn(&str) -> bool> = OnceLock::new();

type Courier = Box<dyn Fn(&str)>;

thread_local! {
    static COURIER: OnceCell<Courier> = const { OnceCell::new() };
}

/// Has `courier` take this thread's warnings to another, if the sink turns them down. Node's takes them only on the
/// thread of its event loop.
#[cfg(feature = "sockets")]
pub fn pass_warnings_on(courier: impl Fn(&str) + 'static) {
    COURIER.with(|slot| drop(slot.set(Box::new(courier))));
}

/// Offers warnings to `sink`, for a language that has its own way to warn. Those that it gives false for go to standard
/// error. The sink is called on any thread, and under a connection's lock, so it must not wait or call back.
pub fn send_warnings_to(sink: fn(&str) -> bool) {
    let _ = SINK.set(sink);
}

/// Gives one warning. It never waits, and does no harm if standard error is closed.
pub fn warn(warning: &str) {
    let is_passed_on = || COURIER.try_with(|slot| slot.get().map(|courier| courier(warning))) == Ok(Some(()));
    if !SINK.get().is_some_and(|sink| sink(warning)) && !is_passed_on() {
        write_to_stderr(&format!("hushwire: {warning}\n"));
    }
}
