//! Public keys as text, and the names of the other things that people paste in their place.
//!
//! No error here repeats its input, which may be a secret given by mistake.

use base64ct::{Base64, Encoding};

use crate::{Error, ErrorKind, PublicKey, Result, identity::keys::SSH_PREFIX};

/// The one key type in use.
pub const KEY_TYPE: &str = "ssh-ed25519";

/// The remedy for a key of some other type.
pub const MAKE_A_KEY: &str = "make an Ed25519 key with `hushwire keygen FILE` or `ssh-keygen -t ed25519`";

/// A marker in the text, the name of the format that it shows, and whether that format holds a secret.
const FORMATS: &[(&str, &str, bool)] = &[
    ("BEGIN OPENSSH PRIVATE KEY", "an OpenSSH private key", true),
    ("BEGIN RSA PRIVATE KEY", "a PEM RSA private key", true),
    ("BEGIN DSA PRIVATE KEY", "a PEM DSA private key", true),
    ("BEGIN EC PRIVATE KEY", "a PEM ECDSA private key", true),
    ("BEGIN PRIVATE KEY", "a PKCS#8 private key", true),
    ("BEGIN ENCRYPTED PRIVATE KEY", "an encrypted PKCS#8 private key", true),
    ("BEGIN SSH2 ENCRYPTED PRIVATE KEY", "an SSH2 private key", true),
    ("BEGIN PGP PRIVATE KEY", "an OpenPGP private key", true),
    ("PuTTY-User-Key-File", "a PuTTY private key (PuTTYgen can export it for OpenSSH)", true),
    ("AGE-SECRET-KEY-", "an age private key", true),
    ("BEGIN SSH2 PUBLIC KEY", "an RFC 4716 public key (`ssh-keygen -i -f FILE` converts it)", false),
    ("BEGIN PUBLIC KEY", "a PEM public key", false),
    ("BEGIN RSA PUBLIC KEY", "a PEM RSA public key", false),
    ("BEGIN CERTIFICATE", "an X.509 certificate", false),
    ("BEGIN PGP PUBLIC KEY", "an OpenPGP public key", false),
    ("\"kty\"", "a JSON Web Key", false),
];

/// A key format that can't stand where a public key belongs.
#[derive(Clone, Copy)]
pub struct Format {
    /// Its name, with an article.
    pub name: &'static str,
    /// Whether it holds a secret.
    pub private: bool,
}

impl Format {
    /// Recognises the format of `text` by its marker.
    pub fn of(text: &str) -> Option<Self> {
        FORMATS.iter().find(|(marker, ..)| text.contains(marker)).map(|&(_, name, private)| Self { name, private })
    }

    /// The format of a file that starts with `text`, and has nothing but comments before its marker.
    pub fn of_file(text: &str) -> Option<Self> {
        let line = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
        let line = line.trim_start_matches(['-', ' ']);
        FORMATS.iter().find(|(marker, ..)| line.starts_with(marker)).and_then(|(marker, ..)| Self::of(marker))
    }

    /// The error for finding this format in place of a public key.
    pub fn misplaced(self) -> Error {
        let remedy = if self.private {
            "keep it secret and give its public half, which `hushwire key FILE` prints"
        } else {
            "a public key is one line that starts with `ssh-ed25519`"
        };
        invalid(format!("this is {}, where a public key belongs; {remedy}", self.name))
    }
}

/// Names the SSH key type that `word` stands for, if it is one that Hushwire doesn't use.
pub fn other_key_type(word: &str) -> Option<&'static str> {
    let is_type = ["ssh-", "ecdsa-sha2-", "sk-", "rsa-sha2-", "webauthn-"].iter().any(|start| word.starts_with(start));
    Some(match word {
        _ if !is_type || word == KEY_TYPE => return None,
        _ if word.contains("-cert-") => "an SSH certificate",
        _ if word.contains("sk-") => "a hardware security key",
        _ if word.contains("rsa") => "an RSA key",
        _ if word.starts_with("ecdsa") => "an ECDSA key",
        "ssh-dss" => "a DSA key",
        _ if word.contains('@') || ["ssh-ed448", "ssh-mldsa", "ssh-xmss"].iter().any(|t| word.starts_with(t)) => {
            "a key of another type"
        }
        _ => return None,
    })
}

/// Whether `c` separates words. Chat windows and web pages add the invisible ones.
pub fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}')
}

/// Splits off the first word.
pub fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_matches(is_space);
    let (word, rest) = text.split_once(is_space).unwrap_or((text, ""));
    (word, rest.trim_start_matches(is_space))
}

/// Reads one public key, and the comment after it.
pub fn parse(text: &str) -> Result<(PublicKey, &str)> {
    parse_knowing(text, |_| None)
}

/// [`parse`], for a caller that may have the key with these bytes already. Checking a key is most of the work.
pub fn parse_knowing(text: &str, known: impl FnOnce(&[u8; 32]) -> Option<PublicKey>) -> Result<(PublicKey, &str)> {
    let (word, rest) = first_word(text);
    if word != KEY_TYPE {
        return Err(not_a_key(text, word));
    }
    let (encoded, comment) = first_word(rest);
    let mut buffer = [0; 64];
    let key = Base64::decode(encoded, &mut buffer)
        .ok()
        .and_then(|blob| blob.strip_prefix(SSH_PREFIX))
        .and_then(|key| <&[u8; 32]>::try_from(key).ok())
        .ok_or_else(|| {
            invalid(format!(
                "the key after `ssh-ed25519` is cut short, wrapped or altered (it has {} characters and should have \
                 68 of base64); copy it again as one line",
                encoded.chars().count()
            ))
        })?;
    if comment.contains(['\n', '\r']) || (!comment.is_empty() && rest[encoded.len()..].starts_with(['\n', '\r'])) {
        return Err(invalid("this has several lines, where one public key belongs; give a list or a file of keys"));
    }
    Ok((known(key).map_or_else(|| PublicKey::from_bytes(key), Ok)?, comment))
}

fn not_a_key(text: &str, word: &str) -> Error {
    if let Some(format) = Format::of(text) {
        format.misplaced()
    } else if let Some(name) = other_key_type(word) {
        invalid(format!("this is {name}, and Hushwire uses Ed25519 only; {MAKE_A_KEY}"))
    } else if word.is_empty() {
        invalid("this is empty, where a key belongs; copy it again")
    } else if word.starts_with("SHA256:") {
        invalid("this is a fingerprint; give the public key itself, which starts with `ssh-ed25519`")
    } else if [".pub", ".keys", "_keys", "_hosts"].iter().any(|end| text.trim_end().ends_with(end))
        && word == text.trim()
    {
        invalid(
            "this looks like the name of a file, where a key belongs; `PublicKey.load` reads one key from a file, and \
             `Trust.file` trusts the keys in one",
        )
    } else if text.starts_with("hushwire team ") {
        invalid("this is a team's file, where a public key belongs; use `Trust.team`, or `--team` with the command")
    } else if word.starts_with("age1") {
        invalid(format!("this is an age recipient, and Hushwire uses SSH keys; {MAKE_A_KEY}"))
    } else if word.starts_with("AAAAC3NzaC1lZDI1NTE5") {
        invalid("the key has lost its first word; put `ssh-ed25519` and a space before it")
    } else {
        invalid("this is not a public key, which is one line that starts with `ssh-ed25519 AAAA`")
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
