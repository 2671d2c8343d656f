//! The receiving half of a channel: it finds whole messages in the stream, hands them over and acknowledges them.

use std::{mem, time::Instant};

use super::{MAX_COUNT, window::Window};
use crate::{
    Error, Result,
    codec::{
        frame::{Ending, Frame, Room},
        queue::{ByteQueue, Piece},
        wire::{MAX_VARINT, Reader},
    },
    listener::budget::Account,
};

pub(crate) struct Inbound {
    queue: ByteQueue,
    window: Window,
    /// The stream offset after the last whole message.
    scanned: u64,
    /// The length and the end of the incomplete message there, once its length has come.
    partial: Option<(u64, u64)>,
    /// Counts of messages, each at most the one before: whole, handed over, confirmed, acknowledged.
    complete: u64,
    pub taken: u64,
    confirmed: u64,
    acked: u64,
    /// The count that the peer wants to hear of at once.
    asked: u64,
    end: Option<End>,
    /// Why we take no more, and whether the peer has yet to hear that, and our counts, on this link.
    stop: Option<Ending>,
    owes_stop: bool,
    owes_ack: bool,
    /// At a client, the messages and the bytes that came from earlier servers. This one counts from there.
    earlier: (u64, u64),
    /// At a server, the messages that earlier servers confirmed. The counts above include them.
    skipped: u64,
    /// The application has asked for the incomplete message since its length came. An earlier call may have timed out.
    waiting: bool,
    /// A large message has left a large buffer that the budget no longer covers.
    oversized: bool,
}

/// What follows the last message.
#[derive(Clone)]
pub(crate) enum End {
    Finished,
    /// The peer is closing the connection, and its close says whether all is well.
    Closing,
    Failed(Error),
}

impl Inbound {
    pub fn new(account: Option<Account>, now: Instant) -> Self {
        Self {
            queue: ByteQueue::default(),
            window: Window::new(account, now),
            scanned: 0,
            partial: None,
            complete: 0,
            taken: 0,
            confirmed: 0,
            acked: 0,
            asked: 0,
            end: None,
            stop: None,
            owes_stop: false,
            owes_ack: false,
            earlier: (0, 0),
            skipped: 0,
            waiting: false,
            oversized: false,
        }
    }

    #[inline]
    pub fn on_data(&mut self, piece: Piece<'_>, max_message: usize) -> Result<()> {
        match self.end {
            None => {}
            // It was on its way when we stopped.
            Some(End::Failed(_)) => return Ok(()),
            Some(_) if self.stop.is_some() => return Ok(()),
            Some(_) => return Err(Error::protocol("data after the end of a channel")),
        }
        if self.received() + piece.bytes().len() as u64 > self.window.credit {
            return Err(Error::protocol("more data than it had credit for"));
        }
        self.queue.push(piece);

        let mut rest = &self.queue.as_slice()[(self.scanned - self.window.taken()) as usize..];
        self.partial = loop {
            let mut reader = Reader(rest);
            let Some(len) = reader.varint() else {
                if rest.len() >= MAX_VARINT {
                    return Err(Error::protocol("a malformed message length"));
                }
                break None;
            };
            if len > max_message as u64 {
                return Err(Error::protocol("a message over max_message"));
            }
            let end = self.scanned + (rest.len() - reader.0.len()) as u64 + len;
            let Some(after) = reader.0.get(len as usize..) else { break Some((len, end)) };
            (rest, self.scanned) = (after, end);
            self.complete += 1;
        };
        Ok(())
    }

    pub fn on_ask(&mut self, count: u64) {
        self.asked = self.asked.max(count.saturating_add(self.earlier.0));
    }

    pub fn on_finish(&mut self, count: u64, end: End) -> Result<()> {
        if self.end.is_none() && (count != self.complete - self.earlier.0 || self.scanned != self.received()) {
            return Err(Error::protocol("a channel finished with messages missing"));
        }
        self.end(end);
        Ok(())
    }

    /// Nothing more will come. Whole messages can still be taken.
    pub fn end(&mut self, end: End) {
        if self.end.is_none() {
            self.end = Some(end);
            self.asked = self.complete;
            self.queue.truncate((self.scanned - self.window.taken()) as usize);
            self.partial = None;
            self.release_if_drained();
        }
    }

