//! The core's plain structs, such as an event or a team's member, in each native layer and in the languages above.

use std::io;

use crate::{
    File,
    table::{Entry, Table},
    text::{block_comment, camel, wrap},
};

/// A field's type in some language, and how to convert `VALUE` to that.
type Form = (&'static str, &'static str);

/// A struct that also carries the text that it prints as.
const PRINTED: &str = "LogEntry";

const UNIFFI_HEAD: &str = "
use std::{collections::HashMap, sync::Arc};

use crate::{keys::RawPublicKey, values::RawFailure};
";

const NAPI_HEAD: &str = "
use napi::bindgen_prelude::Buffer;
use napi_derive::napi;

use crate::values::{Failure, Key};
";

const PYO3_HEAD: &str = "\nuse std::collections::BTreeMap;\n\nuse pyo3::prelude::*;\n\nuse crate::keys::PublicKey;\n";

const TYPESCRIPT_HEAD: &str = r#"
import { errorFrom, type HushwireError } from "./errors.js";
import type { Access, EventKind, Role } from "./kinds.js";
import type * as native from "./native.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
"#;

const KOTLIN_HEAD: &str = r#"
package hushwire

import hushwire.glue.RawEvent
import hushwire.glue.RawLogEntry
import hushwire.glue.RawMember
import hushwire.glue.RawRecord
import hushwire.glue.RawReply
import hushwire.glue.RawTrustedKey

private fun describe(name: String, vararg parts: Any?) = parts.filterNotNull().joinToString(", ", "$name(", ")")
"#;

