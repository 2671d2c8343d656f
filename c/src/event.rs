//! Things that happen, apart from messages.

mod getters;
#[allow(dead_code, reason = "the numbers are for the header")]
mod kinds;

use std::ffi::{CString, c_int};

use hushwire_bindings::Event;

use crate::{error::hushwire_error, public_key::hushwire_public_key, text::c_string};

/// Something that happened to a connection, a listener or a session.
pub struct hushwire_event {
    /// One of the HUSHWIRE_EVENT_ values.
    kind: c_int,
    /// The name of the event's kind, such as "unknown_peer". Never NULL.
    name: CString,
    /// The peer's key, or NULL if it has not proved one.
    peer: Option<hushwire_public_key>,
    /// Where a listener's client came from or has roamed to, or NULL.
    address: Option<CString>,
    /// What went wrong, or NULL if nothing did.
    error: Option<hushwire_error>,
    /// How many things the event is about, or 0 if its kind counts none.
    count: u64,
    /// The label or name of what the event is about, or NULL if its kind has none.
    label: Option<CString>,
}

impl From<Event> for hushwire_event {
    fn from(event: Event) -> Self {
        Self {
            kind: event.kind as c_int + 1,
            name: c_string(event.kind.name()),
            peer: event.peer.map(Into::into),
            address: event.address.as_deref().map(c_string),
            error: event.error.map(|error| hushwire_error::new(error.into())),
            count: event.count.unwrap_or(0),
            label: event.label.as_deref().map(c_string),
        }
    }
}
