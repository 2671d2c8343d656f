//! Private keys as text: OpenSSH's format, and the PKCS#8 that `openssl genpkey` writes.
//!
//! No error here repeats its input.

use base64ct::{Base64, Encoding};
use hushwire_proto::key_text::{self, Format, KEY_TYPE, MAKE_A_KEY};
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef};
use ssh_key::{
    PrivateKey,
    encoding::{Decode, Decoder},
    private::KeypairData,
};
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Identity, PublicKey, Result};

/// What follows `BEGIN` and `END` in each format.
const OPENSSH: &str = "OPENSSH PRIVATE KEY";
const PKCS8: &str = "PRIVATE KEY";

/// The algorithm's name in PKCS#8, from RFC 8410.
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");

pub(crate) fn parse(text: &str, passphrase: Option<&[u8]>) -> Result<Identity> {
    if let Some(bytes) = unwrap(text, OPENSSH)? {
        from_openssh(&decode_openssh(&bytes)?, passphrase)
    } else if let Some(bytes) = unwrap(text, PKCS8)? {
        from_pkcs8(&bytes)
    } else {
        Err(not_a_private_key(text))
    }
}

/// The public half of a private key. OpenSSH's format has it in the clear, even if the rest is encrypted.
pub(crate) fn public_half(text: &str) -> Result<PublicKey> {
    match unwrap(text, OPENSSH)? {
        Some(bytes) => clear_public_key(&decode_openssh(&bytes)?),
        None => parse(text, None).map(|identity| identity.public_key()),
    }
}

/// The bytes between the markers with this label, however they have been indented, wrapped or quoted since.
fn unwrap(text: &str, label: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
    let Some((_, rest)) = text.split_once(&format!("BEGIN {label}")) else { return Ok(None) };
    let cut_short = || invalid("the key is cut short: its END line is missing");
    let (body, _) = rest.split_once(&format!("END {label}")).ok_or_else(cut_short)?;
    let mut encoded = Zeroizing::new(String::with_capacity(body.len()));
    // Environment files keep a line break as a backslash and a letter.
    let pieces = body.split("\\r").flat_map(|piece| piece.split("\\n"));
    encoded
        .extend(pieces.flat_map(str::chars).filter(|&c| !key_text::is_space(c) && !"-\u{2013}\u{2014}>".contains(c)));
    let mut bytes = Zeroizing::new(vec![0; encoded.len()]);
    let length = Base64::decode(&*encoded, &mut bytes).map_err(|_| damaged())?.len();
    bytes.truncate(length);
    Ok(Some(bytes))
}

/// Gives an Ed25519 key, which may be encrypted.
fn decode_openssh(bytes: &[u8]) -> Result<PrivateKey> {
    let key = PrivateKey::from_bytes(bytes).map_err(|_| {
        // This build of `ssh-key` can't read every type or cipher, but their names stand in the clear.
        let is_in = |name: &&str| bytes.windows(name.len()).take(128).any(|window| window == name.as_bytes());
        let other = ["sk-ssh-ed25519", "sk-ecdsa-sha2-", "ecdsa-sha2-", "ssh-rsa", "ssh-dss"].into_iter().find(is_in);
        let old_cipher = ["blowfish", "cast128", "arcfour", "rijndael"].into_iter().find(is_in);
        match (other.and_then(key_text::other_key_type), old_cipher) {
            (Some(name), _) => not_ed25519(name),
            (_, Some(cipher)) => invalid(format!(
                "this key is encrypted with {cipher}, which OpenSSH has dropped; encrypt it again with \
                 `ssh-keygen -p -f FILE` where it was made, or {MAKE_A_KEY}"
            )),
            _ => damaged(),
        }
    })?;
    key_text::other_key_type(key.algorithm().as_str()).map_or(Ok(key), |name| Err(not_ed25519(name)))
}

fn clear_public_key(key: &PrivateKey) -> Result<PublicKey> {
    PublicKey::from_bytes(&key.public_key().key_data().ed25519().ok_or_else(damaged)?.0)
}

