//! `--into FILE.db`: a batch's rows and marks go into SQLite in one transaction.

use std::{
    fs::{File, OpenOptions},
    io,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use hushwire::Result;
use rusqlite::{
    Connection, ErrorCode, OptionalExtension, Statement, Transaction, TransactionBehavior::Immediate, types::ValueRef,
};

use super::{
    batch::Batch,
    files,
    marks::Additions,
    message::{Message, Origin, TimeText},
    schema,
    writer::Store,
};
use crate::report;

/// In WAL mode only `FULL` syncs each commit, and on macOS only `fullfsync` reaches the disk. The cache holds a whole
/// batch. A long reader makes the log grow, and the limit shrinks it afterwards.
const SETTINGS: &str = "
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA cache_size = -8192;
    PRAGMA temp_store = MEMORY;
    PRAGMA wal_autocheckpoint = 4096;
    PRAGMA journal_size_limit = 33554432;";

/// It goes as far as other programs' reads allow, and doesn't wait for them.
const EMPTY_THE_LOG: &str = "PRAGMA wal_checkpoint(TRUNCATE)";

/// Starting a statement costs more than a row does, so a long run goes in this many at a time.
const ROWS_AT_ONCE: usize = 32;

/// How often another program's lock is tried, and after how long the wait is reported.
const LOCK_RETRY: Duration = Duration::from_millis(10);
const LOCK_NOTICE: Duration = Duration::from_secs(1);

pub struct Database {
    sql: Connection,
    path: PathBuf,
    insert_one: String,
    insert_many: String,
    /// The database itself. Closing any descriptor of it drops SQLite's locks, so this must be dropped after `sql`.
    file: File,
    /// `FILE.db.lock`. On some systems a lock on the database itself would get in the way of SQLite's own.
    _lock: File,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self> {
        Self::try_open(path).map_err(|error| files::failure(path, &error))
    }

    fn try_open(path: &Path) -> io::Result<Self> {
        // SQLite would make a file that all can read. It gives its own files the mode of this one.
        let file = files::open(path, &mut OpenOptions::new())?;
        // A symbolic link leads to the same lock, and a name that starts with `file:` is not taken for a URI.
        let real_path = path.canonicalize()?;
        let sql = Connection::open(&real_path).map_err(explain)?;
        sql.busy_timeout(Duration::ZERO).map_err(explain)?;
        if let Some(objection) = when_unlocked(path, || schema::objection(&sql))? {
            return Err(files::refusal(objection));
        }
        let lock = files::open(&files::with_suffix(&real_path, ".lock"), &mut OpenOptions::new())?;
        files::lock(&lock)?;
        when_unlocked(path, || sql.execute_batch(SETTINGS))?;
        let mode: String = when_unlocked(path, || sql.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0)))?;
        if mode != "wal" {
            return Err(io::Error::other("SQLite can't keep a write-ahead log there; choose a local disk"));
        }
        // After a failed sync the log has pages that can be read but will never reach the disk, so they are copied.
        when_unlocked(path, || sql.execute_batch(EMPTY_THE_LOG))?;
        // A run that was killed may have written a commit and not synced it. Its messages now count as stored, and
        // their repeats will be confirmed with no write. If a reader kept that commit in the log, this one syncs it.
        when_unlocked(path, || {
            let transaction = Transaction::new_unchecked(&sql, Immediate)?;
            schema::install(&transaction)?;
            transaction.commit()
        })?;
        let (insert_one, insert_many) = (schema::insert(1), schema::insert(ROWS_AT_ONCE));
        Ok(Self { sql, path: path.to_owned(), insert_one, insert_many, file, _lock: lock })
    }

    fn try_store(&self, batch: &Batch) -> io::Result<()> {
        self.check_in_place()?;
        when_unlocked(&self.path, || self.commit(batch))
    }

    /// A database that is moved leaves its log behind, where the next run would discard it. So the log is emptied into
    /// the database first, wherever that now is.
    fn check_in_place(&self) -> io::Result<()> {
        if files::is_at(&self.file, &self.path)? {
            return Ok(());
        }
        when_unlocked(&self.path, || self.sql.execute_batch(EMPTY_THE_LOG))?;
        Err(io::Error::other("it has been moved or deleted; stop collect before doing that"))
    }

    fn commit(&self, batch: &Batch) -> rusqlite::Result<()> {
        let transaction = Transaction::new_unchecked(&self.sql, Immediate)?;
        let mut read_mark = self.sql.prepare_cached(schema::READ_MARK)?;
        let additions = Additions::of(batch, |channel| {
            let mark = read_mark.query_row([channel], |row| row.get(0)).optional();
            mark.map(|mark| mark.map_or(0, i64::cast_unsigned))
        })?;
        let mut one = self.sql.prepare_cached(&self.insert_one)?;
        let mut many = self.sql.prepare_cached(&self.insert_many)?;
        let mut times = TimeText::default();
        for (origin, mut messages) in additions.runs() {
            while messages.len() > 0 {
                let (statement, rows) =
                    if messages.len() >= ROWS_AT_ONCE { (&mut many, ROWS_AT_ONCE) } else { (&mut one, 1) };
                insert(statement, origin, messages.by_ref().take(rows), &mut times)?;
            }
        }
        let mut write_mark = self.sql.prepare_cached(schema::WRITE_MARK)?;
        for (channel, mark) in &additions.marks {
            write_mark.execute((channel, mark.cast_signed()))?;
        }
        transaction.commit()
    }
}

