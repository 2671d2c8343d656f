//! Who is connected to a listener, and who may come back.
//!
//! Each of a listener's sessions has a registration here. A reconnecting client's conversation is filed under a hash of
//! its key and the id that it chose, so nobody else can name it.

use std::{
    collections::{HashMap, VecDeque},
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::{
    Error, ErrorKind, Options, Result,
    codec::frame::{Resume, Token},
};

/// How many authenticated connections may wait for `accept`.
const MAX_WAITING: u64 = 4096;

/// How many ended conversations keep their last words. After that the oldest gives way.
const MAX_ENDED: usize = 4096;

/// How many refused clients keep their link while they are told why. After that it is dropped at once.
const MAX_LINGERING: u64 = 256;

/// What an absent peer costs beside its queued bytes.
const ABSENT_COST: u64 = 4 << 10;

pub(crate) type Name = [u8; 32];

#[derive(Clone)]
pub(crate) struct Registry(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    closed: bool,
    max_connections: u64,
    resume_timeout: Duration,
    /// The bytes that absent peers may hold beyond what they do.
    room: u64,
    counts: Counts,
    lingering: u64,
    conversations: HashMap<Name, Conversation>,
    ended: VecDeque<(Instant, Name, Token)>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub connections: u64,
    pub absent: u64,
    pub waiting: u64,
}

struct Conversation {
    attempt: u64,
    token: Token,
    stage: Stage,
}

#[derive(Clone)]
pub(crate) enum Stage {
    /// No application has it yet.
    Starting,
    /// The session with this ticket has it.
    Live(u64),
    /// It is over. These frames tell a client that missed the end how it went.
    Ended(Box<[u8]>),
}

impl Registry {
    pub fn new(options: &Options) -> Self {
        Self(Arc::new(Mutex::new(Entries {
            max_connections: options.max_connections as u64,
            resume_timeout: options.resume_timeout,
            room: options.budget() as u64 / 2,
            ..Entries::default()
        })))
    }

    pub fn registration(&self, ticket: u64) -> Registration {
        Registration { registry: self.clone(), ticket, counted: false, lingers: false, conversation: None, charged: 0 }
    }

    pub fn counts(&self) -> Counts {
        self.lock().counts
    }

    /// Notes that one more connection waits for `accept`, or one fewer.
    pub fn add_waiting(&self, change: i64) {
        let waiting = &mut self.lock().counts.waiting;
        *waiting = waiting.saturating_add_signed(change);
    }

    /// Nobody can come back from now on.
    pub fn close(&self) {
        let mut entries = self.lock();
        (entries.closed, entries.counts.waiting) = (true, 0);
        (entries.conversations, entries.ended) = Default::default();
    }

    fn lock(&self) -> MutexGuard<'_, Entries> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entries {
    fn find(&mut self, name: &Name, token: &Token) -> Option<&mut Conversation> {
        self.conversations.get_mut(name).filter(|conversation| conversation.token == *token)
    }

    fn forget(&mut self, name: &Name, token: &Token) {
        if self.find(name, token).is_some() {
            self.conversations.remove(name);
        }
    }

    fn expire(&mut self, now: Instant) {
        while let Some(&(until, name, token)) = self.ended.front()
            && (until <= now || self.ended.len() > MAX_ENDED)
        {
            self.ended.pop_front();
            self.forget(&name, &token);
        }
    }

    fn check_room(&self) -> Result<()> {
        let message = if self.counts.connections >= self.max_connections {
            format!("the listener has its max_connections of {}; raise that, or add a listener", self.max_connections)
        } else if self.counts.waiting >= MAX_WAITING {
            format!("{MAX_WAITING} connections wait for `accept`; call it more often")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::WouldBlock, message))
    }
}

/// One session's place in the registry. It is given up on drop.
pub(crate) struct Registration {
    registry: Registry,
    pub ticket: u64,
    counted: bool,
    lingers: bool,
    conversation: Option<(Name, Token)>,
    /// What the peer holds of the room for absent ones.
    charged: u64,
}

