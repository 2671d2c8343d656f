//! Reads a list of kinds or of counters from the core's source, where its doc comments are.

use std::io;

use crate::text::{read, snake};

/// An enum, or a struct of counters.
pub struct Table {
    /// Its name in Rust.
    pub name: &'static str,
    /// Its doc comment.
    pub about: String,
    pub entries: Vec<Entry>,
}

/// A variant, or a counter.
pub struct Entry {
    /// In snake case.
    pub name: String,
    /// Its doc comment.
    pub about: String,
    /// The number that it is given, or else its place, from 1.
    pub number: usize,
}

impl Table {
    /// The table that opens with `NAME {` in the file at `path`. Each entry is one line, below its doc comment.
    pub fn read(path: &str, name: &'static str) -> io::Result<Self> {
        let source = read(path)?;
        let opening = format!("{name} {{");
        let mut lines = documented_lines(&source).into_iter();
        let (about, _) = lines
            .find(|(_, line)| line.trim_start_matches("pub enum ") == opening)
            .ok_or_else(|| io::Error::other(format!("{path} has no table called {name}")))?;
        let entries = lines.take_while(|(_, line)| *line != "}").zip(1..).map(|((about, line), place)| {
            let words: Vec<_> = line.split([' ', ',']).collect();
            let number = words.iter().find_map(|word| word.parse().ok()).unwrap_or(place);
            Entry { name: snake(words[0]), about, number }
        });
        Ok(Self { name, about, entries: entries.collect() })
    }

    /// What `form` gives for each entry.
    pub fn each(&self, form: impl Fn(&Entry) -> String) -> String {
        self.entries.iter().map(form).collect()
    }
}

/// Each line of code, after the text of its doc comment.
fn documented_lines(source: &str) -> Vec<(String, &str)> {
    let (mut lines, mut comment) = (Vec::new(), Vec::new());
    for line in source.lines().map(str::trim) {
        if let Some(text) = line.strip_prefix("/// ") {
            comment.push(text);
        } else if line.starts_with(|first: char| first.is_alphabetic() || first == '}') {
            lines.push((std::mem::take(&mut comment).join(" "), line));
        }
    }
    lines
}
