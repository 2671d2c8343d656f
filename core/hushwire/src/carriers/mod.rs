//! Addresses, and what moves a session's bytes at each kind of address.
//!
//! A new scheme is one file that implements [`seam::Scheme`], and one row in [`schemes`]. The driver and the bindings
//! know nothing else of it.

pub mod address;
#[cfg(feature = "sockets")]
pub mod buffers;
#[cfg(feature = "sockets")]
pub mod packets;
#[cfg(feature = "sockets")]
mod race;
#[cfg(feature = "sockets")]
mod resolve;
pub mod schemes;
#[cfg(feature = "sockets")]
pub mod seam;
#[cfg(feature = "sockets")]
mod stream;
#[cfg(feature = "sockets")]
mod tcp;
#[cfg(feature = "sockets")]
mod udp;
#[cfg(feature = "sockets")]
mod unix;
