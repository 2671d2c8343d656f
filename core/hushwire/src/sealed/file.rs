//! Sealing and unsealing files, in the age format.

use std::{
    fmt,
    io::{Read, Write},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use hushwire_seal::file::{self, Keys, Recipient, Sealing, explain};

use super::{
    input::{self, Input},
    output::{Drafts, Output},
    swapped,
};
use crate::{
    Error, ErrorKind, Identity, Result,
    os::{files, fork::Process},
};

/// How much one step takes, in reads of `CHUNK`.
const STEP: usize = 1 << 20;
const CHUNK: usize = 64 << 10;

/// Optional settings for [`seal_file`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FileOptions {
    armor: bool,
    split: Option<u64>,
}

/// What opens a sealed file: an [`Identity`], which converts, or age's own private keys.
#[derive(Clone)]
pub struct FileKey(Arc<Keys>);

/// Seals `source` into `target`, for up to 100 recipients: our public keys, as they print, or age's.
///
/// Memory doesn't grow with the file. `target` is replaced in one step at the end, so a failure leaves it as it was.
pub fn seal_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    to: impl IntoIterator<Item = impl ToString>,
    options: &FileOptions,
) -> Result<()> {
    let to: Vec<_> = to.into_iter().map(|recipient| recipient.to_string()).collect();
    FileJob::seal(Some(source.as_ref()), Some(target.as_ref()), &to, options)?.run()
}

/// Opens `source` into `target`, which appears only once all of it is known to be authentic. For a file in parts,
/// `source` is any of them or the name that they share.
pub fn unseal_file(source: impl AsRef<Path>, target: impl AsRef<Path>, key: impl Into<FileKey>) -> Result<()> {
    FileJob::unseal(Some(source.as_ref()), Some(target.as_ref()), &key.into())?.run()
}

impl FileOptions {
    /// One binary file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to write text, in age's armour.
    pub fn armor(self, armor: bool) -> Self {
        Self { armor, ..self }
    }

    /// Writes `TARGET.001`, `TARGET.002` and so on, each of at most `size` bytes. Parts replace no file.
    pub fn split(self, size: u64) -> Self {
        Self { split: Some(size), ..self }
    }
}

impl FileKey {
    /// Reads age's private keys, `AGE-SECRET-KEY-…`, as `age-keygen` writes them.
    pub fn parse(text: &str) -> Result<Self> {
        Keys::parse(text).map(|keys| Self(Arc::new(keys)))
    }

    /// The private keys in a file, ours or age's. It is read once, so it may be a pipe.
    #[doc(hidden)]
    pub fn load(path: &Path, passphrase: Option<&str>) -> Result<Self> {
        let text = files::read_text(path, files::LARGEST_KEY_FILE)?;
        let key = match passphrase {
            _ if text.contains("AGE-") => Self::parse(&text),
            Some(passphrase) => Identity::parse_with_passphrase(&text, passphrase).map(|identity| (&identity).into()),
            None => Identity::parse(&text).map(|identity| (&identity).into()),
        };
        key.map_err(|error| error.at(path.display()))
    }
}

impl From<&Identity> for FileKey {
    fn from(identity: &Identity) -> Self {
        Self(Arc::new(Keys::of(&identity.to_openssh(), &identity.public_key())))
    }
}

impl fmt::Debug for FileKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FileKey")
    }
}

/// A file being sealed or unsealed a step at a time, so that the caller can show progress or give up. Dropping it
/// unfinished leaves no file. With no path it reads standard input, or writes standard output.
pub struct FileJob {
    /// Absent once the job is over, which `outcome` then describes.
    work: Option<Work>,
    outcome: Result<()>,
    drafts: Drafts,
    total: Option<u64>,
    done: Arc<AtomicU64>,
    process: Process,
}

enum Work {
    Sealing(Box<dyn Read + Send>, Box<Sealing<Output>>),
    Unsealing(Box<dyn Read + Send>, Box<Output>, Box<dyn Fn(Error) -> Error + Send>),
}

