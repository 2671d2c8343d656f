// Generated from the source of the original functions in c/src. Edit that, and run `make generate`.

use super::*;

/// hushwire_channel_send() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_send(
    session: *mut hushwire_session,
    data: *const c_void,
    len: usize,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.send(&[bytes("data", data, len)?], 0))
}

/// hushwire_channel_send_text() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_send_text(
    session: *mut hushwire_session,
    text: *const c_char,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.send(&[pointer::text("text", text)?.as_bytes()], 0))
}

/// hushwire_channel_send_many() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_send_many(
    session: *mut hushwire_session,
    messages: *const hushwire_bytes,
    count: usize,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.send(&slices(messages, count)?, 0))
}

/// hushwire_channel_recv() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_recv(
    session: *mut hushwire_session,

    message: *mut *mut hushwire_message,
) -> hushwire_result {
    make(message, || handle(session)?.endpoint.main.recv(0))
}

/// hushwire_channel_recv_many() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_recv_many(
    session: *mut hushwire_session,
    max: usize,

    messages: *mut *mut hushwire_messages,
) -> hushwire_result {
    make(messages, || handle(session)?.endpoint.main.recv_many(max, 0))
}

/// hushwire_channel_recv_into() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_recv_into(
    session: *mut hushwire_session,

    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(session)?.endpoint.main.recv_into(pointer::buffer(buffer, capacity)?, 0))
}

/// hushwire_channel_peek() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_peek(session: *mut hushwire_session, len: *mut usize) -> hushwire_result {
    answer(len, || handle(session)?.endpoint.main.peek(0))
}

/// hushwire_channel_message_id() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_message_id(
    session: *const hushwire_session,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.message_id(pointer::buffer(buffer.cast(), capacity)?))
}

/// hushwire_channel_confirm() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_confirm(session: *mut hushwire_session) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.confirm(None))
}

/// hushwire_channel_confirm_through() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_confirm_through(
    session: *mut hushwire_session,
    id: *const c_char,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.confirm(Some(pointer::text("id", id)?)))
}

/// hushwire_channel_starts_midway() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_starts_midway(session: *const hushwire_session) -> bool {
    get(session, false, |session| session.endpoint.main.channel.starts_midway().unwrap_or(false))
}

/// hushwire_channel_flush() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_flush(session: *mut hushwire_session) -> hushwire_result {
    call(|| handle(session)?.endpoint.main.flush(0))
}

/// hushwire_channel_finish() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_finish(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.endpoint.main.channel.finish()?))
}

/// hushwire_channel_abort() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_abort(
    session: *mut hushwire_session,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| {
        Ok(handle(session)?.endpoint.main.channel.abort(code, optional_text("reason", reason)?.unwrap_or_default())?)
    })
}

/// The peer's key, or NULL until it is proved and trusted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_peer(session: *const hushwire_session) -> *const hushwire_public_key {
    get(session, ptr::null(), |session| session.endpoint.peer())
}

/// The name that your trust has for the peer, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_peer_name(session: *const hushwire_session) -> *const c_char {
    get(session, ptr::null(), |session| session.endpoint.peer_name())
}

/// How far along its life the session is. NULL counts as ended.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_state(session: *const hushwire_session) -> hushwire_state {
    get(session, HUSHWIRE_STATE_ENDED, |session| session.endpoint.state())
}

/// hushwire_session_open_channel(), with any of the HUSHWIRE_CHANNEL_ flags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_open_channel_with(
    session: *mut hushwire_session,
    label: *const c_char,
    flags: u32,
    priority: i32,

    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    make(channel, || handle(session)?.endpoint.open_channel(pointer::text("label", label)?, flags, priority, 0))
}

/// The next channel that the peer opened. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END at a clean end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_accept_channel(
    session: *mut hushwire_session,

    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    make(channel, || handle(session)?.endpoint.accept_channel(0))
}

/// The most bytes in a datagram.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_max_datagram_size(session: *const hushwire_session) -> usize {
    get(session, 0, |session| session.endpoint.connection.max_datagram_size().unwrap_or(0))
}

/// Sends a short message that may be dropped and is never confirmed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_send_datagram(
    session: *mut hushwire_session,
    data: *const c_void,
    len: usize,
) -> hushwire_result {
    call(|| Ok(handle(session)?.endpoint.connection.send_datagram(bytes("data", data, len)?)?))
}

/// Takes the next datagram. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END at a clean end. One that doesn't fit
/// is dropped, with HUSHWIRE_ERROR_TOO_LARGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_recv_datagram(
    session: *mut hushwire_session,

    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(session)?.endpoint.recv_datagram(pointer::buffer(buffer, capacity)?, 0))
}

/// Tells a client with the option datagram that you have moved it to a new socket or network. On any other session it
/// does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_rebind(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.endpoint.connection.rebind()?))
}

/// Fills `key` with a secret that only the two ends can derive. Wipe it after use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_export_key(
    session: *const hushwire_session,
    label: *const c_char,
    context: *const c_void,
    context_len: usize,
    key: *mut c_void,
    key_len: usize,
) -> hushwire_result {
    call(|| {
        let (label, context) = (pointer::text("label", label)?, bytes("context", context, context_len)?);
        handle(session)?.endpoint.export_key(label, context, pointer::buffer(key, key_len)?)
    })
}

/// The oldest unread event. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_next_event(
    session: *mut hushwire_session,

    event: *mut *mut hushwire_event,
) -> hushwire_result {
    make(event, || handle(session)?.endpoint.next_event(0))
}

/// A snapshot of the counters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_stats(
    session: *const hushwire_session,
    stats: *mut *mut hushwire_stats,
) -> hushwire_result {
    make(stats, || Ok(handle(session)?.endpoint.connection.stats()?.fields().collect()))
}

/// Starts to close, and gives HUSHWIRE_AGAIN until that is complete: keep moving bytes, and call it again. It succeeds
/// exactly when all that was sent is confirmed. Code 0 is a clean end, and `reason` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_close(
    session: *mut hushwire_session,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| handle(session)?.endpoint.close(code, optional_text("reason", reason)?.unwrap_or_default()))
}
