// Generated from the source of the original functions in c/src. Edit that, and run `make generate`.

use super::*;

/// hushwire_channel_send() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_send(
    connection: *mut hushwire_connection,
    data: *const c_void,
    len: usize,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.send(&[bytes("data", data, len)?], timeout_ms))
}

/// hushwire_channel_send_text() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_send_text(
    connection: *mut hushwire_connection,
    text: *const c_char,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.send(&[pointer::text("text", text)?.as_bytes()], timeout_ms))
}

/// hushwire_channel_send_many() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_send_many(
    connection: *mut hushwire_connection,
    messages: *const hushwire_bytes,
    count: usize,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.send(&slices(messages, count)?, timeout_ms))
}

/// hushwire_channel_recv() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_recv(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    message: *mut *mut hushwire_message,
) -> hushwire_result {
    make(message, || handle(connection)?.0.main.recv(timeout_ms))
}

/// hushwire_channel_recv_many() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_recv_many(
    connection: *mut hushwire_connection,
    max: usize,
    timeout_ms: i64,
    messages: *mut *mut hushwire_messages,
) -> hushwire_result {
    make(messages, || handle(connection)?.0.main.recv_many(max, timeout_ms))
}

/// hushwire_channel_recv_into() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_recv_into(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(connection)?.0.main.recv_into(pointer::buffer(buffer, capacity)?, timeout_ms))
}

/// hushwire_channel_peek() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_peek(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(connection)?.0.main.peek(timeout_ms))
}

/// hushwire_channel_message_id() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_message_id(
    connection: *const hushwire_connection,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.message_id(pointer::buffer(buffer.cast(), capacity)?))
}

/// hushwire_channel_confirm() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_confirm(connection: *mut hushwire_connection) -> hushwire_result {
    call(|| handle(connection)?.0.main.confirm(None))
}

/// hushwire_channel_confirm_through() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_confirm_through(
    connection: *mut hushwire_connection,
    id: *const c_char,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.confirm(Some(pointer::text("id", id)?)))
}

/// hushwire_channel_starts_midway() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_starts_midway(connection: *const hushwire_connection) -> bool {
    get(connection, false, |connection| connection.0.main.channel.starts_midway().unwrap_or(false))
}

/// hushwire_channel_flush() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_flush(
    connection: *mut hushwire_connection,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(connection)?.0.main.flush(timeout_ms))
}

/// hushwire_channel_finish() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_finish(connection: *mut hushwire_connection) -> hushwire_result {
    call(|| Ok(handle(connection)?.0.main.channel.finish()?))
}

/// hushwire_channel_abort() on the main channel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_connection_abort(
    connection: *mut hushwire_connection,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| Ok(handle(connection)?.0.main.channel.abort(code, optional_text("reason", reason)?.unwrap_or_default())?))
}
