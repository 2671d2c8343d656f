//! A team's file, and the copy of it in memory. Commands only ever join, so each catches up with the other by a merge.

use std::{
    io,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, PoisonError, Weak,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use hushwire_team::{
    History, Holder, LogEntry,
    text::{self, Parsed},
};

use super::keeper::{self, Keeper};
use crate::{
    Error, ErrorKind, Result,
    os::{
        clock::now,
        files::{self, Stamp, file_error},
        fork::NoFork,
    },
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
    /// A listener uses it, so other connections may be waiting for its lock, or for the thread that holds that.
    is_serving: AtomicBool,
    this: Weak<Self>,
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
    pub keeper: Keeper,
    pub notices: Vec<String>,
}

impl Store {
    pub fn create(path: &Path, history: &History) -> Result<Arc<Self>> {
        files::create(path, text::write(history).as_bytes(), 0o644).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Error::new(
                ErrorKind::InvalidArgument,
                format!("{} exists already; choose another name", path.display()),
            ),
            _ => file_error("write", path, &error),
        })?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Arc<Self>> {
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
            keeper: Keeper::default(),
            notices: Vec::new(),
        };
        let (state, count, is_serving) = (Mutex::new(state), count.into(), false.into());
        Ok(Arc::new_cyclic(|this| Self { state, count, is_serving, this: this.clone() }))
    }

    pub fn note_serving(&self) {
        self.is_serving.store(true, Ordering::Relaxed);
    }

    /// Follows the file first, if that is due. With `latest` it always is.
    pub fn with<T>(&self, latest: bool, work: impl FnOnce(&mut State) -> T) -> T {
        self.as_last_seen(|state| {
            if latest || state.next_look <= now() {
                state.next_look = now() + FOLLOW_PERIOD;
                self.level(state);
            }
            work(state)
        })
    }

    /// For the program's own questions, which wait for the file however large it is.
    pub fn look_exactly<T>(&self, look: impl FnOnce(&History) -> T) -> T {
        self.as_last_seen(|state| {
            let _ = state.catch_up();
            self.level(state);
            look(&state.history)
        })
    }

    pub fn as_last_seen<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let _no_fork = NoFork::new();
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let result = work(&mut state);
        self.count.store(state.history.count(), Ordering::Relaxed);
        result
    }

    /// Fails if the history has changes that can't be stored.
    pub fn store_now(&self) -> Result<()> {
        if self.with(true, |state| state.is_stored()) {
            return Ok(());
        }
        self.edit_within(SHORT_WAIT, |_| Ok(())).map(drop)
    }

    /// Brings the file and the history level: now, or by a keeper if that would hold connections up.
    fn level(&self, state: &mut State) {
        let is_level = !state.is_stale(Stamp::of(&state.path)) && !state.is_worth_saving();
        if !is_level && !self.leave_to_keeper(state) {
            let _ = state.catch_up();
            state.save();
        }
    }

    /// Gives whether a keeper is now at work.
    fn leave_to_keeper(&self, state: &mut State) -> bool {
        let is_wanted = self.is_serving.load(Ordering::Relaxed) && state.history.count() >= keeper::LARGE;
        is_wanted && self.this.upgrade().is_some_and(|store| state.keeper.start(store))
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
            self.level(state);
            result
        })
    }

    fn is_stored(&self) -> Result<bool> {
        let by_keeper = self.with(true, |state| match state.is_stored() {
            true => Some(Ok(true)),
            false if state.keeper.is_running() => Some(Ok(false)),
            // No keeper was started, so there is a failure to tell of, or the history is small.
            false => None,
        });
        by_keeper.unwrap_or_else(|| self.store_now().map(|()| true))
    }
}

impl State {
    /// Takes in what others have written. While the file can't be used, what is known stays in force.
    fn catch_up(&mut self) -> Result<()> {
        let stamp = Stamp::of(&self.path);
        if self.is_stale(stamp) {
            self.take_in(stamp, &parse(&self.path));
        }
        self.stored.clone().map(drop)
    }

    /// Whether the file, which has this stamp now, has to be read again.
    pub fn is_stale(&self, stamp: Option<Stamp>) -> bool {
        stamp != self.stamp || self.stored.as_ref().is_err_and(|error| error.kind() == ErrorKind::Io)
    }

    /// `stamp` must be from before the file was read.
    pub fn take_in(&mut self, stamp: Option<Stamp>, file: &Result<Parsed>) {
        let stored = file.as_ref().map_err(Error::clone).and_then(|parsed| {
            self.noting_losses(|history| parsed.add_to(history)).map_err(|error| error.at(self.path.display()))
        });
        let earlier = std::mem::replace(&mut self.stored, stored.clone()).err().map(|error| error.to_string());
        self.stamp = stamp;
        if let Some(error) = stored.err().filter(|error| Some(error.to_string()) != earlier) {
            self.notice(format!("{error}; what is known of the team stays in force"));
        }
    }

    fn is_stored(&self) -> bool {
        self.stored.as_ref().is_ok_and(|&count| count == self.history.count())
    }

    pub fn is_worth_saving(&self) -> bool {
        !self.is_stored() && self.stored.is_ok() && self.retry.is_none_or(|retry| retry <= now())
    }

    /// Stores what only this copy has. A connection must not wait for another writer, so that is left for the next
    /// look.
    fn save(&mut self) {
        if !self.is_worth_saving() {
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
        if let Err(error) = saved {
            self.note_unwritten(&error);
        }
    }

    pub fn note_unwritten(&mut self, error: &Error) {
        if self.retry.replace(now() + RETRY_PERIOD).is_none() {
            self.notice(format!("{error}; the team's newest commands are in force, but a restart would forget them"));
        }
    }

    /// The caller has the lock, and has caught up.
    fn write(&mut self) -> Result<()> {
        if self.stored.clone()? < self.history.count() {
            write(&self.path, &self.history.snapshot())?;
            self.note_written(self.history.count());
        }
        (self.retry, self.busy_since) = (None, None);
        Ok(())
    }

    /// The caller still has the lock.
    pub fn note_written(&mut self, count: usize) {
        (self.stamp, self.stored, self.retry, self.busy_since) = (Stamp::of(&self.path), Ok(count), None, None);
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
    parse(path)?.add_to(history).map_err(|error| error.at(path.display()))
}

pub(super) fn parse(path: &Path) -> Result<Parsed> {
    text::parse(&files::read_text(path, text::MAX_FILE)?).map_err(|error| error.at(path.display()))
}

pub(super) fn write(path: &Path, commands: &[Arc<[u8]>]) -> Result<()> {
    files::replace(path, text::write_snapshot(commands).as_bytes()).map_err(|error| file_error("write", path, &error))
}
