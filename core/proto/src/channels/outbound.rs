//! The sending half of a channel: a queue of counted messages, the peer's credit, and what it has confirmed.

use std::task::Poll;

use super::window::BASE_WINDOW;
use crate::{
    Error, ErrorKind, Result,
    codec::{
        frame::{Ending, Finish, Frame, Room},
        queue::Backlog,
        wire::{MAX_VARINT, Put, Reader},
    },
};

/// The most that a `DATA` frame adds to its bytes.
pub(super) const DATA_OVERHEAD: usize = 4 + MAX_VARINT;

/// The most bytes in one `send_many`, which is also the most that `max_message` can be.
const MAX_BATCH: usize = 1 << 30;

/// The most bytes that the length before such a message takes.
const MAX_LENGTH: usize = 5;

pub(crate) struct Outbound {
    queue: Backlog,
    /// Messages stay in the queue until they are confirmed, and not only until they are written.
    keeps: bool,
    /// Offsets in the stream: of the queue's front, of what has been written, and of what may be.
    front: u64,
    offset: u64,
    credit: u64,
    /// The furthest offset that the peer has said it had come to, when a link was resumed.
    reached: u64,
    /// Messages accepted from the application, and those among them that are confirmed.
    pub sent: u64,
    confirmed: u64,
    /// The count that a flush waits for, and the last one that the peer was told of.
    ask: u64,
    asked: u64,
    state: State,
    /// The application knows of any loss here, because it caused it or was told, so `close` need not say so again.
    excused: bool,
    /// The stream had to arrive whole and has not, so even its confirmed messages count as lost.
    spoilt: bool,
    /// An outbox has the messages too, so none is lost with this queue.
    is_stored: bool,
}

enum State {
    Open,
    /// The application has failed. The stream ends with a reset, or with the connection if that is left first.
    Suspended,
    Finishing(Finish),
    Finished(Finish),
    /// Nothing more will be sent or confirmed. If this end is the cause, there is a `reset` to tell the peer of.
    Dead {
        error: Error,
        reset: Option<Ending>,
        told: bool,
    },
}

impl Outbound {
    pub fn new() -> Self {
        Self {
            queue: Backlog::default(),
            keeps: false,
            front: 0,
            offset: 0,
            credit: BASE_WINDOW,
            reached: 0,
            sent: 0,
            confirmed: 0,
            ask: 0,
            asked: 0,
            state: State::Open,
            excused: false,
            spoilt: false,
            is_stored: false,
        }
    }

    /// For an outbox's messages, of which `count` were confirmed on earlier channels.
    pub fn stored(count: u64) -> Self {
        Self { keeps: true, is_stored: true, sent: count, confirmed: count, ..Self::new() }
    }

