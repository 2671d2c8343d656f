//! Reads an enum or a struct from Rust source, where its doc comments are.

use std::io;

use crate::text::{read, snake};

/// An enum or a struct.
pub struct Table {
    /// Its name in Rust.
    pub name: &'static str,
    /// Its doc comment.
    pub about: String,
    pub entries: Vec<Entry>,
}

/// A variant or a field.
pub struct Entry {
    /// In snake case.
    pub name: String,
    /// Its doc comment.
    pub about: String,
    /// The number that it is given, or else its place, from 1.
    pub number: usize,
    /// A field's type, without any `Option` around it.
    pub value_type: String,
    pub is_optional: bool,
}

impl Table {
    /// The table that opens with `NAME {` in the file at `path`. Each entry is one line, below its doc comment.
    pub fn read(path: &str, name: &'static str) -> io::Result<Self> {
        let source = read(path)?;
        let mut lines = documented_lines(&source).into_iter();
        let (about, _) = lines
            .find(|(_, line)| line.trim_start_matches("enum ").trim_start_matches("struct ") == format!("{name} {{"))
            .ok_or_else(|| io::Error::other(format!("{path} has no table called {name}")))?;
        let entries = lines.take_while(|(_, line)| *line != "}").zip(1..).map(|((about, line), place)| {
            let words: Vec<_> = line.split([' ', ',', ':']).collect();
            let number = words.iter().find_map(|word| word.parse().ok()).unwrap_or(place);
            let whole_type = line.trim_end_matches(',').split_once(": ").unwrap_or_default().1;
            let inner_type = whole_type.strip_prefix("Option<").and_then(|rest| rest.strip_suffix('>'));
            let (value_type, is_optional) = (inner_type.unwrap_or(whole_type).to_owned(), inner_type.is_some());
            Entry { name: snake(words[0]), about, number, value_type, is_optional }
        });
        Ok(Self { name, about, entries: entries.collect() })
    }

    /// What `form` gives for each entry.
    pub fn each(&self, form: impl Fn(&Entry) -> String) -> String {
        self.entries.iter().map(form).collect()
    }
}

/// Each line of code without its `pub`, after the text of its doc comment without Rust's links.
fn documented_lines(source: &str) -> Vec<(String, &str)> {
    let (mut lines, mut comment) = (Vec::new(), Vec::new());
    for line in source.lines().map(str::trim) {
        if let Some(text) = line.strip_prefix("/// ") {
            comment.push(text.replace("[`", "`").replace("`]", "`"));
        } else if line.starts_with(|first: char| first.is_alphabetic() || first == '}') {
            lines.push((std::mem::take(&mut comment).join(" "), line.trim_start_matches("pub ")));
        }
    }
    lines
}
