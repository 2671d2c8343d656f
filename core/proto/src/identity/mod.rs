//! Who a peer is, and whether it is trusted.

pub mod key_text;
pub(crate) mod keys;
pub(crate) mod policy;
