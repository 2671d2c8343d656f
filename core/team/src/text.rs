//! A history as the text of a file: a heading, a line of base64 for each command, and a count that shows a cut.

use base64ct::{Base64, Encoding};
use hushwire_proto::{Error, ErrorKind, Result};

use crate::{Fault, History, command::id_of};

const HEADING: &str = "hushwire team ";
const VERSION: &str = "1";
const COUNT: &str = "commands: ";

/// The text of `history`. Two devices that have the same commands write the same text.
pub fn write(history: &History) -> String {
    let mut text = format!("{HEADING}{VERSION}\n");
    history.commands().for_each(|command| text.extend([&*Base64::encode_string(command), "\n"]));
    text + &format!("{COUNT}{}\n", history.count())
}

/// Adds the commands in `text` to `history`, and gives how many the text has. An error names the line.
pub fn read(text: &str, history: &mut History) -> Result<usize> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (mut last, heading) = lines.next().unwrap_or((1, ""));
    match heading.strip_prefix(HEADING) {
        Some(VERSION) => {}
        Some(other) if other.parse::<u32>().is_ok() => {
            return Err(unusable(format!("line {last} says version {other}, which needs a later release of Hushwire")));
        }
        _ => return Err(unusable(format!("line {last} is not `{HEADING}{VERSION}`, so this is not a team's file"))),
    }
    let (mut numbers, mut commands) = (Vec::new(), Vec::new());
    let count = loop {
        let (number, line) = lines.next().ok_or_else(|| damaged(last, "the file is cut short there"))?;
        last = number;
        match line.strip_prefix(COUNT) {
            Some(count) => break count.parse::<usize>().ok(),
            None => commands.push(Base64::decode_vec(line).map_err(|_| damaged(number, "it is not a command"))?),
        }
        numbers.push(number);
    };
    if let Some((number, _)) = lines.next() {
        return Err(damaged(number, "it comes after the end; to join two copies, use `merge`"));
    }
    let before = history.count();
    history
        .merge(&commands)
        .map_err(|fault| match fault {
            Fault::Damaged(0, _) if before > 0 && read(text, &mut History::default()).is_ok() => {
                unusable("this is the history of a different team".into())
            }
            Fault::Damaged(index, why) => damaged(numbers[index], why),
            Fault::Refused(error) => error,
        })
        .and_then(|()| check_whole(history, &commands, &numbers, count, last).inspect_err(|_| history.undo(before)))
        .map(|()| commands.len())
}

/// The text must be a whole history by itself, whatever we had already.
fn check_whole(
    history: &History,
    commands: &[Vec<u8>],
    numbers: &[usize],
    count: Option<usize>,
    last: usize,
) -> Result<()> {
    let mut seen = vec![false; history.count()];
    for (place, &number) in commands.iter().filter_map(|command| history.place(&id_of(command))).zip(numbers) {
        if !history.nodes[place].links.iter().all(|&link| seen[link]) {
            return Err(damaged(number, "a command that it follows is missing"));
        }
        if std::mem::replace(&mut seen[place], true) {
            return Err(damaged(number, "it repeats an earlier line"));
        }
    }
    match count {
        Some(count) if count == commands.len() && count > 0 => Ok(()),
        _ => Err(damaged(last, "its count is not that of the commands before it")),
    }
}

fn damaged(line: usize, why: &str) -> Error {
    unusable(format!("line {line} is damaged: {why}; replace the file with a copy from another device"))
}

fn unusable(message: String) -> Error {
    Error::new(ErrorKind::InvalidKey, message)
}
