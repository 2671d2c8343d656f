//! Files in the age format.

use std::ffi::c_char;

use hushwire_bindings::{FileJob, FileKey, FileOptions, Result};

use crate::{
    call::{Outcome, call},
    identity::hushwire_identity,
    options::{Settings, hushwire_options, settings},
    pointer::{handle, path, text, texts},
    result::hushwire_result,
    waiting::{HUSHWIRE_FOREVER, Waiting},
};

/// Seals the file `source` into `target`, in the age format, for `count` recipients, from 1 to 100. Each is
/// "ssh-ed25519 AAAA..." or age's "age1...". `options` may be NULL; armor, split and cancel apply.
/// `target` is replaced in one step at the end, so a call that fails or is cancelled leaves it as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_seal_file(
    source: *const c_char,
    target: *const c_char,
    to: *const *const c_char,
    count: usize,
    options: *const hushwire_options,
) -> hushwire_result {
    call(|| {
        let (source, target) = (path(source)?, path(target)?);
        let to: Vec<_> = texts("to", "a recipient", to, count)?.into_iter().map(str::to_owned).collect();
        let Settings { armor, split, waiting, .. } = settings(options);
        let options = split.into_iter().fold(FileOptions::new().armor(armor), FileOptions::split);
        run(&waiting, || FileJob::seal(Some(source), Some(target), &to, &options))
    })
}

/// Opens the file `source` into `target`, which appears only once all of it is known to be authentic. For a file in
/// parts, `source` is any of them or the name that they share. `options` may be NULL; cancel applies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_unseal_file(
    source: *const c_char,
    target: *const c_char,
    identity: *const hushwire_identity,
    options: *const hushwire_options,
) -> hushwire_result {
    unseal(source, target, options, || Ok((&handle(identity)?.identity).into()))
}

/// hushwire_unseal_file() with the text of age's private keys, as age-keygen writes it. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_unseal_file_with_age_keys(
    source: *const c_char,
    target: *const c_char,
    keys: *const c_char,
    options: *const hushwire_options,
) -> hushwire_result {
    unseal(source, target, options, || FileKey::parse(text("keys", keys)?))
}

unsafe fn unseal(
    source: *const c_char,
    target: *const c_char,
    options: *const hushwire_options,
    key: impl FnOnce() -> Result<FileKey>,
) -> hushwire_result {
    call(|| {
        let (source, target, key) = (path(source)?, path(target)?, key()?);
        run(&settings(options).waiting, || FileJob::unseal(Some(source), Some(target), &key))
    })
}

/// Looks at the cancel flag before each step. A job that is dropped unfinished removes its files.
fn run(waiting: &Waiting, start: impl FnOnce() -> Result<FileJob>) -> Outcome {
    let mut job = waiting.run(HUSHWIRE_FOREVER, |_| start())?;
    while !waiting.run(HUSHWIRE_FOREVER, |_| job.step())? {}
    Ok(())
}
