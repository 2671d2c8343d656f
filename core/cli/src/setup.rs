//! From arguments to an identity, a trust and options.

use std::{fs::File, io::Read, path::Path, time::Duration};

use hushwire::{
    Confirm, Identity, Options, Result, Trust,
    driver::{io_error, key_text},
};
use zeroize::Zeroizing;

use crate::{
    args::{Link, Trusting},
    report,
};

pub const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);

/// Messages are confirmed by hand, once they have been written out.
pub fn load(key: Option<&Path>, link: &Link) -> Result<(Identity, Trust, Options)> {
    let identity = match (key, std::env::var("HUSHWIRE_PASSPHRASE").map(Zeroizing::new)) {
        (None, _) => Identity::generate()?,
        (Some(key), Ok(passphrase)) => Identity::load_with_passphrase(key, &*passphrase)?,
        (Some(key), Err(_)) => Identity::load(key)?,
    };
    let trust = trust(&link.trust)?;
    report::notices(&trust);
    let options = Options::new().confirm(Confirm::Manual);
    let mut options =
        options.connect_timeout(link.connect_timeout).close_timeout(link.close_timeout.unwrap_or(CLOSE_TIMEOUT));
    if let Some(path) = &link.psk_file {
        let mut psk = Zeroizing::new(Vec::with_capacity(128));
        let read = File::open(path).and_then(|file| file.take(64).read_to_end(&mut psk));
        read.map_err(|error| io_error(format_args!("can't read {}", path.display()), &error))?;
        options = options.psk(&psk);
    }
    Ok((identity, trust, options))
}

fn trust(trusting: &Trusting) -> Result<Trust> {
    match trusting {
        Trusting { trust: Some(path), .. } => match path.to_str().filter(|text| is_key(text) && !path.exists()) {
            Some(key) => Trust::parse([key]),
            None => Trust::file(path),
        },
        Trusting { first_use: Some(path), .. } => Trust::first_use(path),
        Trusting { anyone: true, .. } => Ok(Trust::anyone()),
        Trusting { .. } => Ok(Trust::keys([])),
    }
}

/// Whether `text` was meant as a key, even a wrong one, so that the error can say what is wrong with it.
fn is_key(text: &str) -> bool {
    let (word, _) = key_text::first_word(text);
    word == key_text::KEY_TYPE
        || key_text::other_key_type(word).is_some()
        || ["AAAA", "SHA256:"].iter().any(|start| word.starts_with(start))
}
