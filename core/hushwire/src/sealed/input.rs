//! Where a file job reads from: a file, standard input, or parts.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

use hushwire_seal::parts::{self, Joined, LABEL, Label, MAGIC};

use super::output::part_path;
use crate::os::stdio;
use crate::{
    Error, ErrorKind, Result,
    os::files::{file_error, folder_of},
};

type Reader = Box<dyn Read + Send>;

/// A reader whose errors hold one of ours, which names it. It is let go of at its end, after which a terminal would
/// wait for more.
pub(super) struct Named(Option<Reader>, PathBuf);

pub(super) struct Input {
    pub reader: Reader,
    /// How many bytes there are, if that is known, and how many have been read.
    pub total: Option<u64>,
    pub done: Arc<AtomicU64>,
    parts: Option<Shared>,
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Joined<Reader>>>);

struct Counted(Reader, Arc<AtomicU64>);

/// Files end to end, with one open at a time.
struct Chained(std::vec::IntoIter<PathBuf>, Option<Named>);

impl Named {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| file_error("read", path, &error))?;
        Ok(Self(Some(Box::new(file)), path.to_owned()))
    }

    fn standard_input() -> Result<Self> {
        let stream = stdio::input().map_err(|error| file_error("read", name_of(None), &error))?;
        Ok(Self(Some(Box::new(stream)), name_of(None).to_owned()))
    }
}

impl Input {
    /// A file, or else standard input.
    pub fn plain(path: Option<&Path>) -> Result<Self> {
        let named = path.map_or_else(Named::standard_input, Named::open)?;
        let metadata = fs::metadata(path.unwrap_or("/dev/stdin".as_ref())).ok().filter(fs::Metadata::is_file);
        Ok(Self::counted(named, metadata.map(|metadata| metadata.len())))
    }

    /// The same, but parts are joined. `path` may be any of them, or the name that they share.
    pub fn sealed(path: Option<&Path>) -> Result<Self> {
        if let Some(base) = path.filter(|path| !path.exists() && !parts_of(path).is_empty()) {
            return Self::parts(base, None);
        }
        let (mut input, mut start) = (Self::plain(path)?, Vec::new());
        input.reader.by_ref().take(256).read_to_end(&mut start).map_err(hushwire_seal::file::explain)?;
        let is_part = start.starts_with(&MAGIC[..3]);
        let is_age = !is_part && hushwire_seal::file::holds_sealed(&start);
        input.reader = Box::new(io::Cursor::new(start).chain(input.reader));
        match path.filter(|path| number_of(path).is_some() && path.is_file()).map(|path| path.with_extension("")) {
            Some(base) if is_part || (!is_age && parts_of(&base).values().any(|path| label_of(path).is_ok())) => {
                Self::parts(&base, path)
            }
            _ if is_part => Ok(input.joined(|number| format!("part {number}"))),
            _ => Ok(input),
        }
    }

    /// What says, given an error in the contents, whether a part is to blame.
    pub fn blame(&self) -> impl Fn(Error) -> Error + Send + use<> {
        let parts = self.parts.clone();
        move |error| parts.as_ref().and_then(|parts| parts.lock().check_present().err()).unwrap_or(error)
    }

    /// Looks at every label first, so that a part that is missing or foreign is named before any work is done.
    fn parts(base: &Path, given: Option<&Path>) -> Result<Self> {
        let mut labels = BTreeMap::new();
        for (number, path) in parts_of(base) {
            let label = label_of(&path);
            let len = fs::metadata(&path).map_or(0, |metadata| metadata.len());
            labels.insert(number, label.map(|label| (label, len.saturating_sub(LABEL as u64))));
        }
        // The file is the one that most parts belong to, or among equals that of the earliest.
        let mut votes = BTreeMap::<_, usize>::new();
        let files: Vec<_> = labels.values().flatten().map(|(label, _)| label.file).collect();
        files.iter().for_each(|file| *votes.entry(file).or_default() += 1);
        let file = files.iter().rev().max_by_key(|file| votes[file]);

        let (mut paths, mut total) = (Vec::new(), 0);
        for number in 1.. {
            let path = part_path(base, number);
            let checked =
                labels.remove(&number).unwrap_or_else(|| Err(parts::missing())).and_then(|found| match found {
                    (label, _) if Some(&label.file) != file => Err(parts::foreign()),
                    (label, _) if label.number != number => Err(parts::displaced(label.number)),
                    (label, len) if len < label.len => Err(parts::cut_short()),
                    (label, len) if len > label.len => Err(parts::damaged()),
                    (label, _) => Ok(label),
                });
            // Beside parts that can be read, one that claims another format has lost its first bytes.
            let is_alien = |error: &Error| matches!(error.kind(), ErrorKind::NotHushwire | ErrorKind::WrongVersion);
            let checked =
                checked.map_err(|error| if file.is_some() && is_alien(&error) { parts::damaged() } else { error });
            let label = checked.map_err(|error| error.at(path.display()))?;
            total += LABEL as u64 + label.len;
            paths.push(path);
            if label.is_last {
                break;
            }
        }
        if let Some(given) = given.filter(|given| !paths.iter().any(|path| path.file_name() == given.file_name())) {
            return Err(parts::foreign().at(given.display()));
        }
        let base = base.to_owned();
        let input = Self::counted(Chained(paths.into_iter(), None), Some(total));
        Ok(input.joined(move |number| part_path(&base, number).display().to_string()))
    }

    fn counted(reader: impl Read + Send + 'static, total: Option<u64>) -> Self {
        let done = Arc::<AtomicU64>::default();
        Self { reader: Box::new(Counted(Box::new(reader), done.clone())), total, done, parts: None }
    }

    fn joined(self, name: impl Fn(u32) -> String + Send + 'static) -> Self {
        let parts = Shared(Arc::new(Mutex::new(Joined::new(self.reader, name))));
        Self { reader: Box::new(parts.clone()), parts: Some(parts), ..self }
    }
}

/// What errors call a file, or else standard input.
pub(super) fn name_of(path: Option<&Path>) -> &Path {
    path.unwrap_or("standard input".as_ref())
}

/// The files whose names are those of parts of `base`, by number.
pub(super) fn parts_of(base: &Path) -> BTreeMap<u32, PathBuf> {
    let numbered = |entry: fs::DirEntry| {
        let number = number_of(&entry.path())?;
        let path = part_path(base, number);
        (path.file_name() == Some(&entry.file_name())).then_some((number, path))
    };
    fs::read_dir(folder_of(base)).into_iter().flatten().flatten().filter_map(numbered).collect()
}

fn label_of(path: &Path) -> Result<Label> {
    Label::read(&mut Named::open(path)?)?.ok_or_else(parts::cut_short)
}

fn number_of(path: &Path) -> Option<u32> {
    path.extension()?.to_str().filter(|digits| digits.len() >= 3)?.parse().ok()
}

impl Shared {
    fn lock(&self) -> std::sync::MutexGuard<'_, Joined<Reader>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Read for Named {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(reader) = &mut self.0 {
            match reader.read(buffer) {
                Ok(0) if !buffer.is_empty() => self.0 = None,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => return read.map_err(|error| io::Error::other(file_error("read", &self.1, &error))),
            }
        }
        Ok(0)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.lock().read(buffer)
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl Read for Chained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.1.as_mut().map_or(Ok(0), |file| file.read(buffer))? {
                0 if !buffer.is_empty() => {}
                count => return Ok(count),
            }
            let Some(path) = self.0.next() else { return Ok(0) };
            self.1 = Some(Named::open(&path).map_err(io::Error::other)?);
        }
    }
}
