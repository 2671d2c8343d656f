//! A client's messages on disk, from `send` until they are confirmed.
//!
//! `store` keeps a log of them, and `sender` feeds a session from that log. Neither has a file, a thread or a clock:
//! files come through [`Disk`], and time is an argument. `docs/formats/outbox.md` describes the bytes.
//!
//! This crate is internal and changes without notice. Programs depend on `hushwire`.
#![forbid(unsafe_code)]

mod disk;
mod record;
mod scan;
mod sender;
#[cfg(any(test, feature = "fuzzing"))]
#[cfg_attr(not(test), allow(dead_code, reason = "the fuzz target uses only part"))]
mod simulation;
mod store;
mod survey;
#[cfg(test)]
mod tests;

pub use disk::{Disk, File};
pub use sender::{Outbox, Stored, Sync};
#[cfg(feature = "fuzzing")]
pub use simulation::fuzz;
pub use survey::{StoredMessage, Survey, Waiting};