fn from_openssh(key: &PrivateKey, passphrase: Option<&[u8]>) -> Result<Identity> {
    if !key.is_encrypted() {
        return from_pair(key.key_data());
    }
    let passphrase = passphrase.ok_or_else(|| invalid("this key is encrypted; give its passphrase"))?;
    match key.decrypt(passphrase) {
        Ok(decrypted) => from_pair(decrypted.key_data()),
        Err(ssh_key::Error::Crypto) => Err(invalid("the passphrase is wrong, or the key is damaged")),
        // Any other failure comes after the check of the passphrase.
        Err(_) => {
            let identity = from_pair(&decrypt_ignoring_padding(key, passphrase).map_err(|_| damaged())?)?;
            if identity.public_key() == clear_public_key(key)? { Ok(identity) } else { Err(damaged()) }
        }
    }
}

/// PuTTYgen adds a whole block of padding where none is needed, which OpenSSH accepts and `ssh-key` doesn't.
fn decrypt_ignoring_padding(key: &PrivateKey, passphrase: &[u8]) -> ssh_key::Result<KeypairData> {
    let (secret, iv) = key.kdf().derive_key_and_iv(key.cipher(), passphrase)?;
    let mut plain = Zeroizing::new(key.key_data().encrypted().ok_or(ssh_key::Error::Decrypted)?.to_vec());
    key.cipher().decrypt(&secret, &iv, &mut plain, None)?;
    let mut reader = Decoder::from_bytes(&plain)?;
    let _passphrase_check = (u32::decode(&mut reader)?, u32::decode(&mut reader)?);
    KeypairData::decode(&mut reader)
}

fn from_pair(pair: &KeypairData) -> Result<Identity> {
    Identity::from_seed(pair.ed25519().ok_or_else(damaged)?.private.as_ref())
}

fn from_pkcs8(bytes: &[u8]) -> Result<Identity> {
    let info = PrivateKeyInfoRef::try_from(bytes).map_err(|_| damaged())?;
    if info.algorithm.oid != ED25519 {
        return Err(not_ed25519(match info.algorithm.oid.to_string().as_str() {
            "1.2.840.113549.1.1.1" => "an RSA key in PKCS#8",
            "1.2.840.10045.2.1" => "an ECDSA key in PKCS#8",
            "1.3.101.110" => "an X25519 key in PKCS#8",
            _ => "a key of another type in PKCS#8",
        }));
    }
    // The seed is an octet string of its own, inside the one that PKCS#8 has for any key.
    let seed = info.private_key.as_bytes().strip_prefix(&[0x04, 32]).ok_or_else(damaged)?;
    let identity = Identity::from_seed(seed).map_err(|_| damaged())?;
    match info.public_key {
        Some(public) if public.as_bytes() != Some(&identity.public_key().as_bytes()[..]) => Err(damaged()),
        _ => Ok(identity),
    }
}

fn not_a_private_key(text: &str) -> Error {
    let (word, _) = key_text::first_word(text);
    invalid(match Format::of(text) {
        Some(_) if text.contains("BEGIN ENCRYPTED PRIVATE KEY") => {
            "this is an encrypted PKCS#8 private key, which Hushwire can't decrypt; if it is Ed25519, \
             `openssl pkey -in FILE -out NEW` writes one that loads"
                .to_owned()
        }
        Some(format) => format!("this is {}, not an OpenSSH private key; {MAKE_A_KEY}", format.name),
        None if word == KEY_TYPE || key_text::other_key_type(word).is_some() => {
            "this is a public key, where a private one belongs; give the file without `.pub`".to_owned()
        }
        None if word.is_empty() => format!("this is empty, where a private key belongs; {MAKE_A_KEY}"),
        None => format!("this is not an OpenSSH private key; {MAKE_A_KEY}"),
    })
}

fn not_ed25519(name: &str) -> Error {
    invalid(format!("this is {name}, and Hushwire uses Ed25519 only; {MAKE_A_KEY}"))
}

fn damaged() -> Error {
    invalid("the private key is damaged between its BEGIN and END lines; copy it again from its source")
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
