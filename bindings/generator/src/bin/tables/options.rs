//! Each language's form of the options, laid out as its formatter wants.

use hushwire_proto::option_table::{Kind, ROWS, Row};

use crate::text::{block_comment, camel, camel_options, wrap};

/// What `form` gives for each row.
fn each(form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().map(form).collect()
}

/// What `form` gives for each row that is `wanted`.
fn each_of(wanted: impl Fn(&Row) -> bool, form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().filter(|row| wanted(row)).map(form).collect()
}

fn joined(separator: &str, form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().map(form).collect::<Vec<_>>().join(separator)
}

fn default(row: &Row) -> String {
    row.default.trim_start_matches("usually ").replace('_', ",")
}

fn description(row: &Row) -> String {
    let unit = if matches!(row.kind, Kind::Size(_)) { ", given in bytes" } else { "" };
    format!("{} Default: {}{unit}.", row.description.trim(), default(row))
}

fn applies(row: &Row, place: &str) -> bool {
    row.places.contains(&place)
}

fn is_session_only(row: &Row) -> bool {
    row.places == ["session"]
}

pub fn manual() -> String {
    let rows = each(|row| {
        let kind = match row.kind {
            Kind::Time(_) => "time",
            Kind::Size(_) => "size",
            Kind::Count(_) => "count",
            Kind::Secret(_) => "bytes",
            Kind::Confirm(_) | Kind::OutboxFull(_) => "choice",
            Kind::Path(_) => "path",
            Kind::Flag(_) => "on or off",
        };
        let (name, places, meaning) = (row.name, row.places.join(", "), row.description.trim());
        format!("| `{name}` | {kind} | {} | {places} | {meaning} |\n", default(row))
    });
    format!(
        "
# Options

Sizes are in bytes. Times are seconds in Python, milliseconds in Node and C, and a `Duration` in Rust, Kotlin and Swift.
`close_timeout` is spelt `closeTimeout` in Node, Kotlin and Swift, and `hushwire_options_set_close_timeout()` in C.

| Option | Type | Default | For | Meaning |
| --- | --- | --- | --- | --- |
{rows}"
    )
}

pub fn uniffi() -> String {
    let form = |row: &Row| match row.kind {
        Kind::Time(_) => ("f64", "set_seconds", "value"),
        Kind::Size(_) | Kind::Count(_) => ("i64", "set_number", "size(value)?"),
        Kind::Secret(_) => ("Vec<u8>", "set_bytes", "&value"),
        Kind::Confirm(_) | Kind::OutboxFull(_) => ("String", "set_text", "&value"),
        Kind::Path(_) => ("String", "set_path", "value.as_ref()"),
        Kind::Flag(_) => ("bool", "set_flag", "value"),
    };
    let fields = each(|row| format!("pub {}: Option<{}>,", row.name, form(row).0));
    let names = joined(", ", |row| row.name.to_owned());
    let secrets = each_of(
        |row| matches!(row.kind, Kind::Secret(_)),
        |Row { name, .. }| format!("let {name} = {name}.map(Zeroizing::new);"),
    );
    let calls = each(|row @ Row { name, .. }| {
        let (_, setter, value) = form(row);
        format!("if let Some(value) = {name} {{ options.{setter}({name:?}, {value})?; }}")
    });
    format!(
        r#"
use hushwire_bindings::{{self as core, Zeroizing}};

/// Times are in seconds and sizes in bytes. Each option is left at its default unless it is given.
#[derive(uniffi::Record)]
pub struct RawOptions {{ {fields} }}

impl RawOptions {{
    pub(crate) fn convert(self) -> core::Result<core::Options> {{
        let Self {{ {names} }} = self;
        // Before anything can fail, so that a secret is always wiped.
        {secrets}
        let size = |bytes: i64| u64::try_from(bytes).map_err(|_| core::invalid_argument("a size can't be negative"));
        let mut options = core::Options::default();
        {calls}
        Ok(options)
    }}
}}
"#
    )
}

