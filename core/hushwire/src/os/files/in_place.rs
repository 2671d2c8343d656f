//! Rewriting a text file itself, for when a new file in its place would lose its hard links, owner or ACL.
//!
//! Overwriting takes more than one step, so the change is first put at the file's end as a note, which is one comment:
//!
//! ```text
//! # hushwire has not finished this edit: PLACE FROM BASE64
//! ```
//!
//! The note starts at the offset `PLACE`, and says that the content from the offset `FROM` on is `BASE64`. Once it is
//! on the disk, the content is overwritten and the note is cut off. So wherever a crash falls, a reader finds the old
//! content before an incomplete note, or can make the new content from a complete one. Being in the file, the note is
//! found by each of the file's names, and can come only from someone who may write to it.

use std::{
    fs::{File, OpenOptions},
    io::{self, Read, Seek, SeekFrom, Write},
    path::Path,
};

use base64ct::{Base64, Encoding};
use zeroize::Zeroizing;

const MARK: &str = "# hushwire has not finished this edit: ";

/// Makes the content `tail` from the offset `from` on. The note that says so starts at `place`, beyond all of that.
struct Change {
    place: usize,
    from: usize,
    tail: Vec<u8>,
}

/// The caller has the file's lock.
pub(super) fn rewrite(path: &Path, new: &[u8]) -> io::Result<()> {
    let mut file = OpenOptions::new().read(true).write(true).open(path)?;
    let mut old = Zeroizing::new(Vec::new());
    file.read_to_end(&mut old)?;
    if let Some(unfinished) = Change::noted_in(&old) {
        unfinished.apply(&file)?;
        settle(&mut old);
    }
    let change = Change::between(&old, new);
    if let Err(error) = write_at(&file, old.len(), &change.note(old.len())) {
        // A full disk stops the edit here, before any of the content has changed.
        let _ = file.set_len(old.len() as u64);
        return Err(error);
    }
    change.apply(&file)
}

/// Turns a file's bytes into its content, which differs if an edit is under way or was cut short.
pub(super) fn settle(bytes: &mut Vec<u8>) {
    if let Some(Change { from, tail, .. }) = Change::noted_in(bytes) {
        bytes.truncate(from);
        bytes.extend(tail);
    }
}

impl Change {
    fn between(old: &[u8], new: &[u8]) -> Self {
        let from = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        // A blank line comes before the note, even if the content lacks its last line feed.
        Self { place: old.len().max(new.len()) + 2, from, tail: new[from..].to_vec() }
    }

    /// What is appended to a file of `len` bytes.
    fn note(&self, len: usize) -> Vec<u8> {
        let (gap, tail) = ("\n".repeat(self.place - len), Base64::encode_string(&self.tail));
        format!("{gap}{MARK}{} {} {tail}\n", self.place, self.from).into_bytes()
    }

    /// What the note at the end of `bytes` asks for. One that is incomplete, or that has moved because someone has
    /// edited the file since, asks only to be cut off.
    fn noted_in(bytes: &[u8]) -> Option<Self> {
        let place = bytes.strip_suffix(b"\n").unwrap_or(bytes).iter().rposition(|&byte| byte == b'\n')? + 1;
        let (before, line) = bytes.split_at(place);
        let is_note = line.starts_with(MARK.as_bytes()) || MARK.as_bytes().starts_with(line);
        if !is_note || !before.ends_with(b"\n\n") {
            return None;
        }
        let gap = before.iter().rev().take_while(|&&byte| byte == b'\n').count() - 1;
        Some(Self::parse(line, place).unwrap_or(Self { place, from: place - gap, tail: Vec::new() }))
    }

    fn parse(line: &[u8], place: usize) -> Option<Self> {
        let mut fields = str::from_utf8(line).ok()?.strip_prefix(MARK)?.strip_suffix('\n')?.split(' ');
        let (noted_place, from): (usize, usize) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        let tail = Base64::decode_vec(fields.next()?).ok()?;
        (noted_place == place && from.checked_add(tail.len())? <= place).then_some(Self { place, from, tail })
    }

    fn apply(&self, file: &File) -> io::Result<()> {
        // Line feeds cover the rest of the old content, so that other programs, such as sshd, read no scrap of it.
        let mut covering = self.tail.clone();
        covering.resize(self.place - self.from, b'\n');
        write_at(file, self.from, &covering)?;
        file.set_len((self.from + self.tail.len()) as u64)?;
        file.sync_all()
    }
}

fn write_at(mut file: &File, offset: usize, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset as u64))?;
    file.write_all(bytes)?;
    file.sync_data()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTENTS: [&str; 4] = ["one\ntwo\nthree\n", "one\nthree\n", "one\ntwo\nthree\nfour\n", ""];

    fn settled(bytes: &[u8]) -> String {
        let mut bytes = bytes.to_vec();
        settle(&mut bytes);
        String::from_utf8(bytes).unwrap()
    }

    /// Each state that a crash can leave the file in, and whether the edit counts as made.
    fn crashes(old: &str, new: &str) -> Vec<(Vec<u8>, bool)> {
        let change = Change::between(old.as_bytes(), new.as_bytes());
        let mut bytes = [old.as_bytes(), &change.note(old.len())].concat();
        let mut states: Vec<_> = (old.len()..bytes.len()).map(|len| (bytes[..len].to_vec(), false)).collect();
        for at in change.from..change.place {
            states.push((bytes.clone(), true));
            bytes[at] = *new.as_bytes().get(at).unwrap_or(&b'\n');
        }
        states
    }

    #[test]
    fn a_crash_at_any_byte_leaves_the_old_content_or_the_new() {
        for (old, new) in CONTENTS.into_iter().flat_map(|old| CONTENTS.map(|new| (old, new))) {
            for (bytes, is_made) in crashes(old, new) {
                // A note that never got as far as its mark leaves blank lines.
                assert_eq!(settled(&bytes).trim_end(), if is_made { new } else { old }.trim_end());
            }
        }
    }

    #[test]
    fn the_next_edit_leaves_no_trace_of_a_crash() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (bytes, _) in crashes(CONTENTS[0], CONTENTS[1]).into_iter().step_by(5) {
            std::fs::write(&file, &bytes).unwrap();
            assert_eq!(*crate::os::files::read(file.path(), 1000).unwrap(), settled(&bytes).as_bytes());
            rewrite(file.path(), CONTENTS[2].as_bytes()).unwrap();
            assert_eq!(std::fs::read_to_string(&file).unwrap(), CONTENTS[2]);
        }
    }

    #[test]
    fn a_note_never_undoes_a_later_edit_by_hand() {
        let (bytes, _) = crashes(CONTENTS[0], CONTENTS[1]).into_iter().find(|(_, is_made)| *is_made).unwrap();
        assert_eq!(settled(String::from_utf8(bytes).unwrap().replace("three\n", "").as_bytes()), "one\ntwo\n");
    }
}
