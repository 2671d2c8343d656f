//! Reading text files however an editor saved them, and writing files so that no crash or rival leaves half of one.

use std::{
    fmt,
    fs::{self, File, OpenOptions},
    io::{self, Read, Write},
    iter,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant, SystemTime},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use hushwire_proto::key_text::Format;
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Result, errors::io_error};

/// The most that is read of a file: room for about a million keys, or for the largest team.
pub(crate) const MAX_FILE: u64 = 128 << 20;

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
    // A pipe or a device gives no length, and a file may grow, so the loop checks the limit too.
    let mut room = file.metadata()?.len();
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

/// Decodes UTF-8, UTF-16 or Windows-1252, with any line ending.
pub(crate) fn decode(bytes: &[u8]) -> Zeroizing<String> {
    // The text gets all its room at once, because growing would leave an unwiped copy. A byte of another encoding takes
    // at most three in UTF-8, and a last line may need its line feed.
    let room = |(encoding, line): (&Encoding, &[u8])| if encoding == UTF_8 { line.len() } else { 3 * line.len() + 1 };
    let mut text = Zeroizing::new(String::with_capacity(encoded_lines(bytes).map(room).sum::<usize>() + 1));
    for (encoding, line) in encoded_lines(bytes) {
        match str::from_utf8(line) {
            Ok(line) if encoding == UTF_8 => push_line(&mut text, line),
            _ => {
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let room = decoder.max_utf8_buffer_length(line.len()).unwrap_or_default();
                let mut decoded = Zeroizing::new(String::with_capacity(room));
                let _ = decoder.decode_to_string(line, &mut decoded, true);
                push_line(&mut text, &decoded);
            }
        }
    }
    text
}

/// Ends the line with a line feed, and takes a carriage return inside it for one too.
fn push_line(text: &mut String, line: &str) {
    for piece in line.trim_end_matches(['\r', '\n']).split('\r') {
        text.push_str(piece);
        text.push('\n');
    }
}

/// Each line with its encoding, and without a byte order mark.
///
/// The choice is made line by line, because `>>` in one shell appends to what another wrote in its own encoding.
fn encoded_lines(mut bytes: &[u8]) -> impl Iterator<Item = (&'static Encoding, &[u8])> {
    let mut previous = UTF_8;
    iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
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
        bytes = rest;
        Some((if encoding == UTF_8 && str::from_utf8(line).is_err() { WINDOWS_1252 } else { encoding }, line))
    })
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

    #[test]
    fn plain_text_takes_no_more_room_than_it_has_bytes() {
        let text = decode(b"one\r\ntwo\rthree");
        assert_eq!((text.as_str(), text.capacity()), ("one\ntwo\nthree\n", 15));
        assert_eq!(*decode(b"\x80\x80\n\xff\xfea\0\n\0plain"), "\u{20ac}\u{20ac}\na\nplain\n");
    }
}
