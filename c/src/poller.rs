//! Many connections and listeners in a program's own `poll` loop.

use std::{
    ffi::{c_char, c_int, c_void},
    ptr,
    sync::PoisonError,
    task::Waker,
};

use hushwire_bindings::{ReadyQueue, Result, Wait, dial};

use crate::{
    call::{Outcome, answer, call, make, ready},
    connection::hushwire_connection,
    endpoint::Endpoint,
    error::Stop,
    identity::hushwire_identity,
    listener::hushwire_listener,
    options::{Settings, hushwire_options, settings},
    pointer::{free, get, handle, optional, optional_text, text},
    result::hushwire_result,
    trust::hushwire_trust,
    waiting::{Membership, Waiting},
};

/// Says which connections and listeners have changed, through one descriptor for your own poll loop.
///
/// A handle is reported once when it is added, and then after each change, which may be no news to you. So make its
/// calls until they give HUSHWIRE_AGAIN. On a handle that has been added, and on a connection's channels, a timeout of
/// 0 gives HUSHWIRE_AGAIN in place of HUSHWIRE_ERROR_TIMEOUT, and a send with no room HUSHWIRE_ERROR_WOULD_BLOCK.
pub struct hushwire_poller(ReadyQueue);

/// Makes a poller with nothing in it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_new(poller: *mut *mut hushwire_poller) -> hushwire_result {
    make(poller, || Ok(hushwire_poller(ReadyQueue::new()?)))
}

/// The descriptor, which is readable while hushwire_poller_next() may have something. Don't read or close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_fd(poller: *const hushwire_poller) -> c_int {
    get(poller, -1, |poller| poller.0.descriptor())
}

/// Reports the connection, and its channels, as `tag`, until it is freed or added again. `tag` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_add_connection(
    poller: *mut hushwire_poller,
    connection: *mut hushwire_connection,
    tag: *mut c_void,
) -> hushwire_result {
    call(|| {
        let Endpoint { connection, main, membership, .. } = &handle(connection)?.0;
        join(handle(poller)?, tag, (membership, &main.waiting), |waker| connection.wake_always(waker))
    })
}

/// Reports the listener as `tag`, until it is freed or added again. Its connections are not added with it.
/// `tag` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_add_listener(
    poller: *mut hushwire_poller,
    listener: *mut hushwire_listener,
    tag: *mut c_void,
) -> hushwire_result {
    call(|| {
        let hushwire_listener { listener, waiting, membership, .. } = handle(listener)?;
        join(handle(poller)?, tag, (membership, waiting), |waker| listener.wake_always(waker))
    })
}

/// The tag of the handle that has waited longest, or HUSHWIRE_AGAIN. It never waits, and never gives a freed handle's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_next(poller: *mut hushwire_poller, tag: *mut *mut c_void) -> hushwire_result {
    answer(tag, || handle(poller)?.0.next()?.map(ptr::with_exposed_provenance_mut).ok_or(Stop::Again))
}

/// Frees the poller, and closes its descriptor. The handles that were in it go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_poller_free(poller: *mut hushwire_poller) {
    free(poller);
}

/// hushwire_connect(), without waiting. hushwire_connection_poll_connected() gives the outcome.
/// `identity` may be NULL, for a throwaway one, and so may `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_start_connect(
    address: *const c_char,
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    options: *const hushwire_options,
    connection: *mut *mut hushwire_connection,
) -> hushwire_result {
    make(connection, || {
        let (address, trust) = (text("address", address)?, &handle(trust)?.0);
        let identity = optional(identity).map(|identity| &identity.identity);
        let Settings { options, waiting, .. } = settings(options);
        Ok(hushwire_connection(Endpoint::new(dial(address, identity, trust, &options)?, waiting)))
    })
}

/// What hushwire_connect() would have given, or HUSHWIRE_AGAIN while it would still be waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_poll_connected(connection: *mut hushwire_connection) -> hushwire_result {
    call(|| ready(handle(connection)?.0.connection.connected(Wait::No)?))
}

/// hushwire_connection_save(), without waiting. It gives the mark for hushwire_connection_poll_saved().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_start_save(
    connection: *mut hushwire_connection,
    mark: *mut u64,
) -> hushwire_result {
    answer(mark, || Ok(handle(connection)?.0.connection.start_save()?))
}

/// The outcome of the save that gave `mark`, or HUSHWIRE_AGAIN while it goes on. Several can be under way at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_poll_saved(
    connection: *mut hushwire_connection,
    mark: u64,
) -> hushwire_result {
    call(|| ready(handle(connection)?.0.connection.saved(mark, Wait::No)?))
}

/// hushwire_connection_close(), without waiting. hushwire_connection_poll_closed() gives the outcome.
/// `reason` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_start_close(
    connection: *mut hushwire_connection,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| {
        Ok(handle(connection)?.0.connection.start_close(code, optional_text("reason", reason)?.unwrap_or_default())?)
    })
}

/// What hushwire_connection_close() would have given, or HUSHWIRE_AGAIN while the connection has not ended.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_poll_closed(connection: *mut hushwire_connection) -> hushwire_result {
    call(|| ready(handle(connection)?.0.connection.closed(Wait::No)?))
}

fn join(
    poller: &hushwire_poller,
    tag: *mut c_void,
    (membership, waiting): (&Membership, &Waiting),
    wake_always: impl FnOnce(Waker) -> Result<()>,
) -> Outcome {
    let (subscription, waker) = poller.0.subscribe(tag.expose_provenance())?;
    let mut current = membership.lock().unwrap_or_else(PoisonError::into_inner);
    waiting.note_polled();
    wake_always(waker)?;
    *current = Some(subscription);
    Ok(())
}
