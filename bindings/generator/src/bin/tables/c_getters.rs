//! The C functions of a handle that holds plain values: a getter for each field that has a doc comment, and `_free`.
//!
//! A handle that is a list has a `_count` too, and its getters take the index of an entry.

use std::io;

use crate::{
    File,
    table::{Entry, Table},
    text::wrap,
};

/// A handle's name, that of its parameter, and the struct whose fields it gives, which for a list is one entry.
type Handle = (&'static str, &'static str, &'static str);

/// Each file is for the handles of its parent module.
const FILES: &[(&str, &[Handle])] = &[
    ("c/src/envelope/getters.rs", &[("letter", "letter", "hushwire_letter"), ("reply", "reply", "hushwire_reply")]),
    ("c/src/event/getters.rs", &[("event", "event", "hushwire_event")]),
    ("c/src/lists/getters.rs", &[("trusted_keys", "keys", "NamedKey"), ("notices", "notices", "Notice")]),
    (
        "c/src/signed_log/getters.rs",
        &[("log_reader", "reader", "hushwire_log_reader"), ("record", "record", "hushwire_record")],
    ),
    (
        "c/src/team_lists/getters.rs",
        &[("members", "members", "Device"), ("labels", "labels", "Label"), ("history", "log", "Entry")],
    ),
];

pub fn files() -> io::Result<Vec<File>> {
    let mut files = Vec::new();
    for &(path, handles) in FILES {
        let mut source =
            "\nuse std::{ffi::c_char, ptr};\n\nuse super::*;\nuse crate::{pointer::*, text::*};\n".to_owned();
        for &(handle, parameter, fields) in handles {
            source += &functions(handle, parameter, &Table::read(&path.replace("/getters", ""), fields)?);
        }
        files.push((path, source));
    }
    Ok(files)
}

fn functions(handle: &str, this: &str, fields: &Table) -> String {
    let export = |about: &str, rest: String| {
        format!("\n{}#[unsafe(no_mangle)]\npub unsafe extern \"C\" fn hushwire_{handle}_{rest}\n", wrap("///", about))
    };
    let receiver = format!("{this}: *const hushwire_{handle}");
    let is_list = !fields.name.starts_with("hushwire_");
    let mut source = String::new();
    if is_list {
        let count = format!("count({receiver}) -> usize {{ get({this}, 0, |list| list.0.len()) }}");
        source += &export("How many entries the list has.", count);
    }
    for field @ Entry { name, about, .. } in fields.entries.iter().filter(|field| !field.about.is_empty()) {
        let (returns, absent, value) = conversion(field, is_list);
        let (index, find) = match is_list {
            true => (", index: usize", format!("|list| list.0.get(index).map_or({absent}, |it| {value})")),
            false => ("", format!("|it| {value}")),
        };
        source += &export(about, format!("{name}({receiver}{index}) -> {returns} {{ get({this}, {absent}, {find}) }}"));
    }
    let about = format!("Frees the {}.", handle.replace('_', " "));
    source + &export(&about, format!("free({this}: *mut hushwire_{handle}) {{ free({this}); }}"))
}

/// What a field's getter returns, what it gives for NULL or past the end, and what it gives for the struct `it`.
fn conversion(field @ Entry { name, .. }: &Entry, is_list: bool) -> (String, &'static str, String) {
    let (text, null) = ("*const c_char".to_owned(), "ptr::null()");
    match (field.value_type.as_str(), field.is_optional) {
        ("CString", true) => (text, null, format!("or_null(&it.{name})")),
        ("CString", false) => (text, if is_list { null } else { "EMPTY" }, format!("it.{name}.as_ptr()")),
        (number @ ("u64" | "c_int"), _) => (number.to_owned(), "0", format!("it.{name}")),
        (handle, true) => (format!("*const {handle}"), null, format!("lend(it.{name}.as_ref())")),
        (handle, false) => (format!("*const {handle}"), null, format!("lend(Some(&it.{name}))")),
    }
}
