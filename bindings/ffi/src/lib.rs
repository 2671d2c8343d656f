//! The handle API in the shape that uniffi turns into Swift and Kotlin. What it generates is private glue: each package
//! puts an idiomatic layer over it.
//!
//! No call here blocks on the network, and only `changed` suspends. A `try_` call that would have to wait says so and
//! has taken nothing. To wait, a package reads `version`, makes the call, awaits `changed(version)` and starts again.
//! Cancelling that loop at any point loses nothing.
#![allow(missing_docs, reason = "each item is the one of the same name in `hushwire-bindings`, and documented there")]
#![allow(clippy::result_large_err, reason = "uniffi has no boxed records, and copies an error to pass it on anyway")]

mod connection;
mod direct;
mod keys;
mod listener;
mod options;
mod records;
mod sealed;
mod sealed_files;
mod team;
mod values;
mod wakeups;

uniffi::setup_scaffolding!("hushwire");

/// For what a package can't throw.
#[uniffi::export]
fn give_warning(warning: &str) {
    hushwire_bindings::warn(warning);
}

#[uniffi::export]
fn library_version() -> String {
    hushwire_bindings::VERSION.to_owned()
}
