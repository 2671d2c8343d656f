//! A file that is mounted by itself, as `docker -v file:file` does.
//!
//! Such a mount holds on to one file, and not to its name. It can't be replaced from inside, it has another
//! `FILE.lock` than it has outside, and it goes stale when it is replaced outside.

use std::{fs::Metadata, io, path::Path};

use hushwire_proto::key_text::Format;

const REMEDY: &str = "mount the folder that holds it instead";

/// Fails if the file is mounted by itself.
pub(super) fn check_unmounted(path: &Path) -> io::Result<()> {
    if is_mounted(path) {
        return Err(io::Error::other(format!("the file is mounted by itself, so it can't be replaced; {REMEDY}")));
    }
    Ok(())
}

/// Fails if the file is mounted by itself and has been replaced outside, since it may list keys that have been removed.
/// A private key lists none, and stays good.
pub(super) fn check_current(path: &Path, metadata: &Metadata, bytes: &[u8]) -> io::Result<()> {
    let is_private_key = || Format::of_file(&super::decode(bytes)).is_some_and(|format| format.private);
    if super::attributes::names(metadata) == 0 && is_mounted(path) && !is_private_key() {
        return Err(io::Error::other(format!(
            "the file is mounted by itself and has been replaced outside the mount, so this copy is out of date; {REMEDY}"
        )));
    }
    Ok(())
}

#[cfg(target_os = "linux")]
fn is_mounted(path: &Path) -> bool {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};
    match statx(CWD, path, AtFlags::empty(), StatxFlags::empty()) {
        Ok(status) if status.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT) => {
            status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)
        }
        // Linux before 5.8 doesn't say.
        _ => std::fs::canonicalize(path).is_ok_and(|path| is_in_mount_table(&path)),
    }
}

#[cfg(not(target_os = "linux"))]
fn is_mounted(_: &Path) -> bool {
    false
}

#[cfg(target_os = "linux")]
fn is_in_mount_table(path: &Path) -> bool {
    // The table separates fields by spaces, and so writes these four in octal.
    let escapes = [('\\', r"\134"), (' ', r"\040"), ('\t', r"\011"), ('\n', r"\012")];
    let listed = escapes.iter().fold(path.to_string_lossy().into_owned(), |path, (c, octal)| path.replace(*c, octal));
    let table = std::fs::read("/proc/self/mounts").unwrap_or_default();
    String::from_utf8_lossy(&table).lines().any(|line| line.split(' ').nth(1) == Some(&listed))
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_mount_table_lists_mount_points_only() {
        assert!(is_in_mount_table("/proc".as_ref()) && !is_in_mount_table("/proc/version".as_ref()));
    }
}
