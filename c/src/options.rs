//! Optional settings.

mod setters;

use std::sync::{Mutex, MutexGuard, PoisonError};

use hushwire_bindings::{Options, Result};

#[cfg(feature = "full")]
use crate::cancel::hushwire_cancel;
use crate::{
    call::{call, make},
    pointer::{free, handle, optional},
    result::hushwire_result,
    waiting::Waiting,
};

/// Optional settings. Where they are taken, NULL means the defaults, and they are copied and their limits checked.
/// The small library refuses to make a session with `datagram`.
#[derive(Default)]
pub struct hushwire_options(Mutex<Settings>);

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub options: Options,
    #[cfg_attr(not(feature = "full"), expect(dead_code, reason = "a session never waits"))]
    pub waiting: Waiting,
    #[cfg(feature = "full")]
    pub armor: bool,
    #[cfg(feature = "full")]
    pub split: Option<u64>,
}

/// Makes options that hold the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_new(options: *mut *mut hushwire_options) -> hushwire_result {
    make(options, || Ok(hushwire_options::default()))
}

/// Whether hushwire_seal_file() writes text, in age's armour.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_armor(options: *mut hushwire_options, armor: bool) -> hushwire_result {
    call(|| {
        handle(options)?.lock().armor = armor;
        Ok(())
    })
}

/// Makes hushwire_seal_file() write TARGET.001, TARGET.002 and so on, each of at most this size. 0 is off. Parts
/// replace no file, and can't be armoured.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_split(options: *mut hushwire_options, bytes: u64) -> hushwire_result {
    call(|| {
        handle(options)?.lock().split = (bytes > 0).then_some(bytes);
        Ok(())
    })
}

/// Lets `cancel` end the waits of a connect, a sync or a listener, and of the connections and channels from it. It also
/// stops the sealing or unsealing of a file, and a log reader.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_cancel(
    options: *mut hushwire_options,
    cancel: *const hushwire_cancel,
) -> hushwire_result {
    call(|| {
        handle(options)?.lock().waiting = Waiting::until(handle(cancel)?);
        Ok(())
    })
}

/// Frees the options, and wipes their copy of a pre-shared key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_free(options: *mut hushwire_options) {
    free(options);
}

pub(crate) unsafe fn settings(options: *const hushwire_options) -> Settings {
    optional(options).map(|options| options.lock().clone()).unwrap_or_default()
}

unsafe fn set(options: *mut hushwire_options, set: impl FnOnce(&mut Options) -> Result<()>) -> hushwire_result {
    call(|| Ok(set(&mut handle(options)?.lock().options)?))
}

impl hushwire_options {
    fn lock(&self) -> MutexGuard<'_, Settings> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
