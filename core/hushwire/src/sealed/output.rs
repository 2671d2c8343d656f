//! Where a file job writes to: a file, standard output, or parts. No file has its name until all is well.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, BufWriter, Seek, Write},
    mem,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use hushwire_proto::{Entropy, key_text::Format};
use hushwire_seal::parts::{LABEL, Label};
use sha2::{Digest, Sha256};

use super::input::parts_of;
use crate::os::stdio;
use crate::{
    Error, ErrorKind, Result,
    os::{
        entropy::SystemEntropy,
        files::{self, Claim, Draft, LARGEST_KEY_FILE, file_error, read_text, with_suffix},
        fork::Process,
    },
};

const SMALLEST_PART: u64 = 1000;
const MOST_PARTS: u32 = 100_000;
const BUFFER: usize = 128 << 10;

/// A job's unfinished files. Once they are discarded there can be no more.
#[derive(Clone)]
pub struct Drafts(Arc<Mutex<Option<Unfinished>>>);

#[derive(Default)]
struct Unfinished {
    /// All of a job's files are in one folder, so the first draft's claim serves the rest.
    claim: Option<Arc<Claim>>,
    /// Each with the name that it is meant for.
    drafts: Vec<(Draft, PathBuf)>,
}

pub(super) struct Output {
    /// What errors call it.
    path: PathBuf,
    sink: Sink,
    /// The file that the one being written will replace.
    old: Option<File>,
    /// Where the file goes, if it has no name until then.
    nameless_for: Option<PathBuf>,
    split: Option<Split>,
    pub drafts: Drafts,
    process: Process,
}

enum Sink {
    Draft(BufWriter<File>),
    /// Standard output, a pipe or a device, which can't be replaced.
    Stream(Box<dyn Write + Send>),
}

/// The part that is being written.
struct Split {
    room: u64,
    label: Label,
    hash: Sha256,
}

pub(super) fn part_path(base: &Path, number: u32) -> PathBuf {
    with_suffix(base, &format!(".{number:03}"))
}

impl Drafts {
    /// Removes them. The job then fails.
    pub fn discard(&self) {
        self.lock().take();
    }

    fn start(&self, target: PathBuf, mode: u32) -> io::Result<Sink> {
        let mut unfinished = self.lock();
        let Unfinished { claim, drafts } = unfinished.as_mut().ok_or_else(|| io::Error::other(discarded()))?;
        let claim = match claim {
            Some(claim) => claim,
            None => claim.insert(Claim::beside(&target)?),
        };
        let (draft, file) = Draft::named(claim, mode)?;
        drafts.push((draft, target));
        Ok(Sink::Draft(BufWriter::with_capacity(BUFFER, file)))
    }

    fn lock(&self) -> MutexGuard<'_, Option<Unfinished>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Output {
    /// A file or else standard output, for sealed bytes.
    pub fn sealed(path: Option<&Path>) -> Result<Self> {
        Self::whole(path, |output, target| {
            output.drafts.start(target, if output.old.is_some() { 0o600 } else { 0o644 })
        })
    }

    /// The same for plain bytes. Where it can, the file has no name until it is whole, so that not even a kill or a
    /// power cut leaves any of it behind.
    pub fn plain(path: Option<&Path>) -> Result<Self> {
        Self::whole(path, |output, target| match Draft::nameless(&target) {
            Some(file) => {
                output.nameless_for = Some(target);
                Ok(Sink::Draft(BufWriter::with_capacity(BUFFER, file)))
            }
            None => output.drafts.start(target, 0o600),
        })
    }

    /// `start` begins a file that will take the place of its argument.
    fn whole(path: Option<&Path>, start: impl FnOnce(&mut Self, PathBuf) -> io::Result<Sink>) -> Result<Self> {
        let mut output = Self::stream(path.unwrap_or("standard output".as_ref()), io::sink());
        let sink = match path {
            None => stdio::output().map(|stream| Sink::Stream(Box::new(stream))),
            Some(path) if is_stream(path) => {
                OpenOptions::new().append(true).open(path).map(|device| Sink::Stream(Box::new(device)))
            }
            Some(path) if is_private_key(path) => {
                let message =
                    format!("{} is a private key, which is never replaced; choose another name", path.display());
                return Err(Error::new(ErrorKind::InvalidArgument, message));
            }
            Some(path) => files::open_to_replace(path).and_then(|old| {
                output.old = old;
                start(&mut output, std::path::absolute(files::real_path(path))?)
            }),
        };
        output.sink = sink.map_err(|error| output.failed(&error))?;
        Ok(output)
    }

