//! A connection on a socket.

mod twins;

use std::{
    ffi::{c_char, c_void},
    ptr,
};

use hushwire_bindings::connect;

use crate::{
    call::{answer, call, make, ready},
    channel::{HUSHWIRE_CHANNEL_ONE_WAY, hushwire_channel},
    endpoint::{Endpoint, HUSHWIRE_STATE_ENDED, hushwire_state},
    event::hushwire_event,
    identity::hushwire_identity,
    message::{hushwire_bytes, hushwire_message, slices},
    messages::hushwire_messages,
    options::{Settings, hushwire_options, settings},
    pointer::{self, bytes, free, get, handle, offer, optional, optional_text},
    public_key::hushwire_public_key,
    result::hushwire_result,
    stats::hushwire_stats,
    trust::hushwire_trust,
    waiting::HUSHWIRE_FOREVER,
};

/// An authenticated connection on a socket. A background thread keeps it alive between your calls.
pub struct hushwire_connection(pub(crate) Endpoint);

/// Connects to "tcp://host:port", "host:port", "udp://host:port" or "unix:path", and waits until both ends have
/// accepted each other. `identity` may be NULL, for a throwaway one, and so may `options`.
/// If the trust is a team, `address` can also be a member's name.
/// With the option reconnect it waits for one attempt, and succeeds even if nobody is there yet.
/// With the option outbox it needs an identity, and waits for nobody.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connect(
    address: *const c_char,
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    options: *const hushwire_options,
    connection: *mut *mut hushwire_connection,
) -> hushwire_result {
    make(connection, || {
        let (address, trust) = (pointer::text("address", address)?, &handle(trust)?.0);
        let identity = optional(identity).map(|identity| &identity.identity);
        let Settings { options, waiting, .. } = settings(options);
        let connection = waiting.run(HUSHWIRE_FOREVER, |_| connect(address, identity, trust, &options))?;
        Ok(hushwire_connection(Endpoint::new(connection, waiting)))
    })
}

/// The peer's key. With the option reconnect it is NULL until the first link, and another trusted key may answer later.
/// Each call gives the current one, and earlier pointers stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_peer(
    connection: *const hushwire_connection,
) -> *const hushwire_public_key {
    get(connection, ptr::null(), |connection| connection.0.peer())
}

/// The name that your trust has for the current peer, or NULL. Earlier pointers stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_peer_name(connection: *const hushwire_connection) -> *const c_char {
    get(connection, ptr::null(), |connection| connection.0.peer_name())
}

/// How far along its life the connection is. NULL counts as ended.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_state(connection: *const hushwire_connection) -> hushwire_state {
    get(connection, HUSHWIRE_STATE_ENDED, |connection| connection.0.state())
}

/// Opens a channel, with no round trip. Higher priorities go first; the usual one is 0.
/// It waits only at the limit on open channels, when a place is about to come free.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_open_channel(
    connection: *mut hushwire_connection,
    label: *const c_char,
    one_way: bool,
    priority: i32,
    timeout_ms: i64,
    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    let flags = if one_way { HUSHWIRE_CHANNEL_ONE_WAY } else { 0 };
    hushwire_connection_open_channel_with(connection, label, flags, priority, timeout_ms, channel)
}

/// hushwire_connection_open_channel(), with any of the HUSHWIRE_CHANNEL_ flags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_open_channel_with(
    connection: *mut hushwire_connection,
    label: *const c_char,
    flags: u32,
    priority: i32,
    timeout_ms: i64,
    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    make(channel, || handle(connection)?.0.open_channel(pointer::text("label", label)?, flags, priority, timeout_ms))
}

/// The next channel that the peer opened. A clean end is HUSHWIRE_END.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_accept_channel(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    make(channel, || handle(connection)?.0.accept_channel(timeout_ms))
}

/// The most bytes in a datagram.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_max_datagram_size(connection: *const hushwire_connection) -> usize {
    get(connection, 0, |connection| connection.0.connection.max_datagram_size().unwrap_or(0))
}

/// Sends a short message that may be dropped and is never confirmed. It never waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_send_datagram(
    connection: *mut hushwire_connection,
    data: *const c_void,
    len: usize,
) -> hushwire_result {
    call(|| Ok(handle(connection)?.0.connection.send_datagram(bytes("data", data, len)?)?))
}

/// Takes the next datagram. A clean end is HUSHWIRE_END.
/// One that doesn't fit is dropped, with HUSHWIRE_ERROR_TOO_LARGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_recv_datagram(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(connection)?.0.recv_datagram(pointer::buffer(buffer, capacity)?, timeout_ms))
}

/// Waits for the peer to answer a ping. `round_trip_us`, in microseconds, may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_ping(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    round_trip_us: *mut u64,
) -> hushwire_result {
    call(|| {
        let Endpoint { connection, main, .. } = &handle(connection)?.0;
        let time = ready(main.waiting.run(timeout_ms, |wait| connection.pinged(connection.start_ping()?, wait))?)?;
        offer(round_trip_us, time.as_micros().try_into().unwrap_or(u64::MAX));
        Ok(())
    })
}

/// Replaces the traffic keys, and waits until both directions use the new ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_rekey(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| {
        let Endpoint { connection, main, .. } = &handle(connection)?.0;
        ready(main.waiting.run(timeout_ms, |wait| connection.rekeyed(connection.start_rekey()?, wait))?)
    })
}

/// Waits until everything sent is on the outbox's disk, and so outlasts a power cut. Each call starts a new save, so
/// with a poller use hushwire_connection_start_save(). Without the option outbox it is HUSHWIRE_ERROR_INVALID_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_save(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| {
        let Endpoint { connection, main, .. } = &handle(connection)?.0;
        ready(main.waiting.run(timeout_ms, |wait| connection.saved(connection.start_save()?, wait))?)
    })
}

/// After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_rebind(connection: *mut hushwire_connection) -> hushwire_result {
    call(|| Ok(handle(connection)?.0.connection.rebind()?))
}

/// Fills `key` with a secret that only the two ends can derive. Wipe it after use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_export_key(
    connection: *const hushwire_connection,
    label: *const c_char,
    context: *const c_void,
    context_len: usize,
    key: *mut c_void,
    key_len: usize,
) -> hushwire_result {
    call(|| {
        let (label, context) = (pointer::text("label", label)?, bytes("context", context, context_len)?);
        handle(connection)?.0.export_key(label, context, pointer::buffer(key, key_len)?)
    })
}

/// The oldest unread event. HUSHWIRE_AGAIN if none comes in time, and HUSHWIRE_END after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_next_event(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    event: *mut *mut hushwire_event,
) -> hushwire_result {
    make(event, || handle(connection)?.0.next_event(timeout_ms))
}

/// A snapshot of the counters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_stats(
    connection: *const hushwire_connection,
    stats: *mut *mut hushwire_stats,
) -> hushwire_result {
    make(stats, || Ok(handle(connection)?.0.connection.stats()?.fields().collect()))
}

/// Closes, which ends other threads' waits, and succeeds exactly when all that was sent is confirmed. It takes at most
/// close_timeout, and ignores a hushwire_cancel. Code 0 is a clean end, and `reason` may be NULL.
/// What an outbox keeps is no loss, and its folder is free once this returns. The handle stays valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_close(
    connection: *mut hushwire_connection,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| handle(connection)?.0.close(code, optional_text("reason", reason)?.unwrap_or_default()))
}

/// Frees a connection, without waiting. If it was not closed, then once its channels are freed too it closes in the
/// background with code 1, and reports any loss on standard error. So does a connection that is open at exit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_free(connection: *mut hushwire_connection) {
    free(connection);
}
