//! Writing JSON that is safe to show on a terminal.

use std::io::Write;

use base64ct::{Base64, Encoding};
use serde_json::json;

use crate::report;

/// Adds a message as `text`, or as `base64` if it is not UTF-8.
pub fn content(out: &mut Vec<u8>, data: &[u8]) {
    match str::from_utf8(data) {
        Ok(text) => field(out, "text", Some(text)),
        Err(_) => field(out, "base64", Some(&Base64::encode_string(data))),
    }
}

/// Adds a comma and a field.
pub fn field(out: &mut Vec<u8>, name: &str, value: Option<&str>) {
    out.extend_from_slice(b",\"");
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
    match value {
        Some(text) => quote(out, text),
        None => out.extend_from_slice(b"null"),
    }
}

/// Writing to a `Vec` can't fail.
pub fn quote(out: &mut Vec<u8>, text: &str) {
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
