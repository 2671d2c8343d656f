//! A connection whose bytes the caller moves.

mod twins;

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
    messages::hushwire_messages,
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

/// Whether the peer has ended the main channel cleanly and every message has been taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_session_at_end(session: *const hushwire_session) -> bool {
    get(session, false, |session| session.endpoint.main.channel.at_end())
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
    twins::hushwire_session_open_channel_with(session, label, flags, priority, channel)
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
