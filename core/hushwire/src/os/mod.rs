//! x

#[cfg(feature = "files")]
pub mod files;
pub mod fork;
pub mod heap;
