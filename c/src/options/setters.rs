// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

use std::ffi::{c_char, c_void};

use super::{hushwire_options, set};
use crate::{
    pointer::{bytes, text},
    result::hushwire_result,
    waiting::seconds,
};

/// The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_connect_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_seconds("connect_timeout", seconds("connect_timeout", ms)?))
}

/// How long `close` waits for confirmations, in all. Default: 10 s.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_close_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_seconds("close_timeout", seconds("close_timeout", ms)?))
}

/// The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idle_timeout`. Zero
/// is off, which is the default for an ordered session. Default: 15 s.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_keepalive(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_seconds("keepalive", seconds("keepalive", ms)?))
}

/// The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session. Default:
/// 60 s.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_idle_timeout(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_seconds("idle_timeout", seconds("idle_timeout", ms)?))
}

/// The age at which traffic keys are replaced, which also happens after 64 GiB. Default: 1 hour.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_rekey_after(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_seconds("rekey_after", seconds("rekey_after", ms)?))
}

/// The largest message, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB, given in bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_max_message(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_number("max_message", bytes))
}

/// How much a channel queues before `send` waits. An empty queue takes a message of any size. Default: 4 MiB, given in
/// bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_send_buffer(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_number("send_buffer", bytes))
}

/// What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
/// grows to `max_message` if that is more. Default: 256 MiB, given in bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_memory_budget(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_number("memory_budget", bytes))
}

/// A pre-shared key that both ends must also hold: 32 random bytes, never a password. Default: none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_psk(
    options: *mut hushwire_options,
    psk: *const c_void,
    len: usize,
) -> hushwire_result {
    set(options, |options| options.set_bytes("psk", bytes("psk", psk, len)?))
}

/// When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`. Default:
/// automatic.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_confirm(
    options: *mut hushwire_options,
    mode: *const c_char,
) -> hushwire_result {
    set(options, |options| options.set_text("confirm", text("mode", mode)?))
}

/// Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close. Default: off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_ask(options: *mut hushwire_options, ask: bool) -> hushwire_result {
    set(options, |options| options.set_flag("ask", ask))
}

/// Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends must
/// agree, and must tick. For `connect` and `listen` the address decides. Default: off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_datagram(
    options: *mut hushwire_options,
    datagram: bool,
) -> hushwire_result {
    set(options, |options| options.set_flag("datagram", datagram))
}

/// Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it, and
/// unconfirmed messages count towards `send_buffer`. A listener needs no setting. Default: off.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_reconnect(
    options: *mut hushwire_options,
    reconnect: bool,
) -> hushwire_result {
    set(options, |options| options.set_flag("reconnect", reconnect))
}

/// `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation, a
/// wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives one
/// warning. Default: off.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_keep_trying(
    options: *mut hushwire_options,
    keep_trying: bool,
) -> hushwire_result {
    set(options, |options| options.set_flag("keep_trying", keep_trying))
}

/// How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. Default: 5
/// minutes.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_resume_timeout(
    options: *mut hushwire_options,
    ms: i64,
) -> hushwire_result {
    set(options, |options| options.set_seconds("resume_timeout", seconds("resume_timeout", ms)?))
}

/// How many connections a listener has at once, those of absent clients included. Default: 100,000.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_max_connections(
    options: *mut hushwire_options,
    count: u64,
) -> hushwire_result {
    set(options, |options| options.set_number("max_connections", count))
}

/// A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It is
/// made if it is missing, and one connection has it at a time. It turns `keep_trying` on. Default: none.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_outbox(
    options: *mut hushwire_options,
    path: *const c_char,
) -> hushwire_result {
    set(options, |options| options.set_path("outbox", crate::pointer::path(path)?))
}

/// The most that the outbox's files take, from 64 KiB up. Default: 1024 MiB, given in bytes.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_outbox_limit(
    options: *mut hushwire_options,
    bytes: u64,
) -> hushwire_result {
    set(options, |options| options.set_number("outbox_limit", bytes))
}

/// What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest". Default: wait.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_outbox_full(
    options: *mut hushwire_options,
    mode: *const c_char,
) -> hushwire_result {
    set(options, |options| options.set_text("outbox_full", text("mode", mode)?))
}

/// The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once. Default:
/// 1 s.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_outbox_sync(options: *mut hushwire_options, ms: i64) -> hushwire_result {
    set(options, |options| options.set_seconds("outbox_sync", seconds("outbox_sync", ms)?))
}