    /// Drops the messages that the application has not taken, which stay unconfirmed. With `stop`, the peer is told.
    pub fn discard(&mut self, error: Error, stop: Option<Ending>) {
        if self.end.is_none() || self.confirmed < self.complete {
            (self.owes_stop, self.stop) = (stop.is_some(), stop);
        }
        self.queue = ByteQueue::default();
        self.scanned = self.window.taken();
        self.partial = None;
        // The peer takes this acknowledgement as the last, so a later `confirm` must not move it.
        (self.complete, self.asked) = (self.confirmed, self.confirmed);
        self.end = Some(End::Failed(error));
        self.window.release();
    }

    /// Tells the peer of a `discard` that was made without a `stop`.
    pub fn stop(&mut self, ending: Ending) {
        (self.owes_stop, self.stop) = (true, Some(ending));
    }

    /// The error that follows the last message, if one does.
    pub fn failure(&self) -> Option<&Error> {
        if let Some(End::Failed(error)) = &self.end { Some(error) } else { None }
    }

    #[inline]
    pub fn has_message(&self) -> bool {
        self.taken < self.complete
    }

    /// The length of the next message, which must exist.
    #[inline]
    pub fn next_len(&self) -> usize {
        self.front().1
    }

    /// Hands over the next message, which must exist.
    #[inline]
    pub fn take(&mut self, confirm: bool) -> &[u8] {
        let (header, len) = self.front();
        self.taken += 1;
        if confirm {
            self.confirmed = self.taken;
        }
        self.waiting = false;
        self.oversized |= self.window.take((header + len) as u64);
        &self.queue.take(header + len)[header..]
    }

    /// Notes that the application found no message, and gives the reason if none will come.
    pub fn wait(&mut self) -> Option<End> {
        self.waiting = self.partial.is_some();
        self.window.starve();
        self.release_if_drained();
        self.end.clone()
    }

    /// Confirms the first `count` messages, which the application has taken.
    pub fn confirm(&mut self, count: u64) {
        self.confirmed = count.min(self.complete).max(self.confirmed);
    }

    pub fn complete(&self) -> u64 {
        self.complete
    }

    pub fn confirmed(&self) -> u64 {
        self.confirmed
    }

    /// Whether the first messages went to an earlier server.
    pub fn starts_midway(&self) -> bool {
        self.skipped > 0
    }

    /// How much more the peer may send.
    #[cfg(feature = "udp")]
    pub fn credit_left(&self) -> u64 {
        self.window.credit - self.received()
    }

    pub fn has_ended(&self) -> bool {
        self.end.is_some()
    }

    /// Whether everything has come and has been confirmed.
    pub fn is_drained(&self) -> bool {
        self.has_ended() && self.confirmed == self.complete
    }

    pub fn is_settled(&self) -> bool {
        self.is_drained() && !self.has_control()
    }

    /// Gets a permit for a large message at the front. A budget gives one only once the application has asked for the
    /// message, because one that nobody reads would hold its permit for ever.
    #[inline]
    pub fn prepare(&mut self, now: Instant) {
        if let Some((len, end)) = self.awaited()
            && (self.waiting || !self.window.is_budgeted())
            && self.window.admit(end, len, self.received(), now)
        {
            self.queue.reserve_total((self.window.target() - self.window.taken()) as usize);
            self.oversized = false;
        }
        if self.oversized && !self.has_message() {
            self.queue.trim();
            self.oversized = false;
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.awaited().and_then(|_| self.window.deadline())
    }

    pub fn is_stalled(&mut self, now: Instant) -> bool {
        self.awaited().is_some() && self.window.is_stalled(self.received(), now)
    }

    /// Whether there is something that the peer should hear now, rather than with the next record.
    #[inline]
    pub fn has_control(&self) -> bool {
        self.owes_stop
            || self.owes_ack
            || (self.acked < self.asked && self.asked <= self.confirmed)
            || self.owes_credit()
    }

    #[inline]
    pub fn write_control(&mut self, channel: u64, room: &mut Room<'_>, now: Instant) {
        if mem::take(&mut self.owes_ack) || self.acked < self.confirmed || self.owes_credit() {
            if !self.has_ended() {
                self.window.announce(now);
            }
            room.put(self.ack(channel));
            self.acked = self.confirmed;
        }
        if mem::take(&mut self.owes_stop) {
            self.stop.iter().for_each(|ending| room.put(Frame::Stop { channel, ending: ending.clone() }));
        }
    }

    /// Writes what is confirmed, if anything is, whether or not that has been said before.
    pub fn write_last_ack(&self, channel: u64, room: &mut Room<'_>) {
        if self.confirmed > self.earlier.0 {
            room.put(self.ack(channel));
        }
    }

    fn ack(&self, channel: u64) -> Frame<'static> {
        let confirmed = self.confirmed.saturating_sub(self.earlier.0);
        Frame::Ack { channel, confirmed, credit: self.window.credit - self.earlier.1 }
    }

