//! A connection's channels: opening, limiting, scheduling and retiring them.
//!
//! Channel 0 is the main one. The client opens 1, 3, 5… and the server 2, 4, 6…, each with rising numbers.

mod access;
mod channel;
mod inbound;
mod letting_go;
mod origins;
mod outbound;
mod readers;
mod resume;
mod stored;
mod window;

use std::{
    cmp::Reverse,
    collections::{BTreeMap, VecDeque},
    task::Poll,
    time::Instant,
};

use channel::Channel;
pub use channel::{ChannelId, ChannelOptions};
pub(crate) use inbound::End;
use inbound::Inbound;
pub(crate) use letting_go::Parting;
pub use origins::Origin;
use outbound::{DATA_OVERHEAD, Outbound};
pub use readers::ReaderId;
pub(crate) use stored::Custody;
pub use stored::Delivery;

use crate::{
    Error, ErrorKind, Result, Role,
    codec::{
        frame::{Ending, Finish, Frame, MAX_LABEL, Room},
        queue::Piece,
    },
    earliest,
    listener::budget::Budget,
    session::liveness::Liveness,
};

/// How many channels each end may have open, beside the main one.
pub(crate) const MAX_OPEN: u64 = 64;

/// A count that a peer sets stays below this, so that counting on from it can't overflow.
const MAX_COUNT: u64 = 1 << 62;

/// Data of this size is sealed from its queue, and opened into the buffer that becomes its queue.
pub(crate) const WORTH_NO_COPY: usize = 8 << 10;

pub(crate) struct Channels {
    role: Role,
    budget: Option<Budget>,
    /// In the order that they were opened, so the main channel is first.
    active: Vec<Channel>,
    /// Finished with on the wire, or dormant, while the application still holds them.
    retired: BTreeMap<u64, Channel>,
    unaccepted: VecDeque<u64>,
    next_handle: u64,
    /// The number for our next channel, and that of the peer's last.
    next_ours: u64,
    last_theirs: u64,
    /// How many we have announced, and how many the peer allows, which is none once it is closing.
    announced: u64,
    allowed: u64,
    /// How many the peer has opened, how many it may, and how many it has been told that it may.
    theirs: u64,
    allowance: u64,
    allowance_told: u64,
    repeat_allowance: bool,
    /// The unconfirmed messages of forgotten channels, and a failure that caused some.
    lost: u64,
    lost_to: Option<Error>,
    turn: u64,
    /// Set once this end is closing.
    closed: Option<Error>,
    resumable: bool,
    paused: bool,
    /// It rises whenever a stream is known to have got further, either way.
    pub advances: u64,
}

impl Channels {
    pub fn new(role: Role, budget: Option<Budget>, now: Instant) -> Self {
        let mut channels = Self {
            role,
            budget,
            active: Vec::with_capacity(1),
            retired: BTreeMap::new(),
            unaccepted: VecDeque::new(),
            next_handle: 0,
            next_ours: if role == Role::Client { 1 } else { 2 },
            last_theirs: 0,
            announced: 0,
            allowed: MAX_OPEN,
            theirs: 0,
            allowance: MAX_OPEN,
            allowance_told: MAX_OPEN,
            repeat_allowance: false,
            lost: 0,
            lost_to: None,
            turn: 0,
            closed: None,
            resumable: false,
            paused: false,
            advances: 0,
        };
        let main = channels.insert(0, "", ChannelOptions::new(), now);
        (main.announced, main.accepted) = (true, true);
        channels
    }

    #[inline]
    pub fn get(&mut self, ChannelId(handle): ChannelId) -> Result<&mut Channel> {
        let active = self.active.iter_mut().find(|channel| channel.handle == handle);
        active
            .or_else(|| self.retired.get_mut(&handle))
            .ok_or_else(|| Error::new(ErrorKind::Closed, "the channel is closed"))
    }

