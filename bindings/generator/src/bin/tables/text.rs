//! Files, names, comments and layout.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use hushwire_proto::option_table::ROWS;

pub const WIDTH: usize = 120;

pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

pub fn read(path: &str) -> io::Result<String> {
    fs::read_to_string(in_checkout(path))
}

pub fn camel(name: &str) -> String {
    let mut words = name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..])
}

pub fn snake(name: &str) -> String {
    let parted = ('A'..='Z').fold(name.to_owned(), |name, capital| name.replace(capital, &format!("_{capital}")));
    parted.trim_start_matches('_').to_lowercase()
}

/// `text`, with the options that it names in camel case.
pub fn camel_options(text: &str) -> String {
    ROWS.iter().fold(text.to_owned(), |text, row| text.replace(row.name, &camel(row.name)))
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
