//! A signed log's reader that threads can share, and that lets go of its file as soon as reading is over.

use std::{
    path::Path,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::{Error, ErrorKind, PublicKey, Record, Result, Trust, guard};

/// How long [`LogReader::skim`] reads for, and so how long a cancellation may have to wait.
const SLICE: Duration = Duration::from_millis(20);

/// [`hushwire::LogReader`] as a handle. What was learnt from the file outlasts it.
pub struct LogReader {
    /// The key that signs the log.
    pub signer: PublicKey,
    /// The name that the trust has for the signer.
    pub signer_name: Option<String>,
    reading: Mutex<Reading>,
}

enum Reading {
    Open(Box<hushwire::LogReader>),
    Over { count: u64, last_hash: String, outcome: Result<()> },
}

impl LogReader {
    /// See [`hushwire::LogReader::open`].
    pub fn open(path: impl AsRef<Path>, trust: &Trust, known_hash: Option<&str>) -> Result<Self> {
        let reader = guard(|| hushwire::LogReader::open(path, trust, known_hash))?;
        let (signer, signer_name) = (reader.signer(), reader.signer_name().map(str::to_owned));
        Ok(Self { signer, signer_name, reading: Mutex::new(Reading::Open(Box::new(reader))) })
    }

    /// The next record, or `None` at a sound end. After an end or an error, every call gives the same.
    pub fn read(&self) -> Result<Option<Record>> {
        let mut reading = self.lock();
        let next = match &mut *reading {
            Reading::Open(reader) => guard(|| reader.read()),
            Reading::Over { outcome, .. } => return outcome.clone().map(|()| None),
        };
        if !matches!(next, Ok(Some(_))) {
            reading.end(next.clone().map(drop));
        }
        next
    }

    /// Reads for a short while, and gives what the last [`read`](Self::read) did.
    pub fn skim(&self) -> Result<Option<Record>> {
        let started = Instant::now();
        loop {
            match self.read() {
                Ok(Some(_)) if started.elapsed() < SLICE => {}
                last => return last,
            }
        }
    }

    /// How many records have been checked, and the hash of the last.
    pub fn tip(&self) -> (u64, String) {
        match &*self.lock() {
            Reading::Open(reader) => (reader.count(), reader.last_hash().to_owned()),
            Reading::Over { count, last_hash, .. } => (*count, last_hash.clone()),
        }
    }

    /// Later reads fail unless the end was reached, so that what is left unread never passes for a sound end.
    pub fn close(&self) {
        self.lock().end(Err(Self::closed_early()));
    }

    /// The error of a read after [`close`](Self::close).
    pub fn closed_early() -> Error {
        Error::new(ErrorKind::Closed, "the reader was closed before the end of the log")
    }

    fn lock(&self) -> MutexGuard<'_, Reading> {
        self.reading.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reading {
    fn end(&mut self, outcome: Result<()>) {
        if let Self::Open(reader) = self {
            *self = Self::Over { count: reader.count(), last_hash: reader.last_hash().to_owned(), outcome };
        }
    }
}
