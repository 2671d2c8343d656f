//! A message as one line of JSON.

use serde_json::Value;

use super::message::{Message, Origin, TimeText};
use crate::json::{content, field, quote};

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
        content(out, message.data);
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
