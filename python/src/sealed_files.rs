//! Sealed files and signed logs.

use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use hushwire_bindings::{FileJob, FileKey, FileOptions, LogReader, Result, SignedLog, Zeroizing, guard, off_thread};
use pyo3::prelude::*;

use crate::{
    arguments::{bytes_or_text, integer},
    errors::Outcome,
    keys::{IdentityHandle, PublicKey, TrustHandle},
    records::Record,
    results::Object,
    waiting::{block, slow},
};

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
pub struct ReaderHandle(LogReader);

#[pymethods]
impl ReaderHandle {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, trust: &TrustHandle, known_hash: Option<String>) -> Outcome<Self> {
        let trust = trust.0.clone();
        slow(py, move || LogReader::open(path, &trust, known_hash.as_deref())).map(Self)
    }

    fn signer(&self) -> PublicKey {
        PublicKey(self.0.signer)
    }

    fn signer_name(&self) -> Option<&str> {
        self.0.signer_name.as_deref()
    }

    fn read(&self, py: Python<'_>) -> Outcome<Option<Record>> {
        Ok(block(py, || self.0.read())?.map(Record::from))
    }

    /// Checks records for a short while, and gives whether it reached the end.
    fn skim(&self, py: Python<'_>) -> Outcome<bool> {
        Ok(block(py, || self.0.skim())?.is_none())
    }

    fn tip(&self, py: Python<'_>) -> (u64, String) {
        py.detach(|| self.0.tip())
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

#[pymethods]
impl Record {
    fn __repr__(&self) -> String {
        format!("<hushwire.Record {}>", self.sequence)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
