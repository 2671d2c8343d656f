//! What a file has beside its content: an owner, a mode, an ACL and names.

use std::{
    fs::{self, File, Metadata, OpenOptions},
    io,
    path::Path,
};

/// How many names, or hard links, a file has. Windows doesn't say.
pub(crate) fn names(#[cfg_attr(not(unix), allow(unused_variables))] metadata: &Metadata) -> u64 {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::nlink(metadata);
    #[cfg(not(unix))]
    1
}

#[cfg(unix)]
pub(crate) fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

/// The standard library gives no file's number on Windows, so its age and length stand in for that.
#[cfg(not(unix))]
pub(crate) fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    (one.created().ok(), one.len()) == (other.created().ok(), other.len())
}

/// Makes `new` like `old`, and gives whether it can now take its place with no difference but the content.
pub(super) fn make_twin(new: &File, old: &File) -> bool {
    old.metadata().is_ok_and(|old| names(&old) <= 1) && inherit(new, old)
}

/// Gives `new` as much as it may of the owner, ACL, other extended attributes and mode of `old`, and says whether that
/// was all of them.
pub(crate) fn inherit(new: &File, old: &File) -> bool {
    let Ok(metadata) = old.metadata() else { return false };
    // The mode comes last, because a change of owner or ACL alters it.
    let has_owner = give_owner(new, &metadata);
    let has_extended = copy_extended(new, old).is_ok();
    let has_mode = new.set_permissions(metadata.permissions()).is_ok();
    has_owner && has_extended && has_mode
}

/// Opens or makes a file that serves the one at `main`, as its lock does. It gets that file's owner and mode, so that
/// root, by coming first, doesn't shut the owner out. `more_mode` is added to the mode.
pub(crate) fn open_companion(path: &Path, main: &Path, more_mode: u32) -> io::Result<File> {
    let main = fs::metadata(main);
    let (file, is_new) = match super::open_new(path, if main.is_ok() { 0o600 } else { 0o666 }) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            (OpenOptions::new().read(true).write(true).open(path)?, false)
        }
        created => (created?, true),
    };
    // An old one is given away only if it is empty and has no other name, since whoever can write to the folder could
    // have put a link to any file there.
    let is_blank = || match (fs::symlink_metadata(path), file.metadata()) {
        (Ok(named), Ok(opened)) => is_same_file(&named, &opened) && opened.len() == 0 && names(&opened) == 1,
        _ => false,
    };
    if let Ok(main) = main
        && (is_new || is_blank())
    {
        give_owner(&file, &main);
        give_mode(&file, &main, more_mode);
    }
    Ok(file)
}

/// Only root can give a file away, but a member of the group can still give it the group.
#[cfg(unix)]
fn give_owner(file: &File, of: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let has_owner = || file.metadata().is_ok_and(|ours| (ours.uid(), ours.gid()) == (of.uid(), of.gid()));
    if !has_owner() && fchown(file, Some(of.uid()), Some(of.gid())).is_err() {
        let _ = fchown(file, None, Some(of.gid()));
    }
    has_owner()
}

#[cfg(not(unix))]
fn give_owner(_: &File, _: &Metadata) -> bool {
    false
}

#[cfg(unix)]
fn give_mode(file: &File, of: &Metadata, more_mode: u32) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let _ = file.set_permissions(fs::Permissions::from_mode((of.mode() & 0o666) | more_mode));
}

#[cfg(not(unix))]
fn give_mode(_: &File, _: &Metadata, _: u32) {}

/// Linux keeps an ACL and a security label among the extended attributes.
#[cfg(any(target_os = "linux", target_os = "android"))]
fn copy_extended(new: &File, old: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr};
    let (present, wanted) = (extended(new)?, extended(old)?);
    // A new file takes its folder's default ACL, which the old one may lack.
    for name in present.keys().filter(|name| !wanted.contains_key(*name)) {
        fremovexattr(new, &name[..])?;
    }
    for (name, value) in wanted.iter().filter(|(name, value)| present.get(*name) != Some(value)) {
        fsetxattr(new, &name[..], value, XattrFlags::empty())?;
    }
    Ok(())
}

/// Other systems keep an ACL where neither the standard library nor `rustix` can read it.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn copy_extended(_: &File, _: &File) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn extended(file: &File) -> io::Result<std::collections::BTreeMap<Vec<u8>, Vec<u8>>> {
    use rustix::{
        fs::{fgetxattr, flistxattr},
        io::Errno,
    };
    /// Linux allows no longer list, and no longer value.
    const LONGEST: usize = 64 << 10;
    /// These vouch for a file's content, or give it powers, so the kernel renews or drops them at a write.
    const OF_CONTENT: [&[u8]; 3] = [b"security.capability", b"security.evm", b"security.ima"];

    let (mut list, mut value) = (vec![0; LONGEST], vec![0; LONGEST]);
    let len = match flistxattr(file, &mut list[..]) {
        Err(Errno::NOTSUP) => 0,
        listed => listed?,
    };
    let mut attributes = std::collections::BTreeMap::new();
    for name in list[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty() && !OF_CONTENT.contains(name)) {
        let len = fgetxattr(file, name, &mut value[..])?;
        attributes.insert(name.to_vec(), value[..len].to_vec());
    }
    Ok(attributes)
}
