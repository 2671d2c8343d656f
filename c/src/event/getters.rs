// Generated from the fields of the parent module's structs. Edit that, and run `make generate`.

use std::{ffi::c_char, ptr};

use super::*;
use crate::{pointer::*, text::*};

/// One of the HUSHWIRE_EVENT_ values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_kind(event: *const hushwire_event) -> c_int {
    get(event, 0, |it| it.kind)
}

/// The name of the event's kind, such as "unknown_peer". Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_name(event: *const hushwire_event) -> *const c_char {
    get(event, EMPTY, |it| it.name.as_ptr())
}

/// The peer's key, or NULL if it has not proved one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_peer(event: *const hushwire_event) -> *const hushwire_public_key {
    get(event, ptr::null(), |it| lend(it.peer.as_ref()))
}

/// Where a listener's client came from or has roamed to, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_address(event: *const hushwire_event) -> *const c_char {
    get(event, ptr::null(), |it| or_null(&it.address))
}

/// What went wrong, or NULL if nothing did.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_error(event: *const hushwire_event) -> *const hushwire_error {
    get(event, ptr::null(), |it| lend(it.error.as_ref()))
}

/// How many things the event is about, or 0 if its kind counts none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_count(event: *const hushwire_event) -> u64 {
    get(event, 0, |it| it.count)
}

/// The label or name of what the event is about, or NULL if its kind has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_label(event: *const hushwire_event) -> *const c_char {
    get(event, ptr::null(), |it| or_null(&it.label))
}

/// Frees the event.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_event_free(event: *mut hushwire_event) {
    free(event);
}