    /// The number of the message that was taken last, counted from 1.
    pub fn last_taken(&self) -> Option<u64> {
        (self.taken > self.skipped).then_some(self.taken)
    }

    pub fn trim(&mut self) {
        if self.queue.is_empty() {
            self.queue.trim();
        }
    }

    #[inline]
    fn owes_credit(&self) -> bool {
        !self.has_ended() && self.window.is_due(self.awaited().map_or(0, |(_, end)| end))
    }

    /// The incomplete message, if it is the next one.
    #[inline]
    fn awaited(&self) -> Option<(u64, u64)> {
        self.partial.filter(|_| !self.has_message())
    }

    #[inline]
    fn received(&self) -> u64 {
        self.window.taken() + self.queue.len() as u64
    }

    /// The lengths of the next message's header and body.
    #[inline]
    fn front(&self) -> (usize, usize) {
        let mut reader = Reader(self.queue.as_slice());
        let len = reader.varint().expect("`on_data` has read this length before");
        (self.queue.len() - reader.0.len(), len as usize)
    }

    fn release_if_drained(&mut self) {
        if self.has_ended() && !self.has_message() {
            self.queue = ByteQueue::default();
            self.window.release();
        }
    }
}

/// What carries a stream over to a new link.
impl Inbound {
    pub fn position(&self) -> u64 {
        self.received().saturating_sub(self.earlier.1)
    }

    /// Whether some of the peer's stream has come, and its end has not.
    pub fn is_under_way(&self) -> bool {
        self.received() > 0 && matches!(self.end, None | Some(End::Closing))
    }

    pub fn held(&self) -> usize {
        self.queue.len()
    }

    pub fn repeat_control(&mut self) {
        (self.owes_ack, self.owes_stop) = (true, self.stop.is_some());
    }

    /// Follows the old server's whole messages with a new one's. A stream that had ended stays so, and says that.
    pub fn restart(&mut self, one_way: bool) {
        self.end.take_if(|end| matches!(end, End::Closing));
        self.queue.truncate((self.scanned - self.window.taken()) as usize);
        (self.partial, self.earlier, self.asked) = (None, (self.complete, self.scanned), 0);
        if self.has_ended() && !one_way {
            self.stop.get_or_insert_with(|| Ending::because(Ending::APPLICATION));
        }
        self.repeat_control();
    }

    /// Drops the messages that the application has not taken. If there are any, a clean end becomes `error`.
    pub fn drop_unread(&mut self, error: &Error) {
        if self.has_message() && matches!(self.end, Some(End::Finished)) {
            self.end = Some(End::Failed(error.clone()));
        }
        (self.queue, self.scanned, self.partial) = (ByteQueue::default(), self.window.taken(), None);
        self.complete = self.complete.min(self.taken);
    }

    /// The close that ended this stream was that of a server that went away.
    pub fn disown_close(&mut self, error: &Error) {
        if let Some(end @ End::Closing) = &mut self.end {
            *end = End::Failed(error.clone());
        }
    }

    /// Numbers the messages from after `count`. Gives false if it is too late for that.
    pub fn on_continue(&mut self, count: u64) -> bool {
        let unused = self.complete == 0 && self.received() == 0 && count < MAX_COUNT;
        if unused {
            [self.skipped, self.complete, self.taken, self.confirmed, self.acked] = [count; 5];
        }
        unused
    }
}
