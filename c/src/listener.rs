//! A listener.

use std::ffi::{CString, c_char};

use hushwire_bindings::{Listener, Wait, listen};

use crate::{
    call::{call, make, next, ready},
    connection::hushwire_connection,
    endpoint::Endpoint,
    event::hushwire_event,
    identity::hushwire_identity,
    options::{Settings, hushwire_options, settings},
    pointer::{free, get, handle, text},
    result::hushwire_result,
    stats::hushwire_stats,
    text::{EMPTY, c_string},
    trust::hushwire_trust,
    waiting::{Membership, Waiting, seconds},
};

/// Hands out authenticated connections. Handshakes run side by side in the background.
pub struct hushwire_listener {
    pub(crate) listener: Listener,
    pub(crate) waiting: Waiting,
    pub(crate) membership: Membership,
    address: CString,
}

/// Listens on "tcp://host:port", "host:port", "udp://host:port" or "unix:path". Port 0 picks a free one.
/// `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listen(
    address: *const c_char,
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    options: *const hushwire_options,
    listener: *mut *mut hushwire_listener,
) -> hushwire_result {
    make(listener, || {
        let Settings { options, waiting, .. } = settings(options);
        let listener = listen(text("address", address)?, &handle(identity)?.identity, &handle(trust)?.0, &options)?;
        let (address, waiting) = (c_string(&listener.address()), waiting.for_new_handle());
        Ok(hushwire_listener { listener, waiting, membership: Membership::default(), address })
    })
}

/// Where it listens, as a URL with the real port. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_address(listener: *const hushwire_listener) -> *const c_char {
    get(listener, EMPTY, |listener| listener.address.as_ptr())
}

/// The next authenticated connection. Once the listener is closed this is HUSHWIRE_ERROR_CLOSED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_accept(
    listener: *mut hushwire_listener,
    timeout_ms: i64,
    connection: *mut *mut hushwire_connection,
) -> hushwire_result {
    make(connection, || {
        let hushwire_listener { listener, waiting, .. } = handle(listener)?;
        let connection = ready(waiting.run(timeout_ms, |wait| listener.accept(wait))?)?;
        Ok(hushwire_connection(Endpoint::new(connection, waiting.clone())))
    })
}

/// The oldest unread event, such as a refusal. HUSHWIRE_AGAIN if none comes in time, and HUSHWIRE_END after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_next_event(
    listener: *mut hushwire_listener,
    timeout_ms: i64,
    event: *mut *mut hushwire_event,
) -> hushwire_result {
    make(event, || {
        let hushwire_listener { listener, waiting, .. } = handle(listener)?;
        Ok(next(waiting.run(timeout_ms, |wait| listener.next_event(wait))?)?.into())
    })
}

/// A snapshot of the counters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_stats(
    listener: *const hushwire_listener,
    stats: *mut *mut hushwire_stats,
) -> hushwire_result {
    make(stats, || Ok(handle(listener)?.listener.stats()?.fields().collect()))
}

/// Stops listening, and ends other threads' waits. Accepted connections go on, and the handle stays valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_close(listener: *mut hushwire_listener) -> hushwire_result {
    call(|| {
        handle(listener)?.listener.close();
        Ok(())
    })
}

/// Stops listening, closes every connection and waits for them. Reconnecting clients come back after `retry_after_ms`,
/// and others get it in their error. It takes at most close_timeout, and ignores a hushwire_cancel.
/// The handles of the listener and its connections stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_shutdown(
    listener: *mut hushwire_listener,
    retry_after_ms: i64,
) -> hushwire_result {
    call(|| {
        let listener = &handle(listener)?.listener;
        listener.start_shutdown(seconds("retry_after_ms", retry_after_ms)?)?;
        ready(listener.finished(Wait::Forever)?)
    })
}

/// Closes the listener if it is open, and frees it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_listener_free(listener: *mut hushwire_listener) {
    free(listener);
}
