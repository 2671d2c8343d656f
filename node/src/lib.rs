//! The addon inside the npm package. It is private to that package, which checks every argument's type before a
//! call. `make generate` writes its declarations to `js/addon.ts`.
//!
//! A call that would have to wait gives `undefined`, and a clean end is `null`.

#![allow(missing_docs, reason = "each call is documented in `hushwire-bindings`, and again in TypeScript")]

pub mod channel;
pub mod connection;
pub mod event_loop;
pub mod keys;
mod libuv;
pub mod listener;
pub mod options;
pub mod per_message;
pub mod records;
pub mod sealed;
pub mod sealed_files;
pub mod session;
mod table;
pub mod team;
pub mod values;
