//! The errors that every language gives in the same words.

use std::{fmt, io};

use crate::{Error, ErrorKind};

/// The reason that a listener's clients get when it shuts down.
#[cfg(feature = "sockets")]
pub const SHUTTING_DOWN: &str = "the listener is shutting down";

/// The error for a call that may not wait and would have to.
pub fn would_block() -> Error {
    Error::new(
        ErrorKind::WouldBlock,
        "the peer has yet to take what was sent before; move bytes both ways and try again",
    )
}

/// The error for a wait whose time ran out.
pub fn timed_out() -> Error {
    Error::new(ErrorKind::Timeout, "the call's timeout ran out; nothing is lost, and it can be made again")
}

/// The error for a caught panic.
pub fn panicked() -> Error {
    Error::new(ErrorKind::Internal, "Hushwire hit a bug; please report it")
}

/// The error for `error` having happened while `doing` something, which is worded as "can't …".
pub fn io_error(doing: impl fmt::Display, error: &io::Error) -> Error {
    let (kind, remedy) = match error.kind() {
        io::ErrorKind::TimedOut => (ErrorKind::Timeout, "; check the address and the network"),
        io::ErrorKind::ConnectionRefused => (ErrorKind::Io, "; check that the listener is running at that address"),
        io::ErrorKind::AddrInUse => (ErrorKind::Io, "; stop the program that has it, or choose another address"),
        io::ErrorKind::InvalidFilename if error.raw_os_error().is_none() => (ErrorKind::InvalidArgument, ""),
        _ => (ErrorKind::Io, ""),
    };
    Error::new(kind, format!("{doing}: {error}{remedy}")).with_os_error(error.raw_os_error())
}