impl FileJob {
    /// See [`seal_file`].
    pub fn seal(source: Option<&Path>, target: Option<&Path>, to: &[String], options: &FileOptions) -> Result<Self> {
        let to = to.iter().map(|text| Recipient::parse(text)).collect::<Result<Vec<_>>>()?;
        if options.armor && options.split.is_some() {
            return Err(Error::new(ErrorKind::InvalidArgument, "parts are binary, so they can't be armoured"));
        }
        let Input { mut reader, total, done, .. } = Input::plain(source)?;
        if let (Some(target), None) = (target, options.split) {
            reader = swapped::guard(reader, input::name_of(source), target);
        }
        let output = options.split.map_or_else(|| Output::sealed(target), |size| Output::parts(target, size))?;
        let drafts = output.drafts.clone();
        Ok(Self::new(Work::Sealing(reader, Box::new(Sealing::new(&to, options.armor, output)?)), drafts, total, done))
    }

    /// See [`unseal_file`].
    pub fn unseal(source: Option<&Path>, target: Option<&Path>, key: &FileKey) -> Result<Self> {
        Self::unseal_with(source, key, || Output::plain(target))
    }

    /// The same, into a stream.
    pub fn unseal_to(source: Option<&Path>, stream: impl Write + Send + 'static, key: &FileKey) -> Result<Self> {
        Self::unseal_with(source, key, || Ok(Output::stream("the output".as_ref(), stream)))
    }

    fn unseal_with(source: Option<&Path>, key: &FileKey, output: impl FnOnce() -> Result<Output>) -> Result<Self> {
        let input = Input::sealed(source)?;
        let blame = input.blame();
        let reader = file::unseal(&key.0, input.reader).map_err(&blame)?;
        let output = Box::new(output()?);
        let drafts = output.drafts.clone();
        Ok(Self::new(Work::Unsealing(reader, output, Box::new(blame)), drafts, input.total, input.done))
    }

    /// Does about a MiB, and gives whether the job is complete. After an error it gives that again.
    pub fn step(&mut self) -> Result<bool> {
        self.process.check()?;
        if let Some(work) = self.work.take() {
            self.outcome = work.step().map(|rest| self.work = rest);
        }
        self.outcome.clone().map(|()| self.work.is_none())
    }

    /// Gives up, unless the job is over already.
    pub fn cancel(&mut self) {
        if self.work.take().is_some() {
            self.outcome = Err(Error::new(ErrorKind::Cancelled, "the job was cancelled, and has left no file"));
        }
    }

    /// How many bytes of the source have been read, and how many it has if that is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.done.load(Ordering::Relaxed), self.total)
    }

    /// The unfinished files, for a thread that must remove them while a step waits for input.
    pub fn drafts(&self) -> Drafts {
        self.drafts.clone()
    }

    fn new(work: Work, drafts: Drafts, total: Option<u64>, done: Arc<AtomicU64>) -> Self {
        Self { work: Some(work), outcome: Ok(()), drafts, total, done, process: Process::current() }
    }

    fn run(mut self) -> Result<()> {
        while !self.step()? {}
        Ok(())
    }
}

impl Work {
    /// Gives what is left to do.
    fn step(mut self) -> Result<Option<Self>> {
        let mut buffer = vec![0; CHUNK];
        for _ in 0..STEP / CHUNK {
            let count = match &mut self {
                Self::Sealing(reader, sealing) => {
                    let count = reader.read(&mut buffer).map_err(explain)?;
                    sealing.write(&buffer[..count]).map(|()| count)?
                }
                Self::Unsealing(reader, output, blame) => {
                    let count = reader.read(&mut buffer).map_err(|error| blame(explain(error)))?;
                    output.write_all(&buffer[..count]).map(|()| count).map_err(explain)?
                }
            };
            match self {
                Self::Sealing(_, sealing) if count == 0 => return sealing.finish()?.finish().map(|()| None),
                Self::Unsealing(_, output, _) if count == 0 => return output.finish().map(|()| None),
                _ => {}
            }
        }
        Ok(Some(self))
    }
}
