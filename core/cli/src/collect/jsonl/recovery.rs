//! Taking over a file of lines: mending its end, and marking the lines that a crash left without marks.

use std::{
    collections::HashMap,
    fs::{self, File, OpenOptions},
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use super::index::{self, Checkpoint, Index};
use crate::{
    collect::{files, line, marks},
    report,
};

/// More than the largest message takes, with every byte escaped.
const LONGEST_LINE: u64 = 128 << 20;

/// How many channels' marks are held in memory while lines are read.
const MARKS_AT_ONCE: usize = 10_000;

/// Refuses a file that is not collect's. One that starts with a NUL may be, after a power cut: `recover` decides.
pub fn check(file: &File) -> io::Result<()> {
    let head = read_head(file)?;
    if line::starts_like_one(&head) || head.starts_with(&[0]) { Ok(()) } else { Err(foreign()) }
}

/// Leaves `file` synced and positioned at its end, with every line marked and the checkpoint after the last.
pub fn recover(path: &Path, mut file: &File, index: &mut Index) -> io::Result<()> {
    let last = index.checkpoint().clone();
    let starts_with_hole = read_head(file)?.starts_with(&[0]);
    let offset = if has_checkpoint(file, &last)? || (starts_with_hole && last.is_in_use && last.offset == 0) {
        catch_up(file, last.offset, last.is_in_use, index)?
    } else if starts_with_hole {
        return Err(foreign());
    } else {
        if last.is_in_use {
            catch_up_with_rotated(path, &last, index)?;
        }
        // It is new, or its lines were written without this index.
        catch_up(file, 0, false, index)?
    };
    index.sync()?;
    index.set_checkpoint(Checkpoint { head: read_head(file)?, offset, is_in_use: false })?;
    index.sync()?;
    file.seek(SeekFrom::Start(offset)).map(drop)
}

/// The last run crashed, and its file has had another name since.
fn catch_up_with_rotated(path: &Path, last: &Checkpoint, index: &Index) -> io::Result<()> {
    // logrotate's `olddir` is often a folder beside the file.
    let nearby = entries(files::folder_of(path)).flat_map(|entry| entries(&entry).chain([entry]));
    let is_it =
        |path: &PathBuf| path.is_file() && File::open(path).and_then(|it| has_checkpoint(&it, last)).unwrap_or(false);
    // A shorter one is an earlier copy.
    match nearby.filter(is_it).max_by_key(|path| path.metadata().map_or(0, |metadata| metadata.len())) {
        Some(rotated) => {
            // One that has been made read-only will do, unless it needs mending.
            let file = OpenOptions::new().read(true).write(true).open(&rotated).or_else(|_| File::open(&rotated))?;
            let caught_up = catch_up(&file, last.offset, true, index);
            caught_up.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", rotated.display())))?;
        }
        None => report::line(format_args!(
            "hushwire: collect did not stop in order, and what was then {} is gone or compressed; if its last lines \
             were not confirmed, they may repeat",
            path.display()
        )),
    }
    Ok(())
}

/// Marks the lines from `start` on, mends the end, and gives the file's length.
fn catch_up(mut file: &File, start: u64, may_have_holes: bool, index: &Index) -> io::Result<u64> {
    // A run that was killed may have left lines that are not on the disk yet, and no mark may get there before them.
    file.sync_data()?;
    file.seek(SeekFrom::Start(start))?;
    let (mut reader, mut line, mut end) = (BufReader::new(file), Vec::new(), start);
    let mut highest = HashMap::<String, u64>::new();
    while reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        let (id, has_newline) = (line::id_in(&line), line.ends_with(b"\n"));
        // A power cut may leave zeros for blocks that were not synced. The lines after those go too, or their marks
        // would pass the lost ones off as stored.
        let is_hole = may_have_holes && line.contains(&0);
        let is_last = !has_newline && reader.fill_buf()?.is_empty();
        if is_hole || (is_last && id.is_none()) {
            file.set_len(end)?;
            file.sync_data()?;
            break;
        }
        end += line.len() as u64;
        if is_last {
            // An editor may have taken the newline off a line that was confirmed.
            file.write_all(b"\n")?;
            file.sync_data()?;
            end += 1;
        }
        if let Some((channel, number)) = id.as_ref().and_then(|id| marks::split(id.as_str()?)) {
            let mark = highest.entry(channel.to_owned()).or_default();
            *mark = number.max(*mark);
        }
        if highest.len() >= MARKS_AT_ONCE {
            raise_marks(&mut highest, index)?;
        }
        line.clear();
    }
    raise_marks(&mut highest, index)?;
    Ok(end)
}

fn raise_marks(highest: &mut HashMap<String, u64>, index: &Index) -> io::Result<()> {
    highest.drain().try_for_each(|(channel, mark)| index.raise_mark(&channel, mark))
}

/// Whether this is the file that the checkpoint is in. One that has been edited may not have a line's end there.
fn has_checkpoint(file: &File, checkpoint: &Checkpoint) -> io::Result<bool> {
    if checkpoint.head.is_empty() || read_head(file)? != checkpoint.head {
        return Ok(false);
    }
    checkpoint.offset.checked_sub(1).map_or(Ok(true), |before| Ok(read_at(file, before, 1)? == b"\n"))
}

fn read_head(file: &File) -> io::Result<Vec<u8>> {
    Ok(index::head_of(&read_at(file, 0, index::HEAD)?).to_vec())
}

fn read_at(mut file: &File, position: u64, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(most);
    file.seek(SeekFrom::Start(position))?;
    file.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Nothing, if this is no folder that can be read.
fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn foreign() -> io::Error {
    files::refusal("its lines were not written by collect; choose another file")
}
