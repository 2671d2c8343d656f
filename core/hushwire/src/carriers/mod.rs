//! x

pub mod address;
pub mod socket_file;