pub fn files() -> io::Result<Vec<File>> {
    let event = &Table::read("core/proto/src/event.rs", "Event")?;
    let key = &Table::read("core/hushwire/src/keys/trust/mod.rs", "TrustedKey")?;
    let member = &Table::read("core/team/src/roster.rs", "Member")?;
    let entry = &Table::read("core/team/src/log.rs", "LogEntry")?;
    let reply = &Table::read("core/hushwire/src/sealed/envelope.rs", "Reply")?;
    let record = &Table::read("core/seal/src/log.rs", "Record")?;
    let uniffi_structs = [event, key, member, entry, reply, record].map(uniffi);
    let napi_structs = [event, key, member, entry].map(|table| napi(table, table.name));
    let pyo3_classes = [pyo3(member, true), pyo3(entry, true), pyo3(reply, false), pyo3(record, false)];
    let typescript = [
        typescript(event, "HushwireEvent", "Event"),
        typescript(key, "TrustedKey", "TrustedKey"),
        typescript(member, "Member", "Member"),
        typescript(record, "LogRecord", "LogRecord"),
    ];
    let event_text = r#"describe("Event", kind, peer?.fingerprint, address, label, count, error?.message)"#;
    let member_text = r#"describe("Member", name, key.fingerprint, role, address, labels)"#;
    let kotlin = [
        kotlin(event, None, Some(event_text)),
        kotlin(key, Some("listOf(key, name)"), Some(r#"listOfNotNull(key, name).joinToString(" ")"#)),
        kotlin(member, Some("listOf(name, key, role, address, labels)"), Some(member_text)),
        kotlin(entry, Some("raw"), Some("raw.text")),
        kotlin(reply, None, None),
        kotlin(record, Some("hash"), Some(r#""Record($sequence, $hash)""#)),
    ];
    let swift = [
        swift(event, None, "Event: Sendable"),
        swift(key, Some("Trust"), "Entry: Sendable, Hashable"),
        swift(member, Some("Team"), "Member: Sendable, Hashable"),
        swift(entry, Some("Team"), "LogEntry: Sendable, Hashable, CustomStringConvertible"),
        swift(reply, Some("Envelope"), "Reply: Sendable, Hashable"),
    ];
    Ok(vec![
        ("bindings/ffi/src/records.rs", UNIFFI_HEAD.to_owned() + &uniffi_structs.concat()),
        ("kotlin/src/main/kotlin/hushwire/Records.kt", KOTLIN_HEAD.to_owned() + &kotlin.concat()),
        ("node/js/records.ts", TYPESCRIPT_HEAD.to_owned() + &typescript.concat()),
        ("node/src/records.rs", NAPI_HEAD.to_owned() + &napi_structs.concat() + &napi(record, "LogRecord")),
        ("python/src/records.rs", PYO3_HEAD.to_owned() + &pyo3_classes.concat()),
        ("swift/Sources/Hushwire/Records.swift", "\nimport Foundation\n".to_owned() + &swift.concat()),
    ])
}

/// The field's type and its value. `optional` has the optional form of a `TYPE`, and converts such a `FIELD` by a
/// `CONVERSION` of `it`.
fn convert(field: &Entry, value: &str, (target, conversion): Form, optional: Form) -> (String, String) {
    let (optional_type, if_present) = optional;
    let value = match field.is_optional && conversion != "VALUE" {
        true => if_present.replace("FIELD", value).replace("CONVERSION", &conversion.replace("VALUE", "it")),
        false => conversion.replace("VALUE", value),
    };
    (if field.is_optional { optional_type.replace("TYPE", target) } else { target.to_owned() }, value)
}

/// A Rust struct called `name`, made from the core's. `attribute` goes on each of the core's fields.
fn rust(record: &Table, name: &str, attribute: &str, form: fn(&str) -> Option<Form>) -> String {
    let (mut fields, mut values) = (String::new(), String::new());
    if record.name == PRINTED {
        fields += "pub text: String,\n";
        values += "text: core.to_string(),";
    }
    for field @ Entry { name, about, value_type, .. } in &record.entries {
        let form = form(value_type).unwrap_or(("TYPE", "VALUE"));
        let (target, value) =
            convert(field, &format!("core.{name}"), form, ("Option<TYPE>", "FIELD.map(|it| CONVERSION)"));
        fields += &format!("{}{attribute}pub {name}: {},\n", wrap("///", about), target.replace("TYPE", value_type));
        values += &format!("{name}: {value},");
    }
    let core = format!("hushwire_bindings::{}", record.name);
    let from = format!("fn from(core: {core}) -> Self {{ Self {{ {values} }} }}");
    format!("pub struct {name} {{\n{fields}}}\n\nimpl From<{core}> for {name} {{ {from} }}\n")
}

fn uniffi(record: &Table) -> String {
    let form = |value_type: &str| match value_type {
        "PublicKey" => Some(("Arc<RawPublicKey>", "Arc::new(RawPublicKey(VALUE))")),
        "Error" => Some(("RawFailure", "VALUE.into()")),
        "EventKind" | "Role" => Some(("String", "VALUE.name().to_owned()")),
        "BTreeMap<String, Access>" => Some((
            "HashMap<String, String>",
            "VALUE.into_iter().map(|(label, access)| (label, access.name().to_owned())).collect()",
        )),
        _ => None,
    };
    format!("\n#[derive(uniffi::Record)]\n{}", rust(record, &format!("Raw{}", record.name), "", form))
}

fn napi(record: &Table, name: &str) -> String {
    let form = |value_type: &str| match value_type {
        "u64" => Some(("f64", "VALUE as f64")),
        "Vec<u8>" => Some(("Buffer", "VALUE.into()")),
        "PublicKey" => Some(("Key", "VALUE.into()")),
        "Error" => Some(("Failure", "VALUE.into()")),
        "EventKind" | "Role" => Some(("&'static str", "VALUE.name()")),
        "BTreeMap<String, Access>" => Some(("Vec<(String, &'static str)>", ACCESS_BY_NAME)),
        _ => None,
    };
    format!("\n#[napi(object, object_from_js = false)]\n{}", rust(record, name, "", form))
}

/// A class that `is_comparable` is equal to another with the same fields.
fn pyo3(record: &Table, is_comparable: bool) -> String {
    let form = |value_type: &str| match value_type {
        "PublicKey" => Some(("PublicKey", "PublicKey(VALUE)")),
        "Role" => Some(("&'static str", "VALUE.name()")),
        "BTreeMap<String, Access>" => Some(("BTreeMap<String, &'static str>", ACCESS_BY_NAME)),
        _ => None,
    };
    let comparison = if is_comparable { "#[pyo3(eq, hash)] #[derive(PartialEq, Hash)]" } else { "" };
    let (about, class) = (wrap("///", &record.about), rust(record, record.name, "#[pyo3(get)]", form));
    format!("\n{about}#[pyclass(frozen, module = \"hushwire\")]{comparison}\n{class}")
}

const ACCESS_BY_NAME: &str = "VALUE.into_iter().map(|(label, access)| (label, access.name())).collect()";

/// The interface `name`, and the function that makes one from the addon's `native`.
fn typescript(record: &Table, name: &str, native: &str) -> String {
    let (mut fields, mut values) = (String::new(), String::new());
    for field @ Entry { name, about, value_type, .. } in &record.entries {
        let (target, conversion) = match value_type.as_str() {
            "String" => ("string", "VALUE"),
            "u64" => ("number", "VALUE"),
            "Vec<u8>" => ("Buffer", "VALUE"),
            "PublicKey" => ("PublicKey", "publicKeyFrom(VALUE)"),
            "Error" => ("HushwireError", "errorFrom(VALUE)"),
            "EventKind" => ("EventKind", "VALUE"),
            "Role" => ("Role", "VALUE as Role"),
            "BTreeMap<String, Access>" => {
                ("Readonly<Record<string, Access>>", "Object.setPrototypeOf(Object.fromEntries(VALUE), null)")
            }
            other => panic!("records.rs has no TypeScript form of {other}"),
        };
        let (name, nullable) = (camel(name), if field.is_optional { " | null" } else { "" });
        let value = match conversion.replace("VALUE", &format!("raw.{name}")) {
            value if !field.is_optional => value,
            value if conversion == "VALUE" => format!("{value} ?? null"),
            value => format!("raw.{name} ? {value} : null"),
        };
        fields += &format!("{}  readonly {name}: {target}{nullable};\n", block_comment("  ", about));
        values += &format!("    {name}: {value},\n");
    }
    let about = block_comment("", &format!("{} Later releases may add fields.", record.about));
    let function = native[..1].to_lowercase() + &native[1..];
    format!(
        "
{about}export interface {name} {{
{fields}}}

export function {function}From(raw: native.{native}): {name} {{
  return {{
{values}  }};
}}
"
    )
}

/// A class that prints as the expression `text`, if there is one, and that is equal to another with the same `key`.
fn kotlin(record @ Table { name: class, about, .. }: &Table, key: Option<&str>, text: Option<&str>) -> String {
    let mut members = record.each(|field @ Entry { name, about, value_type, .. }| {
        let form = match value_type.as_str() {
            "String" => ("String", "VALUE"),
            "u64" => ("Long", "VALUE.toLong()"),
            "Vec<u8>" => ("ByteArray", "VALUE"),
            "PublicKey" => ("PublicKey", "PublicKey(VALUE)"),
            "Error" => ("HushwireException", "HushwireException(VALUE)"),
            "EventKind" => ("EventKind", "EventKind(VALUE)"),
            "Role" => ("Role", "Role(VALUE)"),
            "BTreeMap<String, Access>" => ("Map<String, Access>", "VALUE.toSortedMap().mapValues { Access(it.value) }"),
            other => panic!("records.rs has no Kotlin form of {other}"),
        };
        let name = camel(name);
        let (target, value) = convert(field, &format!("raw.{name}"), form, ("TYPE?", "FIELD?.let { CONVERSION }"));
        format!("\n{}    public val {name}: {target} = {value}\n", block_comment("    ", about))
    });
    if let Some(key) = key {
        members += &format!(
            "
    private val compared: Any get() = {key}

    override fun equals(other: Any?): Boolean = other is {class} && compared == other.compared

    override fun hashCode(): Int = compared.hashCode()
"
        );
    }
    members.extend(text.map(|text| format!("\n    override fun toString(): String = {text}\n")));
    let about = block_comment("", about);
    format!("\n{about}public class {class} internal constructor(private val raw: Raw{class}) {{{members}}}\n")
}

/// The struct that `declaration` names and gives the protocols of, inside `outer` if there is one.
fn swift(record: &Table, outer: Option<&str>, declaration: &str) -> String {
    let (mut fields, mut values) = (String::new(), String::new());
    for field @ Entry { name, about, value_type, .. } in &record.entries {
        let form = match value_type.as_str() {
            "String" => ("String", "VALUE"),
            "u64" => ("UInt64", "VALUE"),
            "Vec<u8>" => ("Data", "VALUE"),
            "PublicKey" => ("PublicKey", "PublicKey(VALUE)"),
            "Error" => ("HushwireError", "HushwireError(VALUE)"),
            "EventKind" => ("Kind", "Kind(rawValue: VALUE)"),
            "Role" => ("Role", "Role(rawValue: VALUE)"),
            "BTreeMap<String, Access>" => ("[String: Access]", "VALUE.mapValues(Access.init)"),
            other => panic!("records.rs has no Swift form of {other}"),
        };
        let name = camel(name);
        let (target, value) = convert(field, &format!("raw.{name}"), form, ("TYPE?", "FIELD.map { it in CONVERSION }"));
        fields += &format!("{}    public let {name}: {target}\n", wrap("    ///", about));
        values += &format!("        {name} = {value}\n");
    }
    if record.name == PRINTED {
        fields += "    /// How it prints.\n    public let description: String\n";
        values += "        description = raw.text\n";
    }
    let (about, raw) = (wrap("///", &record.about), record.name);
    let source =
        format!("{about}public struct {declaration} {{\n{fields}\n    init(_ raw: Raw{raw}) {{\n{values}    }}\n}}\n");
    let Some(outer) = outer else { return format!("\n{source}") };
    let indented: String = source.lines().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect();
    format!("\nextension {outer} {{\n{indented}}}\n")
}
