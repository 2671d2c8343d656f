//! The standard streams, whatever they are: a file, a pipe, a terminal, a device, non-blocking or closed.

mod output;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::io::Seek;

pub use os::{Input, check_output, input_is_keyboard, prepare, write_error};
pub use output::{Output, unwritable, write_out};
#[cfg(unix)]
use unix as os;
#[cfg(windows)]
use windows as os;

/// How much of standard input is left, if it is a regular file.
pub fn input_len() -> Option<u64> {
    let mut file = os::duplicate(&std::io::stdin())?;
    let len = file.metadata().ok().filter(|metadata| metadata.is_file())?.len();
    Some(len.saturating_sub(file.stream_position().unwrap_or(0)))
}
