//! The way out, for every verb.

use std::process;

use hushwire::Result;

use crate::{report, signals, stderr};

/// Ends the program, from any thread.
pub fn exit(outcome: Result<()>) -> ! {
    signals::yield_if_dying();
    if let Err(error) = &outcome {
        report::line(format_args!("hushwire: {}: {error}", error.kind()));
    }
    stderr::flush();
    process::exit(i32::from(outcome.is_err()))
}
