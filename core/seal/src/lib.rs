//! The formats for data that has no live connection. There is no file, socket or clock here.
//! `docs/formats/sealed.md` describes the bytes.
//!
//! This crate is internal and changes without notice. Programs depend on `hushwire`.
#![forbid(unsafe_code)]

mod armor;
pub mod boxes;
pub mod detached;
pub mod envelope;
pub mod file;
pub mod log;
pub mod parts;

use hushwire_proto::{Error, ErrorKind};

/// An error about stored bytes, which no second attempt will mend.
fn fault(kind: ErrorKind, message: impl Into<String>) -> Error {
    Error::new(kind, message).permanent()
}

fn later_release(what: &str, version: impl std::fmt::Display) -> Error {
    fault(
        ErrorKind::WrongVersion,
        format!("{what} is of version {version}, and this release of Hushwire reads version 1"),
    )
}

/// Gives what follows a format's three letters and its version.
fn after_magic<'a>(bytes: &'a [u8], magic: &[u8; 4], what: &str) -> Result<&'a [u8], Error> {
    match bytes.split_first_chunk() {
        Some((start, rest)) if start == magic => Ok(rest),
        Some((start, _)) if start[..3] == magic[..3] => Err(later_release(&format!("the {what}"), start[3])),
        None if magic.starts_with(bytes) => Err(fault(ErrorKind::Truncated, format!("the {what} is cut short"))),
        _ => Err(fault(ErrorKind::NotHushwire, format!("this is not a Hushwire {what}"))),
    }
}
