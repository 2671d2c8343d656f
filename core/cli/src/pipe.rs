//! `hushwire listen` and `hushwire connect`: one connection, joined to standard input and output.
//!
//! Each direction has a thread, and the calling thread decides when the conversation is over.

use std::{
    io::{self, BufRead, BufReader, IsTerminal, Read},
    sync::{
        Arc,
        mpsc::{self, Receiver, Sender},
    },
    thread,
    time::Duration,
};

use hushwire::{Channel, Connection, Error, ErrorKind, Result, State, driver::io_error};

use crate::{
    args::Piping,
    report,
    setup::{BAR_RECHECK, CLOSE_TIMEOUT},
    signals, write_out,
};

/// The size of the messages that a stream is cut into.
const CHUNK: usize = 60 << 10;

/// One more than the default `max_message`, so that a longer line is an error and is never split.
const MAX_LINE: u64 = (16 << 20) + 1;

/// After the peer has closed, how long standard input gets to show that it had ended too.
const INPUT_GRACE: Duration = Duration::from_millis(250);

enum Note {
    /// Standard input has ended, and all of it is confirmed.
    InputEnded,
    OutputBegan,
    OutputEnded,
    /// The peer has closed, so it will open no more channels.
    PeerClosed,
    Failed(Error),
}

#[derive(Clone)]
struct Pipe {
    connection: Arc<Connection>,
    lines: bool,
    notes: Sender<Note>,
}

pub fn run(
    connection: Connection,
    labelled: Option<Channel>,
    piping: &Piping,
    patience: Option<Duration>,
) -> Result<()> {
    let labelled = labelled.map(Arc::new);
    let (notes, heard) = mpsc::channel();
    let pipe = Pipe { connection: Arc::new(connection), lines: piping.lines, notes };

    let dying = pipe.connection.clone();
    signals::before_dying(move || report_loss(&dying))?;
    let watched = pipe.connection.clone();
    thread::spawn(move || report::links(&watched));
    pipe.print(None);
    if labelled.is_some() {
        pipe.connection.finish()?;
        pipe.print(labelled.clone());
    }
    pipe.spawn(move |pipe| pipe.send_input(labelled.as_deref().unwrap_or(&pipe.connection), patience));
    pipe.spawn(|pipe| {
        while let Some(channel) = pipe.connection.accept_channel(None)? {
            channel.finish()?;
            pipe.print(Some(Arc::new(channel)));
        }
        Ok(Note::PeerClosed)
    });

    match pipe.oversee(&heard, piping.wait) {
        Ok(()) => pipe.connection.close(),
        Err(error) => {
            // What was sent no longer matters, and the peer must not take it for the whole.
            let _ = pipe.connection.abort(1, "the command failed");
            let _ = pipe.connection.close_with(1, "the command failed");
            Err(error)
        }
    }
}

fn report_loss(connection: &Connection) {
    if let Ok(count @ 1..) = connection.stats().map(|stats| stats.messages_unconfirmed) {
        report::line(format_args!("hushwire: cancelled: stopped by a signal; messages not confirmed: {count}"));
    }
}

