//! A team's file, and the copy of it in memory. Commands only ever join, so each catches up with the other by a merge.

use std::{
    io,
    path::{Path, PathBuf},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use hushwire_team::{History, Holder, LogEntry, text};

use crate::{
    Error, ErrorKind, Result,
    files::{self, Stamp, file_error},
    fork::NoFork,
    system::now,
};

/// How often live connections make the file be looked at, and how often a write that failed is tried again.
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);
const RETRY_PERIOD: Duration = Duration::from_secs(10);

/// How long a connection waits for another writer, when it must know that the history is stored.
const SHORT_WAIT: Duration = Duration::from_millis(500);

const MAX_NOTICES: usize = 100;

pub(super) struct Store {
    state: Mutex<State>,
    count: AtomicUsize,
}

pub(super) struct State {
    pub path: PathBuf,
    pub history: History,
    /// The file as it was last read or written, and how many commands it had or why it can't be used.
    stamp: Option<Stamp>,
    stored: Result<usize>,
    next_look: Instant,
    /// When to try again, if the last write failed.
    retry: Option<Instant>,
    /// Since when another writer has kept one from being made.
    busy_since: Option<Instant>,
    pub notices: Vec<String>,
}

impl Store {
    pub fn create(path: &Path, history: &History) -> Result<Self> {
        files::create(path, text::write(history).as_bytes(), 0o644).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Error::new(
                ErrorKind::InvalidArgument,
                format!("{} exists already; choose another name", path.display()),
            ),
            _ => file_error("write", path, &error),
        })?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        // The program may change its folder later.
        let path = std::path::absolute(path).map_err(|error| file_error("read", path, &error))?;
        let (stamp, mut history) = (Stamp::of(&path), History::default());
        let count = read(&path, &mut history)?;
        let state = State {
            path,
            history,
            stamp,
            stored: Ok(count),
            next_look: now(),
            retry: None,
            busy_since: None,
            notices: Vec::new(),
        };
        Ok(Self { state: Mutex::new(state), count: count.into() })
    }

    pub fn with<T>(&self, latest: bool, work: impl FnOnce(&mut State) -> T) -> T {
        let _no_fork = NoFork::new();
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.follow(latest);
        let result = work(&mut state);
        self.count.store(state.history.count(), Ordering::Relaxed);
        result
    }

    /// Makes a change to the latest history, both here and in the file or in neither. Gives the commands that lose by
    /// it.
    pub fn edit(&self, change: impl FnOnce(&mut History) -> Result<()>) -> Result<Vec<LogEntry>> {
        self.edit_within(files::LOCK_WAIT, change)
    }

    fn edit_within(&self, wait: Duration, change: impl FnOnce(&mut History) -> Result<()>) -> Result<Vec<LogEntry>> {
        // Connections go on while this waits for another writer.
        let path = self.with(false, |state| state.path.clone());
        let _lock = files::lock_within(&path, wait).map_err(|error| file_error("write", &path, &error))?;
        self.with(false, |state| {
            state.catch_up()?;
            let (count, losses) = (state.history.count(), state.history.losses());
            change(&mut state.history)?;
            state.write().inspect_err(|_| state.history.undo(count))?;
            Ok(state.history.lost_since(&losses))
        })
    }
}

impl Holder for Store {
    fn count(&self) -> usize {
        self.count.load(Ordering::Relaxed)
    }

    fn look<T>(&self, latest: bool, look: impl FnOnce(&History) -> T) -> T {
        self.with(latest, |state| look(&state.history))
    }

    fn change<T>(&self, change: impl FnOnce(&mut History) -> T) -> T {
        self.with(false, |state| {
            let result = state.noting_losses(change);
            state.save();
            result
        })
    }

    fn check_stored(&self) -> Result<()> {
        if self.with(true, |state| state.is_stored()) {
            return Ok(());
        }
        self.edit_within(SHORT_WAIT, |_| Ok(())).map(drop)
    }
}

impl State {
    fn follow(&mut self, latest: bool) {
        let now = now();
        if latest || self.next_look <= now {
            self.next_look = now + FOLLOW_PERIOD;
            let _ = self.catch_up();
            self.save();
        }
    }

    /// Takes in what others have written. While the file can't be used, what is known stays in force.
    fn catch_up(&mut self) -> Result<()> {
        let stamp = Stamp::of(&self.path);
        if stamp != self.stamp || self.stored.as_ref().is_err_and(|error| error.kind() == ErrorKind::Io) {
            let path = self.path.clone();
            let stored = self.noting_losses(|history| read(&path, history));
            let earlier = std::mem::replace(&mut self.stored, stored.clone()).err().map(|error| error.to_string());
            self.stamp = stamp;
            if let Some(error) = stored.err().filter(|error| Some(error.to_string()) != earlier) {
                self.notice(format!("{error}; what is known of the team stays in force"));
            }
        }
        self.stored.clone().map(drop)
    }

    fn is_stored(&self) -> bool {
        self.stored.as_ref().is_ok_and(|&count| count == self.history.count())
    }

    /// Stores what only this copy has. A connection must not wait for another writer, so that is left for the next
    /// look.
    fn save(&mut self) {
        if self.is_stored() || self.stored.is_err() || self.retry.is_some_and(|retry| now() < retry) {
            return;
        }
        let saved = match files::lock_within(&self.path, Duration::ZERO) {
            Ok(_lock) => self.catch_up().map_or(Ok(()), |()| self.write()),
            Err(error)
                if error.kind() == io::ErrorKind::ResourceBusy
                    && now() < *self.busy_since.get_or_insert_with(now) + files::LOCK_WAIT =>
            {
                return;
            }
            Err(error) => Err(file_error("write", &self.path, &error)),
        };
        if let Err(error) = saved
            && self.retry.replace(now() + RETRY_PERIOD).is_none()
        {
            self.notice(format!("{error}; the team's newest commands are in force, but a restart would forget them"));
        }
    }

    /// The caller has the lock, and has caught up.
    fn write(&mut self) -> Result<()> {
        if self.stored.clone()? < self.history.count() {
            let written = files::replace(&self.path, text::write(&self.history).as_bytes());
            written.map_err(|error| file_error("write", &self.path, &error))?;
            (self.stamp, self.stored) = (Stamp::of(&self.path), Ok(self.history.count()));
        }
        (self.retry, self.busy_since) = (None, None);
        Ok(())
    }

    fn noting_losses<T>(&mut self, change: impl FnOnce(&mut History) -> T) -> T {
        let (count, losses) = (self.history.count(), self.history.losses());
        let result = change(&mut self.history);
        if self.history.count() != count {
            self.history.lost_since(&losses).iter().for_each(|entry| self.notice(entry.to_string()));
        }
        result
    }

    fn notice(&mut self, notice: String) {
        if self.notices.len() < MAX_NOTICES && !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }
}

/// Adds a file's commands to `history`, and gives how many the file has.
pub(super) fn read(path: &Path, history: &mut History) -> Result<usize> {
    text::read(&files::read_text(path, files::MAX_FILE)?, history).map_err(|error| error.at(path.display()))
}
