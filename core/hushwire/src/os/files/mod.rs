//! Reading and writing files as people keep them, so that no crash or rival leaves half of one.

mod attributes;
mod draft;
mod in_place;
mod lock;
mod mounts;
mod text;

use std::{
    fmt,
    fs::{self, File, OpenOptions},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use hushwire_proto::key_text::Format;
use zeroize::Zeroizing;

#[cfg(feature = "team")]
pub(crate) use self::lock::{LOCK_WAIT, lock_within};
pub(crate) use self::{
    draft::{Claim, Draft},
    lock::{EditLock, lock},
    text::decode,
};
use crate::{Error, ErrorKind, Result, errors::io_error};
#[cfg(feature = "seal")]
pub(crate) use {
    self::attributes::{inherit, is_same_file, names, open_companion},
    super::file_lock::Lock,
};

/// The most that is read of a file that should hold one key.
pub(crate) const LARGEST_KEY_FILE: u64 = 1 << 20;

/// What changes when a file does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp {
    len: u64,
    modified: Option<SystemTime>,
    #[cfg(unix)]
    inode_and_change: (u64, i64, i64),
}

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|metadata| Self {
            len: metadata.len(),
            modified: metadata.modified().ok(),
            #[cfg(unix)]
            inode_and_change: (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()),
        })
    }
}

pub(crate) fn file_error(verb: &str, path: &Path, error: &io::Error) -> Error {
    if let Some(format) = Format::of(&path.to_string_lossy()).filter(|format| format.private) {
        return Error::new(ErrorKind::InvalidKey, format!("this is {}, where the path of a file belongs", format.name));
    }
    if path.to_string_lossy().contains("ssh-ed25519 AAAA") && error.kind() == io::ErrorKind::NotFound {
        return Error::new(ErrorKind::InvalidKey, "this is a public key, where the path of a file belongs");
    }
    if error.get_ref().is_some_and(|cause| cause.is::<OverLimit>()) {
        return Error::new(ErrorKind::TooLarge, format!("can't {verb} {}: {error}", path.display())).permanent();
    }
    io_error(format_args!("can't {verb} {}", path.display()), error).permanent()
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The reason that a file was not read: it has more bytes than this.
#[derive(Debug)]
struct OverLimit(u64);

impl fmt::Display for OverLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = if self.0.is_multiple_of(1 << 20) { (self.0 >> 20, "MiB") } else { (self.0, "bytes") };
        write!(f, "it is too large, since such a file has at most {count} {unit}; check that it is the right file")
    }
}

impl std::error::Error for OverLimit {}

/// Reads a file of at most `limit` bytes. `file_error` makes a `too_large` error of the failure for a larger one.
///
/// The bytes are wiped, because any file may turn out to hold a private key.
pub(crate) fn read(path: &Path, limit: u64) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    // A pipe or a device gives no length, and a file may grow, so the loop checks the limit too.
    let mut room = metadata.len();
    let mut bytes = Zeroizing::new(Vec::new());
    while room <= limit {
        // A vector that grew by itself would leave its old bytes unwiped.
        let mut larger = Zeroizing::new(Vec::new());
        larger.try_reserve_exact(room as usize + 1)?;
        larger.extend_from_slice(&bytes);
        bytes = larger;
        // Asking for one byte more than there is room for shows whether the file ends there.
        let wanted = room + 1 - bytes.len() as u64;
        if ((&mut file).take(wanted).read_to_end(&mut bytes)? as u64) < wanted {
            mounts::check_current(path, &metadata, &bytes)?;
            in_place::settle(&mut bytes);
            return Ok(bytes);
        }
        if room == limit {
            break;
        }
        room = (2 * room).max(4096).min(limit);
    }
    Err(io::Error::new(io::ErrorKind::FileTooLarge, OverLimit(limit)))
}

pub(crate) fn read_text(path: &Path, limit: u64) -> Result<Zeroizing<String>> {
    Ok(decode(&read(path, limit).map_err(|error| file_error("read", path, &error))?))
}

/// Makes a file that appears whole or not at all, and fails with `AlreadyExists` rather than overwrite.
pub(crate) fn create(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let (draft, file) = Draft::named(&Claim::beside(path)?, mode)?;
    fill(file, bytes)?;
    match draft.name_new(path) {
        // Android's storage, and FAT on most systems, can't give a name without replacing what has it.
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
            if let Err(error) = fill(open_new(path, mode)?, bytes) {
                let _ = fs::remove_file(path);
                return Err(error);
            }
        }
        named => named?,
    }
    sync_folder(path);
    Ok(())
}

/// Gives a file new content, or makes it. Its owner, mode, ACL and links stay as they are.
///
/// A new file takes its place in one step if it can be made, and given all of those. Otherwise the file itself is
/// rewritten.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = open_to_replace(path)?;
    let path = &real_path(path);
    let mode = if old.is_some() { 0o600 } else { 0o644 };
    match (Claim::beside(path).and_then(|claim| Draft::named(&claim, mode)), old) {
        (Ok((draft, file)), old) if old.as_ref().is_none_or(|old| attributes::make_twin(&file, old)) => {
            fill(file, bytes).and_then(|()| draft.replace(path))
        }
        (Err(error), old) if old.is_none() || error.kind() != io::ErrorKind::PermissionDenied => Err(error),
        _ => in_place::rewrite(path, bytes),
    }
}

/// Opens the file at `path`, if there is one, and fails if it is not ours to replace.
pub(crate) fn open_to_replace(path: &Path) -> io::Result<Option<File>> {
    check_replaceable(path)?;
    // It is opened for writing because a rename would get past a file that was made read-only on purpose.
    match OpenOptions::new().write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        opened => opened.map(Some),
    }
}

fn check_replaceable(path: &Path) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it is not an ordinary file"));
    }
    mounts::check_unmounted(path)
}

/// Where `path` leads, through any symbolic links, even if no file is there yet.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    fs::canonicalize(path).unwrap_or_else(|_| {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let Ok(target) = fs::read_link(&path) else { break };
            path = folder_of(&path).join(target);
        }
        path
    })
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn open_new(path: &Path, #[cfg_attr(not(unix), allow(unused_variables))] mode: u32) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    options.read(true).write(true).create_new(true).open(path)
}

fn fill(mut file: File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)?;
    file.sync_all()
}

/// Makes a new name survive a power cut, on the systems that can.
fn sync_folder(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

/// Opens a log to read and add to. Appending leaves no hole in a file that has just been emptied, but Windows can't
/// shorten a file that is open for it.
#[cfg(feature = "seal")]
pub(crate) fn open_log(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).append(cfg!(unix)).open(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_over_the_limit_is_too_large() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(5000).unwrap();
        assert_eq!(read(file.path(), 5000).unwrap().len(), 5000);
        let error = read_text(file.path(), 4999).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge);
        assert!(error.to_string().contains("at most 4999 bytes"), "{error}");
    }

    #[cfg(unix)]
    #[test]
    fn a_stream_is_read_only_as_far_as_the_limit() {
        let error = read_text("/dev/zero".as_ref(), 1 << 20).unwrap_err();
        assert!(error.to_string().contains("at most 1 MiB"), "{error}");

        let (reader, mut writer) = io::pipe().unwrap();
        writer.write_all(&[7; 10_000]).unwrap();
        drop(writer);
        let path = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&reader));
        assert_eq!(*read(path.as_ref(), 10_000).unwrap(), [7; 10_000]);
    }
}
