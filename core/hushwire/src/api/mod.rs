//! What a Rust program calls.

#[cfg(feature = "sockets")]
pub mod aio;
#[cfg(feature = "sockets")]
pub mod connection;
#[cfg(feature = "sockets")]
pub mod listener;
pub mod message;
pub mod reader;
pub mod session;
pub mod stream;
