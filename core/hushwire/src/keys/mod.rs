//! Who we are, and whom we talk to.

pub mod identity;
#[cfg(feature = "files")]
pub mod identity_file;
#[cfg(feature = "files")]
pub mod identity_text;
#[cfg(feature = "team")]
pub mod team;
pub mod trust;
