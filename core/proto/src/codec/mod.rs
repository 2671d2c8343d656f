//! Bytes on the wire, and the buffers that hold them.

pub(crate) mod frame;
pub(crate) mod queue;
pub(crate) mod record;
#[allow(missing_docs, reason = "only the sibling crates use it")]
pub mod wire;
