//! Telling a person what no call is left to return.

use std::sync::OnceLock;

use crate::os::stderr::write_to_stderr;

static SINK: OnceLock<fn(&str) -> bool> = OnceLock::new();

/// Offers warnings to `sink`, for a language that has its own way to warn. Those that it gives false for go to standard
/// error. The sink is called on any thread, and under a connection's lock, so it must not wait or call back.
pub fn send_warnings_to(sink: fn(&str) -> bool) {
    let _ = SINK.set(sink);
}

/// Gives one warning. It never waits, and does no harm if standard error is closed.
pub fn warn(warning: &str) {
    if !SINK.get().is_some_and(|sink| sink(warning)) {
        write_to_stderr(&format!("hushwire: {warning}\n"));
    }
}
