//! The end of a signed log's file: finding it, and adding to it only while nobody else has touched it.

use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    iter,
    path::Path,
};

use hushwire_seal::log::{self, MAX_LINE, Tip};

use crate::{Error, ErrorKind, PublicKey, Result, os::files};

/// Enough of a line's end to hold its signature, or a heading's nonce.
const ENDING: usize = 96;

/// Where a log's last line ends, and the bytes just before that, by which a change to the file shows.
pub(super) struct End {
    len: u64,
    bytes: Vec<u8>,
}

impl End {
    /// Appends `line`, and gives whether it is now the end of the log at `path`. If not, it is taken back.
    pub fn extend(&mut self, path: &Path, mut file: &File, line: &[u8]) -> io::Result<bool> {
        if !self.is_followed_by(path, file, b"")? {
            return Ok(false);
        }
        let start = file.seek(SeekFrom::End(0))?;
        let written = file.write_all(line).and_then(|()| file.sync_data());
        // The file may have been rotated during the write.
        let stored = written.and_then(|()| self.is_followed_by(path, file, line));
        match stored {
            Ok(true) => {
                *self = Self { len: self.len + line.len() as u64, bytes: line[line.len() - ENDING..].to_vec() };
            }
            Ok(false) => {
                let len = file.metadata()?.len();
                if bytes_before(file, len, line.len())? == line {
                    file.set_len(len - line.len() as u64)?;
                }
            }
            Err(_) => drop(file.set_len(start)),
        }
        stored
    }

    /// Whether `file` is still the one at `path`, and has this end in its place with `more` and nothing else after it.
    fn is_followed_by(&self, path: &Path, file: &File, more: &[u8]) -> io::Result<bool> {
        let (ours, expected) = (file.metadata()?, [&self.bytes, more].concat());
        let is_at_path = match fs::metadata(path) {
            Ok(named) => files::is_same_file(&named, &ours),
            // A program that has given up root may be unable to look in the folder, and still sees a removal.
            Err(error) => error.kind() == io::ErrorKind::PermissionDenied && files::names(&ours) > 0,
        };
        let len = self.len + more.len() as u64;
        Ok(is_at_path && ours.len() == len && bytes_before(file, len, expected.len())? == expected)
    }
}

/// As many as `count` of the bytes before the offset `end`.
fn bytes_before(mut file: &File, end: u64, count: usize) -> io::Result<Vec<u8>> {
    let (start, mut bytes) = (end.saturating_sub(count as u64), Vec::with_capacity(count));
    file.seek(SeekFrom::Start(start))?;
    file.take(end - start).read_to_end(&mut bytes).map(|_| bytes)
}

/// Finds where a log ends, and clears away what a crash left after that.
pub(super) fn resume(
    path: &Path,
    mut file: &File,
    new_heading: &str,
    ours: PublicKey,
) -> io::Result<Result<(End, Tip)>> {
    if file.metadata()?.len() == 0 {
        // Half a heading would be taken for damage.
        file.write_all(new_heading.as_bytes()).inspect_err(|_| drop(file.set_len(0)))?;
        file.rewind()?;
    }
    let heading = log::line(&mut BufReader::new(file))?;
    let start = match Tip::start(&heading) {
        Ok(tip) if tip.signer != ours => {
            let message = format!("the log is signed by the key {}, and not by ours", tip.signer.fingerprint());
            return Ok(Err(Error::new(ErrorKind::WrongKey, message).with_key(tip.signer)));
        }
        Ok(tip) => tip,
        Err(error) => return Ok(Err(error)),
    };
    let mut len = file.metadata()?.len();
    let from = len.saturating_sub(2 * MAX_LINE as u64).max(heading.len() as u64);
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(from)).and_then(|_| file.read_to_end(&mut tail))?;
    let mut lines = tail.split_inclusive(|&byte| byte == b'\n').rev().peekable();
    let is_blank = |line: &&[u8]| line.trim_ascii().is_empty();
    let torn = lines.next_if(|line| !is_blank(line) && line.len() < MAX_LINE && start.is_torn(line));
    for line in torn.into_iter().chain(iter::from_fn(|| lines.next_if(is_blank))) {
        len -= line.len() as u64;
    }
    let last = lines.next();
    let first_record = heading.len() as u64;
    let tip = match last {
        Some(last) => {
            file.seek(SeekFrom::Start(first_record))?;
            let earlier = file.take((len - last.len() as u64).saturating_sub(first_record));
            start.at(BufReader::with_capacity(64 << 10, earlier), last)?
        }
        None if from == first_record => Ok(start),
        None => Err(log::wrong_end("was changed")),
    };
    let tip = match tip {
        Ok(tip) => tip,
        Err(error) => return Ok(Err(error)),
    };
    if let Some(torn) = torn {
        // A disk that has zeroed several records looks the same, so the evidence is kept.
        let torn_path = files::with_suffix(path, ".torn");
        let mut kept = files::open_companion(&torn_path, path, 0o600).map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("its torn last write can't be moved to {}: {error}", torn_path.display()),
            )
        })?;
        kept.seek(SeekFrom::End(0))?;
        kept.write_all(&[torn, b"\n"].concat()).and_then(|()| kept.sync_all())?;
    }
    file.set_len(len)?;
    if !last.unwrap_or(&heading).ends_with(b"\n") {
        file.seek(SeekFrom::Start(len)).and_then(|_| file.write_all(b"\n"))?;
        len += 1;
    }
    Ok(Ok((End { len, bytes: bytes_before(file, len, ENDING)? }, tip)))
}