impl Store for Database {
    fn store(&mut self, batch: &Batch) -> Result<()> {
        self.try_store(batch).map_err(|error| files::failure(&self.path, &error))
    }

    /// SQLite moves its log into the database, unless another program has that open.
    fn close(self) -> Result<()> {
        self.check_in_place().map_err(|error| files::failure(&self.path, &error))?;
        self.sql.close().map_err(|(_, error)| files::failure(&self.path, &explain(error)))
    }
}

fn insert<'a>(
    statement: &mut Statement<'_>,
    origin: &Origin,
    messages: impl Iterator<Item = Message<'a>>,
    times: &mut TimeText,
) -> rusqlite::Result<()> {
    statement.raw_bind_parameter(1, &origin.peer)?;
    statement.raw_bind_parameter(2, &origin.name)?;
    statement.raw_bind_parameter(3, &origin.label)?;
    for (message, first) in messages.zip((4_usize..).step_by(3)) {
        // SQLite's functions and its shell take a NUL for the end of a text, which would hide the rest.
        let is_text = str::from_utf8(message.data).is_ok_and(|text| !text.contains('\0'));
        let data = if is_text { ValueRef::Text(message.data) } else { ValueRef::Blob(message.data) };
        statement.raw_bind_parameter(first, message.id)?;
        statement.raw_bind_parameter(first + 1, times.of(message.time))?;
        statement.raw_bind_parameter(first + 2, data)?;
    }
    statement.raw_execute().map(drop)
}

/// Repeats `attempt` for as long as another program has the database locked. SQLite's own waiting has a limit, and
/// is skipped in some cases, such as a change of journal mode.
fn when_unlocked<T>(path: &Path, mut attempt: impl FnMut() -> rusqlite::Result<T>) -> io::Result<T> {
    let mut notice_at = Some(Instant::now() + LOCK_NOTICE);
    loop {
        match attempt() {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => thread::sleep(LOCK_RETRY),
            outcome => return outcome.map_err(explain),
        }
        if notice_at.take_if(|at| *at <= Instant::now()).is_some() {
            report::line(format_args!("hushwire: waiting for another program to unlock {}", path.display()));
        }
    }
}

fn explain(error: rusqlite::Error) -> io::Error {
    let remedy = match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => return files::refusal("it is not an SQLite database; choose another file"),
        Some(ErrorCode::DiskFull) => files::MAKE_ROOM,
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => files::ALLOW_WRITING,
        Some(ErrorCode::DatabaseCorrupt) => "restore a backup, or save what is left with `.recover` in sqlite3",
        // A quota, a limit on a file's size, and no room for SQLite's shared memory all look like this.
        Some(ErrorCode::SystemIoFailure) => "make room on the disk, or check it, and start again",
        _ => "check the triggers, indexes and columns that have been added to it",
    };
    io::Error::other(format!("{error}; {remedy}"))
}
