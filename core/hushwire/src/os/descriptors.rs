//! Running out of file descriptors.

use std::{fs::File, io};

/// A descriptor to hold in reserve, on systems where they can run out.
pub fn spare() -> Option<File> {
    cfg!(unix).then(|| File::open("/dev/null").ok())?
}

#[cfg(unix)]
pub fn have_run_out(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

#[cfg(not(unix))]
pub fn have_run_out(_: &io::Error) -> bool {
    false
}
