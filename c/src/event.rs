//! Things that happen, apart from messages.

use std::{
    ffi::{CString, c_char, c_int},
    ptr,
};

use hushwire_bindings::{Event, EventKind};

use crate::{
    error::hushwire_error,
    pointer::{free, get, lend},
    public_key::hushwire_public_key,
    text::{EMPTY, c_string, or_null},
};

/// The handshake succeeded.
pub const HUSHWIRE_EVENT_CONNECTED: c_int = 1;
/// With the option ask, the handshake is paused until the key is trusted or the session is closed.
pub const HUSHWIRE_EVENT_UNKNOWN_PEER: c_int = 2;
/// Both directions use new traffic keys.
pub const HUSHWIRE_EVENT_REKEYED: c_int = 3;
/// The connection ended. The event has an error unless the end was clean.
pub const HUSHWIRE_EVENT_CLOSED: c_int = 4;
/// A client did not get in. The event's error says why.
pub const HUSHWIRE_EVENT_REFUSED: c_int = 5;
/// The operating system could not give the listener a connection. The listener carries on.
pub const HUSHWIRE_EVENT_ACCEPT_FAILED: c_int = 6;
/// On UDP, the client has moved to the event's address.
pub const HUSHWIRE_EVENT_ROAMED: c_int = 7;
/// With the option reconnect, the link was lost. The event's error says why, and the connection goes on.
pub const HUSHWIRE_EVENT_DISCONNECTED: c_int = 8;
/// With the option reconnect, an attempt to connect failed. The event's error says why, and there will be another.
pub const HUSHWIRE_EVENT_DIAL_FAILED: c_int = 9;
/// There is a new link, and every channel goes on from where it was.
pub const HUSHWIRE_EVENT_RESUMED: c_int = 10;
/// There is a new link, to a listener that knows nothing of the old one. Unconfirmed messages are sent again.
pub const HUSHWIRE_EVENT_RESTARTED: c_int = 11;
/// The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how.
pub const HUSHWIRE_EVENT_DENIED: c_int = 12;

/// Something that happened to a connection, a listener or a session.
pub struct hushwire_event {
    kind: EventKind,
    name: CString,
    peer: Option<hushwire_public_key>,
    address: Option<CString>,
    error: Option<hushwire_error>,
}

/// One of the HUSHWIRE_EVENT_ values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_kind(event: *const hushwire_event) -> c_int {
    get(event, 0, |event| match event.kind {
        EventKind::Connected => HUSHWIRE_EVENT_CONNECTED,
        EventKind::UnknownPeer => HUSHWIRE_EVENT_UNKNOWN_PEER,
        EventKind::Rekeyed => HUSHWIRE_EVENT_REKEYED,
        EventKind::Closed => HUSHWIRE_EVENT_CLOSED,
        EventKind::Refused => HUSHWIRE_EVENT_REFUSED,
        EventKind::AcceptFailed => HUSHWIRE_EVENT_ACCEPT_FAILED,
        EventKind::Roamed => HUSHWIRE_EVENT_ROAMED,
        EventKind::Disconnected => HUSHWIRE_EVENT_DISCONNECTED,
        EventKind::DialFailed => HUSHWIRE_EVENT_DIAL_FAILED,
        EventKind::Resumed => HUSHWIRE_EVENT_RESUMED,
        EventKind::Restarted => HUSHWIRE_EVENT_RESTARTED,
        EventKind::Denied => HUSHWIRE_EVENT_DENIED,
        _ => 0,
    })
}

/// The name of the event's kind, such as "unknown_peer". Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_name(event: *const hushwire_event) -> *const c_char {
    get(event, EMPTY, |event| event.name.as_ptr())
}

/// The peer's key, or NULL if it has not proved one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_peer(event: *const hushwire_event) -> *const hushwire_public_key {
    get(event, ptr::null(), |event| lend(event.peer.as_ref()))
}

/// Where a listener's client came from or has roamed to, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_address(event: *const hushwire_event) -> *const c_char {
    get(event, ptr::null(), |event| or_null(&event.address))
}

/// What went wrong, or NULL if nothing did.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_error(event: *const hushwire_event) -> *const hushwire_error {
    get(event, ptr::null(), |event| lend(event.error.as_ref()))
}

/// Frees an event.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_free(event: *mut hushwire_event) {
    free(event);
}

impl From<Event> for hushwire_event {
    fn from(event: Event) -> Self {
        Self {
            kind: event.kind,
            name: c_string(event.kind.name()),
            peer: event.peer.map(Into::into),
            address: event.address.as_deref().map(c_string),
            error: event.error.map(|error| hushwire_error::new(error.into())),
        }
    }
}
