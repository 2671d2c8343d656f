//! `--into FILE.jsonl`: lines in one file, and their marks in `FILE.jsonl.ids`, which outlives rotations.
//!
//! A batch is stored in three steps: its lines are synced, its marks are synced, and the checkpoint moves past the
//! lines. So a mark never claims a line that a power cut could take, and the only lines that may lack marks are those
//! after the checkpoint, which the next run reads.

mod index;
mod recovery;

use std::{
    fs::{File, OpenOptions},
    io::{self, Write},
    path::{Path, PathBuf},
};

use hushwire::Result;
use index::{Checkpoint, Index};

use super::{batch::Batch, files, line, marks::Additions, writer::Store};

/// How much room for lines is kept from one batch to the next.
const KEPT_BUFFER: usize = 8 << 20;

pub struct JsonLines {
    path: PathBuf,
    /// Between batches it is synced, and ends at the index's checkpoint.
    file: File,
    index: Index,
    lines: Vec<u8>,
}

impl JsonLines {
    pub fn open(path: &Path) -> Result<Self> {
        Self::try_open(path).map_err(|error| files::failure(path, &error))
    }

    fn try_open(path: &Path) -> io::Result<Self> {
        let file = open_lines(path)?;
        let mut index = Index::open(&files::with_suffix(path, ".ids"))?;
        recovery::recover(path, &file, &mut index)?;
        Ok(Self { path: path.to_owned(), file, index, lines: Vec::new() })
    }

    fn try_reopen(&mut self) -> io::Result<()> {
        self.settle()?;
        // The name may still be this file's.
        #[cfg(unix)]
        self.file.unlock()?;
        self.file = open_lines(&self.path)?;
        recovery::recover(&self.path, &self.file, &mut self.index)
    }

    fn try_store(&mut self, batch: &Batch) -> io::Result<()> {
        let metadata = self.file.metadata()?;
        // Something has deleted or emptied the file, and sent no SIGHUP.
        if files::is_deleted(&metadata) || metadata.len() != self.index.checkpoint().offset {
            self.try_reopen()?;
        }
        let additions = Additions::of(batch, |channel| self.index.mark(channel))?;
        self.lines.clear();
        self.lines.shrink_to(KEPT_BUFFER);
        for (origin, messages) in additions.runs() {
            line::write(&mut self.lines, origin, messages);
        }
        if self.lines.is_empty() {
            return Ok(());
        }
        let checkpoint = self.append()?;
        for (channel, mark) in additions.marks {
            self.index.raise_mark(channel, mark)?;
        }
        self.index.sync()?;
        // This needs no sync of its own. If it is lost, the next run reads one batch more.
        self.index.set_checkpoint(checkpoint)
    }

    /// Writes and syncs `lines`, and gives the checkpoint that follows them.
    fn append(&mut self) -> io::Result<Checkpoint> {
        let mut checkpoint = self.index.checkpoint().clone();
        if !checkpoint.is_in_use {
            // After a crash the next run must know that there is a file to look for, and what it starts with.
            checkpoint.is_in_use = true;
            if checkpoint.offset == 0 {
                checkpoint.head = index::head_of(&self.lines).to_vec();
            }
            self.index.set_checkpoint(checkpoint.clone())?;
            self.index.sync()?;
        }
        if let Err(error) = self.file.write_all(&self.lines).and_then(|()| self.file.sync_data()) {
            // After a failed sync, lines can still be read that will never reach the disk. The next run must not
            // count them as stored.
            let _ = self.file.set_len(checkpoint.offset);
            return Err(error);
        }
        checkpoint.offset += self.lines.len() as u64;
        Ok(checkpoint)
    }

    /// Records that every line has its mark, so the file is not needed again.
    fn settle(&mut self) -> io::Result<()> {
        self.index.set_checkpoint(Checkpoint { is_in_use: false, ..self.index.checkpoint().clone() })?;
        self.index.sync()
    }
}

impl Store for JsonLines {
    fn store(&mut self, batch: &Batch) -> Result<()> {
        self.try_store(batch).map_err(|error| files::failure(&self.path, &error))
    }

    fn reopen(&mut self) -> Result<()> {
        self.try_reopen().map_err(|error| files::failure(&self.path, &error))
    }

    fn close(mut self) -> Result<()> {
        self.settle().map_err(|error| files::failure(&self.path, &error))
    }
}

/// The index is locked too. This lock keeps out a collector that has another name for the file.
fn open_lines(path: &Path) -> io::Result<File> {
    // On Windows a file that is open for appending can't be shortened, and a lock would keep readers out.
    let file = files::open(path, OpenOptions::new().append(cfg!(unix)))?;
    #[cfg(unix)]
    files::lock(&file)?;
    recovery::check(&file)?;
    Ok(file)
}
