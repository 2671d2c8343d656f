//! Locking an open file.

use std::{fs::File, io};

/// An open file that is locked until this is dropped.
pub(crate) struct Lock(pub File);

impl Lock {
    /// Fails with `WouldBlock` if another has the lock.
    pub fn now(file: File) -> io::Result<Self> {
        try_lock(&file).map(|()| Self(file))
    }
}

impl Drop for Lock {
    /// Closing the file would not unlock it while a forked child has a copy.
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::fs::flock(&self.0, rustix::fs::FlockOperation::Unlock);
        #[cfg(not(unix))]
        let _ = self.0.unlock();
    }
}

/// The standard library's lock is missing on Android.
#[cfg(unix)]
pub(super) fn try_lock(file: &File) -> io::Result<()> {
    Ok(rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive)?)
}

#[cfg(not(unix))]
pub(super) fn try_lock(file: &File) -> io::Result<()> {
    Ok(file.try_lock()?)
}
