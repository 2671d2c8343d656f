//! The file that a Unix socket leaves in the file system.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::os::fork::Process;

/// Removes a listener's socket file on drop, unless something else has taken its place.
pub struct SocketFile {
    path: PathBuf,
    inode: Option<u64>,
    process: Process,
}

impl SocketFile {
    /// Removes what a listener that crashed left at `path`. A live socket, or any other kind of file, stays.
    pub fn clear_stale(path: &Path) {
        #[cfg(unix)]
        if socket_inode(path).is_some()
            && std::os::unix::net::UnixStream::connect(path)
                .is_err_and(|error| error.kind() == std::io::ErrorKind::ConnectionRefused)
        {
            let _ = fs::remove_file(path);
        }
        #[cfg(not(unix))]
        let _ = path;
    }

    /// Takes charge of the socket that was just bound at `path`.
    pub fn own(path: &str) -> Self {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
        Self { inode: socket_inode(&path), path, process: Process::current() }
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if self.process.is_current() && self.inode.is_some() && self.inode == socket_inode(&self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(unix)]
fn socket_inode(path: &Path) -> Option<u64> {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    fs::symlink_metadata(path).ok().filter(|metadata| metadata.file_type().is_socket()).map(|metadata| metadata.ino())
}

#[cfg(not(unix))]
fn socket_inode(_: &Path) -> Option<u64> {
    None
}
