//! A history in words.

use std::{
    collections::{HashMap, HashSet},
    fmt,
};

use crate::{Action, History, Id, authority::Loss, command::Key};

/// One command of a team's history. It prints as its line in `hushwire team log`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogEntry {
    /// Its hash, in hexadecimal.
    pub id: String,
    /// The name of the device that signed it.
    pub author: String,
    /// What it says, such as `grant kitchen celsius write`.
    pub command: String,
    /// Why it has no effect, if it lost to another.
    pub lost: Option<String>,
}

/// The commands that had lost at one moment.
#[derive(Default)]
pub struct Losses(HashSet<Id>);

/// How much of an id people are shown.
const SHORT: usize = 8;

impl History {
    /// Every command, in the order that every device agrees on.
    pub fn log(&self) -> Vec<LogEntry> {
        self.entries(|_| true)
    }

    /// The commands that have lost so far.
    pub fn losses(&self) -> Losses {
        let lost = self.nodes.iter().zip(&self.outcome.lost).filter(|(_, loss)| loss.is_some());
        Losses(lost.map(|(node, _)| node.command.id).collect())
    }

    /// The commands that have lost, and are not among `before`.
    pub fn lost_since(&self, before: &Losses) -> Vec<LogEntry> {
        let is_new =
            |index: usize| self.outcome.lost[index].is_some() && !before.0.contains(&self.nodes[index].command.id);
        // Finding the names takes a slow pass, which is seldom needed.
        if (0..self.count()).any(is_new) { self.entries(is_new) } else { Vec::new() }
    }

    fn entries(&self, wanted: impl Fn(usize) -> bool) -> Vec<LogEntry> {
        let (mut names, mut entries) = (HashMap::new(), Vec::new());
        for &index in &self.outcome.sequence {
            let (node, loss) = (&self.nodes[index], self.outcome.lost[index]);
            let added = node.command.action.admits();
            // An `add` that lost can't rename a key, though it may be all that is known of it.
            if let Some((key, name)) = added.filter(|(key, _)| loss.is_none() || !names.contains_key(key.as_bytes())) {
                names.insert(key.as_bytes(), name);
            }
            if wanted(index) {
                let name = |key: &Key| names.get(key).copied().unwrap_or("?");
                entries.push(LogEntry {
                    id: self.hex(index),
                    author: name(node.author()).to_owned(),
                    command: words(&node.command.action, name),
                    lost: loss.map(|loss| self.explain(loss)),
                });
            }
        }
        entries
    }

    pub(crate) fn explain(&self, loss: Loss) -> String {
        match loss {
            Loss::Ousted(by) => format!("{} took its author's role away", &self.hex(by)[..SHORT]),
            Loss::NoRole => "its author's promotion lost".to_owned(),
            Loss::Beaten(by) => format!("{} was given apart from it, and wins", &self.hex(by)[..SHORT]),
            Loss::Unfit(why) => why.to_owned(),
        }
    }

    fn hex(&self, index: usize) -> String {
        self.nodes[index].command.id.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

fn words<'a>(action: &Action, name: impl Fn(&Key) -> &'a str) -> String {
    match action {
        Action::Create { key, .. } => format!("create {}", key.fingerprint()),
        Action::End => "end".to_owned(),
        Action::Add { key, name } => format!("add {name} {}", key.fingerprint()),
        Action::Remove { key } => format!("remove {}", name(key)),
        Action::Promote { key, role, .. } => format!("promote {} {role}", name(key)),
        Action::Demote { key } => format!("demote {}", name(key)),
        Action::Define { label } => format!("define {label}"),
        Action::Undefine { label } => format!("undefine {label}"),
        Action::Grant { key, label, access } => format!("grant {} {label} {access}", name(key)),
        Action::Revoke { key, label } => format!("revoke {} {label}", name(key)),
        Action::Address { key, address: Some(address) } => format!("address {} {address}", name(key)),
        Action::Address { key, address: None } => format!("address {}", name(key)),
    }
}

impl fmt::Display for LogEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.SHORT$} {}: {}", self.id, self.author, self.command)?;
        self.lost.iter().try_for_each(|why| write!(f, " (lost: {why})"))
    }
}
