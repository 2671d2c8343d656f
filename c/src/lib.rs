//! The C library. Documentation comments on exported items become the header, so they are written for C.
//!
//! Every exported function has the same safety contract: the rules for pointers at the top of the header, which are in
//! `cbindgen.toml`. Its only unsafe operations are in `pointer`, which checks what can be checked, and `buffer`.
#![allow(unsafe_code, unsafe_op_in_unsafe_fn, reason = "this crate is the boundary with C; see above")]
#![allow(non_camel_case_types, reason = "types have the names that C sees")]

// The header follows this order.
mod result;

mod error;

mod public_key;

mod identity;

mod trust;

mod lists;

mod options;

#[cfg(feature = "full")]
mod cancel;

#[cfg(feature = "full")]
mod listener;

#[cfg(feature = "full")]
mod connection;

mod channel;

#[cfg(feature = "full")]
mod poller;

mod session;

mod message;

mod messages;

mod event;

mod stats;

#[cfg(feature = "full")]
mod team;

#[cfg(feature = "full")]
mod team_lists;

#[cfg(feature = "full")]
mod secret_box;

#[cfg(feature = "full")]
mod detached;

#[cfg(feature = "full")]
mod envelope;

#[cfg(feature = "full")]
mod sealed_file;

#[cfg(feature = "full")]
mod signed_log;

mod buffer;
mod call;
mod endpoint;
mod kept;
/// cbindgen:ignore
#[cfg(all(hushwire_no_backtrace, target_env = "gnu"))]
mod no_backtrace;
mod pointer;
mod text;
mod waiting;

/// The version of the library, such as "1.2.3". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn hushwire_version() -> *const std::ffi::c_char {
    const { text::literal(concat!(env!("CARGO_PKG_VERSION"), "\0")) }.as_ptr()
}