    /// Opens a channel. At the limit this waits if a place is about to come free, and otherwise fails.
    pub fn open(&mut self, label: &str, options: ChannelOptions, now: Instant) -> Poll<Result<ChannelId>> {
        check_label(label)?;
        self.retire(None);
        let ours = || self.active.iter().filter(|channel| opener(channel.id) == Some(self.role));
        if ours().count() as u64 >= MAX_OPEN {
            if ours().any(|channel| !channel.outbound.is_open() && channel.inbound.is_drained()) {
                return Poll::Pending;
            }
            let message = format!("{MAX_OPEN} channels are open, which is the limit; finish with one first");
            return Poll::Ready(Err(Error::new(ErrorKind::TooLarge, message)));
        }
        self.next_ours += 2;
        let channel = self.insert(self.next_ours - 2, label, options, now);
        channel.accepted = true;
        if options.one_way {
            channel.inbound.end(End::Finished);
        }
        Poll::Ready(Ok(ChannelId(channel.handle)))
    }

    pub fn budget(&self) -> Option<&Budget> {
        self.budget.as_ref()
    }

    pub fn has_unaccepted(&self) -> bool {
        !self.unaccepted.is_empty()
    }

    pub fn accept(&mut self) -> Option<ChannelId> {
        let id = ChannelId(self.unaccepted.pop_front()?);
        self.get(id).ok()?.accepted = true;
        Some(id)
    }

    /// The channel's number in message ids. Only a client's numbers outlast a server, so it uses its own throughout.
    pub fn number_in_ids(&mut self, id: ChannelId) -> Result<u64> {
        let role = self.role;
        self.get(id).map(|channel| if role == Role::Server { channel.id } else { channel.handle })
    }

    /// Ends our direction after what is queued. A `whole` stream that has failed says so, since no more calls may come.
    pub fn finish(&mut self, id: ChannelId) -> Result<()> {
        let channel = self.get(id)?;
        channel.outbound.finish(Finish::Complete);
        if channel.options.whole && channel.outbound.unconfirmed() > 0 {
            channel.outbound.report_loss()
        } else {
            Ok(())
        }
    }

    /// Ends the labelled channels that hold a message which `check` turns down. The peer has yet to hear of any channel
    /// on this link, and never hears of these.
    pub fn drop_oversized(&mut self, check: impl Fn(usize) -> Result<()>) {
        let mut index = 1;
        while let Some(channel) = self.active.get_mut(index) {
            let Err(error) = check(channel.outbound.longest()) else {
                index += 1;
                continue;
            };
            let error = error.at(format_args!("on the channel {:?}", channel.label));
            channel.outbound.kill(error.clone(), None);
            channel.inbound.end(End::Failed(error));
            let channel = self.active.remove(index);
            self.put_away(channel);
        }
    }

    /// The peer is closing, so it will never hear of the channels that we have not announced.
    pub fn on_close(&mut self, error: &Error) {
        self.allowed = 0;
        for channel in &mut self.active {
            channel.outbound.kill(channel.explain(error).unwrap_or_else(|| error.clone()), None);
            if !channel.announced {
                channel.inbound.end(End::Closing);
            }
        }
    }

    pub fn explain(&self, close: &Error) -> Error {
        self.active.iter().find_map(|channel| channel.explain(close)).unwrap_or_else(|| close.clone())
    }

    /// The connection is over. Whole messages can still be taken.
    pub fn end(&mut self, error: &Error) {
        for channel in &mut self.active {
            channel.outbound.kill(error.clone(), None);
            channel.inbound.end(End::Failed(error.clone()));
        }
        self.dormant().for_each(|channel| channel.inbound.end(End::Failed(error.clone())));
    }

    /// Drops all that the peer sent and the application has not taken.
    pub fn distrust(&mut self, error: &Error) {
        let unread = self.retired.values_mut().filter(|channel| channel.inbound.has_message());
        for channel in self.active.iter_mut().chain(unread) {
            channel.inbound.discard(error.clone(), None);
        }
        self.unaccepted.clear();
    }