impl Registration {
    /// Lets an authenticated client in. A conversation that it asks for and can't have starts afresh under `token`.
    pub fn enter(&mut self, wish: Option<(Name, Resume)>, token: Token, now: Instant) -> Result<Stage> {
        let mut entries = self.registry.lock();
        entries.expire(now);
        if let Some((name, wish)) = &wish
            && let Some(known) = entries.conversations.get_mut(name)
        {
            // The network can hold an attempt up until the client has made a later one.
            if wish.attempt <= known.attempt {
                return Err(Error::new(ErrorKind::Timeout, "the client has since connected on another link"));
            }
            known.attempt = wish.attempt;
            if known.token == wish.token && !matches!(known.stage, Stage::Starting) {
                return Ok(known.stage.clone());
            }
        }
        entries.check_room()?;
        entries.counts.connections += 1;
        self.counted = true;
        if let Some((name, Resume { attempt, .. })) =
            wish.filter(|_| !entries.resume_timeout.is_zero() && !entries.closed)
        {
            entries.conversations.insert(name, Conversation { attempt, token, stage: Stage::Starting });
            self.conversation = Some((name, token));
        }
        Ok(Stage::Starting)
    }

    /// Lets the client come back to this session. Gives whether it can, and fails if it has started afresh meanwhile.
    pub fn go_live(&self) -> Result<bool> {
        let Some((name, token)) = &self.conversation else { return Ok(false) };
        self.registry.lock().find(name, token).ok_or_else(superseded)?.stage = Stage::Live(self.ticket);
        Ok(true)
    }

    /// Fails if the client has started its conversation afresh elsewhere in this listener.
    pub fn check(&self) -> Result<()> {
        let mut entries = self.registry.lock();
        match &self.conversation {
            Some((name, token)) if !entries.closed && entries.find(name, token).is_none() => Err(superseded()),
            _ => Ok(()),
        }
    }

    /// Keeps the registration for an absent peer whose queues hold `bytes`. Gives false if there is no room, or no way
    /// back.
    pub fn hold(&mut self, bytes: u64) -> bool {
        let mut entries = self.registry.lock();
        let (cost, room) = (ABSENT_COST + bytes, entries.room + self.charged);
        if cost > room || self.conversation.is_none_or(|(name, token)| entries.find(&name, &token).is_none()) {
            return false;
        }
        entries.counts.absent += u64::from(self.charged == 0);
        (entries.room, self.charged) = (room - cost, cost);
        true
    }

    /// The peer is absent no longer.
    pub fn release(&mut self) {
        let mut entries = self.registry.lock();
        entries.counts.absent -= u64::from(self.charged > 0);
        entries.room += mem::take(&mut self.charged);
    }

    /// Turns the registration into that of a client that didn't get in. Gives false if there are too many of those.
    pub fn linger(&mut self) -> bool {
        self.vacate();
        let lingering = &mut self.registry.lock().lingering;
        self.lingers = *lingering < MAX_LINGERING;
        *lingering += u64::from(self.lingers);
        self.lingers
    }

    fn vacate(&mut self) {
        self.release();
        let mut entries = self.registry.lock();
        entries.counts.connections -= u64::from(mem::take(&mut self.counted));
        entries.lingering -= u64::from(mem::take(&mut self.lingers));
        self.conversation.take().inspect(|(name, token)| entries.forget(name, token));
    }

    /// Gives the registration up, and leaves the conversation's last frames for its client.
    pub fn leave(mut self, frames: Vec<u8>, now: Instant) {
        let Some((name, token)) = self.conversation.take() else { return };
        let mut entries = self.registry.lock();
        if let Some(conversation) = entries.find(&name, &token) {
            conversation.stage = Stage::Ended(frames.into());
            let until = now + entries.resume_timeout;
            entries.ended.push_back((until, name, token));
            entries.expire(now);
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.vacate();
    }
}

fn superseded() -> Error {
    Error::new(ErrorKind::Truncated, "the client has started afresh on another connection, where it sends the rest")
}