    /// Queues `messages` unless that would overfill the buffer. An empty queue takes any amount.
    #[inline]
    pub fn send(&mut self, messages: &[impl AsRef<[u8]>], buffer: usize) -> Poll<Result<()>> {
        match &self.state {
            State::Open => {}
            State::Dead { .. } => return Poll::Ready(self.report_loss()),
            State::Suspended => return Poll::Ready(Err(Error::new(ErrorKind::Closed, "the channel is closed"))),
            _ => return Poll::Ready(Err(Error::new(ErrorKind::Closed, "can't send on a channel after `finish`"))),
        }
        let len = messages.iter().fold(0, |len: usize, message| len.saturating_add(message.as_ref().len()));
        if len > MAX_BATCH {
            return Poll::Ready(Err(too_much(len, "are over the limit of 1 GiB for one call")));
        }
        if !self.queue.is_empty() && self.queue.len() + len >= buffer {
            if self.keeps {
                self.ask();
            }
            return Poll::Pending;
        }
        let tail = self.queue.tail();
        if tail.try_reserve(len.saturating_add(messages.len().saturating_mul(MAX_LENGTH))).is_err() {
            return Poll::Ready(Err(too_much(len, "are more than this process has memory to queue")));
        }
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
            _ if self.confirmed >= count && !self.spoilt => Poll::Ready(Ok(())),
            State::Dead { error, .. } => {
                self.excused = true;
                Poll::Ready(Err(error.clone().into_unconfirmed(self.unconfirmed())))
            }
            _ => Poll::Pending,
        }
    }

    /// Fails if nothing more can be sent or confirmed.
    pub fn report_loss(&mut self) -> Result<()> {
        let State::Dead { error, .. } = &self.state else { return Ok(()) };
        self.excused = true;
        Err(error.clone().with_unconfirmed(self.unconfirmed()))
    }

    pub fn unconfirmed(&self) -> u64 {
        if self.spoilt { self.sent } else { self.sent - self.confirmed }
    }

    /// The unconfirmed messages that `close` has to answer for.
    pub fn owed(&self) -> u64 {
        if self.excused || self.is_stored { 0 } else { self.unconfirmed() }
    }

    /// Why messages were left unconfirmed, if the reason is this channel's own and not the connection's.
    pub fn own_failure(&self) -> Option<&Error> {
        let State::Dead { error, .. } = &self.state else { return None };
        let is_own = self.spoilt || matches!(error.kind(), ErrorKind::Denied | ErrorKind::TooLarge);
        (is_own && !self.is_stored && self.unconfirmed() > 0).then_some(error)
    }

    /// Why nothing more will be sent or confirmed.
    pub fn failure(&self) -> Option<&Error> {
        if let State::Dead { error, .. } = &self.state { Some(error) } else { None }
    }

    /// The bytes that have yet to be written.
    #[inline]
    pub fn queued(&self) -> usize {
        self.queue.len() - (self.offset - self.front) as usize
    }

    pub fn held(&self) -> usize {
        self.queue.len()
    }

    /// The longest message in the queue, whose front must be the start of one.
    pub fn longest(&self) -> usize {
        self.messages().map(|(_, message)| message.len()).max().unwrap_or(0)
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Open)
    }

    /// Whether there is nothing more to write and nothing more to hear.
    pub fn is_settled(&self) -> bool {
        match &self.state {
            State::Finished(_) => self.unconfirmed() == 0,
            State::Dead { .. } => !self.has_control(),
            _ => false,
        }
    }

    pub fn finish(&mut self, how: Finish) {
        if matches!((&self.state, how), (State::Open, _) | (State::Suspended, Finish::Closing)) {
            self.state = State::Finishing(how);
        }
    }

    pub fn suspend(&mut self) {
        if self.is_open() {
            self.state = State::Suspended;
        }
    }

    /// Whether `FINISH` has been written.
    pub fn has_finished(&self) -> bool {
        matches!(self.state, State::Finished(_))
    }

    pub fn is_dead(&self) -> bool {
        matches!(self.state, State::Dead { .. })
    }

    /// [`kill`](Self::kill), for a stream that is worth nothing unless it is whole.
    pub fn spoil(&mut self, error: Error, reset: Ending) {
        self.kill(error, Some(reset));
        (self.spoilt, self.excused) = (true, false);
    }

    /// Drops what is queued. With a `reset`, this end is the cause and the peer is told.
    pub fn kill(&mut self, error: Error, reset: Option<Ending>) {
        if !matches!(self.state, State::Dead { .. }) {
            self.excused = reset.as_ref().is_some_and(|ending| ending.cause == Ending::APPLICATION);
            (self.queue, self.front) = (Backlog::default(), self.offset);
            self.state = State::Dead { error, reset, told: false };
        }
    }

    pub fn on_ack(&mut self, confirmed: u64, credit: u64) -> Result<()> {
        if confirmed > self.sent {
            return Err(Error::protocol("it confirmed more messages than were sent"));
        }
        if self.keeps && confirmed > self.confirmed && !matches!(self.state, State::Dead { .. }) {
            let end = self.messages().nth((confirmed - self.confirmed - 1) as usize).map(|(end, _)| end);
            let end = end.filter(|&end| end <= self.offset);
            let end = end.ok_or_else(|| Error::protocol("it confirmed a message that it has not had"))?;
            self.queue.skip((end - self.front) as usize);
            self.front = end;
        }
        self.confirmed = self.confirmed.max(confirmed);
        self.credit = self.credit.max(credit);
        Ok(())
    }

    #[inline]
    pub fn has_data(&self) -> bool {
        self.queued() > 0 && self.offset < self.credit
    }

    #[inline]
    pub fn has_control(&self) -> bool {
        match &self.state {
            State::Dead { reset, told, .. } => reset.is_some() && !told,
            State::Finishing(_) if self.queued() == 0 => true,
            _ => self.ask > self.asked.max(self.confirmed),
        }
    }

    #[inline]
    pub fn write_control(&mut self, channel: u64, room: &mut Room<'_>) {
        let all_written = self.queued() == 0;
        match &mut self.state {
            State::Dead { reset, told, .. } => {
                if let Some(ending) = reset.as_ref().filter(|_| !*told) {
                    room.put(Frame::Reset { channel, ending: ending.clone() });
                    *told = true;
                }
            }
            &mut State::Finishing(how) if all_written => {
                room.put(Frame::Finish { channel, count: self.sent, how });
                self.state = State::Finished(how);
                self.asked = self.sent;
            }
            _ if self.ask > self.asked.max(self.confirmed) => {
                room.put(Frame::Ask { channel, count: self.ask });
                self.asked = self.ask;
            }
            _ => {}
        }
    }

    /// How many bytes a `DATA` frame would take now.
    #[inline]
    pub fn fitting(&self, room: &Room<'_>) -> usize {
        let [unwritten, _] = self.queue.runs((self.offset - self.front) as usize);
        (self.credit - self.offset).min(unwritten.len().min(room.left() - DATA_OVERHEAD) as u64) as usize
    }

    /// Starts a `DATA` frame, and gives the bytes that complete it.
    #[inline]
    pub fn start_data(&mut self, channel: u64, room: &mut Room<'_>) -> &[u8] {
        let (start, len) = ((self.offset - self.front) as usize, self.fitting(room));
        Frame::start_data(room.out, channel, len);
        self.offset += len as u64;
        if self.keeps {
            return &self.queue.runs(start)[0][..len];
        }
        self.front = self.offset;
        self.queue.take(len)
    }

    pub fn trim(&mut self) {
        if self.queue.is_empty() {
            self.queue = Backlog::default();
        }
    }
}

