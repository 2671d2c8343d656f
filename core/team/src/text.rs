//! A history as the text of a file: a heading, a line of base64 for each command, and a count that shows a cut.

use base64ct::{Base64, Encoding};
use hushwire_proto::{Error, ErrorKind, Result};

use crate::{Fault, History, Id, command::id_of};

/// The most bytes in a file.
pub const MAX_FILE: u64 = 64 << 20;

const HEADING: &str = "hushwire team ";
const VERSION: &str = "1";
const COUNT: &str = "commands: ";

/// The bytes of the signature that ends a command.
const SIGNATURE: usize = 64;

/// A text's commands, decoded and hashed. That is most of the work of reading it, and needs no history.
pub struct Parsed {
    commands: Vec<Line>,
    /// What the last line says, and its number.
    count: Option<usize>,
    last: usize,
}

struct Line {
    number: usize,
    id: Id,
    bytes: Vec<u8>,
}

/// The text of `history`. Two devices that have the same commands write the same text.
pub fn write(history: &History) -> String {
    write_snapshot(&history.snapshot())
}

/// The text of the history that gave this [`snapshot`](History::snapshot).
pub fn write_snapshot(commands: &[impl AsRef<[u8]>]) -> String {
    let mut text = format!("{HEADING}{VERSION}\n");
    commands.iter().for_each(|command| text.extend([&*Base64::encode_string(command.as_ref()), "\n"]));
    text + &format!("{COUNT}{}\n", commands.len())
}

/// Adds the commands in `text` to `history`, and gives how many the text has. An error names the line.
pub fn read(text: &str, history: &mut History) -> Result<usize> {
    parse(text)?.add_to(history)
}

/// The first half of [`read`].
pub fn parse(text: &str) -> Result<Parsed> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (mut last, heading) = lines.next().unwrap_or((1, ""));
    match heading.strip_prefix(HEADING) {
        Some(VERSION) => {}
        Some(other) if other.parse::<u32>().is_ok() => {
            return Err(unusable(format!("line {last} says version {other}, which needs a later release of Hushwire")));
        }
        _ => return Err(unusable(format!("line {last} is not `{HEADING}{VERSION}`, so this is not a team's file"))),
    }
    let mut commands = Vec::new();
    let count = loop {
        let (number, line) = lines.next().ok_or_else(|| damaged(last, "the file is cut short there"))?;
        last = number;
        if let Some(count) = line.strip_prefix(COUNT) {
            break count.parse::<usize>().ok();
        }
        // Millions of tiny lines would take many times the file's size to hold.
        let bytes = Base64::decode_vec(line).ok().filter(|bytes| bytes.len() > SIGNATURE);
        let bytes = bytes.ok_or_else(|| damaged(number, "it is not a command"))?;
        commands.push(Line { number, id: id_of(&bytes), bytes });
    };
    match lines.next() {
        Some((number, _)) => Err(damaged(number, "it comes after the end; to join two copies, use `merge`")),
        None => Ok(Parsed { commands, count, last }),
    }
}

impl Parsed {
    /// The second half of [`read`].
    pub fn add_to(&self, history: &mut History) -> Result<usize> {
        let before = history.count();
        history.merge_hashed(self.commands.iter().map(|line| (line.id, &line.bytes[..]))).map_err(
            |fault| match fault {
                Fault::Damaged(0, _) if before > 0 && self.add_to(&mut History::default()).is_ok() => {
                    unusable("this is the history of a different team".into())
                }
                Fault::Damaged(index, why) => damaged(self.commands[index].number, why),
                Fault::Refused(error) => error,
            },
        )?;
        self.check_whole(history).inspect_err(|_| history.undo(before))?;
        Ok(self.commands.len())
    }

    /// The text must be a whole history by itself, whatever we had already.
    fn check_whole(&self, history: &History) -> Result<()> {
        let mut seen = vec![false; history.count()];
        for (place, number) in self.commands.iter().filter_map(|line| Some((history.place(&line.id)?, line.number))) {
            if !history.nodes[place].links.iter().all(|&link| seen[link]) {
                return Err(damaged(number, "a command that it follows is missing"));
            }
            if std::mem::replace(&mut seen[place], true) {
                return Err(damaged(number, "it repeats an earlier line"));
            }
        }
        match self.count {
            Some(count) if count == self.commands.len() && count > 0 => Ok(()),
            _ => Err(damaged(self.last, "its count is not that of the commands before it")),
        }
    }
}

fn damaged(line: usize, why: &str) -> Error {
    unusable(format!("line {line} is damaged: {why}; replace the file with a copy from another device"))
}

fn unusable(message: String) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