    /// Handles a frame that concerns channels.
    #[inline]
    pub fn on_frame(&mut self, frame: Frame<'_>, max_message: usize, now: Instant) -> Result<()> {
        match frame {
            Frame::Data { channel, bytes } => self.on_data(channel, Piece::Lent(bytes), max_message),
            Frame::Ack { channel, confirmed, credit } => self.with(channel, |c| c.outbound.on_ack(confirmed, credit)),
            Frame::Finish { channel, count, how } => {
                let end = match how {
                    Finish::Complete => End::Finished,
                    Finish::Closing => End::Closing,
                    Finish::Abandoned => {
                        End::Failed(Ending::with_reason(1, "it was dropped unfinished").to_error("channel"))
                    }
                };
                self.with(channel, |c| {
                    // With nothing unconfirmed, the client has nothing to bring to another handler.
                    if count == c.inbound.confirmed() {
                        c.tell_stop();
                    }
                    c.inbound.on_finish(count, end)
                })
            }
            Frame::Ask { channel, count } => self.update(channel, |c| c.inbound.on_ask(count)),
            Frame::Stop { channel, ending } => {
                self.update(channel, |c| c.outbound.kill(ending.to_error("channel"), None))
            }
            Frame::Reset { channel, ending } => self.update(channel, |c| {
                c.tell_stop();
                c.inbound.end(End::Failed(ending.to_error("channel")));
            }),
            Frame::Open { channel, options, label } => self.on_open(channel, label, options, now),
            Frame::Allow { total } => {
                if self.allowed > 0 {
                    self.allowed = self.allowed.max(total);
                }
                Ok(())
            }
            Frame::Position { channel, offset } => self.on_position(channel, offset),
            Frame::Continue { channel, count } if self.role == Role::Server => {
                self.with(channel, |c| c.on_continue(count))
            }
            Frame::Origin { channel, count, origin } if self.role == Role::Server => self.with(channel, |c| {
                if c.inbound.has_ended() {
                    return Ok(());
                }
                c.heard_origins.add(count, origin, c.inbound.complete(), c.inbound.confirmed())
            }),
            _ => Err(Error::protocol("a handshake frame after the handshake")),
        }
    }

    #[inline]
    pub fn on_data(&mut self, channel: u64, piece: Piece<'_>, max_message: usize) -> Result<()> {
        self.advances += 1;
        self.with(channel, |c| c.inbound.on_data(piece, max_message))
    }

    /// Does what is due before writing, and gives whether anything should be written now.
    #[inline]
    pub fn prepare(&mut self, liveness: &mut Liveness, now: Instant) -> bool {
        if self.paused {
            return false;
        }
        self.retire(Some(liveness));
        let mut ready = self.owes_allowance();
        for channel in &mut self.active {
            if channel.accepted {
                channel.inbound.prepare(now);
            }
            ready |= if channel.announced {
                channel.outbound.has_data() || channel.outbound.has_control() || channel.inbound.has_control()
            } else {
                self.announced < self.allowed
            };
        }
        ready
    }

    /// Writes every control frame that is pending, urgent or not. Gives false if they don't all fit.
    #[inline]
    pub fn write_control(&mut self, room: &mut Room<'_>, now: Instant) -> bool {
        if self.owes_allowance() && room.fits_control() {
            (self.allowance_told, self.repeat_allowance) = (self.allowance, false);
            room.put(Frame::Allow { total: self.allowance });
        }
        for channel in &mut self.active {
            if !room.fits_control() {
                return false;
            }
            let Channel { id, options, ref label, .. } = *channel;
            if !channel.announced && self.announced < self.allowed {
                room.put(Frame::Open { channel: id, options, label });
                channel.write_continue(room);
                channel.announced = true;
                self.announced += 1;
            }
            if channel.announced {
                channel.inbound.write_control(id, room, now);
                channel.outbound.write_control(id, room);
                channel.sent_origins.write(id, room);
            }
        }
        room.fits_control()
    }

    /// Writes the last acknowledgements of a connection that is ending.
    pub fn write_acks(&self, room: &mut Room<'_>) {
        for channel in self.active.iter().filter(|channel| channel.announced) {
            channel.inbound.write_last_ack(channel.id, room);
        }
    }

