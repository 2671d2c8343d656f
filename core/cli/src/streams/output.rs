//! Standard output, as the place where messages are kept once they are confirmed.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    sync::Mutex,
};

use hushwire::{Error, Result, internal::io_error};

#[cfg(unix)]
use super::unix as os;
#[cfg(windows)]
use super::windows as os;

/// Standard output, which threads can share. Each write comes out in one piece.
pub struct Output {
    /// Present if the output is a file or a disk.
    storage: Option<File>,
    /// Whether an earlier program left the file in the middle of a line. The lock keeps writes apart.
    in_mid_line: Mutex<bool>,
}

pub fn unwritable(error: &io::Error) -> Error {
    io_error("can't write to standard output", error)
}

/// Once this succeeds, the bytes are with the operating system.
pub fn write_out(bytes: &[u8]) -> Result<()> {
    write_counting(bytes, &mut 0).map_err(|error| unwritable(&error))
}

impl Output {
    pub fn new() -> Self {
        let storage = os::duplicate(&io::stdout()).filter(|file| file.metadata().is_ok_and(|it| os::is_storage(&it)));
        let has_content = storage.as_ref().and_then(|file| file.metadata().ok()).is_some_and(|it| it.len() > 0);
        // If the file can't be read, an empty line does less harm than two lines run together.
        let in_mid_line = has_content && last_byte().ok() != Some(b'\n');
        Self { storage, in_mid_line: Mutex::new(in_mid_line) }
    }

    /// Whether what is written could be lost in a power cut until [`sync`](Self::sync) is called.
    pub fn needs_sync(&self) -> bool {
        self.storage.is_some()
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let _alone = self.in_mid_line.lock();
        write_out(bytes)
    }

    /// Writes `line`, which ends with a newline, on a line of its own. If that fails, a file is left with none of it.
    pub fn write_line(&self, line: &[u8]) -> Result<()> {
        let mut in_mid_line = self.in_mid_line.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if *in_mid_line {
            write_out(b"\n")?;
            *in_mid_line = false;
        }
        let mut written = 0;
        write_counting(line, &mut written).map_err(|error| {
            *in_mid_line = written > 0 && self.take_back(written as u64).is_none();
            unwritable(&error)
        })
    }

    /// Waits until all that was written is on the disk, if the output is a file.
    pub fn sync(&self) -> Result<()> {
        match self.storage.as_ref().map_or(Ok(()), File::sync_data) {
            // Some file systems have nothing to sync to.
            Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
            synced => synced.map_err(|error| unwritable(&error)),
        }
    }

    /// Removes the last `count` bytes that this program wrote, unless another has written after them.
    fn take_back(&self, count: u64) -> Option<()> {
        let mut file = self.storage.as_ref()?;
        let (end, len) = (file.stream_position().ok()?, file.metadata().ok()?.len());
        let start = end.checked_sub(count).filter(|_| end == len)?;
        file.set_len(start).ok()?;
        // The shell may give the same descriptor to the next run, which would otherwise leave a hole.
        file.seek(SeekFrom::Start(start)).ok().map(drop)
    }
}

fn write_counting(bytes: &[u8], written: &mut usize) -> io::Result<()> {
    while *written < bytes.len() {
        match os::write_output(&bytes[*written..])? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => *written += count,
        }
    }
    Ok(())
}

fn last_byte() -> io::Result<u8> {
    let (mut file, mut byte) = (os::reopen_output()?, [0]);
    // Where reopening only duplicates the descriptor, this moves the place of the next write, so it is put back.
    let place = file.stream_position()?;
    let read = file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut byte));
    file.seek(SeekFrom::Start(place))?;
    read.map(|()| byte[0])
}
