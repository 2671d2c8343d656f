//! Whole messages, in order. Connections and sessions use the same code for their main channels.

use std::ffi::{CString, c_char, c_void};

use hushwire_bindings::{Channel, ChannelOptions, Error, ErrorKind, Result, invalid_argument, this_thread};

use crate::{
    buffer::Buffer,
    call::{Outcome, answer, call, make, next, queued, ready},
    error::Stop,
    message::{hushwire_bytes, hushwire_message, slices},
    messages::{Received, hushwire_messages},
    pointer::{self, bytes, free, get, handle, optional_text},
    result::hushwire_result,
    text::{EMPTY, c_string},
    waiting::Waiting,
};

/// The bytes in a buffer for a message's id, with its NUL.
pub const HUSHWIRE_MESSAGE_ID_SIZE: usize = 128;

/// A flag for opening a channel: only the end that opens it sends.
pub const HUSHWIRE_CHANNEL_ONE_WAY: u32 = 1;
/// A flag for opening a channel: its messages are of use only all together, as a file's pieces are. Only
/// hushwire_channel_finish() ends it cleanly, and it fails at both ends if a restarted listener has missed its start.
pub const HUSHWIRE_CHANNEL_WHOLE: u32 = 2;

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

/// Copies a message into the queue, or writes it to the outbox. It waits only while send_buffer or the outbox is full;
/// a session's channel fails then with HUSHWIRE_ERROR_WOULD_BLOCK. Success doesn't mean delivery: a flush tells you
/// that, and without an outbox so does the close.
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

/// Waits like a receive for one message, and takes all that are ready, up to `max`, which must be at least 1.
/// A clean end is HUSHWIRE_END.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_recv_many(
    channel: *mut hushwire_channel,
    max: usize,
    timeout_ms: i64,
    messages: *mut *mut hushwire_messages,
) -> hushwire_result {
    make(messages, || handle(channel)?.recv_many(max, timeout_ms))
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
/// If several threads read the channel, each gets the id of its own last message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_message_id(
    channel: *const hushwire_channel,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| handle(channel)?.message_id(pointer::buffer(buffer.cast(), capacity)?))
}

/// Whether a reconnecting client gave this channel's first messages to an earlier listener or connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_starts_midway(channel: *const hushwire_channel) -> bool {
    get(channel, false, |channel| channel.channel.starts_midway().unwrap_or(false))
}

/// Confirms every message taken so far, short of any that another thread has taken and not confirmed. It is needed
/// only with manual confirmation.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_confirm(channel: *mut hushwire_channel) -> hushwire_result {
    call(|| handle(channel)?.confirm(None))
}

/// hushwire_channel_confirm(), for the message with this id and those before it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_channel_confirm_through(
    channel: *mut hushwire_channel,
    id: *const c_char,
) -> hushwire_result {
    call(|| handle(channel)?.confirm(Some(pointer::text("id", id)?)))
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
/// answers for it. The handle stays valid. With HUSHWIRE_CHANNEL_WHOLE the channel fails, unless it was finished.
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

pub(crate) fn channel_options(flags: u32, priority: i32) -> Result<ChannelOptions> {
    if flags & !(HUSHWIRE_CHANNEL_ONE_WAY | HUSHWIRE_CHANNEL_WHOLE) != 0 {
        return Err(invalid_argument(format!("flags is {flags}, which is not made of HUSHWIRE_CHANNEL_ values")));
    }
    let options = ChannelOptions::new().priority(priority);
    Ok(options.one_way(flags & HUSHWIRE_CHANNEL_ONE_WAY != 0).whole(flags & HUSHWIRE_CHANNEL_WHOLE != 0))
}

impl hushwire_channel {
    pub(crate) fn new(channel: Channel, waiting: Waiting) -> Self {
        Self { label: c_string(channel.label()), channel, waiting }
    }

    pub(crate) fn send(&self, messages: &[&[u8]], timeout_ms: i64) -> Outcome {
        queued(self.waiting.run(timeout_ms, |wait| self.channel.send_many(messages, wait))?)
    }

    pub(crate) fn recv(&self, timeout_ms: i64) -> Outcome<hushwire_message> {
        next(self.waiting.run(timeout_ms, |wait| self.channel.recv(this_thread(), wait, hushwire_message::new))?)
    }

    pub(crate) fn recv_many(&self, max: usize, timeout_ms: i64) -> Outcome<hushwire_messages> {
        let take = |wait| self.channel.recv_many(this_thread(), max, wait, Received::new);
        let messages = ready(self.waiting.run(timeout_ms, take)?)?;
        if messages.is_empty() { Err(Stop::End) } else { Ok(hushwire_messages(messages)) }
    }

    pub(crate) fn recv_into(&self, mut buffer: Buffer<'_>, timeout_ms: i64) -> Outcome<usize> {
        let room = buffer.capacity();
        let take = |wait| self.channel.recv_into(this_thread(), room, wait, |message| buffer.write(message));
        let len = next(self.waiting.run(timeout_ms, take)?)?;
        if len > room {
            let message = format!("the next message has {len} bytes and the buffer {room}; use a larger one");
            return Err(Error::new(ErrorKind::TooLarge, message).into());
        }
        Ok(len)
    }

    pub(crate) fn peek(&self, timeout_ms: i64) -> Outcome<usize> {
        next(self.waiting.run(timeout_ms, |wait| self.channel.peek(wait))?)
    }

    pub(crate) fn message_id(&self, mut buffer: Buffer<'_>) -> Outcome {
        // Ids grow longer, so a buffer that only fits this one would fail months later.
        if buffer.capacity() < HUSHWIRE_MESSAGE_ID_SIZE {
            return Err(invalid_argument("the buffer must hold HUSHWIRE_MESSAGE_ID_SIZE bytes").into());
        }
        let id = self.channel.message_id(this_thread())?.ok_or(Stop::Again)?;
        buffer.write(c_string(&id).as_bytes_with_nul());
        Ok(())
    }

    pub(crate) fn confirm(&self, id: Option<&str>) -> Outcome {
        Ok(self.channel.confirm(this_thread(), id)?)
    }

    pub(crate) fn flush(&self, timeout_ms: i64) -> Outcome {
        ready(self.waiting.run(timeout_ms, |wait| self.channel.flushed(self.channel.start_flush()?, wait))?)
    }
}