    /// Fills the room with data, by priority and then by turn. A large piece ends the record, and is given rather than
    /// written, so that it can be sealed from where it is.
    #[inline]
    pub fn write_data(&mut self, room: &mut Room<'_>) -> &[u8] {
        while room.left() > DATA_OVERHEAD {
            let ready = self.active.iter().enumerate().filter(|(_, c)| c.announced && c.outbound.has_data());
            let Some((index, _)) = ready.min_by_key(|(_, c)| (Reverse(c.options.priority), c.turn)) else { break };
            self.turn += 1;
            self.active[index].turn = self.turn;
            if self.active[index].outbound.fitting(room) >= WORTH_NO_COPY {
                let channel = &mut self.active[index];
                return channel.outbound.start_data(channel.id, room);
            }
            let channel = &mut self.active[index];
            let bytes = channel.outbound.start_data(channel.id, room);
            room.out.extend_from_slice(bytes);
            if room.fits_control() {
                channel.outbound.write_control(channel.id, room);
            }
        }
        &[]
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest(self.active.iter().map(|channel| {
            let stop = channel.held_stop.as_ref().map(|held| held.due);
            earliest([channel.inbound.deadline(), channel.readers.deadline(), stop])
        }))
    }

    /// Acts on what has been put off until `now`, and gives whether there may be confirmations to send.
    pub fn release_held(&mut self, now: Instant, warn: fn(&str)) -> bool {
        let mut confirms = false;
        for channel in &mut self.active {
            if channel.held_stop.as_ref().is_some_and(|held| held.due <= now) {
                channel.tell_stop();
            }
            if channel.readers.deadline().is_some_and(|due| due <= now) {
                channel.update_confirmed(now);
                confirms = true;
            }
            if channel.readers.take_handed_over() {
                warn(
                    "one thread's `confirm` has covered a message that another took and said nothing of for 3 s; if \
                     that one was still at work on it, have it ask for the message's id first",
                );
            }
        }
        confirms
    }

    /// A stalled message ends its channel. If the client will send it again, that fails the connection instead.
    pub fn tick(&mut self, now: Instant) -> Result<()> {
        for channel in &mut self.active {
            if channel.inbound.is_stalled(now) {
                let error = Error::new(ErrorKind::Timeout, "a large message stalled while others waited for memory");
                if self.resumable {
                    return Err(error);
                }
                channel.abort(error.at("the channel was ended"), Ending::because(Ending::TIMEOUT));
            } else if channel.accepted {
                channel.inbound.prepare(now);
            }
        }
        Ok(())
    }

    pub fn trim(&mut self) {
        for channel in &mut self.active {
            channel.outbound.trim();
            channel.inbound.trim();
        }
    }

    pub fn all(&self, test: impl Fn(&Channel) -> bool) -> bool {
        self.active.iter().all(test)
    }

    pub fn all_announced(&self) -> bool {
        self.all(|channel| channel.announced)
    }

    pub fn sum(&self, count: impl Fn(&Channel) -> u64) -> u64 {
        self.active.iter().map(count).sum()
    }

    pub fn count_open(&self) -> u64 {
        self.sum(|channel| u64::from(channel.id == 0 || !channel.is_settled()))
    }

    /// The longest message that waits on the main channel, before any has been written.
    pub fn longest_on_main(&self) -> usize {
        self.active[0].outbound.longest()
    }

    /// The unconfirmed messages that `close` has to answer for. The main channel's are never excused by an error
    /// that the application may have swallowed.
    pub fn owed(&self) -> u64 {
        let others = self.active[1..].iter().chain(self.retired.values()).map(|channel| channel.outbound.owed());
        let main = &self.active[0];
        self.lost + if main.custody.is_none() { main.outbound.unconfirmed() } else { 0 } + others.sum::<u64>()
    }

