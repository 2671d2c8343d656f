//! The C functions that are another handle's over again, since C has no inheritance.
//!
//! A connection and a session have a channel's functions, for their main channel, and a session has a connection's.
//! Each twin is the original's source with the handle changed, so it costs no further call.

use std::io;

use crate::text::{read, wrap};

/// The functions of `c/src/channel.rs` that the main channel has too.
const OF_A_CHANNEL: &str = "send send_text send_many recv recv_many recv_into peek message_id confirm \
    confirm_through starts_midway flush finish abort";

/// The functions of `c/src/connection.rs` that a session has too, each with the session's comment.
const OF_A_CONNECTION: &[(&str, &str)] = &[
    ("peer", "The peer's key, or NULL until it is proved and trusted."),
    ("peer_name", "The name that your trust has for the peer, or NULL."),
    ("state", "How far along its life the session is. NULL counts as ended."),
    ("open_channel_with", "hushwire_session_open_channel(), with any of the HUSHWIRE_CHANNEL_ flags."),
    (
        "accept_channel",
        "The next channel that the peer opened. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END at a clean end.",
    ),
    ("max_datagram_size", "The most bytes in a datagram."),
    ("send_datagram", "Sends a short message that may be dropped and is never confirmed."),
    (
        "recv_datagram",
        "Takes the next datagram. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END at a clean end. \
        One that doesn't fit is dropped, with HUSHWIRE_ERROR_TOO_LARGE.",
    ),
    (
        "rebind",
        "Tells a client with the option datagram that you have moved it to a new socket or network. \
        On any other session it does nothing.",
    ),
    ("export_key", "Fills `key` with a secret that only the two ends can derive. Wipe it after use."),
    ("next_event", "The oldest unread event. HUSHWIRE_AGAIN if there is none yet, and HUSHWIRE_END after the last."),
    ("stats", "A snapshot of the counters."),
    (
        "close",
        "Starts to close, and gives HUSHWIRE_AGAIN until that is complete: keep moving bytes, and call it again. \
        It succeeds exactly when all that was sent is confirmed. Code 0 is a clean end, and `reason` may be NULL.",
    ),
];

/// A handle's name, and the fields that lead from it to what a function works on.
type Handle = (&'static str, &'static str);

pub fn connection() -> io::Result<String> {
    Ok(format!("\nuse super::*;\n{}", main_channel(("connection", ".0.main"))?))
}

pub fn session() -> io::Result<String> {
    let mut functions = main_channel(("session", ".endpoint.main"))?;
    for (name, comment) in OF_A_CONNECTION {
        functions += &twin(name, comment, ("connection", ".0"), ("session", ".endpoint"))?;
    }
    // A session never waits, so its functions take no timeout.
    let functions = functions.replace("timeout_ms: i64,", "").replace("timeout_ms: i64", "").replace("timeout_ms", "0");
    Ok(format!("\nuse super::*;\n{functions}"))
}

fn main_channel(owner: Handle) -> io::Result<String> {
    let function =
        |name| twin(name, &format!("hushwire_channel_{name}() on the main channel."), ("channel", ""), owner);
    OF_A_CHANNEL.split_whitespace().map(function).collect()
}

/// The original reaches its handle with `handle(NAME)?`, or with `get(NAME, …, |NAME| NAME…)`.
fn twin(name: &str, comment: &str, (old, old_fields): Handle, (new, new_fields): Handle) -> io::Result<String> {
    let source = read(&format!("c/src/{old}.rs"))?;
    let (original, _) = source
        .split_once(&format!("fn hushwire_{old}_{name}("))
        .and_then(|(_, rest)| rest.split_once("\n}\n"))
        .ok_or_else(|| io::Error::other(format!("c/src/{old}.rs has no hushwire_{old}_{name}")))?;
    let rest = original
        .replacen(&format!("{old}: "), &format!("{new}: "), 1)
        .replacen(&format!("hushwire_{old}"), &format!("hushwire_{new}"), 1)
        .replace(&format!("handle({old})?{old_fields}"), &format!("handle({new})?{new_fields}"))
        .replace(&format!("get({old},"), &format!("get({new},"))
        .replace(&format!("|{old}| {old}{old_fields}"), &format!("|{new}| {new}{new_fields}"));
    let comment = wrap("///", comment);
    Ok(format!("\n{comment}#[unsafe(no_mangle)]\npub unsafe extern \"C\" fn hushwire_{new}_{name}({rest}\n}}\n"))
}
