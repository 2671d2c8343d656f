//! A message as one line of JSON.

use std::io::Write;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};

use super::message::{Message, Origin, TimeText};
use crate::report;

/// How every line starts, with 0 for any digit.
const START: &[u8] = br#"{"time":"0000-00-00T00:00:00.000Z","peer":"#;

/// Adds a line to `out` for each message.
pub fn write<'a>(out: &mut Vec<u8>, origin: &Origin, messages: impl IntoIterator<Item = Message<'a>>) {
    let mut shared = Vec::new();
    field(&mut shared, "peer", origin.peer.as_deref());
    field(&mut shared, "name", origin.name.as_deref());
    field(&mut shared, "label", origin.label.as_deref());
    let mut times = TimeText::default();
    for message in messages {
        out.extend_from_slice(br#"{"time":"#);
        quote(out, times.of(message.time));
        out.extend_from_slice(&shared);
        field(out, "id", message.id);
        match str::from_utf8(message.data) {
            Ok(text) => field(out, "text", Some(text)),
            Err(_) => field(out, "base64", Some(&Base64::encode_string(message.data))),
        }
        out.extend_from_slice(b"}\n");
    }
}

/// Whether `bytes` start as a line does, for as far as they go.
pub fn starts_like_one(bytes: &[u8]) -> bool {
    bytes.iter().zip(START).all(|(&byte, &model)| byte == model || (model == b'0' && byte.is_ascii_digit()))
}

/// The `id` of a line, which is null for a datagram. `None` if this is no whole line.
pub fn id_in(line: &[u8]) -> Option<Value> {
    serde_json::from_slice::<Value>(line).ok()?.get_mut("id").map(Value::take)
}

fn field(out: &mut Vec<u8>, name: &str, value: Option<&str>) {
    out.extend_from_slice(b",\"");
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
    match value {
        Some(text) => quote(out, text),
        None => out.extend_from_slice(b"null"),
    }
}

/// Writing to a `Vec` can't fail.
fn quote(out: &mut Vec<u8>, text: &str) {
    if text.is_ascii() && !text.contains('\x7f') {
        return serde_json::to_writer(out, text).unwrap_or_default();
    }
    // JSON allows some characters unescaped that a terminal would act on.
    for c in json!(text).to_string().chars() {
        if report::is_active(c) {
            let _ = write!(out, "\\u{:04x}", c as u32);
        } else {
            out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
}
