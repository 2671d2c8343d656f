//! `connect --outbox`, which succeeds once its input is delivered or safely kept.

use std::{
    io::Read,
    path::Path,
    sync::{Arc, mpsc::Receiver},
};

use hushwire::{Connection, Error, ErrorKind, Result, internal::io_error};

use super::{
    copy::MAX_MESSAGE,
    shared::{Note, Pipe},
};
use crate::{
    report::{self, Progress},
    streams::Input,
};

impl Pipe {
    /// Replies are printed for as long as the connection lasts, and never waited for. The end of a channel that they come
    /// on is no failure, since the outbox sends again whatever that cut short.
    pub(super) fn keep_input(self: &Arc<Self>, notes: &Receiver<Note>, folder: &Path) -> Result<()> {
        self.spawn(|pipe| Ok(Note::InputStored(pipe.store_input())));
        let outcome = notes.iter().find_map(|note| match note {
            Note::InputStored(outcome) => Some(outcome),
            Note::Failed(error) if !is_the_peers_doing(&error) => Some(Err(error)),
            _ => None,
        });
        if let Some(Err(error)) = outcome {
            let _ = self.connection.close_with(1, "the command failed");
            return Err(error);
        }
        self.connection.close()?;
        conclude(&self.connection, folder)
    }

    /// Later runs can't go on with a stream of bytes, so without `--lines` all of the input is one message.
    fn store_input(&self) -> Result<()> {
        if self.lines {
            return self.copy_input(&mut Progress::new(None));
        }
        let mut message = Vec::new();
        let read = Input::new().take(MAX_MESSAGE + 1).read_to_end(&mut message);
        if read.map_err(|error| io_error("can't read standard input", &error))? as u64 > MAX_MESSAGE {
            let message = "with --outbox the input is one message, of at most 16 MiB; give --lines, or split it";
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        if message.is_empty() { Ok(()) } else { self.outgoing().send(message) }
    }
}

fn is_the_peers_doing(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Truncated | ErrorKind::ClosedByPeer)
}

/// Says what is left. Messages that were set aside are a failure.
fn conclude(connection: &Connection, folder: &Path) -> Result<()> {
    let stats = connection.stats()?;
    if stats.outbox_messages > 0 {
        report::line(format_args!("messages that wait in {}: {}", folder.display(), stats.outbox_messages));
    }
    if stats.messages_set_aside == 0 {
        return Ok(());
    }
    let (count, folder) = (stats.messages_set_aside, folder.display());
    let message = format!("messages that no listener would take: {count}; see `hushwire outbox {folder} --aside`");
    Err(Error::new(ErrorKind::Unconfirmed, message).permanent())
}
