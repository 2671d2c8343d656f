//! One conversation, from starting its threads to closing its connection.

use std::{
    path::Path,
    sync::{
        Arc,
        mpsc::{self, Receiver},
    },
    thread,
    time::Duration,
};

use hushwire::{Channel, Connection, Result};

use super::{
    restart::{self, Restarts},
    shared::{End, Note, Pipe},
};
use crate::{args::Piping, signals, streams::Output};

/// `close_timeout` is `None` if the user gave none.
pub fn run(
    connection: Arc<Connection>,
    labelled: Option<Channel>,
    end: End,
    piping: &Piping,
    close_timeout: Option<Duration>,
) -> Result<()> {
    let (pipe, heard) = Pipe::new(connection, labelled, end, piping.lines, Restarts::new(piping.lines));
    let outcome = pipe.start_output().and_then(|()| {
        pipe.spawn(|pipe| pipe.send_input().map(|()| Note::InputDelivered));
        pipe.oversee(&heard, piping.wait, close_timeout)
    });
    // A listener that a signal is stopping invites its peer back, which giving up would undo.
    signals::yield_if_dying();
    // A restart that lost part of the stream explains any other failure, and spoils a success.
    if let Err(error) = pipe.restarts.check(&pipe.connection).and(outcome) {
        let reason = if restart::is_lost_start(&error) { restart::REASON } else { "the command failed" };
        give_up(&pipe.connection, pipe.labelled.as_ref(), end, reason);
        return Err(error);
    }
    pipe.connection.close()
}

/// [`run`], for a client with an outbox in `folder`. Its messages stand alone, so a restart spoils nothing.
pub fn run_with_outbox(
    connection: Arc<Connection>,
    labelled: Option<Channel>,
    lines: bool,
    folder: &Path,
) -> Result<()> {
    let (pipe, heard) = Pipe::new(connection, labelled, End::Dialling, lines, Restarts::new(true));
    pipe.start_output()?;
    pipe.keep_input(&heard, folder)
}

/// Drops what is queued, which no longer matters, and makes sure that the peer doesn't take what came for the whole.
pub fn give_up(connection: &Connection, labelled: Option<&Channel>, end: End, reason: &str) {
    // A client that keeps trying outlives a listener's close, but a channel that is aborted stays dead.
    let is_close_enough = end == End::Listening && connection.stats().is_ok_and(|it| it.messages_unconfirmed == 0);
    if !is_close_enough {
        for channel in labelled.into_iter().chain([&**connection]) {
            let _ = channel.abort(1, reason);
        }
    }
    let _ = connection.close_with(1, reason);
}

impl Pipe {
    fn new(
        connection: Arc<Connection>,
        labelled: Option<Channel>,
        end: End,
        lines: bool,
        restarts: Restarts,
    ) -> (Arc<Self>, Receiver<Note>) {
        let ((notes, heard), output) = (mpsc::channel(), Output::new());
        (Arc::new(Self { connection, labelled, end, lines, output, bytes_read: 0.into(), restarts, notes }), heard)
    }

    fn start_output(self: &Arc<Self>) -> Result<()> {
        let pipe = self.clone();
        thread::spawn(move || pipe.restarts.follow(&pipe.connection, |error| pipe.note(Note::Failed(error))));
        self.spawn_output(|pipe| pipe.print(&pipe.connection));
        if self.labelled.is_some() {
            self.connection.finish()?;
            self.spawn_output(|pipe| pipe.print(pipe.outgoing()));
        }
        self.spawn(|pipe| {
            while let Some(channel) = pipe.connection.accept_channel(None)? {
                channel.finish()?;
                pipe.spawn_output(move |pipe| pipe.print(&channel));
            }
            Ok(Note::PeerClosed)
        });
        Ok(())
    }

    pub(super) fn spawn(self: &Arc<Self>, work: impl FnOnce(&Arc<Self>) -> Result<Note> + Send + 'static) {
        let pipe = self.clone();
        thread::spawn(move || pipe.note(work(&pipe).unwrap_or_else(Note::Failed)));
    }

    fn spawn_output(self: &Arc<Self>, print: impl FnOnce(&Self) -> Result<()> + Send + 'static) {
        self.note(Note::OutputBegan);
        self.spawn(move |pipe| print(pipe).map(|()| Note::OutputEnded));
    }
}