pub fn c() -> String {
    let setters = each(|row @ Row { name, .. }| {
        let (parameters, setter, value) = match row.kind {
            Kind::Time(_) => ("ms: i64".into(), "set_seconds", format!("seconds({name:?}, ms)?")),
            Kind::Size(_) => ("bytes: u64".into(), "set_number", "bytes".into()),
            Kind::Count(_) => ("count: u64".into(), "set_number", "count".into()),
            Kind::Secret(_) => {
                (format!("{name}: *const c_void, len: usize"), "set_bytes", format!("bytes({name:?}, {name}, len)?"))
            }
            Kind::Path(_) => ("path: *const c_char".into(), "set_path", "crate::pointer::path(path)?".into()),
            Kind::Confirm(_) | Kind::OutboxFull(_) => {
                ("mode: *const c_char".into(), "set_text", r#"text("mode", mode)?"#.into())
            }
            Kind::Flag(_) => (format!("{name}: bool"), "set_flag", name.to_string()),
        };
        let comment = wrap("///", &description(row));
        // The small library has sessions and nothing else.
        let condition = if applies(row, "session") { "" } else { r#"#[cfg(feature = "full")]"# };
        format!(
            r#"
{comment}{condition}#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_options_set_{name}(options: *mut hushwire_options, {parameters}) -> hushwire_result {{
    set(options, |options| options.{setter}({name:?}, {value}))
}}
"#
        )
    });
    format!(
        "
use std::ffi::{{c_char, c_void}};

use super::{{hushwire_options, set}};
use crate::{{pointer::{{bytes, text}}, result::hushwire_result, waiting::seconds}};
{setters}"
    )
}

pub fn python() -> String {
    let field = |row: &Row| {
        let kind = match row.kind {
            Kind::Time(_) => "float",
            Kind::Size(_) | Kind::Count(_) => "int",
            Kind::Secret(_) => "bytes | bytearray | memoryview",
            Kind::OutboxFull(_) => r#"Literal["wait", "drop_oldest"]"#,
            Kind::Path(_) => "str | bytes | PathLike[str] | PathLike[bytes]",
            Kind::Confirm(_) => r#"Literal["automatic", "manual"]"#,
            Kind::Flag(_) => "bool",
        };
        format!("{}    {}: {kind} | None\n", wrap("    #:", &description(row)), row.name)
    };
    let common = each_of(|row| applies(row, "session") && !is_session_only(row), field);
    let addressed = each_of(|row| !applies(row, "session"), field);
    let session = each_of(is_session_only, field);
    format!(
        r#"
from __future__ import annotations

from os import PathLike
from typing import Literal, TypedDict


class _CommonOptions(TypedDict, total=False):
    """Times are in seconds and sizes in bytes. `None` stands for the default."""

{common}

class Options(_CommonOptions, total=False):
    """These need an address, which a `Session` doesn't have."""

{addressed}

class SessionOptions(_CommonOptions, total=False):
    """These are only for a `Session`."""

{session}"#
    )
}

pub fn typescript() -> String {
    let field = |row: &Row| {
        format!(
            "{}  {}?: {} | undefined;\n",
            block_comment("  ", &camel_options(&description(row))),
            camel(row.name),
            typescript_form(row).0
        )
    };
    let client = each_of(|row| applies(row, "connect"), field);
    let server = each_of(|row| applies(row, "listen") && !applies(row, "connect"), field);
    let session = each_of(is_session_only, field);
    let connect_only = ROWS.iter().filter(|row| applies(row, "connect") && !applies(row, "listen"));
    let connect_only = connect_only.map(|row| format!("{:?}", camel(row.name))).collect::<Vec<_>>().join(" | ");
    format!(
        r#"
import type {{ BytesLike }} from "./arguments.js";
import type {{ Identity }} from "./identity.js";
import type {{ KeyLike, TeamBase, Trust }} from "./trust.js";

/** The options of a client. Times are in milliseconds, and sizes in bytes. */
export interface ClientOptions {{
  /** Whom you talk to. One key or a list stands for `Trust.keys`, and a team for `Trust.team`. */
  trust: Trust | TeamBase | KeyLike | Iterable<KeyLike>;
  /** Who you are. A client without one gets a throwaway identity. */
  identity?: Identity | undefined;
{client}}}

/** The options of a listener or a server's session. */
export interface ServerOptions extends ClientOptions {{
  identity: Identity;
{server}}}

/** The options that only a `Session` has. */
export interface SessionOptions {{
{session}}}

export type ConnectOnly = {connect_only};
"#
    )
}

