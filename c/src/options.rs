//! Optional settings.

use std::{
    ffi::{c_char, c_void},
    sync::{Mutex, MutexGuard, PoisonError},
};

use hushwire_bindings::{Options, Result};

#[cfg(feature = "full")]
use crate::cancel::hushwire_cancel;
use crate::{
    call::{call, make},
    pointer::{bytes, free, handle, optional, text},
    result::hushwire_result,
    waiting::{Waiting, seconds},
};

/// Optional settings. Where they are taken, NULL means the defaults, and they are copied and their limits checked.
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

/// The time allowed for finding, reaching and authenticating the peer, in all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_connect_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_connect_timeout(seconds("connect_timeout", ms)?))
}

/// How long a close waits for confirmations.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_close_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_close_timeout(seconds("close_timeout", ms)?))
}

/// The silence after which the peer is pinged. 0 is off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_keepalive(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_keepalive(seconds("keepalive", ms)?))
}

/// The silence after which the peer counts as gone. 0 is off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_idle_timeout(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_idle_timeout(seconds("idle_timeout", ms)?))
}

/// The age at which traffic keys are replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_rekey_after(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_rekey_after(seconds("rekey_after", ms)?))
}

/// The largest message. The lower of the two ends' values applies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_max_message(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_max_message(bytes))
}

/// How much a channel queues before a send waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_send_buffer(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_send_buffer(bytes))
}

/// What a listener may hold in received data, over all its connections.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_memory_budget(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_memory_budget(bytes))
}

/// A pre-shared key that both ends must also hold: HUSHWIRE_KEY_SIZE random bytes, never a password.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_psk(
    options: *mut hushwire_options,
    psk: *const c_void,
    len: usize,
) -> hushwire_result {
    set(options, |options| options.set_psk(bytes("psk", psk, len)?))
}

/// When a received message is confirmed: "automatic", as it is taken, or "manual", when you call confirm.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_confirm(
    options: *mut hushwire_options,
    mode: *const c_char,
) -> hushwire_result {
    set(options, |options| options.set_confirm(text("mode", mode)?))
}

/// Whether an unknown key pauses the handshake with HUSHWIRE_EVENT_UNKNOWN_PEER, until you trust it or close.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_ask(options: *mut hushwire_options, ask: bool) -> hushwire_result {
    set(options, |options| options.set_ask(ask))
}

/// Whether a session's carrier takes packets of at most HUSHWIRE_PACKET_SIZE bytes, and may lose, repeat or reorder
/// them. Both ends must agree, and must tick. The small library refuses to make such a session.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_datagram(
    options: *mut hushwire_options,
    datagram: bool,
) -> hushwire_result {
    set(options, |options| options.set_datagram(datagram))
}

/// Whether a connection from hushwire_connect() outlives its links, by dialling again. The listener needs no setting.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_reconnect(
    options: *mut hushwire_options,
    reconnect: bool,
) -> hushwire_result {
    set(options, |options| options.set_reconnect(reconnect))
}

/// Implies reconnect. The connection also outlives a refusal, a revocation, a wrong key and the listener's close, from
/// the first attempt on. Each new cause gives one warning on standard error.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_keep_trying(
    options: *mut hushwire_options,
    keep_trying: bool,
) -> hushwire_result {
    set(options, |options| options.set_keep_trying(keep_trying))
}

/// How long a listener keeps a connection for a reconnecting client that is absent. 0 is not at all.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_resume_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_resume_timeout(seconds("resume_timeout", ms)?))
}

/// How many connections a listener has at once, those of absent clients included.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_max_connections(
    options: *mut hushwire_options,
    count: u64,
) -> hushwire_result {
    set(options, |options| options.set_max_connections(count))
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
