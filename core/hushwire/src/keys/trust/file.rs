//! The bytes of a file of keys, and when they are worth reading again.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use zeroize::Zeroizing;

use crate::{
    Error, ErrorKind, Result,
    os::{
        clock::now,
        descriptors,
        files::{self, Stamp, file_error},
    },
};

/// The most bytes in a file of keys, which is room for about 300,000 of them.
const MAX_BYTES: u64 = 32 << 20;

/// File systems round times by up to two seconds, so for this long an unchanged stamp proves nothing.
const STAMP_GRAIN: Duration = Duration::from_millis(2500);

/// They are wiped, because any file may turn out to hold a private key.
pub(super) type Bytes = Zeroizing<Vec<u8>>;

pub(super) struct KeyFile {
    pub path: PathBuf,
    /// A pipe, as from a shell's `<(…)`, can be read only once.
    pub is_pipe: bool,
    stamp: Option<Stamp>,
    stamp_settles: Option<Instant>,
    /// A descriptor to give up for the read, so that peers who use up the others can't put off their own removal.
    spare: Option<fs::File>,
}

impl KeyFile {
    pub fn new(path: &Path) -> Result<Self> {
        // The program may change its folder later.
        let path = std::path::absolute(path).map_err(|error| file_error("read", path, &error))?;
        let mut file = Self { is_pipe: is_special(&path), path, stamp: None, stamp_settles: None, spare: None };
        file.restamp();
        Ok(file)
    }

    /// Gives whether the file has been written, replaced or removed since the last call.
    pub fn restamp(&mut self) -> bool {
        let stamp = Stamp::of(&self.path);
        let is_new = stamp != self.stamp;
        if is_new {
            (self.stamp, self.stamp_settles) = (stamp, Some(now() + STAMP_GRAIN));
        }
        is_new
    }

    /// Reads the file again, unless its stamp shows that there is no need.
    pub fn reread(&mut self) -> Option<io::Result<Bytes>> {
        if self.stamp_settles? <= now() {
            self.stamp_settles = None;
        }
        match if is_special(&self.path) { Err(io::Error::other("it is no longer a file")) } else { self.read() } {
            // Another thread took the spare descriptor's place. That is no reason to drop every peer.
            Err(error) if descriptors::have_run_out(&error) => {
                self.stamp_settles = Some(now());
                None
            }
            read => Some(read),
        }
    }

    pub fn read(&mut self) -> io::Result<Bytes> {
        let read = match files::read(&self.path, MAX_BYTES) {
            Err(error) if descriptors::have_run_out(&error) && self.spare.take().is_some() => {
                files::read(&self.path, MAX_BYTES)
            }
            read => read,
        };
        if self.spare.is_none() {
            self.spare = descriptors::spare();
        }
        read
    }

    /// The caller has the lock.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() as u64 > MAX_BYTES {
            let (path, limit) = (self.path.display(), MAX_BYTES >> 20);
            let message = format!("{path} is full, since a file of keys has at most {limit} MiB; remove some keys");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        files::replace(&self.path, bytes).map_err(|error| file_error("write", &self.path, &error))?;
        self.restamp();
        Ok(())
    }

    /// How long ago the file was written or, if it is missing, its folder changed. It is zero if that can't be told.
    pub fn age(&self) -> Duration {
        let modified = self.path.ancestors().find_map(|path| fs::metadata(path).ok()?.modified().ok());
        modified.and_then(|time| time.elapsed().ok()).unwrap_or_default()
    }
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}
