//! What a listener's sessions share.

pub(crate) mod budget;
pub(crate) mod gate;
pub(crate) mod registry;