/// What carries a stream over to a new link.
impl Outbound {
    /// Call it before anything is written.
    pub fn keep(&mut self) {
        self.keeps = true;
    }

    /// Goes back to the `offset` that the peer has received up to.
    pub fn rewind(&mut self, offset: u64) -> Result<()> {
        if (self.front..=self.offset).contains(&offset) {
            self.offset = offset;
        } else if !matches!(self.state, State::Dead { .. }) {
            return Err(Error::protocol("a position outside what is unconfirmed"));
        }
        Ok(())
    }

    /// Notes the `offset` that the peer has received up to, and gives whether that is further than was known.
    pub fn reach(&mut self, offset: u64) -> bool {
        let is_news = offset > self.reached.max(self.front);
        self.reached = self.reached.max(offset);
        is_news
    }

    pub fn repeat_control(&mut self) {
        self.asked = 0;
        match &mut self.state {
            &mut State::Finished(how) => self.state = State::Finishing(how),
            State::Dead { told, .. } => *told = false,
            _ => {}
        }
    }

    /// Whether a server that knows nothing of this stream would get anything from it.
    pub fn goes_on(&self) -> bool {
        self.is_open() || (!matches!(self.state, State::Dead { .. }) && (self.unconfirmed() > 0 || self.sent == 0))
    }

    /// Starts a new stream at the first unconfirmed message. Gives how many messages had been written whole.
    pub fn restart(&mut self) -> u64 {
        let written = self.messages().take_while(|&(end, _)| end <= self.offset).count();
        (self.front, self.offset, self.reached, self.credit) = (0, 0, 0, BASE_WINDOW);
        if let State::Dead { reset, .. } = &mut self.state {
            reset.get_or_insert_with(|| Ending::because(Ending::APPLICATION));
        }
        self.repeat_control();
        written as u64
    }

    pub fn confirmed(&self) -> u64 {
        self.confirmed
    }

    /// The client may still hold an earlier server's messages, so it will say how much room it has.
    pub fn on_continue(&mut self) -> bool {
        let unused = self.offset == 0;
        if unused {
            self.credit = 0;
        }
        unused
    }

    /// The stream's `FINISH`, if the peer has all that comes before it.
    pub fn delivered(&self, channel: u64) -> Option<Frame<'static>> {
        let (State::Finishing(how) | State::Finished(how)) = self.state else { return None };
        (self.unconfirmed() == 0).then_some(Frame::Finish { channel, count: self.sent, how })
    }

    /// A `FINISH` for what has been written, if that ends with a whole message. An open stream ends as `otherwise`.
    pub fn early_finish(&self, channel: u64, otherwise: Finish) -> Option<Frame<'static>> {
        let how = match self.state {
            State::Finishing(how) | State::Finished(how) => how,
            State::Open | State::Suspended => otherwise,
            State::Dead { .. } => return None,
        };
        (self.queued() == 0).then_some(Frame::Finish { channel, count: self.sent, how })
    }

    /// The messages in the queue, each with the offset of its end.
    fn messages(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let (mut runs, end) = (self.queue.runs(0).map(Reader), self.front + self.queue.len() as u64);
        std::iter::from_fn(move || {
            let message = runs.iter_mut().find_map(Reader::counted)?;
            Some((end - (runs[0].0.len() + runs[1].0.len()) as u64, message))
        })
    }
}

#[cold]
fn too_much(len: usize, why: &str) -> Error {
    Error::new(ErrorKind::TooLarge, format!("{len} bytes of messages {why}; send them in smaller lots"))
}
