//! The same keys where there is no live connection.

mod boxes;
mod detached;
mod envelope;
mod file;
mod input;
mod log;
mod log_end;
mod output;
mod recipients;
mod swapped;

pub use boxes::SecretBox;
pub use detached::{Opener, Sealer, opener, sealer};
pub use envelope::{Envelope, Letter, Reply};
pub use file::{FileJob, FileKey, FileOptions, seal_file, unseal_file};
pub use hushwire_seal::log::Record;
pub use log::{LogReader, SignedLog};
pub use output::Drafts;
pub use recipients::recipients_in;
