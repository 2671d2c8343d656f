//! Reading text files however an editor saved them, and writing files so that no crash or rival leaves half of one.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant, SystemTime},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use hushwire_proto::key_text::Format;
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Result, errors::io_error};

/// The most that is read of a file: room for about a million keys, or for the largest team.
const MAX_FILE: u64 = 128 << 20;

/// How long a writer waits for another.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(5);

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
    io_error(format_args!("can't {verb} {}", path.display()), error).permanent()
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The bytes are wiped, because any file may turn out to hold a private key.
pub(crate) fn read(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    let file = File::open(path)?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(file.metadata()?.len().min(MAX_FILE) as usize + 4096));
    if file.take(MAX_FILE).read_to_end(&mut bytes)? as u64 == MAX_FILE {
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, "it is far too large to be a file of keys"));
    }
    Ok(bytes)
}

pub(crate) fn read_text(path: &Path) -> Result<Zeroizing<String>> {
    Ok(decode(&read(path).map_err(|error| file_error("read", path, &error))?))
}

/// Decodes UTF-8, UTF-16 or Windows-1252, with any line ending.
///
/// The choice is made line by line, because `>>` in one shell appends to what another wrote in its own encoding.
pub(crate) fn decode(mut bytes: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(3 * bytes.len() + 1));
    let mut previous = UTF_8;
    while !bytes.is_empty() {
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            _ if previous != UTF_8 && bytes.iter().take(16).any(|&byte| byte == 0) => (previous, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            [1..=255, 0, ..] => (UTF_16LE, 0),
            _ => (UTF_8, 0),
        });
        previous = encoding;
        bytes = &bytes[mark..];
        let newline: &[u8] = match encoding {
            _ if encoding == UTF_16LE => b"\n\0",
            _ if encoding == UTF_16BE => b"\0\n",
            _ => b"\n",
        };
        let units = bytes.chunks(newline.len()).position(|unit| unit == newline);
        let (line, rest) = bytes.split_at(units.map_or(bytes.len(), |units| (units + 1) * newline.len()));
        let encoding = if encoding == UTF_8 && str::from_utf8(line).is_err() { WINDOWS_1252 } else { encoding };
        let line = Zeroizing::new(encoding.decode_without_bom_handling(line).0.into_owned());
        let body = line.trim_end_matches(['\r', '\n']);
        text.extend(body.chars().map(|c| if c == '\r' { '\n' } else { c }));
        text.push('\n');
        bytes = rest;
    }
    text
}

/// Makes a file that appears whole or not at all, and fails with `AlreadyExists` rather than overwrite.
pub(crate) fn create(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let draft = Draft::write(path, bytes, mode)?;
    match fs::hard_link(&draft.0, path) {
        // FAT and Android's storage have no hard links.
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => fill(open_new(path, mode)?, bytes)?,
        linked => linked?,
    }
    sync_folder(path);
    Ok(())
}

/// Replaces a file at once, keeping its permissions, its owner where that is allowed, and any link to it.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let (draft, file) = Draft::replacing(path, 0o644)?;
    fill(file, bytes).and_then(|()| draft.replace(path))
}

/// Keeps other writers of `path` waiting until the result is dropped. The lock is on a file beside it, because `path`
/// itself gets replaced.
pub(crate) fn lock(path: &Path) -> io::Result<Lock> {
    lock_within(path, LOCK_WAIT)
}

pub(crate) fn lock_within(path: &Path, wait: Duration) -> io::Result<Lock> {
    let file = OpenOptions::new().append(true).create(true).open(with_suffix(&real_path(path), ".lock"))?;
    let start = Instant::now();
    loop {
        match try_lock(&file) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && start.elapsed() < wait => {
                thread::sleep(Duration::from_millis(2));
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                return Err(io::Error::new(
                    io::ErrorKind::ResourceBusy,
                    "another program has kept it locked for too long",
                ));
            }
            locked => return locked.map(|()| Lock(file)),
        }
    }
}

/// Closing the file would not unlock it while a forked child has a copy.
pub(crate) struct Lock(pub File);

impl Drop for Lock {
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::fs::flock(&self.0, rustix::fs::FlockOperation::Unlock);
        #[cfg(not(unix))]
        let _ = self.0.unlock();
    }
}

/// The standard library's lock is missing on Android.
#[cfg(unix)]
pub(crate) fn try_lock(file: &File) -> io::Result<()> {
    Ok(rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive)?)
}

#[cfg(not(unix))]
pub(crate) fn try_lock(file: &File) -> io::Result<()> {
    Ok(file.try_lock()?)
}

fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

/// A file under a temporary name, which is removed on drop.
pub(crate) struct Draft(PathBuf);

impl Draft {
    /// A file to take the place of `path`. It has `mode` unless it inherits one.
    pub fn replacing(path: &Path, mode: u32) -> io::Result<(Self, File)> {
        let exists = path.exists();
        if exists {
            // A rename would get past a file that was made read-only on purpose.
            OpenOptions::new().append(true).open(path)?;
        }
        Self::open(&real_path(path), if exists { 0o600 } else { mode })
    }

    /// The file must have been synced.
    pub fn replace(self, path: &Path) -> io::Result<()> {
        let path = &real_path(path);
        if let Ok(old) = fs::metadata(path) {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, chown};
                let _ = chown(&self.0, Some(old.uid()), Some(old.gid()));
            }
            fs::set_permissions(&self.0, old.permissions())?;
        }
        fs::rename(&self.0, path)?;
        sync_folder(path);
        Ok(())
    }

    fn open(beside: &Path, mode: u32) -> io::Result<(Self, File)> {
        let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
        let draft = Self(beside.with_file_name(format!(".hushwire-{random:016x}.tmp")));
        open_new(&draft.0, mode).map(|file| (draft, file))
    }

    fn write(beside: &Path, bytes: &[u8], mode: u32) -> io::Result<Self> {
        let (draft, file) = Self::open(beside, mode)?;
        fill(file, bytes).map(|()| draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

fn open_new(path: &Path, #[cfg_attr(not(unix), allow(unused_variables))] mode: u32) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    options.write(true).create_new(true).open(path)
}

fn fill(mut file: File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)?;
    file.sync_all()
}

/// Makes a new name survive a power cut, on the systems that can.
fn sync_folder(path: &Path) {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}
