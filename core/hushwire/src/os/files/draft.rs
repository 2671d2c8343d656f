//! Files that get their names only once they are whole, and the removal of those that a killed program left.
//!
//! A writer makes `.hushwire-ID.claim` and locks it, and its drafts are `.hushwire-ID.1.draft` and so on. The system
//! lets go of the lock however the writer ends, so drafts whose claim is missing or unlocked are abandoned.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

use super::{folder_of, open_new, sync_folder};
use crate::os::file_lock::Lock;

const PREFIX: &str = ".hushwire-";

/// One writer's hold on its drafts in a folder.
pub(crate) struct Claim {
    path: PathBuf,
    drafts: AtomicU32,
    /// Absent where the file system has no locks. Nobody takes the drafts for abandoned there.
    _lock: Option<Lock>,
}

/// A file under a temporary name, which is removed on drop.
pub(crate) struct Draft {
    path: PathBuf,
    _claim: Arc<Claim>,
}

impl Claim {
    /// Removes the abandoned drafts in the folder that `path` is in, and makes a claim there.
    pub fn beside(path: &Path) -> io::Result<Arc<Self>> {
        // The program may change its folder before the drafts are done.
        let folder = std::path::absolute(folder_of(path))?;
        remove_abandoned(&folder);
        loop {
            let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
            let path = claim_path(&folder, &format!("{random:016x}"));
            let file = open_new(&path, 0o600).map_err(|error| match error.kind() {
                io::ErrorKind::PermissionDenied => {
                    io::Error::new(error.kind(), format!("no file can be made in {}: {error}", folder.display()))
                }
                _ => error,
            })?;
            // Until it is locked, another writer may take the claim for abandoned and remove it.
            match Lock::now(file) {
                Ok(_) if !path.exists() => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                locked => return Ok(Arc::new(Self { path, drafts: AtomicU32::new(0), _lock: locked.ok() })),
            }
        }
    }

    fn next_draft(self: &Arc<Self>) -> Draft {
        let number = self.drafts.fetch_add(1, Ordering::Relaxed) + 1;
        Draft { path: self.path.with_extension(format!("{number}.draft")), _claim: self.clone() }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Draft {
    /// An empty one.
    pub fn named(claim: &Arc<Claim>, mode: u32) -> io::Result<(Self, File)> {
        let draft = claim.next_draft();
        open_new(&draft.path, mode).map(|file| (draft, file))
    }

    /// Takes the place of any file at `path`, which must be no symbolic link. The draft must have been synced.
    pub fn replace(self, path: &Path) -> io::Result<()> {
        fs::rename(&self.path, path)?;
        sync_folder(path);
        Ok(())
    }

    /// Takes the name `path`, or fails with `AlreadyExists`.
    pub(super) fn name_new(self, path: &Path) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{CWD, RenameFlags, renameat_with};
            // This works on FAT, which has no hard links, but not on NFS, which has them.
            if renameat_with(CWD, &self.path, CWD, path, RenameFlags::NOREPLACE).is_ok() {
                return Ok(());
            }
        }
        fs::hard_link(&self.path, path)
    }
}

#[cfg(feature = "seal")]
impl Draft {
    /// A file beside `path` that has no name, so that nothing is left of it however the program ends. Only Linux has
    /// these, and not on every file system.
    pub fn nameless(#[cfg_attr(not(target_os = "linux"), allow(unused_variables))] path: &Path) -> Option<File> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{Mode, OFlags, open};
            let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
            open(folder_of(path), flags, Mode::RUSR | Mode::WUSR).ok().map(File::from)
        }
        #[cfg(not(target_os = "linux"))]
        None
    }

    /// Makes a draft of a nameless file that is whole and synced.
    pub fn from_nameless(claim: &Arc<Claim>, mut file: &File) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{AtFlags, CWD, linkat};
            let (descriptor, draft) = (std::os::fd::AsRawFd::as_raw_fd(file), claim.next_draft());
            if linkat(CWD, format!("/proc/self/fd/{descriptor}"), CWD, &draft.path, AtFlags::SYMLINK_FOLLOW).is_ok() {
                return Ok(draft);
            }
        }
        // A sandbox may have no `/proc`, or forbid links.
        let (draft, mut copy) = Self::named(claim, 0o600)?;
        io::Seek::rewind(&mut file)?;
        io::copy(&mut file, &mut copy)?;
        super::attributes::inherit(&copy, file);
        copy.sync_all().map(|()| draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

fn claim_path(folder: &Path, id: &str) -> PathBuf {
    folder.join(format!("{PREFIX}{id}.claim"))
}

fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let Some(id) = name.to_str().and_then(claim_id) else { continue };
        let claim = claim_path(folder, id);
        // The lock is held during the removal, so that a writer that has only just made the claim notices.
        let _lock = match fs::symlink_metadata(&claim) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Ok(metadata) if metadata.is_file() => {
                let Ok(lock) = OpenOptions::new().read(true).write(true).open(&claim).and_then(Lock::now) else {
                    continue;
                };
                Some(lock)
            }
            _ => continue,
        };
        let _ = fs::remove_file(entry.path());
    }
}

/// The ID in the name of a claim or a draft.
fn claim_id(name: &str) -> Option<&str> {
    let (id, rest) = name.strip_prefix(PREFIX)?.split_once('.')?;
    let is_id = id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_draft = rest.strip_suffix(".draft").is_some_and(|number| number.parse::<u32>().is_ok());
    (is_id && (rest == "claim" || is_draft)).then_some(id)
}
