//! The guard against `seal` with its source and target swapped, which would overwrite the plain file.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use hushwire_seal::file::{START, holds_sealed, is_sealed};

use crate::{Error, ErrorKind};

/// Fails if what passes through it is sealed. It looks as the job reads, because a pipe can be read only once.
struct Guarded<R> {
    source: R,
    /// What has been read, until that is enough to judge by.
    start: Option<Vec<u8>>,
    complaint: Error,
}

/// The reader for a job that seals `source`, which errors call `name`, into `target`.
pub(super) fn guard(source: Box<dyn Read + Send>, name: &Path, target: &Path) -> Box<dyn Read + Send> {
    if !is_plain(target) || is_one_file(name, target) {
        return source;
    }
    let (name, target) = (name.display(), target.display());
    let message = format!(
        "{name} is sealed and would replace {target}, which is not; are the two swapped? If not, remove {target} first"
    );
    Box::new(Guarded { source, start: Some(Vec::new()), complaint: Error::new(ErrorKind::InvalidArgument, message) })
}

/// Whether it is an ordinary file, with something in it other than sealed data.
fn is_plain(path: &Path) -> bool {
    let mut start = Vec::new();
    let mut read = || File::open(path)?.take(4096).read_to_end(&mut start);
    path.is_file() && read().is_ok_and(|count| count > 0) && !is_sealed(&start)
}

fn is_one_file(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        if let Some(start) = &mut self.start {
            start.extend(&buffer[..count]);
        }
        let enough = self.start.take_if(|start| count == 0 || start.len() >= START);
        if enough.is_some_and(|start| holds_sealed(&start)) {
            return Err(io::Error::other(self.complaint.clone()));
        }
        Ok(count)
    }
}
