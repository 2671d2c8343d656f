//! What both stores ask of the file system, and their errors.

use std::{
    fmt::Display,
    fs::{File, Metadata, OpenOptions, TryLockError},
    io,
    path::{Path, PathBuf},
};

use hushwire::{Error, ErrorKind};

pub const MAKE_ROOM: &str = "make room on the disk and start again, and senders will repeat what was not confirmed";
pub const ALLOW_WRITING: &str = "give this user the right to write to the file and its folder, or choose another";
pub const CHECK_DISK: &str = "check the disk and start again, and senders will repeat what was not confirmed";

/// Opens a regular file to read and write. If it is missing it is made, for its owner alone.
pub fn open(path: &Path, options: &mut OpenOptions) -> io::Result<File> {
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(options, 0o600);
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(refusal("it is not a regular file; choose another name"));
    }
    let file = options.read(true).write(true).create(true).open(path)?;
    // A power cut must not take the name away. A run that was killed may have made it, so this is done every time.
    #[cfg(unix)]
    match File::open(folder_of(&path.canonicalize()?)).and_then(|folder| folder.sync_all()) {
        // Some file systems can't sync a folder.
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {}
        synced => synced?,
    }
    Ok(file)
}

/// Keeps other collectors out until the file is closed.
pub fn lock(file: &File) -> io::Result<()> {
    file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => io::Error::other("another collect is using it; stop that, or choose another file"),
        TryLockError::Error(error) => error,
    })
}

/// Whether an open file has been deleted, so that whatever is written to it will be lost.
pub fn is_deleted(#[cfg_attr(not(unix), allow(unused_variables))] metadata: &Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::nlink(metadata) == 0;
    #[cfg(not(unix))]
    false
}

/// Whether `path` still leads to an open file. Windows lets nobody move one that SQLite has open.
#[cfg(feature = "sqlite")]
pub fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    #[cfg(unix)]
    let identity = |metadata: Metadata| {
        use std::os::unix::fs::MetadataExt;
        (metadata.dev(), metadata.ino())
    };
    #[cfg(not(unix))]
    let identity = drop::<Metadata>;
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        found => Ok(identity(found?) == identity(file.metadata()?)),
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// For a file that is not what it should be. `why` ends with a remedy.
pub fn refusal(why: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.into())
}

pub fn failure(path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::*;
    let remedy = match error.kind() {
        InvalidData => return cannot_store(ErrorKind::InvalidArgument, path, error),
        Other => return cannot_store(ErrorKind::Io, path, error),
        StorageFull | QuotaExceeded | FileTooLarge => MAKE_ROOM,
        PermissionDenied | ReadOnlyFilesystem => ALLOW_WRITING,
        NotFound | NotADirectory => "make its folder first",
        _ => CHECK_DISK,
    };
    cannot_store(ErrorKind::Io, path, format_args!("{error}; {remedy}")).with_os_error(error.raw_os_error())
}

fn cannot_store(kind: ErrorKind, path: &Path, why: impl Display) -> Error {
    Error::new(kind, format!("can't store in {}: {why}", path.display()))
}
