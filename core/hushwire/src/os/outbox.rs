//! An outbox's folder.

use std::{
    fs::{self, DirBuilder, File, OpenOptions},
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use hushwire_outbox::{Disk, Survey};

use super::file_lock::Lock;
use crate::{Error, ErrorKind, Result, errors::io_error, os::fork::KeptFromChildren};

/// The file that marks the folder, and that its user locks. It holds these words and the format's version.
const MARKER: &str = "format";
const MAGIC: &str = "hushwire outbox ";
const VERSION: u32 = 1;

/// Its path is absolute, so the program may change its working directory.
pub(crate) struct Folder(PathBuf);

/// The right to write to an outbox, until this is dropped. A forked child doesn't hold on to it.
pub(crate) struct FolderLock {
    _kept: KeptFromChildren,
    _lock: Lock,
}

struct Segment(File);

/// Looks into an outbox, whoever has it.
pub fn survey_outbox(path: &Path) -> Result<Survey> {
    let unreadable =
        |error: io::Error| io_error(format_args!("can't read the outbox {}", path.display()), &error).permanent();
    let folder = Folder(path.to_owned());
    let marker = File::open(path.join(MARKER)).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound if path.is_dir() => {
            Error::new(ErrorKind::NotHushwire, format!("{} is not an outbox", path.display()))
        }
        _ => unreadable(error),
    })?;
    folder.version(&marker)?;
    Survey::new(Arc::new(folder)).map_err(unreadable)
}

impl Folder {
    /// Makes the folder if it is missing, and locks it.
    pub fn claim(path: &Path) -> Result<(Self, FolderLock)> {
        let failed = |error: io::Error| open_error(path, &error);
        let folder = Self(std::path::absolute(path).map_err(failed)?);
        folder.make().map_err(failed)?;
        let marker = private().create(true).truncate(false).open(folder.0.join(MARKER)).map_err(failed)?;
        let lock = Lock::now(marker).map_err(failed)?;
        if folder.version(&lock.0)?.is_none() {
            // A disk that is full now must not keep the messages on it from leaving.
            let _ = write_at(&lock.0, format!("{MAGIC}{VERSION}\n").as_bytes(), 0).and_then(|()| lock.0.sync_all());
        }
        folder.check_writable().map_err(failed)?;
        Ok((folder, FolderLock { _kept: KeptFromChildren::new(&lock.0), _lock: lock }))
    }

    /// `None` if the marker is new or damaged. It fails for a format that this release doesn't know.
    fn version(&self, marker: &File) -> Result<Option<u32>> {
        let mut bytes = [0; 64];
        let len = read_at(marker, &mut bytes, 0).unwrap_or(0);
        let text = String::from_utf8_lossy(&bytes[..len]);
        match text.lines().next().and_then(|line| line.strip_prefix(MAGIC)?.trim().parse().ok()) {
            Some(version) if version > VERSION => {
                let message = format!(
                    "the outbox {} has format {version}, from a later release; upgrade Hushwire, or use another folder",
                    self.0.display()
                );
                Err(Error::new(ErrorKind::WrongVersion, message))
            }
            version => Ok(version),
        }
    }

    fn make(&self) -> io::Result<()> {
        let missing: Vec<_> = self.0.ancestors().take_while(|folder| !folder.exists()).collect();
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(&self.0)?;
        for parent in missing.into_iter().filter_map(Path::parent) {
            // It may be a folder that we can add to and not read.
            let _ = Self(parent.to_owned()).sync();
        }
        Ok(())
    }

    /// Otherwise the first sign would be a `send` that fails, perhaps days later.
    fn check_writable(&self) -> io::Result<()> {
        #[cfg(unix)]
        rustix::fs::access(&self.0, rustix::fs::Access::WRITE_OK)?;
        Ok(())
    }
}

impl Disk for Folder {
    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.0)? {
            let entry = entry?;
            match (entry.file_name().into_string(), fs::metadata(entry.path())) {
                (Ok(name), Ok(metadata)) if metadata.is_file() => files.push((name, metadata.len())),
                (_, Err(error)) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        Ok(files)
    }

    fn create(&self, name: &str) -> io::Result<Arc<dyn hushwire_outbox::File>> {
        Ok(Arc::new(Segment(private().create(true).truncate(true).open(self.0.join(name))?)))
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn hushwire_outbox::File>> {
        let path = self.0.join(name);
        // Whoever only looks may lack the right to write.
        Ok(Arc::new(Segment(private().open(&path).or_else(|_| File::open(&path))?)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.0.join(from), self.0.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.0.join(name))
    }

    /// Windows can't open a folder this way, and some file systems can't sync one. Both keep names with the files.
    fn sync(&self) -> io::Result<()> {
        if cfg!(not(unix)) {
            return Ok(());
        }
        File::open(&self.0)?.sync_all().or_else(|error| match error.kind() {
            io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
            _ => Err(error),
        })
    }
}

impl hushwire_outbox::File for Segment {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match read_at(&self.0, &mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        write_at(&self.0, bytes, offset)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).write(true);
    options
}

fn open_error(path: &Path, error: &io::Error) -> Error {
    let doing = format!("can't use {} as an outbox", path.display());
    let remedy = match error.kind() {
        io::ErrorKind::WouldBlock => {
            let message = format!("{doing}: another program or connection has it; give each a folder of its own");
            return Error::new(ErrorKind::Io, message);
        }
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            "; it needs a folder that it can write to"
        }
        io::ErrorKind::AlreadyExists | io::ErrorKind::NotADirectory => "; it needs a folder, and a file is in the way",
        _ => "",
    };
    Error::new(ErrorKind::Io, format!("{doing}: {error}{remedy}")).with_os_error(error.raw_os_error()).permanent()
}

#[cfg(unix)]
fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, buffer, offset)
}

#[cfg(unix)]
fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_read(file, buffer, offset)
}

#[cfg(windows)]
fn write_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = std::os::windows::fs::FileExt::seek_write(file, bytes, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        (bytes, offset) = (&bytes[count..], offset + count as u64);
    }
    Ok(())
}
