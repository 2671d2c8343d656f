//! `hushwire listen` and `hushwire connect`: one connection, joined to standard input and output.
//!
//! Each direction has a thread, and the calling thread decides when the conversation is over.

mod conversation;
mod copy;
mod oversee;
mod restart;
mod shared;
mod stall;
mod stored;
mod verbs;

pub use verbs::{connect, listen};
