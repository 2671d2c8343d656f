//! Keeps a table in step with a file of keys, whoever changes it.

use std::{
    io, mem,
    path::Path,
    time::{Duration, Instant},
};

use hushwire_proto::key_text::Format;
use zeroize::Zeroizing;

use super::{
    TrustedKey,
    file::{Bytes, KeyFile},
    lines::{self, Line},
    notices::{self, Notices},
    recent::Recent,
    store::Kind,
    table::Table,
};
use crate::{
    Error, PublicKey, Result,
    os::{
        clock::now,
        files::{self, EditLock, file_error},
    },
};

/// How often live connections make the file be looked at. A handshake always looks.
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);

pub(super) struct Followed {
    kind: Kind,
    file: KeyFile,
    last_look: Instant,
    /// What the table was made from, and how many lines that is. `None` for a file that can't be read.
    bytes: Option<Bytes>,
    line_count: usize,
    /// The first line that could not be read, or the reason that the whole file could not.
    pub fault: Option<Error>,
    pub recent: Recent,
}

impl Followed {
    pub fn open(kind: Kind, path: &Path, table: &mut Table, notices: &mut Notices) -> Result<Self> {
        let (file, recent) = (KeyFile::new(path)?, Recent::default());
        let mut followed = Self { kind, file, last_look: now(), bytes: None, line_count: 0, fault: None, recent };
        let read = followed.file.read();
        followed.take_whole(followed.or_empty(read), table, notices);
        followed.fault.clone().map_or(Ok(followed), Err)
    }

    pub fn path(&self) -> &Path {
        &self.file.path
    }

    /// Takes in what others have written. Without `latest` it looks only if it has not done so for a while.
    pub fn follow(&mut self, latest: bool, table: &mut Table, notices: &mut Notices) {
        if self.file.is_pipe || !(latest || self.last_look + FOLLOW_PERIOD <= now()) {
            return;
        }
        let start = now();
        self.recent.tidy();
        if self.file.restamp() {
            self.note_change();
        }
        if let Some(read) = self.file.reread() {
            self.take(self.or_empty(read), table, notices);
        }
        self.last_look = start;
    }

    /// A program with no connections doesn't look, so the change may be old. But it came after the last look, whatever
    /// the clock of a file server says.
    fn note_change(&mut self) {
        let written = now().checked_sub(self.file.age());
        self.recent.note_change(written.map_or(self.last_look, |written| written.max(self.last_look)));
    }

    /// Whether the refusal of `peer` may be only because the file is being written, or needs mending.
    pub fn is_in_doubt(&self, peer: &PublicKey, table: &Table) -> bool {
        // Trust on first use starts with no keys, so there an empty file is suspect only if it had some.
        let lacks_keys =
            if self.kind == Kind::FirstUse { self.recent.may_regain(table, peer) } else { table.is_empty() };
        let is_unsettled = lacks_keys || self.fault.is_some() || self.recent.has_just_changed();
        is_unsettled && !self.file.is_pipe && !self.recent.is_shut_out(peer)
    }

