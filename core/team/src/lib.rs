//! A team: a signed history of commands, and what follows from it. There is no file, socket or clock here.
//!
//! A command is checked twice. `history` takes it in only if its signatures lead back to the founder through roles
//! that may give such commands, which no later command can change. Then `authority` and `roster` decide whether it
//! counts, from the whole set of commands, so the order in which they arrived never matters.
//! `docs/formats/team.md` has the rules and the bytes.
//!
//! This crate is internal and changes without notice. Programs depend on `hushwire`.
#![forbid(unsafe_code)]

mod authority;
mod command;
mod exchange;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzzing;
mod history;
mod log;
mod order;
mod roster;
mod rules;
#[cfg(test)]
mod tests;
pub mod text;
mod words;

pub use command::{Action, Command, Id};
pub use exchange::{Exchange, Holder, Purpose};
pub use history::{Fault, History};
pub use log::{LogEntry, Losses};
pub use roster::{Member, Roster};
pub use rules::Request;
pub use words::{Access, Role};
