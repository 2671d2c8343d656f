//! The typed forms of `stats()`. The other languages give a map from each counter's name.

use crate::{
    table::{Entry, Table},
    text::{block_comment, camel, camel_options, wrap},
};

pub fn python(table @ Table { name, about, .. }: &Table) -> String {
    let fields = table.each(|Entry { name, about, .. }| format!("{}    {name}: int\n", wrap("    #:", about)));
    format!(
        "\n\n@public\nclass {name}(TypedDict):\n    \"\"\"{about} Later releases may add counters.\"\"\"\n\n{fields}"
    )
}

pub fn typescript(table @ Table { name, about, .. }: &Table) -> String {
    let fields = table.each(|Entry { name, about, .. }| {
        format!("{}  readonly {}: number;\n", block_comment("  ", &camel_options(about)), camel(name))
    });
    format!("\n/** {about} Later releases may add counters. */\nexport interface {name} {{\n{fields}}}\n")
}

pub fn manual(table: &Table, owner: &str) -> String {
    let rows = table.each(|Entry { name, about, .. }| format!("| `{name}` | {about} |\n"));
    format!("\n| `stats()` of {owner} | Meaning |\n| --- | --- |\n{rows}")
}
