//! Writing and checking signed logs.

use std::{
    fmt,
    fs::{File, OpenOptions},
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    iter,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
    time::SystemTime,
};

use hushwire_proto::Entropy;
use hushwire_seal::log::{self, MAX_LINE, Record, Tip, Verifier};

use super::input::Named;
use crate::{
    Error, ErrorKind, Identity, PublicKey, Result, Trust,
    files::{self, Lock, file_error},
    fork::Process,
    system::SystemEntropy,
};

/// Appends records that a third party can check. A log has one writer at a time, which threads can share.
pub struct SignedLog {
    path: PathBuf,
    identity: Identity,
    process: Process,
    state: Mutex<State>,
}

struct State {
    /// Absent once the log is closed.
    file: Option<Lock>,
    /// Where its last record ends.
    len: u64,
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
            let created = files::create(path, heading.as_bytes(), 0o644);
            created.or_else(|error| if path.exists() { Ok(()) } else { Err(failed(error)) })?;
        }
        let file = OpenOptions::new().read(true).write(true).open(path).map_err(failed)?;
        files::try_lock(&file).map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => Error::new(
                ErrorKind::Io,
                format!("{} is open for writing elsewhere; a log has one writer", path.display()),
            ),
            _ => failed(error),
        })?;
        let file = Lock(file);
        let (len, tip) = resume(path, &file.0, &heading, identity.public_key())
            .map_err(failed)?
            .map_err(|e| e.at(path.display()))?;
        let state = Mutex::new(State { file: Some(file), len, tip });
        Ok(Self { path: path.to_owned(), identity: identity.clone(), process: Process::current(), state })
    }

    /// Signs a record of at most 1 MiB, and returns once it is on the disk. Gives its hash.
    pub fn append(&self, message: impl AsRef<[u8]>) -> Result<String> {
        self.with(|State { file, len, tip }| {
            let mut file = &file.as_ref().ok_or_else(|| Error::new(ErrorKind::Closed, "the log is closed"))?.0;
            let now =
                SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_millis() as u64);
            let (line, next) = tip.sign(self.identity.secret(), message.as_ref(), now)?;
            let written = file.seek(SeekFrom::Start(*len)).and_then(|_| file.write_all(line.as_bytes()));
            if let Err(error) = written.and_then(|()| file.sync_data()) {
                let _ = file.set_len(*len);
                return Err(file_error("write", &self.path, &error));
            }
            (*len, *tip) = (*len + line.len() as u64, next);
            Ok(tip.hash.clone())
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
        let _ = self.with(|state| state.file = None);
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
            std::mem::forget(self.state.get_mut().unwrap_or_else(PoisonError::into_inner).file.take());
        }
    }
}

/// Finds where a log ends, reading only its heading and its last lines.
fn resume(path: &Path, mut file: &File, new_heading: &str, ours: PublicKey) -> io::Result<Result<(u64, Tip)>> {
    if file.metadata()?.len() == 0 {
        file.write_all(new_heading.as_bytes()).and_then(|()| file.rewind())?;
    }
    let heading = log::line(&mut BufReader::new(file))?;
    let start = match Tip::start(&heading) {
        Ok(tip) if tip.signer != ours => {
            let message = format!("the log is signed by the key {}, and not by ours", tip.signer.fingerprint());
            return Ok(Err(Error::new(ErrorKind::WrongKey, message).with_key(tip.signer)));
        }
        Ok(tip) => tip,
        error => return Ok(error.map(|tip| (0, tip))),
    };
    let mut len = file.metadata()?.len();
    let from = len.saturating_sub(2 * MAX_LINE as u64).max(heading.len() as u64);
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(from)).and_then(|_| file.read_to_end(&mut tail))?;
    let mut lines = tail.split_inclusive(|&byte| byte == b'\n').rev().peekable();
    let is_blank = |line: &&[u8]| line.trim_ascii().is_empty();
    let torn = lines.next_if(|line| !is_blank(line) && line.len() < MAX_LINE && start.is_torn(line));
    for line in torn.into_iter().chain(iter::from_fn(|| lines.next_if(is_blank))) {
        len -= line.len() as u64;
    }
    let last = lines.next();
    let reaches_heading = from == heading.len() as u64;
    let Some(tip) = last.map_or(reaches_heading.then(|| start.clone()), |line| start.at(line)) else {
        let message = "the log's last record was changed; keep the file as evidence, and start a new one";
        return Ok(Err(Error::new(ErrorKind::Tampered, message).permanent()));
    };
    if let Some(torn) = torn {
        // A disk that has zeroed several records looks the same, so the evidence is kept.
        let mut kept = OpenOptions::new().append(true).create(true).open(files::with_suffix(path, ".torn"))?;
        kept.write_all(&[torn, b"\n"].concat()).and_then(|()| kept.sync_all())?;
    }
    file.set_len(len)?;
    if !last.unwrap_or(&heading).ends_with(b"\n") {
        file.seek(SeekFrom::Start(len)).and_then(|_| file.write_all(b"\n"))?;
        len += 1;
    }
    Ok(Ok((len, tip)))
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
