//! Names, comments and layout.

use std::{
    io::{self, Write},
    process::{Command, Stdio},
};

use hushwire_proto::option_table::{Kind, ROWS, Row};

const WIDTH: usize = 120;

/// What `form` gives for each row.
pub fn each(form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().map(form).collect()
}

/// What `form` gives for each row that is `wanted`.
pub fn each_of(wanted: impl Fn(&Row) -> bool, form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().filter(|row| wanted(row)).map(form).collect()
}

pub fn joined(separator: &str, form: impl Fn(&Row) -> String) -> String {
    ROWS.iter().map(form).collect::<Vec<_>>().join(separator)
}

pub fn camel(row: &Row) -> String {
    let mut words = row.name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..])
}

pub fn default(row: &Row) -> String {
    row.default.trim_start_matches("usually ").replace('_', ",")
}

pub fn description(row: &Row) -> String {
    let unit = if matches!(row.kind, Kind::Size(_)) { ", given in bytes" } else { "" };
    format!("{} Default: {}{unit}.", row.description.trim(), default(row))
}

/// The description, with the other options that it names in camel case.
pub fn camel_description(row: &Row) -> String {
    ROWS.iter().fold(description(row), |text, other| text.replace(other.name, &camel(other)))
}

/// Lines that each start with `prefix` and fit the project's width.
pub fn wrap(prefix: &str, text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() <= WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("{prefix} {word}")),
        }
    }
    lines.join("\n") + "\n"
}

/// A `/** */` comment, on one line if it fits.
pub fn block_comment(indent: &str, text: &str) -> String {
    let line = format!("{indent}/** {text} */");
    if line.len() <= WIDTH {
        return line + "\n";
    }
    format!("{indent}/**\n{}{indent} */\n", wrap(&format!("{indent} *"), text))
}

pub fn rustfmt(source: &str) -> io::Result<String> {
    // rustfmt finds the project's settings by looking upwards from its directory.
    let mut rustfmt = Command::new("rustfmt")
        .arg("--edition=2024")
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    if let Some(mut input) = rustfmt.stdin.take() {
        input.write_all(source.as_bytes())?;
    }
    let output = rustfmt.wait_with_output()?;
    if !output.status.success() {
        return Err(io::Error::other("rustfmt refused the generated source"));
    }
    String::from_utf8(output.stdout).map_err(io::Error::other)
}