    fn on_open(&mut self, id: u64, label: &str, options: ChannelOptions, now: Instant) -> Result<()> {
        if opener(id) != Some(self.role.peer()) || id <= self.last_theirs || self.theirs >= self.allowance_told {
            return Err(Error::protocol("a channel opened out of order or over the limit"));
        }
        (self.theirs, self.last_theirs) = (self.theirs + 1, id);
        let closed = self.closed.clone();
        let channel = self.insert(id, label, options, now);
        channel.announced = true;
        if options.one_way {
            channel.outbound.kill(Error::argument("this channel is one-way: only the end that opened it sends"), None);
        }
        let handle = channel.handle;
        match closed {
            Some(error) => channel.close(&error),
            None => self.unaccepted.push_back(handle),
        }
        Ok(())
    }

    /// Runs `handle` on the channel that a frame names. Frames for a retired channel were on their way, and are moot.
    #[inline]
    fn with(&mut self, id: u64, handle: impl FnOnce(&mut Channel) -> Result<()>) -> Result<()> {
        let opened = if opener(id) == Some(self.role) { id < self.next_ours } else { id <= self.last_theirs };
        match self.active.iter_mut().find(|channel| channel.id == id) {
            Some(channel) if channel.announced => handle(channel),
            None if opened => Ok(()),
            _ => Err(Error::protocol("a frame for a channel that was never opened")),
        }
    }

    fn update(&mut self, id: u64, change: impl FnOnce(&mut Channel)) -> Result<()> {
        self.with(id, |channel| {
            change(channel);
            Ok(())
        })
    }

    fn insert(&mut self, id: u64, label: &str, options: ChannelOptions, now: Instant) -> &mut Channel {
        let (index, mut outbound) = (self.active.len(), Outbound::new());
        if self.resumable {
            outbound.keep();
        }
        self.active.push(Channel {
            id,
            handle: self.next_handle,
            label: label.into(),
            options,
            outbound,
            inbound: Inbound::new(self.budget.as_ref().map(Budget::account), now),
            readers: Default::default(),
            custody: None,
            sent_origins: Default::default(),
            heard_origins: Default::default(),
            announced: false,
            accepted: false,
            released: false,
            denied: false,
            continues: false,
            receipt: None,
            finish_receipt: None,
            held_stop: None,
            turn: 0,
        });
        self.next_handle += 1;
        &mut self.active[index]
    }

    /// Forgets the channels that are settled. If the link may be lost, the peer must first show that it has their
    /// frames.
    #[inline]
    fn retire(&mut self, mut liveness: Option<&mut Liveness>) {
        let mut index = 1;
        while let Some(channel) = self.active.get_mut(index) {
            if let Some(liveness) = &mut liveness
                && (self.resumable && channel.options.whole && channel.outbound.has_finished())
            {
                channel.finish_receipt.get_or_insert_with(|| liveness.ping());
            }
            let settled = channel.is_settled();
            channel.receipt.take_if(|_| !settled);
            let mut has_receipt = |liveness: &mut &mut Liveness| {
                let receipt = *channel.receipt.get_or_insert_with(|| liveness.ping());
                liveness.is_answered(receipt)
            };
            if settled && (!self.resumable || liveness.as_mut().is_some_and(&mut has_receipt)) {
                let channel = self.active.remove(index);
                self.allowance += u64::from(opener(channel.id) != Some(self.role));
                self.put_away(channel);
            } else {
                index += 1;
            }
        }
    }

    fn put_away(&mut self, channel: Channel) {
        if channel.released {
            self.forget(&channel);
        } else {
            self.retired.insert(channel.handle, channel);
        }
    }

    fn forget(&mut self, channel: &Channel) {
        self.lost += channel.outbound.owed();
        self.lost_to = self.lost_to.take().or_else(|| channel.outbound.own_failure().cloned());
    }

    fn owes_allowance(&self) -> bool {
        self.repeat_allowance
            || (self.allowance > self.allowance_told && self.allowance_told - self.theirs < MAX_OPEN / 2)
    }
}

pub(crate) fn check_label(label: &str) -> Result<()> {
    if label.len() > MAX_LABEL {
        return Err(Error::argument(format!("a label has at most {MAX_LABEL} bytes")));
    }
    Ok(())
}

fn opener(id: u64) -> Option<Role> {
    (id != 0).then_some(if id % 2 == 1 { Role::Client } else { Role::Server })
}
