//! Keeping the writers of a file apart.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use super::{attributes, check_replaceable, real_path, with_suffix};

/// How long a writer waits for another.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(5);

/// Whoever can read a lock file can lock it. So this lets in those whom only an ACL allows to edit the file itself.
const READABLE: u32 = 0o644;

/// An open file that is locked until this is dropped.
pub(crate) struct Lock(pub File);

/// The right to edit a file, until this is dropped.
pub(crate) struct EditLock {
    _beside: Lock,
    _itself: Option<Lock>,
}

/// Keeps other writers of `path` waiting. The lock is on `PATH.lock`, because `path` itself gets replaced. Every
/// release takes that same lock.
pub(crate) fn lock(path: &Path) -> io::Result<EditLock> {
    lock_within(path, LOCK_WAIT)
}

pub(crate) fn lock_within(path: &Path, wait: Duration) -> io::Result<EditLock> {
    check_replaceable(path)?;
    let (path, deadline) = (real_path(path), Instant::now() + wait);
    let beside = Lock::by(open_lock_file(&path)?, deadline)?;
    // Each hard link has a lock file of its own. But such a file is never replaced, so it can be locked itself.
    let has_links = fs::metadata(&path).is_ok_and(|metadata| attributes::names(&metadata) > 1);
    let itself = has_links.then(|| Lock::by(OpenOptions::new().write(true).open(&path)?, deadline)).transpose()?;
    Ok(EditLock { _beside: beside, _itself: itself })
}

/// It is opened to read and write: NFS locks only a file that is open for writing, and Windows none that is open only
/// for appending.
fn open_lock_file(main: &Path) -> io::Result<File> {
    let path = with_suffix(main, ".lock");
    let opened = match attributes::open_companion(&path, main, READABLE) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => File::open(&path).map_err(|_| error),
        opened => opened,
    };
    opened.map_err(|error| {
        let remedy = match error.kind() {
            io::ErrorKind::PermissionDenied if path.exists() => "; give it the same owner as the file",
            io::ErrorKind::PermissionDenied => "; an edit needs the right to write to the folder",
            _ => "",
        };
        io::Error::new(error.kind(), format!("its lock, {}, can't be opened: {error}{remedy}", path.display()))
    })
}

impl Lock {
    /// Fails with `WouldBlock` if another has the lock.
    pub fn now(file: File) -> io::Result<Self> {
        try_lock(&file).map(|()| Self(file))
    }

    fn by(file: File, deadline: Instant) -> io::Result<Self> {
        loop {
            match try_lock(&file) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock && Instant::now() < deadline => {
                    thread::sleep(Duration::from_millis(2));
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    let message = "another program has kept it locked for too long";
                    return Err(io::Error::new(io::ErrorKind::ResourceBusy, message));
                }
                locked => return locked.map(|()| Self(file)),
            }
        }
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
fn try_lock(file: &File) -> io::Result<()> {
    Ok(rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive)?)
}

#[cfg(not(unix))]
fn try_lock(file: &File) -> io::Result<()> {
    Ok(file.try_lock()?)
}
