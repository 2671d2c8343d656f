//! Whole messages, in order. Connections and sessions use the same code for their main channels.

use std::ffi::{CString, c_char, c_void};

use hushwire_bindings::{Channel, Error, ErrorKind, invalid_argument};

use crate::{
    call::{Outcome, answer, call, make, next, queued, ready},
    error::Stop,
    message::{hushwire_bytes, hushwire_message, slices},
    pointer::{self, bytes, free, get, handle, optional_text},
    result::hushwire_result,
    text::{EMPTY, c_string},
    waiting::Waiting,
};

/// The bytes in a buffer for a message's id, with its NUL.
pub const HUSHWIRE_MESSAGE_ID_SIZE: usize = 128;

/// Whole messages, in order, in both directions. A session's channel never waits, whatever the timeout.
pub struct hushwire_channel {
    pub(crate) channel: Channel,
    pub(crate) waiting: Waiting,
    label: CString,
}

/// The label that the channel was opened with. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_label(channel: *const hushwire_channel) -> *const c_char {
    get(channel, EMPTY, |channel| channel.label.as_ptr())
}

/// Copies a message into the queue. It waits only while send_buffer is full; a session's channel fails then with
/// HUSHWIRE_ERROR_WOULD_BLOCK. Success doesn't mean delivery: a flush or the close tells you that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_send(
    channel: *mut hushwire_channel,
    data: *const c_void,
    len: usize,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(channel)?.send(&[bytes("data", data, len)?], timeout_ms))
}

/// Sends UTF-8 text, without its NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_send_text(
    channel: *mut hushwire_channel,
    text: *const c_char,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(channel)?.send(&[pointer::text("text", text)?.as_bytes()], timeout_ms))
}

/// Sends all `count` messages or, if it fails, none of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_send_many(
    channel: *mut hushwire_channel,
    messages: *const hushwire_bytes,
    count: usize,
    timeout_ms: i64,
) -> hushwire_result {
    call(|| handle(channel)?.send(&slices(messages, count)?, timeout_ms))
}

/// Takes the next message. A clean end is HUSHWIRE_END. A session's channel gives HUSHWIRE_AGAIN instead of waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_recv(
    channel: *mut hushwire_channel,
    timeout_ms: i64,
    message: *mut *mut hushwire_message,
) -> hushwire_result {
    make(message, || handle(channel)?.recv(timeout_ms))
}

/// Takes the next message into your buffer. One that doesn't fit is HUSHWIRE_ERROR_TOO_LARGE, and stays where it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_recv_into(
    channel: *mut hushwire_channel,
    timeout_ms: i64,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(channel)?.recv_into(pointer::buffer(buffer, capacity)?, timeout_ms))
}

/// Waits like a receive, and gives the length of the next message without taking it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_peek(
    channel: *mut hushwire_channel,
    timeout_ms: i64,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(channel)?.peek(timeout_ms))
}

/// Whether the peer has ended the channel cleanly and every message has been taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_at_end(channel: *const hushwire_channel) -> bool {
    get(channel, false, |channel| channel.channel.at_end())
}

/// Writes the id of the message that was taken last, as a string, or gives HUSHWIRE_AGAIN if there is none. No other
/// message has that id, and one that is sent again keeps it. `capacity` must be at least HUSHWIRE_MESSAGE_ID_SIZE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_message_id(
    channel: *const hushwire_channel,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| handle(channel)?.message_id(pointer::buffer(buffer.cast(), capacity)?))
}

/// Confirms every message taken so far. It is needed only with manual confirmation.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_confirm(channel: *mut hushwire_channel) -> hushwire_result {
    call(|| Ok(handle(channel)?.channel.confirm()?))
}

/// Succeeds once the peer has confirmed all that was sent; otherwise the error counts the messages that it has not.
/// A session's channel gives HUSHWIRE_AGAIN instead of waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_flush(channel: *mut hushwire_channel, timeout_ms: i64) -> hushwire_result {
    call(|| handle(channel)?.flush(timeout_ms))
}

/// Ends your direction after what has been sent. The other direction goes on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_finish(channel: *mut hushwire_channel) -> hushwire_result {
    call(|| Ok(handle(channel)?.channel.finish()?))
}

/// Ends both directions of this channel at once, dropping what is queued. `reason` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_abort(
    channel: *mut hushwire_channel,
    code: u32,
    reason: *const c_char,
) -> hushwire_result {
    call(|| Ok(handle(channel)?.channel.abort(code, optional_text("reason", reason)?.unwrap_or_default())?))
}

/// Ends the channel cleanly, and other threads' waits on it. What was sent still goes out, and the connection's close
/// answers for it. The handle stays valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_close(channel: *mut hushwire_channel) -> hushwire_result {
    call(|| {
        handle(channel)?.channel.release();
        Ok(())
    })
}

/// Frees a channel. If you sent on it and neither finished nor closed it, the peer gets those messages and then
/// HUSHWIRE_ERROR_CLOSED_BY_PEER with code 1, so that half a file doesn't look whole.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_free(channel: *mut hushwire_channel) {
    free(channel);
}

impl hushwire_channel {
    pub(crate) fn new(channel: Channel, waiting: Waiting) -> Self {
        Self { label: c_string(channel.label()), channel, waiting }
    }

    pub(crate) fn send(&self, messages: &[&[u8]], timeout_ms: i64) -> Outcome {
        queued(self.waiting.run(timeout_ms, |wait| self.channel.send_many(messages, wait))?)
    }

    pub(crate) fn recv(&self, timeout_ms: i64) -> Outcome<hushwire_message> {
        next(self.waiting.run(timeout_ms, |wait| self.channel.recv(wait, hushwire_message::new))?)
    }

    pub(crate) fn recv_into(&self, buffer: &mut [u8], timeout_ms: i64) -> Outcome<usize> {
        let len = next(self.waiting.run(timeout_ms, |wait| self.channel.recv_into(buffer, wait))?)?;
        if len > buffer.len() {
            let message = format!("the next message has {len} bytes and the buffer {}; use a larger one", buffer.len());
            return Err(Error::new(ErrorKind::TooLarge, message).into());
        }
        Ok(len)
    }

    pub(crate) fn peek(&self, timeout_ms: i64) -> Outcome<usize> {
        next(self.waiting.run(timeout_ms, |wait| self.channel.peek(wait))?)
    }

    pub(crate) fn message_id(&self, buffer: &mut [u8]) -> Outcome {
        // Ids grow longer, so a buffer that only fits this one would fail months later.
        if buffer.len() < HUSHWIRE_MESSAGE_ID_SIZE {
            return Err(invalid_argument("the buffer must hold HUSHWIRE_MESSAGE_ID_SIZE bytes").into());
        }
        let id = self.channel.message_id()?.ok_or(Stop::Again)?;
        buffer[..id.len()].copy_from_slice(id.as_bytes());
        buffer[id.len()] = 0;
        Ok(())
    }

    pub(crate) fn flush(&self, timeout_ms: i64) -> Outcome {
        ready(self.waiting.run(timeout_ms, |wait| self.channel.flushed(self.channel.start_flush()?, wait))?)
    }
}
