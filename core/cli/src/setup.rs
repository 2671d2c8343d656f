//! From arguments to an identity, a trust and options.

use std::{fs::File, io::Read, path::Path, time::Duration};

use hushwire::{
    Confirm, Identity, Options, OutboxFull, PublicKey, Result, Trust,
    internal::{io_error, key_text},
    load_public_key,
};
use zeroize::Zeroizing;

use crate::{
    args::{Keeping, Reaching, Settings, Trusting, WhenFull},
    report,
};

pub const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);

/// How often a main channel that the team forbids is tried again, in case of a grant.
pub const BAR_RECHECK: Duration = Duration::from_millis(500);

/// Messages are confirmed by hand, once they have been written out.
pub fn load(key: Option<&Path>, settings: &Settings) -> Result<(Identity, Trust, Options)> {
    let identity = key.map_or_else(Identity::generate, identity)?;
    let trust = trust(&settings.trust)?;
    report::notices(&trust);
    let options = options(&settings.reaching)?.confirm(Confirm::Manual);
    Ok((identity, trust, options.close_timeout(settings.close_timeout.unwrap_or(CLOSE_TIMEOUT))))
}

pub fn identity(key: &Path) -> Result<Identity> {
    match std::env::var("HUSHWIRE_PASSPHRASE").map(Zeroizing::new) {
        Ok(passphrase) => Identity::load_with_passphrase(key, &*passphrase),
        Err(_) => Identity::load(key),
    }
}

pub fn options(reaching: &Reaching) -> Result<Options> {
    let options = Options::new().connect_timeout(reaching.connect_timeout);
    let Some(path) = &reaching.psk_file else { return Ok(options) };
    let mut psk = Zeroizing::new(Vec::with_capacity(128));
    let read = File::open(path).and_then(|file| file.take(64).read_to_end(&mut psk));
    read.map_err(|error| io_error(format_args!("can't read {}", path.display()), &error))?;
    Ok(options.psk(&psk))
}

pub fn with_outbox(mut options: Options, keeping: &Keeping) -> Options {
    if let Some(folder) = &keeping.outbox {
        options = options.outbox(folder);
    }
    if let Some(limit) = keeping.outbox_limit {
        options = options.outbox_limit(limit);
    }
    if let Some(WhenFull::DropOldest) = keeping.outbox_full {
        options = options.outbox_full(OutboxFull::DropOldest);
    }
    if let Some(sync) = keeping.outbox_sync {
        options = options.outbox_sync(sync);
    }
    options
}

/// A key as text, or the one in a file.
pub fn public_key(key_or_file: &Path) -> Result<PublicKey> {
    as_key(key_or_file).map_or_else(|| load_public_key(key_or_file), PublicKey::parse)
}

pub fn trust(trusting: &Trusting) -> Result<Trust> {
    match trusting {
        Trusting { trust: Some(path), .. } => match as_key(path) {
            Some(key) => Trust::parse([key]),
            None => Trust::file(path),
        },
        Trusting { first_use: Some(path), .. } => Trust::first_use(path),
        Trusting { team: Some(path), .. } => Trust::team(path),
        Trusting { anyone: true, .. } => Ok(Trust::anyone()),
        Trusting { .. } => Ok(Trust::keys([])),
    }
}

pub fn as_key(argument: &Path) -> Option<&str> {
    argument.to_str().filter(|text| is_key(text) && !argument.exists())
}

/// Whether `text` was meant as a key, even a wrong one, so that the error can say what is wrong with it.
fn is_key(text: &str) -> bool {
    let (word, _) = key_text::first_word(text);
    word == key_text::KEY_TYPE
        || key_text::other_key_type(word).is_some()
        || ["AAAA", "SHA256:", "age1"].iter().any(|start| word.starts_with(start))
}
