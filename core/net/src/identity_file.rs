//! Identities in OpenSSH's private key format.

use std::{
    io,
    path::{Path, PathBuf},
};

use base64ct::{Base64, Encoding};
use hushwire_proto::key_text::{self, Format, KEY_TYPE, MAKE_A_KEY};
use ssh_key::{LineEnding, PrivateKey, private::Ed25519Keypair};
use zeroize::Zeroizing;

use crate::{
    Error, ErrorKind, Identity, PublicKey, Result,
    files::{self, file_error},
};

const BEGIN: &str = "BEGIN OPENSSH PRIVATE KEY";
const END: &str = "END OPENSSH PRIVATE KEY";

impl Identity {
    /// Reads an OpenSSH private key file that has no passphrase.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load(path.as_ref(), None)
    }

    /// Reads an OpenSSH private key file, decrypting it if need be.
    pub fn load_with_passphrase(path: impl AsRef<Path>, passphrase: impl AsRef<[u8]>) -> Result<Self> {
        load(path.as_ref(), Some(passphrase.as_ref()))
    }

    /// Reads the text of an OpenSSH private key that has no passphrase.
    pub fn parse(text: &str) -> Result<Self> {
        parse(text, None)
    }

    /// Reads the text of an OpenSSH private key, decrypting it if need be.
    pub fn parse_with_passphrase(text: &str, passphrase: impl AsRef<[u8]>) -> Result<Self> {
        parse(text, Some(passphrase.as_ref()))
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
    parse(&files::read_text(path, files::MAX_FILE)?, passphrase).map_err(|error| error.at(path.display()))
}

fn parse(text: &str, passphrase: Option<&[u8]>) -> Result<Identity> {
    let mut key = decode(text)?;
    if let Some(name) = key_text::other_key_type(key.algorithm().as_str()) {
        return Err(invalid(format!("this is {name}, and Hushwire uses Ed25519 only; {MAKE_A_KEY}")));
    }
    if key.is_encrypted() {
        let passphrase = passphrase.ok_or_else(|| invalid("this key is encrypted; give its passphrase"))?;
        key = key.decrypt(passphrase).map_err(|_| invalid("the passphrase is wrong, or the key is damaged"))?;
    }
    let pair = key.key_data().ed25519().ok_or_else(damaged)?;
    Identity::from_seed(pair.private.as_ref())
}

/// Finds the key between its markers, however it has been indented, wrapped or quoted since.
fn decode(text: &str) -> Result<PrivateKey> {
    let Some((_, rest)) = text.split_once(BEGIN) else { return Err(not_a_private_key(text)) };
    let (body, _) = rest.split_once(END).ok_or_else(|| invalid("the key is cut short: its END line is missing"))?;
    let mut encoded = Zeroizing::new(String::with_capacity(body.len()));
    // Environment files keep a line break as a backslash and a letter.
    let pieces = body.split("\\r").flat_map(|piece| piece.split("\\n"));
    encoded
        .extend(pieces.flat_map(str::chars).filter(|&c| !key_text::is_space(c) && !"-\u{2013}\u{2014}>".contains(c)));
    let mut buffer = Zeroizing::new(vec![0; encoded.len()]);
    let bytes = Base64::decode(&*encoded, &mut buffer).map_err(|_| damaged())?;
    PrivateKey::from_bytes(bytes).map_err(|_| {
        // This build of `ssh-key` can't read every type, but the name stands in the clear.
        let is_in = |name: &&str| bytes.windows(name.len()).take(128).any(|window| window == name.as_bytes());
        let other = ["sk-ssh-ed25519", "sk-ecdsa-sha2-", "ecdsa-sha2-", "ssh-rsa", "ssh-dss"].into_iter().find(is_in);
        match other.and_then(key_text::other_key_type) {
            Some(name) => invalid(format!("this is {name}, and Hushwire uses Ed25519 only; {MAKE_A_KEY}")),
            None => damaged(),
        }
    })
}

fn not_a_private_key(text: &str) -> Error {
    let (word, _) = key_text::first_word(text);
    invalid(match Format::of(text) {
        Some(format) => format!("this is {}, not an OpenSSH private key; {MAKE_A_KEY}", format.name),
        None if word == KEY_TYPE || key_text::other_key_type(word).is_some() => {
            "this is a public key, where a private one belongs; give the file without `.pub`".to_owned()
        }
        None if word.is_empty() => format!("this is empty, where a private key belongs; {MAKE_A_KEY}"),
        None => format!("this is not an OpenSSH private key; {MAKE_A_KEY}"),
    })
}

/// Reads a `.pub` file, which has one public key.
pub fn load_public_key(path: impl AsRef<Path>) -> Result<PublicKey> {
    PublicKey::parse(&files::read_text(path.as_ref(), files::MAX_FILE)?)
        .map_err(|error| error.at(path.as_ref().display()))
}

/// The public key of a key file of either kind. An encrypted one needs no passphrase for this.
pub fn public_key_in(path: &Path) -> Result<PublicKey> {
    let text = files::read_text(path, files::MAX_FILE)?;
    let key = match decode(&text) {
        _ if Format::of(&text).is_none() => PublicKey::parse(&text),
        Ok(key) if key.is_encrypted() && key.algorithm().as_str() == KEY_TYPE => {
            key.public_key().key_data().ed25519().ok_or_else(damaged).and_then(|key| PublicKey::from_bytes(&key.0))
        }
        _ => parse(&text, None).map(|identity| identity.public_key()),
    };
    key.map_err(|error| error.at(path.display()))
}

fn damaged() -> Error {
    invalid("the private key is damaged between its BEGIN and END lines; copy it again from its source")
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