pub fn typescript_rows() -> String {
    let rows = each(|row @ Row { name, places, .. }| {
        let (camel, kind) = (camel(row.name), typescript_form(row).1);
        format!(
            "  {{\n    name: {camel:?},\n    core: {name:?},\n    kind: {kind:?},\n    places: {places:?},\n  }},\n"
        )
    });
    format!("\n/** `core` is the name in the core's spelling. */\nexport const ROWS = [\n{rows}] as const;\n")
}

/// An option's type, and the name of its check.
fn typescript_form(row: &Row) -> (&'static str, &'static str) {
    match row.kind {
        Kind::Time(_) => ("number", "time"),
        Kind::Size(_) | Kind::Count(_) => ("number", "number"),
        Kind::Secret(_) => ("BytesLike", "bytes"),
        Kind::OutboxFull(_) => (r#""wait" | "drop_oldest""#, "text"),
        Kind::Path(_) => ("string | URL", "path"),
        Kind::Confirm(_) => (r#""automatic" | "manual""#, "text"),
        Kind::Flag(_) => ("boolean", "flag"),
    }
}

pub fn kotlin() -> String {
    let form = |row: &Row| match row.kind {
        Kind::Time(_) => ("Duration", "?.toDouble(DurationUnit.SECONDS)"),
        Kind::Size(_) | Kind::Count(_) => ("Long", ""),
        Kind::Secret(_) => ("ByteArray", ""),
        Kind::Confirm(_) => ("Confirm", "?.name"),
        Kind::OutboxFull(_) => ("OutboxFull", "?.name"),
        Kind::Path(_) => ("String", ""),
        Kind::Flag(_) => ("Boolean", ""),
    };
    let properties = joined("\n", |row| {
        let comment = block_comment("    ", &camel_options(&description(row)));
        format!("{comment}    public var {}: {}? = null\n", camel(row.name), form(row).0)
    });
    let arguments = each(|row| format!("        {0} = {0}{1},\n", camel(row.name), form(row).1));
    format!(
        "
package hushwire

import hushwire.glue.RawOptions
import kotlin.time.Duration
import kotlin.time.DurationUnit

/**
 * Optional settings, made in the last argument of [connect], [listen], [Session.client] or [Session.server]. One that
 * is left null has its default.
 */
public class Options internal constructor() {{
{properties}}}

internal fun rawOptions(configure: Options.() -> Unit) = with(Options().apply(configure)) {{
    RawOptions(
{arguments}    )
}}
"
    )
}

pub fn swift() -> String {
    // The type, and what follows the name to convert the value for the glue and to show it in a mirror.
    let form = |row: &Row| match row.kind {
        Kind::Time(_) => ("Duration", "?.seconds", ""),
        Kind::Size(_) | Kind::Count(_) => ("Int", ".map(Int64.init)", ""),
        Kind::Secret(_) => ("Data", ".map(bounded)", r#".map { _ in "(secret)" }"#),
        Kind::Confirm(_) => ("Confirm", "?.name", "?.name"),
        Kind::OutboxFull(_) => ("OutboxFull", "?.name", "?.name"),
        Kind::Path(_) => ("String", ".map(bounded)", ""),
        Kind::Flag(_) => ("Bool", "", ""),
    };
    let properties = each(|row| {
        format!(
            "{}    public var {}: {}?\n",
            wrap("    ///", &camel_options(&description(row))),
            camel(row.name),
            form(row).0
        )
    });
    let parameters = joined(",\n", |row| format!("        {}: {}? = nil", camel(row.name), form(row).0));
    let assignments = each(|row| format!("        self.{0} = {0}\n", camel(row.name)));
    let children = each(|row| format!("                \"{0}\": {0}{1} as Any,\n", camel(row.name), form(row).2));
    let arguments = joined(",\n", |row| format!("            {0}: {0}{1}", camel(row.name), form(row).1));
    format!(
        "
import Foundation

/// Optional settings for a connection, a listener or a session. `nil` leaves one at its default.
public struct Options: Sendable, CustomReflectable {{
{properties}
    public init(
{parameters}
    ) {{
{assignments}    }}

    /// Keeps the pre-shared key out of `print` and `dump`.
    public var customMirror: Mirror {{
        Mirror(
            self,
            children: [
{children}            ],
            displayStyle: .struct)
    }}

    func raw() throws -> RawOptions {{
        try RawOptions(
{arguments})
    }}
}}
"
    )
}
