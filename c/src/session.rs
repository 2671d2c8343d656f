//! A connection whose bytes the caller moves.

use std::{
    ffi::{c_char, c_int, c_void},
    ptr,
};

use hushwire_bindings::{Session, invalid_argument};

use crate::{
    call::{answer, call, make},
    channel::{HUSHWIRE_CHANNEL_ONE_WAY, hushwire_channel},
    endpoint::{Endpoint, HUSHWIRE_STATE_ENDED, hushwire_state},
    event::hushwire_event,
    identity::hushwire_identity,
    message::{hushwire_bytes, hushwire_message, slices},
    options::{hushwire_options, settings},
    pointer::{self, bytes, free, get, handle, optional, optional_text},
    public_key::hushwire_public_key,
    result::hushwire_result,
    stats::hushwire_stats,
    trust::hushwire_trust,
    waiting::Waiting,
};

/// The most bytes in a packet of a session with the option datagram.
#[expect(dead_code, reason = "it is for the header, and a test holds the core to it")]
pub const HUSHWIRE_PACKET_SIZE: usize = 1200;

/// Room for what goes out beside messages. It is more than a packet, so a packet never fills what is lent for it.
const SPARE_ROOM: usize = 2048;

/// A connection with no I/O and no thread, for any carrier of bytes in order or, with the option datagram, of packets.
/// None of its calls waits, and any order is safe. Give it what arrives, take messages until HUSHWIRE_AGAIN, write what
/// is outgoing after calls of any kind, and tick when its timeout passes.
pub struct hushwire_session {
    session: Session,
    pub(crate) endpoint: Endpoint,
}

/// The end that speaks first. `identity` may be NULL, for a throwaway one, and so may `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_client(
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    options: *const hushwire_options,
    session: *mut *mut hushwire_session,
) -> hushwire_result {
    make(session, || {
        let identity = optional(identity).map(|identity| &identity.identity);
        Ok(Session::client(identity, &handle(trust)?.0, &settings(options).options)?.into())
    })
}

/// The end that answers. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_server(
    identity: *const hushwire_identity,
    trust: *const hushwire_trust,
    options: *const hushwire_options,
    session: *mut *mut hushwire_session,
) -> hushwire_result {
    make(session, || {
        Ok(Session::server(&handle(identity)?.identity, &handle(trust)?.0, &settings(options).options)?.into())
    })
}

/// Takes all these bytes from the carrier, in pieces of any size. If they end the session, the other calls say why.
/// With the option datagram they are one whole packet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_receive(
    session: *mut hushwire_session,
    data: *const c_void,
    len: usize,
) -> hushwire_result {
    call(|| Ok(handle(session)?.session.receive(bytes("data", data, len)?)?))
}

/// Notes that the carrier has ended or failed. Unless the peer had closed, other calls give HUSHWIRE_ERROR_TRUNCATED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_receive_end(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.session.receive_end()?))
}

/// Fills your buffer with bytes for the carrier, all of which you must write, in order. Call it until `len` is 0.
/// With the option datagram they are one packet, and `capacity` must be at least HUSHWIRE_PACKET_SIZE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_outgoing(
    session: *mut hushwire_session,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || {
        let mut buffer = pointer::buffer(buffer, capacity)?;
        if capacity == 0 {
            return Err(invalid_argument("the buffer must hold at least one byte").into());
        }
        let (session, mut filled) = (&handle(session)?.session, 0);
        // Records are sealed in place, in memory that has to be zeroed first. So only what is likely to be used is
        // lent.
        loop {
            let queued = session.queued()?.min(capacity as u64) as usize;
            let room = buffer.zeroed(filled, queued + queued / 64 + SPARE_ROOM);
            let count = session.outgoing_into(room)?;
            filled += count;
            if count < room.len() || filled == capacity {
                return Ok(filled);
            }
        }
    })
}

/// Milliseconds until a tick is due, rounded up, or -1 for never: what poll() takes. Any call can change it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_timeout(session: *const hushwire_session) -> c_int {
    get(session, 0, |session| match session.session.timeout() {
        Ok(Some(time)) => time.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(c_int::MAX),
        Ok(None) => -1,
        // The tick will report the error.
        Err(_) => 0,
    })
}

/// Does whatever time has made due. Calling it early is harmless.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_tick(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.session.tick()?))
}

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

/// Whether the peer has ended the main channel cleanly and every message has been taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_at_end(session: *const hushwire_session) -> bool {
    get(session, false, |session| session.endpoint.main.channel.at_end())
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
    get(session, false, |session| session.endpoint.main.starts_midway())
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

/// Opens a channel, with no round trip. Higher priorities go first; the usual one is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_open_channel(
    session: *mut hushwire_session,
    label: *const c_char,
    one_way: bool,
    priority: i32,
    channel: *mut *mut hushwire_channel,
) -> hushwire_result {
    let flags = if one_way { HUSHWIRE_CHANNEL_ONE_WAY } else { 0 };
    hushwire_session_open_channel_with(session, label, flags, priority, channel)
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

/// Takes the next datagram. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END at a clean end.
/// One that doesn't fit is dropped, with HUSHWIRE_ERROR_TOO_LARGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_recv_datagram(
    session: *mut hushwire_session,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> hushwire_result {
    answer(len, || handle(session)?.endpoint.recv_datagram(pointer::buffer(buffer, capacity)?, 0))
}

/// Sends a ping. Its answer updates the counter "round_trip_us".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_ping(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.endpoint.connection.start_ping().map(drop)?))
}

/// Starts to replace the traffic keys. HUSHWIRE_EVENT_REKEYED follows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_rekey(session: *mut hushwire_session) -> hushwire_result {
    call(|| Ok(handle(session)?.endpoint.connection.start_rekey().map(drop)?))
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

/// Frees a session. It sends nothing, so close it first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_free(session: *mut hushwire_session) {
    free(session);
}

impl From<Session> for hushwire_session {
    fn from(session: Session) -> Self {
        Self { endpoint: Endpoint::new(session.connection(), Waiting::default()), session }
    }
}
