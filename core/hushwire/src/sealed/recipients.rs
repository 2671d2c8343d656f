//! A file with a recipient on each line.

use std::path::Path;

use hushwire_proto::key_text::{self, Format};
use hushwire_seal::file::Recipient;

use crate::{Error, ErrorKind, Result, os::files};

/// Room for far more keys than a file can be sealed to.
const LARGEST_LIST: u64 = 16 << 20;

/// The recipients in a file. SSH keys of other types are skipped, each with a call of `notice`, so long as there is a
/// key that can be used: people's lists of their keys mix the types.
pub fn recipients_in(path: &Path, mut notice: impl FnMut(String)) -> Result<Vec<String>> {
    let text = files::read_text(path, LARGEST_LIST)?;
    if let Some(format) = Format::of(&text) {
        return Err(format.misplaced().at(path.display()));
    }
    let (mut recipients, mut skipped) = (Vec::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()) {
        let (word, _) = key_text::first_word(line);
        if word.is_empty() || word.starts_with('#') {
            continue;
        }
        let place = format!("{}, line {number}", path.display());
        match (Recipient::parse(line), key_text::other_key_type(word)) {
            (Ok(_), _) => recipients.push(line.to_owned()),
            (Err(error), Some(name)) => skipped.push((place, name, error)),
            (Err(error), None) => return Err(error.at(place)),
        }
    }
    if recipients.is_empty() {
        return Err(match skipped.into_iter().next() {
            Some((place, _, error)) => error.at(place),
            None => Error::new(ErrorKind::InvalidKey, format!("{} has no key in it", path.display())),
        });
    }
    for (place, name, _) in skipped {
        notice(format!("{place} is skipped: it is {name}, which won't open the file; Hushwire uses Ed25519 only"));
    }
    Ok(recipients)
}
