//! Copying standard input to a channel, and a channel to standard output.

use std::{
    io::{self, BufRead, BufReader, IsTerminal, Read},
    sync::atomic::{AtomicU64, Ordering},
    thread,
    time::{Duration, Instant},
};

use hushwire::{Channel, Error, ErrorKind, Result, State, internal::io_error};

use super::{
    restart,
    shared::{Note, Pipe},
};
use crate::{
    report::{self, Progress},
    setup::BAR_RECHECK,
    streams::{self, Input},
};

/// The size of the messages that a stream is cut into.
const CHUNK: usize = 60 << 10;

/// The default `max_message`.
pub const MAX_MESSAGE: u64 = 16 << 20;

/// One more than that, so that a longer line is an error and is never split.
const MAX_LINE: u64 = MAX_MESSAGE + 1;

/// Messages share one sync of a file until there is a pause this long, or the batch is this old or this large.
const BATCH_PAUSE: Duration = Duration::from_millis(2);
const BATCH_AGE: Duration = Duration::from_millis(100);
const BATCH_BYTES: usize = 16 << 20;

/// Standard input, with a count of what has been read.
struct Counted<'a> {
    input: Input,
    count: &'a AtomicU64,
    progress: &'a mut Progress,
}

impl Pipe {
    /// Returns once all of the input is confirmed.
    pub(super) fn send_input(&self) -> Result<()> {
        let (channel, mut progress) = (self.outgoing(), Progress::new(streams::input_len()));
        self.copy_input(&mut progress)?;
        channel.finish()?;
        self.note(Note::InputEnded);
        channel.flush(None)?;
        progress.finish();
        Ok(())
    }

    /// Returns once all of the input is queued.
    pub(super) fn copy_input(&self, progress: &mut Progress) -> Result<()> {
        let (channel, counted) = (self.outgoing(), Counted { input: Input::new(), count: &self.bytes_read, progress });
        let mut input = BufReader::with_capacity(CHUNK, counted);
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
                // Only the end of the input cuts a line short, and a terminal says that just once.
                if !line.ends_with(b"\n") {
                    break;
                }
            } else {
                let len = chunk.len();
                channel.send(chunk)?;
                input.consume(len);
            }
        }
        Ok(())
    }

    /// Copies a channel to standard output. A message is confirmed once it is written and, in a file, synced.
    pub(super) fn print(&self, channel: &Channel) -> Result<()> {
        let is_shown = io::stdout().is_terminal();
        if !self.lines {
            restart::check_start(channel)?;
        }
        while let Some(first) = self.recv(channel)? {
            let began = Instant::now();
            let mut bytes = self.write(first, is_shown)?;
            while self.output.needs_sync() && bytes < BATCH_BYTES && began.elapsed() < BATCH_AGE {
                // The next `recv` gives an end or a failure again, once this batch is confirmed.
                let Ok(Some(next)) = channel.recv_timeout(BATCH_PAUSE) else { break };
                bytes += self.write(next, is_shown)?;
            }
            self.output.sync()?;
            channel.confirm()?;
        }
        Ok(())
    }

    /// Gives how many bytes that took.
    fn write(&self, mut message: Vec<u8>, is_shown: bool) -> Result<usize> {
        self.restarts.check(&self.connection)?;
        if is_shown {
            message = report::for_terminal(&message).into_bytes();
        }
        if self.lines {
            message.push(b'\n');
            self.output.write_line(&message)?;
        } else {
            self.output.write(&message)?;
        }
        Ok(message.len())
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
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.progress.show(self.count.fetch_add(len as u64, Ordering::Relaxed) + len as u64);
        Ok(len)
    }
}

fn is_unused_and_barred(channel: &Channel, error: &Error) -> bool {
    error.kind() == ErrorKind::Denied && channel.label().is_empty() && channel.message_id().is_none()
}
