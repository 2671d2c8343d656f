//! Deciding when the conversation is over, and whether that is a success.

use std::{
    io::{self, IsTerminal},
    sync::{atomic::Ordering, mpsc::Receiver},
    time::Duration,
};

use hushwire::{Error, ErrorKind, Result, Stats};

use super::{
    shared::{End, Note, Pipe},
    stall::{self, Stall},
};
use crate::streams;

/// Once the peer is done, how long standard input gets to show that it had ended too, or that it has something.
const INPUT_GRACE: Duration = Duration::from_millis(250);

/// How far standard input has come.
enum Sending {
    Reading,
    /// It has ended, and the peer has yet to confirm all of it.
    Draining(Stall),
    Delivered,
}

/// What it means if no note comes for a while.
enum Silence {
    Nothing,
    /// The peer may have stopped taking the input.
    MayBeStall,
    /// The peer has our input, and is not going to reply.
    NoReply,
    /// The peer has closed, and our input has not ended.
    InputOutlastsPeer,
    /// The peer has sent what a person was waiting for, and that person is not typing.
    NothingTyped,
}

impl Pipe {
    /// Returns when it is time to close.
    pub(super) fn oversee(
        &self,
        notes: &Receiver<Note>,
        wait: Duration,
        close_timeout: Option<Duration>,
    ) -> Result<()> {
        let (is_keyboard, is_file) = (streams::input_is_keyboard(), streams::input_len().is_some());
        let (mut sending, mut peer_closed, mut outputs) = (Sending::Reading, false, 0);
        loop {
            let before = self.connection.stats()?;
            // A channel that the peer opened before it finished counts, even if no thread has got to it yet.
            let all_printed = outputs == 0 && (peer_closed || before.channels_open <= 1);
            let is_unanswered = before.messages_sent > 0 && before.messages_received == 0;
            let (silence, timeout) = match sending {
                Sending::Delivered if all_printed => return Ok(()),
                Sending::Delivered if is_unanswered => (Silence::NoReply, wait),
                Sending::Draining(_) => (Silence::MayBeStall, stall::LOOK_PERIOD),
                // A file never keeps its reader waiting, so its thread is about to succeed or fail.
                Sending::Reading if all_printed && peer_closed && !is_file => (Silence::InputOutlastsPeer, INPUT_GRACE),
                Sending::Reading if all_printed && is_keyboard && self.is_only_receiving(&before) => {
                    (Silence::NothingTyped, INPUT_GRACE)
                }
                _ => (Silence::Nothing, Duration::MAX),
            };
            match notes.recv_timeout(timeout) {
                Ok(Note::InputEnded) => sending = Sending::Draining(Stall::new(close_timeout, self.bytes_read())),
                Ok(Note::InputDelivered | Note::InputStored(_)) => sending = Sending::Delivered,
                Ok(Note::OutputBegan) => outputs += 1,
                Ok(Note::OutputEnded) => outputs -= 1,
                Ok(Note::PeerClosed) => peer_closed = true,
                Ok(Note::Failed(error)) => return Err(error),
                Err(_) => match (silence, &mut sending) {
                    (Silence::MayBeStall, Sending::Draining(stall)) => {
                        stall.check(&self.connection, self.outgoing())?
                    }
                    (Silence::NoReply, _) if !is_replying(&before, &self.connection.stats()?, wait) => return Ok(()),
                    (Silence::InputOutlastsPeer, _) => return self.judge_open_input(&before, is_keyboard),
                    (Silence::NothingTyped, _) if self.bytes_read() == 0 => return Ok(()),
                    _ => {}
                },
            }
        }
    }

    /// Whether the command was evidently started to receive a stream, so that nobody should have to press Ctrl-D. A
    /// peer that finishes without a word may be a collector, which waits for what is typed.
    fn is_only_receiving(&self, stats: &Stats) -> bool {
        let awaits_copy = self.end == End::Listening && !io::stdout().is_terminal();
        !self.lines && self.bytes_read() == 0 && (stats.messages_received > 0 || awaits_copy)
    }

    /// An input that is still open when the peer closes is harmless only if it was never meant to be sent.
    fn judge_open_input(&self, stats: &Stats, is_keyboard: bool) -> Result<()> {
        let came_to_send = self.end == End::Dialling && stats.messages_received == 0;
        // A person sees that the conversation is over, and closing fails if anything that they typed is unconfirmed.
        let is_cut_short = !is_keyboard && (self.bytes_read() > 0 || came_to_send);
        if is_cut_short {
            return Err(Error::new(ErrorKind::ClosedByPeer, "the peer closed before the end of the input"));
        }
        Ok(())
    }

    fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }
}

/// A first reply that is long may still be on its way. It shows as more bytes than keepalives account for.
fn is_replying(before: &Stats, after: &Stats, waited: Duration) -> bool {
    let keepalives = waited.as_secs().saturating_add(4).saturating_mul(64);
    after.messages_received > 0 || after.bytes_received - before.bytes_received > keepalives
}
