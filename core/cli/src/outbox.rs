//! `hushwire outbox`, which shows what waits in one.

use std::{
    fmt::Write,
    io,
    path::{Path, PathBuf},
};

use clap::Args;
use hushwire::{
    Result,
    internal::{StoredMessage, Survey, io_error, survey_outbox},
};

use crate::{json, report, streams::write_out};

/// How much of a listing is written at a time.
const OUTPUT_CHUNK: usize = 64 << 10;

#[derive(Args)]
pub struct Show {
    /// The outbox's folder, which a running program may have
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print each message that waits, as a line of JSON
    #[arg(long, conflicts_with = "aside")]
    messages: bool,
    /// Print each message that is set aside, as a line of JSON
    #[arg(long)]
    aside: bool,
}

impl Show {
    pub fn run(&self) -> Result<()> {
        let survey = survey_outbox(&self.folder)?;
        if !self.messages && !self.aside {
            return write_out(summary(&survey).map_err(|error| unreadable(&self.folder, &error))?.as_bytes());
        }
        let (mut lines, mut written) = (Vec::new(), Ok(()));
        let mut print = |message: StoredMessage<'_>| {
            add_line(&mut lines, &message);
            if lines.len() >= OUTPUT_CHUNK {
                written = write_out(&std::mem::take(&mut lines));
            }
            written.clone().map_err(io::Error::other)
        };
        let read = if self.aside { survey.each_set_aside(&mut print) } else { survey.each_waiting(&mut print) };
        written?;
        read.map_err(|error| unreadable(&self.folder, &error))?;
        write_out(&lines)
    }
}

fn summary(survey: &Survey) -> io::Result<String> {
    let labels = survey.labels()?;
    let waiting = labels.values().fold(0, |sum: u64, label| sum.saturating_add(label.messages));
    let noun = if waiting == 1 { "message waits" } else { "messages wait" };
    let mut text = format!("{waiting} {noun}, and the files take {} bytes\n", survey.bytes());
    if !labels.is_empty() {
        text += "   waiting    runs   set aside  label\n";
    }
    for (label, it) in labels {
        let label = label.map_or_else(|| "(main)".into(), |label| report::inert(&label, &[]));
        let _ = writeln!(text, "{:>10} {:>7} {:>11}  {label}", it.messages, it.runs, it.set_aside);
    }
    if survey.untold() > 0 {
        let _ = writeln!(text, "dropped or set aside, which the listener has yet to hear: {}", survey.untold());
    }
    if survey.damaged > 0 {
        let _ = writeln!(text, "bytes that are damaged, or half written: {}", survey.damaged);
    }
    Ok(text)
}

fn add_line(out: &mut Vec<u8>, message: &StoredMessage<'_>) {
    out.extend(format!(r#"{{"run":{},"number":{}"#, message.run, message.number).bytes());
    json::field(out, "label", Some(message.label.unwrap_or_default()));
    json::content(out, message.data);
    out.extend(b"}\n");
}

fn unreadable(folder: &Path, error: &io::Error) -> hushwire::Error {
    io_error(format_args!("can't read the outbox {}", folder.display()), error)
}
