// Generated from the core's list of each kind. Edit that, and run `make generate`.

use std::ffi::c_int;

/// The handshake succeeded: both keys were accepted.
pub const HUSHWIRE_EVENT_CONNECTED: c_int = 1;
/// With `ask`, a session or a listener has paused a handshake until the key is trusted or this end closes.
pub const HUSHWIRE_EVENT_UNKNOWN_PEER: c_int = 2;
/// Both directions use new traffic keys.
pub const HUSHWIRE_EVENT_REKEYED: c_int = 3;
/// The connection ended. The event has an error unless the end was clean.
pub const HUSHWIRE_EVENT_CLOSED: c_int = 4;
/// A client did not get in to a listener. The event's error says why.
pub const HUSHWIRE_EVENT_REFUSED: c_int = 5;
/// The operating system could not give a listener a connection. The event's error says why, and the listener carries
/// on.
pub const HUSHWIRE_EVENT_ACCEPT_FAILED: c_int = 6;
/// On UDP, at the listener's end: the client has moved to the event's address, and can be reached there.
pub const HUSHWIRE_EVENT_ROAMED: c_int = 7;
/// With `reconnect`, the link was lost. The event's error says why, and the connection goes on.
pub const HUSHWIRE_EVENT_DISCONNECTED: c_int = 8;
/// With `reconnect`, an attempt to connect failed. The event's error says why, and there will be another.
pub const HUSHWIRE_EVENT_DIAL_FAILED: c_int = 9;
/// With `reconnect`, there is a new link, and every channel goes on from where it was.
pub const HUSHWIRE_EVENT_RESUMED: c_int = 10;
/// With `reconnect`, a client has a new link, to a listener that knows nothing of the old one. Unconfirmed messages are
/// sent again.
pub const HUSHWIRE_EVENT_RESTARTED: c_int = 11;
/// The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how. Nothing of
/// it was handed over.
pub const HUSHWIRE_EVENT_DENIED: c_int = 12;
/// The event's count of messages wait in the outbox. It comes when the outbox is opened, and with each link.
pub const HUSHWIRE_EVENT_BACKLOG: c_int = 13;
/// The messages that a `backlog` event told of wait no longer.
pub const HUSHWIRE_EVENT_CAUGHT_UP: c_int = 14;
/// The outbox or its disk is full with the event's count of messages, so `send` waits.
pub const HUSHWIRE_EVENT_OUTBOX_FULL: c_int = 15;
/// The event's count of messages will never arrive, because an outbox was full or its disk damaged. The event's error
/// says which. The listener's connection gets this too, also for messages that were set aside.
pub const HUSHWIRE_EVENT_DROPPED: c_int = 16;
/// The event's count of messages were moved out of the outbox's way, because no listener would take them. The event's
/// error says why.
pub const HUSHWIRE_EVENT_SET_ASIDE: c_int = 17;
/// The outbox's disk has failed, or holds damaged bytes. The event's error says how. The outbox carries on.
pub const HUSHWIRE_EVENT_DISK_FAILED: c_int = 18;
