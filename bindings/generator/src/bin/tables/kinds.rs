//! Each language's form of the kinds of error and event, the states, and a team's roles and access.

use crate::{
    table::{Entry, Table},
    text::{WIDTH, block_comment, camel, camel_options, wrap},
};

/// The constants whose names start with `prefix`.
pub fn c(table: &Table, prefix: &str, c_type: &str) -> String {
    table.each(|Entry { name, about, number, .. }| {
        format!("{}pub const {prefix}_{}: {c_type} = {number};\n", wrap("///", about), name.to_uppercase())
    })
}

pub fn python(table: &Table) -> String {
    format!("\n{} = Literal[\n{}]\n", table.name, table.each(|entry| format!("    {:?},\n", entry.name)))
}

/// A type that `is_open` takes any other string too, so that a `switch` needs a default.
pub fn typescript(table: &Table, is_open: bool) -> String {
    let mut choices: Vec<_> = table.entries.iter().map(|entry| format!("{:?}", entry.name)).collect();
    let mut about = table.about.clone();
    if is_open {
        choices.push("(string & {})".into());
        about += " Later releases may add more.";
    }
    let mut declaration = format!("export type {} = {};", table.name, choices.join(" | "));
    if declaration.len() > WIDTH {
        declaration = format!("export type {} =\n  | {};", table.name, choices.join("\n  | "));
    }
    format!("\n{}{declaration}\n", block_comment("", &about))
}

pub fn kotlin(table @ Table { name: class, about, entries }: &Table) -> String {
    let about = format!("{about} It is not an enum, because later releases may add more: give a `when` an `else`.");
    let (about, example) = (block_comment("", &about), &entries[0].name);
    let constants = table.each(|Entry { name, about, .. }| {
        let comment = block_comment("        ", &camel_options(about));
        format!("\n{comment}        public val {}: {class} = {class}({name:?})\n", name.to_uppercase())
    });
    format!(
        "
{about}public class {class} internal constructor(
    /** The name that every language uses, such as `{example}`. */
    public val name: String,
) {{
    override fun equals(other: Any?): Boolean = other is {class} && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {{{constants}    }}
}}
"
    )
}

/// The type `name`, inside the type `outer`.
pub fn swift(table: &Table, outer: &str, name: &str) -> String {
    const KEYWORDS: [&str; 3] = ["internal", "operator", "protocol"];
    let about = wrap("    ///", &format!("{} Later releases may add more.", table.about));
    let example = &table.entries[0].name;
    let constants = table.each(|Entry { name, about, .. }| {
        let constant = if KEYWORDS.contains(&name.as_str()) { format!("`{name}`") } else { camel(name) };
        let comment = wrap("        ///", &camel_options(about));
        format!("{comment}        public static let {constant} = Self(rawValue: {name:?})\n")
    });
    format!(
        "
extension {outer} {{
{about}    public struct {name}: RawRepresentable, Hashable, Sendable, CustomStringConvertible {{
        /// The name that every language uses, such as `{example}`.
        public let rawValue: String

        public init(rawValue: String) {{ self.rawValue = rawValue }}

        public var description: String {{ rawValue }}

{constants}    }}
}}
"
    )
}

pub fn events_manual(events: &Table) -> String {
    let rows = events.each(|Entry { name, about, .. }| format!("| `{name}` | {about} |\n"));
    format!(
        "
# Events

`next_event()` gives the oldest unread event. The newest 256 are kept. An event is a connection's, unless its row says
otherwise. It has the `peer` once that has proved a key, and a listener's has the client's `address`.

| Kind | Meaning |
| --- | --- |
{rows}
Other pages have more on [`resumed` and `restarted`](reconnection.md#resumed-or-restarted), and on
[`ask`](trust.md#asking).
"
    )
}
