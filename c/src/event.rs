//! Things that happen, apart from messages.

#[allow(dead_code, reason = "the numbers are for the header")]
mod kinds;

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

/// Something that happened to a connection, a listener or a session.
pub struct hushwire_event {
    kind: EventKind,
    name: CString,
    peer: Option<hushwire_public_key>,
    address: Option<CString>,
    error: Option<hushwire_error>,
    count: Option<u64>,
    label: Option<CString>,
}

/// One of the HUSHWIRE_EVENT_ values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_kind(event: *const hushwire_event) -> c_int {
    get(event, 0, |event| event.kind as c_int + 1)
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

/// How many things the event is about, or 0 if its kind counts none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_count(event: *const hushwire_event) -> u64 {
    get(event, 0, |event| event.count.unwrap_or(0))
}

/// The label or name of what the event is about, or NULL if its kind has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_label(event: *const hushwire_event) -> *const c_char {
    get(event, ptr::null(), |event| or_null(&event.label))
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
            count: event.count,
            label: event.label.as_deref().map(c_string),
        }
    }
}
