//! The lines of `authorized_keys` and `known_hosts` files.

use hushwire_proto::key_text::{self, Format, KEY_TYPE, first_word, is_space, other_key_type};

use super::{TrustedKey, hosts, options, store::Kind, table::Table};
use crate::{Error, ErrorKind, PublicKey, Result};

pub(super) enum Line {
    /// Blank, or a comment.
    Nothing,
    Trusted(TrustedKey),
    Revoked(PublicKey),
    /// Well formed, but it gives no access, for this reason.
    Skipped(String),
}

/// The keys in `known` have been checked before, which saves checking them again.
pub(super) fn read(kind: Kind, line: &str, known: &Table) -> Result<Line> {
    let (word, rest) = first_word(line);
    match word {
        _ if word.is_empty() || word.starts_with('#') => Ok(Line::Nothing),
        "@cert-authority" => Ok(Line::Skipped("Hushwire doesn't use certificate authorities".into())),
        // Whatever stands between the marker and the key, the key is revoked for every host.
        "@revoked" => match find_key(rest) {
            Some((_, key)) => entry(key, known, |(key, _)| Line::Revoked(key)),
            None => Err(no_key(rest)),
        },
        _ if word.starts_with('@') => Err(invalid("the line starts with an unknown `@` marker; is it `@revoked`?")),
        _ => match (kind, find_key(line).ok_or_else(|| no_key(line))?) {
            (Kind::FirstUse, ("", _)) => {
                Err(invalid("the key has no host before it; is this a list for `Trust.file`?"))
            }
            (Kind::FirstUse, (field, key)) => {
                if field.contains(is_space) || (field.starts_with('|') && hosts::hashed(field).is_none()) {
                    return Err(invalid("the host before the key is malformed"));
                }
                entry(key, known, |(key, _)| Line::Trusted(TrustedKey { key, name: Some(field.to_owned()) }))
            }
            (_, (before, key)) => entry(key, known, |found| match options::unenforceable(before) {
                None => Line::Trusted(TrustedKey::commented(found)),
                Some(what) => {
                    let key = found.0.fingerprint();
                    Line::Skipped(format!("the key {key} has {what} before it, which Hushwire can't enforce"))
                }
            }),
        },
    }
}

/// The line for `entry`. It keeps the options of the line that it `replaces`, since `sshd` may read the same file.
pub(super) fn write(kind: Kind, entry: &TrustedKey, replaces: Option<&str>) -> String {
    let key = entry.key.to_string();
    let name = entry.name.as_deref().unwrap_or_default();
    let options = replaces.and_then(find_key).map_or("", |(options, _)| options);
    let fields = if kind == Kind::FirstUse { [name, &key, ""] } else { [options, &key, name] };
    fields.join(" ").trim().to_owned()
}

/// What every line for `key` has in it, whatever its spacing.
pub(super) fn mark(key: &PublicKey) -> String {
    first_word(&key.to_string()).1.to_owned()
}

fn entry<'a>(text: &'a str, known: &Table, make: impl FnOnce((PublicKey, &'a str)) -> Line) -> Result<Line> {
    if let Some(name) = other_key_type(first_word(text).0) {
        return Ok(Line::Skipped(format!("it is {name}, and Hushwire uses Ed25519 only")));
    }
    let (key, comment) = key_text::parse_knowing(text, |bytes| known.key_with(bytes))?;
    if comment.contains("ssh-ed25519 AAAA") || comment.contains("@revoked") {
        return Err(invalid("two lines have run together; put a line break between them"));
    }
    Ok(make((key, comment)))
}

/// Splits a line where its key begins. A word inside quotes, as in `command="…"`, is never the key.
fn find_key(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_matches(is_space);
    let (mut quoted, mut previous) = (false, ' ');
    for (index, c) in line.char_indices() {
        if !quoted && is_space(previous) && !is_space(c) {
            let (word, rest) = first_word(&line[index..]);
            // A host may be called `ssh-rsa-gateway`.
            if word == KEY_TYPE || (other_key_type(word).is_some() && rest.starts_with("AAAA")) {
                return Some((line[..index].trim_end_matches(is_space), &line[index..]));
            }
        }
        quoted ^= c == '"' && previous != '\\';
        previous = c;
    }
    None
}

fn no_key(line: &str) -> Error {
    match (Format::of(line), key_text::parse(line)) {
        (Some(format), _) => format.misplaced(),
        (_, Err(error)) => error,
        (_, Ok(_)) => invalid("the line has an unclosed quote"),
    }
}

fn invalid(message: &str) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