    /// Keeps other writers waiting, and brings the table up to date for an [`edit`](Self::edit).
    pub fn lock(&mut self, table: &mut Table, notices: &mut Notices) -> Result<EditLock> {
        if self.file.is_pipe {
            return Err(file_error("write", self.path(), &io::Error::other("it is not an ordinary file")));
        }
        let lock = files::lock(self.path()).map_err(|error| file_error("write", self.path(), &error))?;
        match self.file.read() {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(file_error("read", self.path(), &error));
            }
            read => self.take(self.or_empty(read), table, notices),
        }
        // A private key is a line that can't be read, so a sound file needs no search.
        let format = self.fault.as_ref().and_then(|_| Format::of(&self.text()));
        match format.filter(|format| format.private) {
            Some(format) => Err(format.misplaced().at(self.path().display())),
            None => Ok(lock),
        }
    }

    /// Drops the lines that trust `remove` and adds a line for `add`. Every other line stays as it is, and unparsed.
    pub fn edit(
        &mut self,
        remove: Option<&PublicKey>,
        add: Option<&TrustedKey>,
        table: &mut Table,
        notices: &mut Notices,
    ) -> Result<()> {
        let old = self.text();
        let removed = remove.map_or_else(Vec::new, |key| self.lines_for(key, &old, table));
        let added = add.map(|entry| lines::write(self.kind, entry, removed.first().map(|&(_, line, _)| line)) + "\n");
        let added = added.unwrap_or_default();
        let mut bytes = Zeroizing::new(Vec::with_capacity(old.len() + added.len()));
        for (index, line) in old.split_inclusive('\n').enumerate() {
            if removed.binary_search_by_key(&index, |&(index, ..)| index).is_err() {
                bytes.extend_from_slice(line.as_bytes());
            }
        }
        bytes.extend_from_slice(added.as_bytes());
        self.file.write(&bytes)?;

        if self.fault.is_some() {
            // The fault may have moved to another line, or have been that the file was missing.
            self.take_whole(Ok(bytes), table, notices);
            return Ok(());
        }
        if let Some(key) = remove {
            table.remove(key);
        }
        self.line_count -= removed.len();
        self.parse(&added, &Table::default(), table, notices);
        self.bytes = Some(bytes);
        Ok(())
    }

    /// The number of the line that `entry` comes from.
    pub fn line_of(&self, entry: &TrustedKey, table: &Table) -> Option<usize> {
        let text = self.text();
        self.lines_for(&entry.key, &text, table).iter().find(|(.., other)| other == entry).map(|(index, ..)| index + 1)
    }

    /// The index, the text and the entry of each line that trusts `key`.
    fn lines_for<'a>(&self, key: &PublicKey, text: &'a str, table: &Table) -> Vec<(usize, &'a str, TrustedKey)> {
        if table.key_with(key.as_bytes()).is_none() {
            return Vec::new();
        }
        let mark = lines::mark(key);
        let candidates = text.lines().enumerate().filter(|(_, line)| line.contains(&mark));
        let trusted = candidates.filter_map(|(index, line)| match lines::read(self.kind, line, table) {
            Ok(Line::Trusted(entry)) if entry.key == *key => Some((index, line, entry)),
            _ => None,
        });
        trusted.collect()
    }

    fn text(&self) -> Zeroizing<String> {
        files::decode(self.bytes.as_ref().map_or(&[], |bytes| bytes))
    }

    /// Trust on first use makes its file when it has a key to remember.
    fn or_empty(&self, read: io::Result<Bytes>) -> io::Result<Bytes> {
        match read {
            Err(error) if error.kind() == io::ErrorKind::NotFound && self.kind == Kind::FirstUse => {
                Ok(Bytes::default())
            }
            read => read,
        }
    }

    /// Takes in the outcome of a read, if it differs from the last.
    fn take(&mut self, read: io::Result<Bytes>, table: &mut Table, notices: &mut Notices) {
        if read.as_ref().ok() == self.bytes.as_ref() {
            return;
        }
        self.note_change();
        let sound = self.bytes.as_ref().filter(|_| self.fault.is_none() && !table.is_empty());
        match read.as_ref().ok().zip(sound).and_then(|(new, old)| appended(old, new)) {
            Some(more) => {
                self.recent.note_append();
                self.parse(&files::decode(more), &Table::default(), table, notices);
                self.bytes = read.ok();
            }
            None => {
                let old = self.take_whole(read, table, notices);
                self.recent.note_rewrite(&old, table);
            }
        }
    }

    /// Makes the table anew, and gives the old one.
    fn take_whole(&mut self, read: io::Result<Bytes>, table: &mut Table, notices: &mut Notices) -> Table {
        let old = mem::take(table);
        (self.bytes, self.line_count, self.fault) = (None, 0, None);
        notices.start_version();
        match read {
            Ok(bytes) => {
                self.parse(&files::decode(&bytes), &old, table, notices);
                self.bytes = Some(bytes);
            }
            Err(error) => {
                let error = file_error("read", self.path(), &error);
                notices.give(format!("{error}; no key is trusted until it is back"));
                self.fault = Some(error);
            }
        }
        if self.fault.is_some() {
            // What can't be read may be a revocation.
            table.revoked.extend(&self.recent.revoked);
        } else if !table.is_empty() {
            self.recent.note_revocations(&table.revoked);
        }
        old
    }

    /// Adds to the table the lines that follow those parsed so far.
    fn parse(&mut self, text: &str, known: &Table, table: &mut Table, notices: &mut Notices) {
        let mut added = 0;
        for line in text.lines() {
            self.line_count += 1;
            let place = || format!("{}, line {}", self.file.path.display(), self.line_count);
            match lines::read(self.kind, line, known) {
                Ok(Line::Nothing) => {}
                Ok(Line::Trusted(entry)) => {
                    self.recent.note_listed(&entry.key);
                    table.push(entry);
                    added += 1;
                }
                Ok(Line::Revoked(key)) => {
                    self.recent.revoked.insert(key);
                    table.revoked.insert(key);
                }
                Ok(Line::Skipped(why)) => notices.give(format!("{} is skipped: {why}", place())),
                Err(_) if self.fault.is_some() && notices.is_full() => {}
                Err(error) => {
                    notices.give(format!("{} is skipped: {error}", place()));
                    self.fault.get_or_insert_with(|| error.at(place()));
                }
            }
        }
        if self.kind == Kind::Listed {
            let place = format!(" in {}", self.path().display());
            for name in table.entries().rev().take(added).filter_map(|entry| table.shared_name(entry)) {
                notices.give(notices::shared_name(name, &place));
            }
        }
    }
}

/// The lines that `new` has after all those of `old`, if they read the same alone. After UTF-16 they may not.
fn appended<'a>(old: &[u8], new: &'a [u8]) -> Option<&'a [u8]> {
    new.strip_prefix(old).filter(|_| old.ends_with(b"\n") && !old.contains(&0))
}
