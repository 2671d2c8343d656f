//! Identities in files. They are written in OpenSSH's format, and `identity_text` reads them.

use std::{
    io,
    path::{Path, PathBuf},
};

use hushwire_proto::key_text::Format;
use ssh_key::{LineEnding, PrivateKey, private::Ed25519Keypair};
use zeroize::Zeroizing;

use crate::{
    Error, ErrorKind, Identity, PublicKey, Result,
    keys::identity_text,
    os::files::{self, file_error},
};

impl Identity {
    /// Reads a private key file, in OpenSSH's format or PKCS#8, that has no passphrase.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load(path.as_ref(), None)
    }

    /// Reads a private key file, decrypting it if need be.
    pub fn load_with_passphrase(path: impl AsRef<Path>, passphrase: impl AsRef<[u8]>) -> Result<Self> {
        load(path.as_ref(), Some(passphrase.as_ref()))
    }

    /// Reads the text of a private key that has no passphrase.
    pub fn parse(text: &str) -> Result<Self> {
        identity_text::parse(text, None)
    }

    /// Reads the text of a private key, decrypting it if need be.
    pub fn parse_with_passphrase(text: &str, passphrase: impl AsRef<[u8]>) -> Result<Self> {
        identity_text::parse(text, Some(passphrase.as_ref()))
    }

    /// Reads the key at `path`, or makes and saves one if there is no file. Processes that race get the same key.
    pub fn load_or_create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.symlink_metadata().is_err() {
            let identity = Self::generate()?;
            match identity.write(path) {
                Ok(()) => return identity.write_public(path).map(|()| identity),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(file_error("create", path, &error)),
            }
        }
        Self::load(path)
    }

    /// Writes the private key to `path`, readable by its owner alone, and the public key to `path` + `.pub`.
    /// It never overwrites either.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if let Some(taken) = [path, &public_path(path)].into_iter().find(|path| path.symlink_metadata().is_ok()) {
            let message = format!("{} exists, and a key is never overwritten; choose another name", taken.display());
            return Err(Error::new(ErrorKind::Io, message).permanent());
        }
        self.write(path).map_err(|error| file_error("create", path, &error))?;
        self.write_public(path)
    }

    /// The key as a file holds it.
    pub(crate) fn to_openssh(&self) -> Zeroizing<String> {
        let key = PrivateKey::from(Ed25519Keypair::from_seed(&self.export_seed()));
        key.to_openssh(LineEnding::LF).expect("an Ed25519 key with no comment has an encoding")
    }

    fn write(&self, path: &Path) -> io::Result<()> {
        if path.extension().is_some_and(|extension| extension == "pub") {
            return Err(io::Error::other("a name that ends in .pub is for the public half, which gets copied around"));
        }
        files::create(path, self.to_openssh().as_bytes(), 0o600)
    }

    /// The comment is the file's name, so that `cat sensor.key.pub >> sensors.keys` gives the peer a name.
    fn write_public(&self, path: &Path) -> Result<()> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().replace(char::is_control, " ");
        let path = public_path(path);
        // One left over from a deleted private key would name the wrong key.
        files::replace(&path, format!("{} {name}\n", self.public_key()).as_bytes())
            .map_err(|error| file_error("write", &path, &error))
    }
}

fn public_path(path: &Path) -> PathBuf {
    files::with_suffix(path, ".pub")
}

fn load(path: &Path, passphrase: Option<&[u8]>) -> Result<Identity> {
    read(path, |text| identity_text::parse(text, passphrase))
}

/// Reads a `.pub` file, which has one public key.
pub fn load_public_key(path: impl AsRef<Path>) -> Result<PublicKey> {
    read(path.as_ref(), PublicKey::parse)
}

/// The public key of a key file of either kind. An encrypted OpenSSH key needs no passphrase for this.
pub fn public_key_in(path: &Path) -> Result<PublicKey> {
    read(
        path,
        |text| if Format::of(text).is_some() { identity_text::public_half(text) } else { PublicKey::parse(text) },
    )
}

fn read<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    parse(&files::read_text(path, files::LARGEST_KEY_FILE)?).map_err(|error| error.at(path.display()))
}
