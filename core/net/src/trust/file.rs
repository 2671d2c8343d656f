//! A file of keys that is followed as it changes.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use hushwire_proto::key_text::Format;
use zeroize::Zeroizing;

use super::{
    TrustedKey,
    lines::{self, Line},
    store::Kind,
    table::Table,
};
use crate::{
    Error, PublicKey, Result,
    files::{self, Stamp, file_error},
    system::now,
};

/// File systems round times by up to two seconds, so for this long an unchanged stamp proves nothing.
const STAMP_GRAIN: Duration = Duration::from_millis(2500);

pub(super) struct KeyFile {
    pub path: PathBuf,
    kind: Kind,
    stamp: Option<Stamp>,
    stamp_settles: Option<Instant>,
    /// What was last parsed. `None` for a file that is missing or forbidden.
    bytes: Option<Zeroizing<Vec<u8>>>,
    /// A pipe, as from a shell's `<(…)`, can be read only once.
    is_pipe: bool,
    /// A descriptor to give up for the read, so that peers who use up the others can't put off their own removal.
    spare: Option<fs::File>,
}

/// What a file holds.
#[derive(Default)]
pub(super) struct Contents {
    pub table: Table,
    pub notices: Vec<String>,
    /// The first line that could not be read, or the reason that the whole file could not.
    pub fault: Option<Error>,
}

impl KeyFile {
    pub fn open(kind: Kind, path: &Path) -> Result<(Self, Contents)> {
        // The program may change its folder later.
        let path = std::path::absolute(path).map_err(|error| file_error("read", path, &error))?;
        let is_pipe = is_special(&path);
        let mut file = Self { path, kind, stamp: None, stamp_settles: None, bytes: None, is_pipe, spare: None };
        file.restamp();
        let read = file.read();
        let contents = file.contents(read);
        contents.fault.clone().map_or(Ok((file, contents)), Err)
    }

    /// The new contents, if they have changed.
    pub fn poll(&mut self) -> Option<Contents> {
        if self.is_pipe || !self.restamp() {
            return None;
        }
        match if is_special(&self.path) { Err(io::Error::other("it is no longer a file")) } else { self.read() } {
            Ok(bytes) if self.bytes.as_ref() == Some(&bytes) => None,
            // Another thread took the spare descriptor's place. That is no reason to drop every peer.
            Err(error) if is_out_of_descriptors(&error) => {
                self.stamp_settles = Some(now());
                None
            }
            Err(_) if self.bytes.is_none() => None,
            read => Some(self.contents(read)),
        }
    }

    /// Under the lock, drops the lines that trust `remove` and adds a line for `add`, if `decide` agrees once it has
    /// seen the latest contents. Every other line stays as it is. Gives the contents afterwards.
    pub fn edit(
        &mut self,
        remove: Option<&PublicKey>,
        add: Option<&TrustedKey>,
        decide: impl FnOnce(&Contents) -> Result<bool>,
    ) -> Result<Contents> {
        let _lock = files::lock(&self.path).map_err(|error| file_error("write", &self.path, &error))?;
        let bytes = match files::read(&self.path, files::MAX_FILE) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Zeroizing::default(),
            read => read.map_err(|error| file_error("read", &self.path, &error))?,
        };
        let text = files::decode(&bytes);
        let before = self.contents(Ok(bytes));
        // Whatever happens next, the following `poll` must not take these bytes as already delivered.
        (self.bytes, self.stamp_settles) = (Some(Zeroizing::new(vec![0])), Some(now()));
        if let Some(format) = Format::of(&text).filter(|format| format.private) {
            return Err(format.misplaced().at(self.path.display()));
        }
        if !decide(&before)? {
            return Ok(before);
        }
        let is_removed = |line: &&str| match lines::read(self.kind, line) {
            Ok(Line::Trusted(entry)) => Some(&entry.key) == remove,
            _ => false,
        };
        let kept = text.lines().filter(|line| !is_removed(line)).map(str::to_owned);
        let text: String =
            kept.chain(add.map(|entry| lines::write(self.kind, entry))).map(|line| line + "\n").collect();
        files::replace(&self.path, text.as_bytes()).map_err(|error| file_error("write", &self.path, &error))?;
        Ok(self.contents(Ok(Zeroizing::new(text.into_bytes()))))
    }

    fn read(&mut self) -> io::Result<Zeroizing<Vec<u8>>> {
        let read = match files::read(&self.path, files::MAX_FILE) {
            Err(error) if is_out_of_descriptors(&error) && self.spare.take().is_some() => {
                files::read(&self.path, files::MAX_FILE)
            }
            read => read,
        };
        if cfg!(unix) && self.spare.is_none() {
            self.spare = fs::File::open("/dev/null").ok();
        }
        read
    }

    /// Gives whether the file may have changed since it was last read.
    fn restamp(&mut self) -> bool {
        let stamp = Stamp::of(&self.path);
        if stamp != self.stamp {
            (self.stamp, self.stamp_settles) = (stamp, Some(now() + STAMP_GRAIN));
        }
        let unsettled = self.stamp_settles.is_some();
        self.stamp_settles.take_if(|settles| *settles <= now());
        unsettled
    }

    fn contents(&mut self, read: io::Result<Zeroizing<Vec<u8>>>) -> Contents {
        let mut contents = Contents::default();
        self.bytes = match read {
            Ok(bytes) => {
                self.parse(&files::decode(&bytes), &mut contents);
                Some(bytes)
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound && self.kind == Kind::FirstUse => None,
            Err(error) => {
                let error = file_error("read", &self.path, &error);
                contents.notices.push(format!("{error}; no key is trusted until it is back"));
                contents.fault = Some(error);
                None
            }
        };
        contents
    }

    fn parse(&self, text: &str, contents: &mut Contents) {
        for (index, line) in text.lines().enumerate() {
            let place = || format!("{}, line {}", self.path.display(), index + 1);
            match lines::read(self.kind, line) {
                Ok(Line::Nothing) => {}
                Ok(Line::Trusted(entry)) => contents.table.push(entry),
                Ok(Line::Revoked(key)) => drop(contents.table.revoked.insert(key)),
                Ok(Line::Skipped(why)) => contents.notices.push(format!("{} is skipped: {why}", place())),
                Err(error) => {
                    contents.notices.push(format!("{} is skipped: {error}", place()));
                    contents.fault.get_or_insert_with(|| error.at(place()));
                }
            }
        }
    }
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn is_out_of_descriptors(#[cfg_attr(not(unix), allow(unused_variables))] error: &io::Error) -> bool {
    #[cfg(unix)]
    return matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE));
    #[cfg(not(unix))]
    false
}
