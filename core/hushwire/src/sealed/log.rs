//! Writing and checking signed logs.

use std::{
    fmt,
    io::{self, BufReader},
    mem,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
    time::SystemTime,
};

use hushwire_proto::Entropy;
use hushwire_seal::log::{self, Record, Tip, Verifier};

use super::{
    input::Named,
    log_end::{End, resume},
};
use crate::{
    Error, ErrorKind, Identity, PublicKey, Result, Trust,
    os::{
        entropy::SystemEntropy,
        files::{self, Lock, file_error},
        fork::Process,
    },
};

/// Appends records that a third party can check. A log has one writer at a time, which threads can share.
pub struct SignedLog {
    /// Absolute, because the program may change its folder.
    path: PathBuf,
    identity: Identity,
    process: Process,
    state: Mutex<State>,
}

struct State {
    /// Or why there can be no more records.
    file: Result<Lock>,
    end: End,
    tip: Tip,
}

/// A log's records, each given only once it and all before it have been checked.
pub struct LogReader {
    path: PathBuf,
    verifier: Verifier<BufReader<Named>>,
    signer_name: Option<String>,
    process: Process,
}

impl SignedLog {
    /// Opens a log, or starts one. What a crash left of a last write is moved to `PATH.torn`. Any other damage at the
    /// end is an error, and the file stays as it is.
    pub fn open(path: impl AsRef<Path>, identity: &Identity) -> Result<Self> {
        let path = path.as_ref();
        let failed = |error| file_error("write", path, &error);
        let heading = log::heading(&identity.public_key(), &*(&SystemEntropy as &dyn Entropy).secret()?);
        if !path.exists() {
            let created = files::create(&files::real_path(path), heading.as_bytes(), 0o644);
            created.or_else(|error| if path.exists() { Ok(()) } else { Err(failed(error)) })?;
        }
        let file = files::open_log(path).map_err(failed)?;
        let file = Lock::now(file).map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => Error::new(
                ErrorKind::Io,
                format!("{} is open for writing elsewhere; a log has one writer", path.display()),
            ),
            _ => failed(error),
        })?;
        let (end, tip) = resume(path, &file.0, &heading, identity.public_key())
            .map_err(failed)?
            .map_err(|error| error.at(path.display()))?;
        let (path, state) =
            (std::path::absolute(path).map_err(failed)?, Mutex::new(State { file: Ok(file), end, tip }));
        Ok(Self { path, identity: identity.clone(), process: Process::current(), state })
    }

    /// Signs a record of at most 1 MiB, and returns once it is on the disk. Gives its hash.
    ///
    /// It fails, and closes the log, if anything else has moved, removed, replaced, shortened or added to the file.
    pub fn append(&self, message: impl AsRef<[u8]>) -> Result<String> {
        self.with(|state| {
            let file = &state.file.as_ref().map_err(Error::clone)?.0;
            let now =
                SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_millis() as u64);
            let (line, tip) = state.tip.sign(self.identity.secret(), message.as_ref(), now)?;
            let extended = state.end.extend(&self.path, file, line.as_bytes());
            if !extended.map_err(|error| file_error("write", &self.path, &error))? {
                let message = format!(
                    "{} was moved, removed or changed while the log was open, so the record was not added; open the log \
                     again, and close it before rotating it",
                    self.path.display()
                );
                let error = Error::new(ErrorKind::Io, message).permanent();
                state.file = Err(error.clone());
                return Err(error);
            }
            state.tip = tip;
            Ok(state.tip.hash.clone())
        })?
    }

    /// How many records the log has.
    pub fn count(&self) -> Result<u64> {
        self.with(|state| state.tip.sequence)
    }

    /// The hash of the last record. Kept somewhere else, it shows later that the log was not cut off before here.
    pub fn last_hash(&self) -> Result<String> {
        self.with(|state| state.tip.hash.clone())
    }

    /// Lets another writer have the log, as dropping it does.
    pub fn close(&self) {
        let _ = self.with(|state| state.file = Err(closed()));
    }

    fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> Result<T> {
        self.process.check()?;
        Ok(work(&mut self.state.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl Drop for SignedLog {
    /// A forked child shares its parent's lock, and must not undo it.
    fn drop(&mut self) {
        if !self.process.is_current() {
            let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
            mem::forget(mem::replace(&mut state.file, Err(closed())));
        }
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the log is closed")
}

impl LogReader {
    /// Opens a log, if `trust` has the key that signs it. With a `known_hash` from [`SignedLog::last_hash`], reading
    /// fails unless the log reaches that record. Without one, nothing shows that its end was cut off.
    pub fn open(path: impl AsRef<Path>, trust: impl Into<Trust>, known_hash: Option<&str>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let here = |error: Error| if error.kind() == ErrorKind::Io { error } else { error.at(path.display()) };
        let verifier = Verifier::new(BufReader::new(Named::open(&path)?), known_hash).map_err(here)?;
        let signer_name = trust.into().check_signer(Some(verifier.tip().signer), "log").map_err(here)?;
        Ok(Self { path, verifier, signer_name, process: Process::current() })
    }

    /// The key that signs the log.
    pub fn signer(&self) -> PublicKey {
        self.verifier.tip().signer
    }

    /// The name that the trust has for the signer.
    pub fn signer_name(&self) -> Option<&str> {
        self.signer_name.as_deref()
    }

    /// The next record, or `None` at a sound end. An error names the first record that is wrong, and every later call
    /// gives it again.
    pub fn read(&mut self) -> Result<Option<Record>> {
        self.process.check()?;
        self.verifier.next_record().map_err(|error| error.at(self.path.display()))
    }

    /// Checks the rest of the log, and gives how many records it has in all.
    pub fn verify(&mut self) -> Result<u64> {
        while self.read()?.is_some() {}
        Ok(self.count())
    }

    /// How many records have been checked so far.
    pub fn count(&self) -> u64 {
        self.verifier.tip().sequence
    }

    /// The hash of the last record that has been checked.
    pub fn last_hash(&self) -> &str {
        &self.verifier.tip().hash
    }
}

impl fmt::Debug for SignedLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SignedLog({})", self.path.display())
    }
}

impl fmt::Debug for LogReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "LogReader({})", self.path.display())
    }
}
