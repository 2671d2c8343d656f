//! Keeping the writers of a file apart.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use super::{attributes, check_replaceable, real_path, with_suffix};
use crate::os::file_lock::{Lock, try_lock};

/// How long a writer waits for another.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(5);

/// Whoever can read a lock file can lock it. So this lets in those whom only an ACL allows to edit the file itself.
const READABLE: u32 = 0o644;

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
    let beside = lock_by(open_lock_file(&path)?, deadline)?;
    // Each hard link has a lock file of its own. But such a file is never replaced, so it can be locked itself.
    let has_links = fs::metadata(&path).is_ok_and(|metadata| attributes::names(&metadata) > 1);
    let itself = has_links.then(|| lock_by(OpenOptions::new().write(true).open(&path)?, deadline)).transpose()?;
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

fn lock_by(file: File, deadline: Instant) -> io::Result<Lock> {
    loop {
        match try_lock(&file) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && Instant::now() < deadline => {
                thread::sleep(Duration::from_millis(2));
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                let message = "another program has kept it locked for too long";
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, message));
            }
            locked => return locked.map(|()| Lock(file)),
        }
    }
}
