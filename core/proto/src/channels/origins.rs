//! Messages that keep the ids that an earlier run of the client gave them.
//!
//! An id is usually implied by the conversation, the channel and the count. An `ORIGIN` frame says that from some count
//! on, a channel's messages have other ids. So one connection can carry the leftovers of any number of earlier ones.

use std::collections::VecDeque;

use super::MAX_COUNT;
use crate::{
    Error, Result,
    codec::frame::{Frame, Room},
};

/// How many a sender may have on a channel whose first message is unconfirmed.
const MAX_UNCONFIRMED: usize = 128;

/// How many a receiver keeps. Those beyond the unconfirmed ones are for readers that ask for an id late.
const REMEMBERED: usize = 512;

/// What a stored message's id is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The conversation that it was first sent in.
    pub conversation: [u8; 16],
    /// The number of its channel there.
    pub channel: u64,
    /// Its place on that channel, from 1.
    pub number: u64,
}

/// At a client: the origins that the server may not have yet, each with the count of the messages before it.
#[derive(Default)]
pub(crate) struct SentOrigins {
    unconfirmed: VecDeque<(u64, Origin)>,
    /// How many at the back have yet to be written on this link.
    unwritten: usize,
    /// The id that the server will give the next message, once a message has been queued.
    pub next: Option<Origin>,
}

impl SentOrigins {
    /// Whether another may be added. An origin has arrived once a message after it is confirmed.
    pub fn has_room(&mut self, confirmed: u64) -> bool {
        while self.unconfirmed.len() > self.unwritten && self.unconfirmed[0].0 < confirmed {
            self.unconfirmed.pop_front();
        }
        self.unconfirmed.len() < MAX_UNCONFIRMED
    }

    pub fn add(&mut self, count: u64, origin: Origin) {
        self.unconfirmed.push_back((count, origin));
        self.unwritten += 1;
    }

    pub fn repeat(&mut self) {
        self.unwritten = self.unconfirmed.len();
    }

    /// Any that are left over mean a full record, so no data can overtake them.
    pub fn write(&mut self, channel: u64, room: &mut Room<'_>) {
        while self.unwritten > 0 && room.fits_control() {
            let (count, origin) = self.unconfirmed[self.unconfirmed.len() - self.unwritten];
            room.put(Frame::Origin { channel, count, origin });
            self.unwritten -= 1;
        }
    }
}

/// At a server: the origins of a channel's messages, oldest first.
#[derive(Default)]
pub(crate) struct HeardOrigins {
    known: VecDeque<(u64, Origin)>,
    has_forgotten: bool,
}

impl HeardOrigins {
    /// `complete` messages have come so far, of which `confirmed` are confirmed.
    pub fn add(&mut self, count: u64, origin: Origin, complete: u64, confirmed: u64) -> Result<()> {
        let is_repeat = self.known.back().is_some_and(|&(newest, _)| count <= newest);
        if is_repeat {
            return Ok(());
        }
        if count < complete || count >= MAX_COUNT || !(1..MAX_COUNT).contains(&origin.number) {
            return Err(Error::protocol("an origin for messages that have come already, or out of range"));
        }
        if self.known.len() == REMEMBERED {
            if self.known[1].0 > confirmed {
                return Err(Error::protocol("too many origins"));
            }
            self.known.pop_front();
            self.has_forgotten = true;
        }
        self.known.push_back((count, origin));
        Ok(())
    }

    /// The memory that they take.
    pub fn held(&self) -> usize {
        self.known.capacity() * size_of::<(u64, Origin)>()
    }

    /// The origin of the channel's message at `place`, counted from 1. `None` if its id is the implied one.
    pub fn of(&self, place: u64) -> Result<Option<Origin>> {
        match self.known.iter().rfind(|&&(count, _)| count < place) {
            Some(&(count, first)) => Ok(Some(Origin { number: first.number + (place - count - 1), ..first })),
            None if self.has_forgotten => {
                Err(Error::argument("the message's id has been forgotten; ask for it straight after receiving"))
            }
            None => Ok(None),
        }
    }

    /// The places where a message with this number in its id could be, newest first.
    pub fn places_of(&self, number: u64) -> impl Iterator<Item = u64> {
        let named = self.known.iter().rev().filter_map(move |(count, first)| {
            number.checked_sub(first.number).and_then(|ahead| ahead.checked_add(count + 1))
        });
        named.chain([number])
    }
}