impl Pipe {
    /// Returns when it is time to close.
    fn oversee(&self, notes: &Receiver<Note>, wait: Duration) -> Result<()> {
        let typed = io::stdin().is_terminal();
        let (mut input_ended, mut peer_closed, mut outputs) = (false, false, 0);
        loop {
            let before = self.connection.stats()?;
            let timeout = match () {
                () if outputs == 0 && peer_closed => INPUT_GRACE,
                () if input_ended && before.messages_sent > 0 && before.messages_received == 0 => wait,
                () => Duration::MAX,
            };
            match notes.recv_timeout(timeout) {
                Ok(Note::InputEnded) => input_ended = true,
                Ok(Note::OutputBegan) => outputs += 1,
                Ok(Note::OutputEnded) => outputs -= 1,
                Ok(Note::PeerClosed) => peer_closed = true,
                Ok(Note::Failed(error)) => return Err(error),
                Err(_) if peer_closed && !input_ended && self.connection.stats()?.messages_sent > 0 => {
                    return Err(Error::new(ErrorKind::ClosedByPeer, "the peer closed before the end of the input"));
                }
                Err(_) => {
                    let after = self.connection.stats()?;
                    // A first reply that is long may still be on its way.
                    let replying = after.messages_received > 0 || after.bytes_received > before.bytes_received + 4096;
                    if peer_closed || !replying {
                        return Ok(());
                    }
                }
            }
            // A channel that the peer opened before it finished counts, even if no thread has got to it yet.
            let all_printed = outputs == 0 && self.connection.stats()?.channels_open <= 1;
            if (all_printed || (peer_closed && outputs == 0)) && (input_ended || typed) {
                return Ok(());
            }
        }
    }

    fn spawn(&self, work: impl FnOnce(&Self) -> Result<Note> + Send + 'static) {
        let pipe = self.clone();
        thread::spawn(move || pipe.notes.send(work(&pipe).unwrap_or_else(Note::Failed)));
    }

    /// Copies a channel, or else the main one, to standard output. A message is confirmed once it is written.
    fn print(&self, channel: Option<Arc<Channel>>) {
        let _ = self.notes.send(Note::OutputBegan);
        self.spawn(move |pipe| {
            let channel = channel.as_deref().unwrap_or(&pipe.connection);
            let shown = io::stdout().is_terminal();
            while let Some(mut message) = pipe.recv(channel)? {
                if shown {
                    message = report::for_terminal(&message).into_bytes();
                }
                if pipe.lines {
                    message.push(b'\n');
                }
                write_out(&message)?;
                channel.confirm()?;
            }
            Ok(Note::OutputEnded)
        });
    }

    /// A team that keeps the peer from using the main channel is no failure, unless it cuts off something under way.
    fn recv(&self, channel: &Channel) -> Result<Option<Vec<u8>>> {
        loop {
            match channel.recv() {
                Err(error) if is_unused_and_barred(channel, &error) => match self.connection.state() {
                    State::Closing | State::Ended => return Ok(None),
                    _ => thread::sleep(BAR_RECHECK),
                },
                received => return received,
            }
        }
    }

    fn send_input(&self, channel: &Channel, patience: Option<Duration>) -> Result<Note> {
        let progress = report::progress_bar(input_len());
        let mut input = BufReader::with_capacity(CHUNK, progress.wrap_read(io::stdin().lock()));
        let unreadable = |error| io_error("can't read standard input", &error);
        let mut line = Vec::new();
        loop {
            let chunk = input.fill_buf().map_err(unreadable)?;
            if chunk.is_empty() {
                break;
            }
            if self.lines {
                line.clear();
                input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).map_err(unreadable)?;
                channel.send(line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(&line))?;
            } else {
                let len = chunk.len();
                channel.send(chunk)?;
                input.consume(len);
            }
        }
        channel.finish()?;

        // A slow link may take as long as it needs, so long as it moves.
        let mut left = (u64::MAX, u64::MAX);
        while let Err(error) = channel.flush(patience.unwrap_or(CLOSE_TIMEOUT)) {
            let before = std::mem::replace(&mut left, (error.unconfirmed(), self.connection.stats()?.bytes_queued));
            let may_come_back = patience.is_none() && self.connection.state() == State::Reconnecting;
            if left == before && !may_come_back {
                return Err(error);
            }
        }
        progress.finish();
        Ok(Note::InputEnded)
    }
}

fn is_unused_and_barred(channel: &Channel, error: &Error) -> bool {
    error.kind() == ErrorKind::Denied && channel.label().is_empty() && channel.message_id().is_none()
}

fn input_len() -> Option<u64> {
    #[cfg(unix)]
    let input = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let input = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    std::fs::File::from(input.ok()?)
        .metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .map(|metadata| metadata.len())
}
