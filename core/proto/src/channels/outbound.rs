//! The sending half of a channel: a queue of counted messages, the peer's credit, and what it has confirmed.

use std::task::Poll;

use super::window::BASE_WINDOW;
use crate::{
    Error, ErrorKind, Result,
    frame::{Ending, Finish, Frame, Room},
    queue::ByteQueue,
    wire::{MAX_VARINT, Put},
};

/// The most that a `DATA` frame adds to its bytes.
pub(super) const DATA_OVERHEAD: usize = 4 + MAX_VARINT;

pub(crate) struct Outbound {
    queue: ByteQueue,
    /// How much of the stream has been written, and how much may be.
    offset: u64,
    credit: u64,
    /// Messages accepted from the application, and those among them that are confirmed.
    pub sent: u64,
    confirmed: u64,
    /// The count that a flush waits for, and the last one that the peer was told of.
    ask: u64,
    asked: u64,
    state: State,
    /// The application knows of any loss here, because it caused it or was told, so `close` need not say so again.
    excused: bool,
}

enum State {
    Open,
    Finishing(Finish),
    Finished,
    /// Nothing more will be sent or confirmed. The peer has yet to be told if there is a `reset`.
    Dead {
        error: Error,
        reset: Option<Ending>,
    },
}

impl Outbound {
    pub fn new() -> Self {
        Self {
            queue: ByteQueue::default(),
            offset: 0,
            credit: BASE_WINDOW,
            sent: 0,
            confirmed: 0,
            ask: 0,
            asked: 0,
            state: State::Open,
            excused: false,
        }
    }

    /// Queues `messages` unless that would overfill the buffer. An empty queue takes any amount.
    #[inline]
    pub fn send(&mut self, messages: &[impl AsRef<[u8]>], buffer: usize) -> Poll<Result<()>> {
        match &self.state {
            State::Open => {}
            State::Dead { .. } => return Poll::Ready(self.report_loss()),
            _ => return Poll::Ready(Err(Error::new(ErrorKind::Closed, "can't send on a channel after `finish`"))),
        }
        let len = messages.iter().fold(self.queue.len(), |len, message| len.saturating_add(message.as_ref().len()));
        if !self.queue.is_empty() && len >= buffer {
            return Poll::Pending;
        }
        let tail = self.queue.tail();
        messages.iter().for_each(|message| tail.put_counted(message.as_ref()));
        self.sent += messages.len() as u64;
        Poll::Ready(Ok(()))
    }

    /// Asks the peer to confirm promptly all that has been sent, and gives that count.
    pub fn ask(&mut self) -> u64 {
        self.ask = self.sent;
        self.ask
    }

    pub fn poll_confirmed(&mut self, count: u64) -> Poll<Result<()>> {
        match &self.state {
            _ if self.confirmed >= count => Poll::Ready(Ok(())),
            State::Dead { error, .. } => {
                self.excused = true;
                Poll::Ready(Err(error.clone().into_unconfirmed(self.unconfirmed())))
            }
            _ => Poll::Pending,
        }
    }

    fn report_loss(&mut self) -> Result<()> {
        let State::Dead { error, .. } = &self.state else { return Ok(()) };
        self.excused = true;
        Err(error.clone().with_unconfirmed(self.unconfirmed()))
    }

    pub fn unconfirmed(&self) -> u64 {
        self.sent - self.confirmed
    }

    /// The unconfirmed messages that `close` has to answer for.
    pub fn owed(&self) -> u64 {
        if self.excused { 0 } else { self.unconfirmed() }
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Open)
    }

    /// Whether there is nothing more to write and nothing more to hear.
    pub fn is_settled(&self) -> bool {
        match &self.state {
            State::Finished => self.unconfirmed() == 0,
            State::Dead { reset, .. } => reset.is_none(),
            _ => false,
        }
    }

    pub fn finish(&mut self, how: Finish) {
        if self.is_open() {
            self.state = State::Finishing(how);
        }
    }

    /// Drops what is queued. With a `reset`, this end is the cause and the peer is told.
    pub fn kill(&mut self, error: Error, reset: Option<Ending>) {
        if !matches!(self.state, State::Dead { .. }) {
            self.excused = reset.as_ref().is_some_and(|ending| ending.cause == Ending::APPLICATION);
            self.queue = ByteQueue::default();
            self.state = State::Dead { error, reset };
        }
    }

    pub fn on_ack(&mut self, confirmed: u64, credit: u64) -> Result<()> {
        if confirmed > self.sent {
            return Err(Error::protocol("it confirmed more messages than were sent"));
        }
        self.confirmed = self.confirmed.max(confirmed);
        self.credit = self.credit.max(credit);
        Ok(())
    }

    #[inline]
    pub fn has_data(&self) -> bool {
        !self.queue.is_empty() && self.offset < self.credit
    }

    #[inline]
    pub fn has_control(&self) -> bool {
        match &self.state {
            State::Dead { reset, .. } => reset.is_some(),
            State::Finishing(_) if self.queue.is_empty() => true,
            _ => self.ask > self.asked.max(self.confirmed),
        }
    }

    pub fn write_control(&mut self, channel: u64, room: &mut Room<'_>) {
        match &mut self.state {
            State::Dead { reset, .. } => {
                if let Some(ending) = reset.take() {
                    room.put(Frame::Reset { channel, ending });
                }
            }
            &mut State::Finishing(how) if self.queue.is_empty() => {
                room.put(Frame::Finish { channel, count: self.sent, how });
                self.state = State::Finished;
                self.asked = self.sent;
            }
            _ if self.ask > self.asked.max(self.confirmed) => {
                room.put(Frame::Ask { channel, count: self.ask });
                self.asked = self.ask;
            }
            _ => {}
        }
    }

    pub fn write_data(&mut self, channel: u64, room: &mut Room<'_>) {
        let allowed = (self.credit - self.offset).min((room.left() - DATA_OVERHEAD) as u64);
        let bytes = self.queue.take(allowed as usize);
        self.offset += bytes.len() as u64;
        room.put(Frame::Data { channel, bytes });
    }

    pub fn trim(&mut self) {
        if self.queue.is_empty() {
            self.queue.trim();
        }
    }
}