    /// Files of at most `size` bytes. They replace none, because several can't be replaced in one step.
    pub fn parts(base: Option<&Path>, size: u64) -> Result<Self> {
        let invalid = |why: String| Error::new(ErrorKind::InvalidArgument, why);
        let base = base.ok_or_else(|| invalid("parts are files, so they need a name to share".into()))?;
        if size < SMALLEST_PART {
            return Err(invalid(format!("a part has at least {SMALLEST_PART} bytes, and {size} is too few")));
        }
        if let Some(old) = parts_of(base).into_values().chain([base.to_owned()]).find(|path| path.exists()) {
            return Err(invalid(format!(
                "{} exists; parts replace nothing, so remove it or choose another name",
                old.display()
            )));
        }
        let label = Label { file: *(&SystemEntropy as &dyn Entropy).secret()?, ..Label::default() };
        let mut output = Self::stream(base, io::sink());
        output.split = Some(Split { room: size - LABEL as u64, label, hash: Sha256::new() });
        output.next_part().map(|()| output)
    }

    /// Gives each file its name.
    pub fn finish(mut self) -> Result<()> {
        self.end_file(true).map_err(|error| self.failed(&error))?;
        // While this is held, a signal's `discard` waits until every file has its name.
        let mut unfinished = self.drafts.lock();
        let (mut drafts, mut named) = (unfinished.take().ok_or_else(discarded)?.drafts, Vec::new());
        if let (Some(target), Sink::Draft(file)) = (&self.nameless_for, &self.sink) {
            let draft = Claim::beside(target).and_then(|claim| Draft::from_nameless(&claim, file.get_ref()));
            drafts.push((draft.map_err(|error| self.failed(&error))?, target.clone()));
        }
        for (draft, path) in drafts {
            let is_taken = self.split.is_some() && path.exists();
            if let Err(error) = if is_taken { Err(io::ErrorKind::AlreadyExists.into()) } else { draft.replace(&path) } {
                named.iter().for_each(|path| drop(fs::remove_file(path)));
                return Err(file_error("write", &path, &error));
            }
            named.push(path);
        }
        Ok(())
    }

    pub fn stream(path: &Path, stream: impl Write + Send + 'static) -> Self {
        let (drafts, sink) =
            (Drafts(Arc::new(Mutex::new(Some(Unfinished::default())))), Sink::Stream(Box::new(stream)));
        Self {
            path: path.to_owned(),
            sink,
            old: None,
            nameless_for: None,
            split: None,
            drafts,
            process: Process::current(),
        }
    }

    fn next_part(&mut self) -> Result<()> {
        self.end_file(false).map_err(|error| self.failed(&error))?;
        let Some(Split { label, .. }) = &mut self.split else { return Ok(()) };
        if label.number == MOST_PARTS {
            return Err(Error::new(
                ErrorKind::TooLarge,
                format!("a file has at most {MOST_PARTS} parts; make them larger"),
            ));
        }
        (label.number, label.len) = (label.number + 1, 0);
        let part = part_path(&self.path, label.number);
        let sink = std::path::absolute(&part).and_then(|target| self.drafts.start(target, 0o644));
        self.sink = sink.map_err(|error| file_error("write", &part, &error))?;
        self.writer().write_all(&[0; LABEL]).map_err(|error| self.failed(&error))
    }

    fn end_file(&mut self, is_last: bool) -> io::Result<()> {
        if let (Sink::Draft(file), Some(Split { label, hash, .. })) = (&mut self.sink, &mut self.split) {
            file.rewind()?;
            file.write_all(&Label { is_last, hash: mem::take(hash).finalize().into(), ..*label }.write())?;
        }
        self.writer().flush()?;
        let Sink::Draft(file) = &self.sink else { return Ok(()) };
        if let Some(old) = self.old.take() {
            files::inherit(file.get_ref(), &old);
        }
        file.get_ref().sync_all()
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Draft(file) => file,
            Sink::Stream(stream) => stream,
        }
    }

    fn put(&mut self, mut bytes: &[u8]) -> Result<usize> {
        if self.split.as_ref().is_some_and(|split| split.label.len == split.room) && !bytes.is_empty() {
            self.next_part()?;
        }
        if let Some(Split { room, label, hash }) = &mut self.split {
            bytes = &bytes[..(*room - label.len).min(bytes.len() as u64) as usize];
            label.len += bytes.len() as u64;
            hash.update(bytes);
        }
        self.writer().write_all(bytes).map(|()| bytes.len()).map_err(|error| self.failed(&error))
    }

    fn failed(&self, error: &io::Error) -> Error {
        file_error("write", &self.path, error)
    }
}

/// Its errors hold one of ours.
impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush().map_err(|error| io::Error::other(self.failed(&error)))
    }
}

impl Drop for Output {
    /// A forked child must neither remove its parent's files nor write what was buffered for them.
    fn drop(&mut self) {
        if self.process.is_current() {
            self.drafts.discard();
        } else {
            mem::forget((self.drafts.clone(), mem::replace(&mut self.sink, Sink::Stream(Box::new(io::sink())))));
        }
    }
}

/// A descriptor's name may lead to a file, which is still not ours to replace.
fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|start| path.starts_with(start))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn is_private_key(path: &Path) -> bool {
    read_text(path, LARGEST_KEY_FILE).is_ok_and(|text| Format::of_file(&text).is_some_and(|format| format.private))
}

fn discarded() -> Error {
    Error::new(ErrorKind::Cancelled, "the job was cancelled, and has left no file")
}
