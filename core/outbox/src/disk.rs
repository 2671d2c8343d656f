//! All that an outbox asks of its folder.

use std::{io, sync::Arc};

/// A folder. A change to it or to a file outlasts the program at once, and a power cut only once it is synced.
pub trait Disk: Send + Sync {
    /// Each file's name and size.
    fn list(&self) -> io::Result<Vec<(String, u64)>>;
    /// Makes an empty file that only its owner can read, in place of any of that name.
    fn create(&self, name: &str) -> io::Result<Arc<dyn File>>;
    /// Opens a file.
    fn open(&self, name: &str) -> io::Result<Arc<dyn File>>;
    /// Puts one file in the place of another, in one step.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    /// Removes a file.
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Syncs the names.
    fn sync(&self) -> io::Result<()>;
}

/// An open file.
pub trait File: Send + Sync {
    /// Fills `buffer`, unless the file ends first. Gives how many bytes it read.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    /// Writes all the bytes. After a failure any part of them may have been written.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// Shortens the file.
    fn truncate(&self, len: u64) -> io::Result<()>;
    /// Syncs the content. After a failure, what was unsynced may never reach the device, whatever later calls say.
    fn sync(&self) -> io::Result<()>;
}

/// Whether the disk, or the user's share of it, has no room.
pub(crate) fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge)
}
