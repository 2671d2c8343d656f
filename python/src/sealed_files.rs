//! Sealed files and signed logs.

use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use hushwire_bindings::{
    self as core, Error, ErrorKind, FileJob, FileKey, FileOptions, LogReader, Result, SignedLog, Zeroizing, guard,
    off_thread,
};
use pyo3::prelude::*;

use crate::{
    arguments::{bytes_or_text, integer},
    errors::Outcome,
    keys::{IdentityHandle, PublicKey, TrustHandle},
    results::Object,
    waiting::{block, slow},
};

/// How long `verify` reads before it looks for Ctrl-C.
const SLICE: Duration = Duration::from_millis(50);

type Start = Box<dyn FnOnce() -> Result<FileJob> + Send>;

/// A job that touches no file until it is run.
#[pyclass(frozen, module = "hushwire._native")]
pub struct FileJobHandle {
    start: Mutex<Option<Start>>,
    is_cancelled: Arc<AtomicBool>,
}

#[pymethods]
impl FileJobHandle {
    #[staticmethod]
    fn seal(
        source: PathBuf,
        target: PathBuf,
        to: Vec<String>,
        armor: bool,
        split: Option<&Object<'_>>,
    ) -> Outcome<Self> {
        let split = split.map(|size| integer("split", size)).transpose()?;
        let options = split.into_iter().fold(FileOptions::new().armor(armor), FileOptions::split);
        Ok(Self::new(move || FileJob::seal(Some(&source), Some(&target), &to, &options)))
    }

    #[staticmethod]
    fn unseal(source: PathBuf, target: PathBuf, identity: &IdentityHandle) -> Self {
        let identity = identity.0.clone();
        Self::new(move || FileJob::unseal(Some(&source), Some(&target), &FileKey::from(&identity)))
    }

    #[staticmethod]
    fn unseal_with_text(source: PathBuf, target: PathBuf, key: String) -> Self {
        let key = Zeroizing::new(key);
        Self::new(move || FileJob::unseal(Some(&source), Some(&target), &FileKey::parse(&key)?))
    }

    /// The steps are taken on another thread, so that Ctrl-C is heard even while one waits for a pipe.
    fn run(&self, py: Python<'_>) -> Outcome<()> {
        let Some(start) = lock(&self.start).take() else { return Ok(()) };
        block(py, || {
            let mut job = off_thread(start)?;
            let (drafts, is_cancelled) = (job.drafts(), self.is_cancelled.clone());
            let steps = move || loop {
                if is_cancelled.load(Relaxed) {
                    job.cancel();
                }
                if job.step()? {
                    return Ok(());
                }
            };
            off_thread(steps).inspect_err(|_| {
                self.is_cancelled.store(true, Relaxed);
                drafts.discard();
            })
        })
    }

    /// Never waits. Gives whether `run` has begun, in which case the files are gone only once that returns.
    fn cancel(&self) -> bool {
        self.is_cancelled.store(true, Relaxed);
        lock(&self.start).take().is_none()
    }
}

impl FileJobHandle {
    fn new(start: impl FnOnce() -> Result<FileJob> + Send + 'static) -> Self {
        Self { start: Mutex::new(Some(Box::new(start))), is_cancelled: Arc::default() }
    }
}

/// Every call gives up the GIL, since it may have to wait for another thread's `append`.
#[pyclass(frozen, module = "hushwire._native")]
pub struct LogHandle(SignedLog);

#[pymethods]
impl LogHandle {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, identity: &IdentityHandle) -> Outcome<Self> {
        let identity = identity.0.clone();
        slow(py, move || SignedLog::open(path, &identity)).map(Self)
    }

    fn append(&self, py: Python<'_>, message: &Object<'_>) -> Outcome<String> {
        let message = bytes_or_text("a message", message)?;
        let message = message.as_bytes();
        block(py, || guard(|| self.0.append(message)))
    }

    fn count(&self, py: Python<'_>) -> Outcome<u64> {
        block(py, || guard(|| self.0.count()))
    }

    fn last_hash(&self, py: Python<'_>) -> Outcome<String> {
        block(py, || guard(|| self.0.last_hash()))
    }

    fn close(&self, py: Python<'_>) -> Outcome<()> {
        block(py, || {
            guard(|| {
                self.0.close();
                Ok(())
            })
        })
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct ReaderHandle {
    signer: core::PublicKey,
    signer_name: Option<String>,
    reading: Mutex<Reading>,
}

/// It outlasts the reader, and so the file.
struct Reading {
    /// `None` after a sound end.
    reader: Result<Option<LogReader>>,
    count: u64,
    last_hash: String,
}

#[pymethods]
impl ReaderHandle {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, trust: &TrustHandle, known_hash: Option<String>) -> Outcome<Self> {
        let trust = trust.0.clone();
        let reader = slow(py, move || LogReader::open(path, trust, known_hash.as_deref()))?;
        let (signer, signer_name) = (reader.signer(), reader.signer_name().map(str::to_owned));
        let (count, last_hash) = (reader.count(), reader.last_hash().to_owned());
        Ok(Self { signer, signer_name, reading: Mutex::new(Reading { reader: Ok(Some(reader)), count, last_hash }) })
    }

    fn signer(&self) -> PublicKey {
        PublicKey(self.signer)
    }

    fn signer_name(&self) -> Option<&str> {
        self.signer_name.as_deref()
    }

    fn read(&self, py: Python<'_>) -> Outcome<Option<Record>> {
        Ok(block(py, || lock(&self.reading).read())?.map(Record))
    }

    /// Checks records for a short while, and gives whether it reached the end.
    fn skim(&self, py: Python<'_>) -> Outcome<bool> {
        block(py, || {
            let started = Instant::now();
            while lock(&self.reading).read()?.is_some() {
                if started.elapsed() > SLICE {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    fn count(&self, py: Python<'_>) -> u64 {
        py.detach(|| lock(&self.reading).count)
    }

    fn last_hash(&self, py: Python<'_>) -> String {
        py.detach(|| lock(&self.reading).last_hash.clone())
    }

    /// What is left unread must never pass for a sound end.
    fn close(&self, py: Python<'_>) {
        py.detach(|| {
            if let reader @ Ok(Some(_)) = &mut lock(&self.reading).reader {
                *reader = Err(Error::new(ErrorKind::Closed, "the reader was closed before the end of the log"));
            }
        });
    }
}

impl Reading {
    fn read(&mut self) -> Result<Option<core::Record>> {
        let Some(reader) = self.reader.as_mut().map_err(|error| error.clone())? else { return Ok(None) };
        let outcome = guard(|| reader.read());
        self.count = reader.count();
        reader.last_hash().clone_into(&mut self.last_hash);
        match &outcome {
            Ok(Some(_)) => {}
            Ok(None) => self.reader = Ok(None),
            Err(error) => self.reader = Err(error.clone()),
        }
        outcome
    }
}

/// One record of a signed log.
#[pyclass(frozen, module = "hushwire")]
pub struct Record(core::Record);

#[pymethods]
impl Record {
    /// Its number, from 1.
    #[getter]
    fn sequence(&self) -> u64 {
        self.0.sequence
    }

    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    #[getter]
    fn time(&self) -> u64 {
        self.0.time
    }

    /// What was appended.
    #[getter]
    fn message(&self) -> &[u8] {
        &self.0.message
    }

    /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
    #[getter]
    fn hash(&self) -> &str {
        &self.0.hash
    }

    fn __repr__(&self) -> String {
        format!("<hushwire.Record {}>", self.0.sequence)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
