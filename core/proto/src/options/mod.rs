//! The options that users set, with their defaults and limits.
//!
//! To add one, put a row at the end of the table and run `make generate`, which writes its form in every language.
//! The order of the rows is released, as the order of the arguments of Swift's initialiser.

pub mod table;

use std::{fmt, path::Path, time::Duration};

use self::table::{MIB, options};
use crate::{Error, Result};

/// When a received message counts as confirmed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Confirm {
    /// As soon as `recv` hands it over.
    #[default]
    Automatic,
    /// When the application calls `confirm`, say after writing the message to disk.
    Manual,
}

/// What `send` does when the outbox or its disk is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutboxFull {
    /// It waits until there is room.
    #[default]
    Wait,
    /// It drops the oldest messages, which both ends report.
    DropOldest,
}

/// The options that concern an outbox.
#[derive(Clone, Copy)]
pub struct OutboxSettings {
    /// `outbox_limit`.
    pub limit: u64,
    /// `outbox_full`.
    pub when_full: OutboxFull,
    /// `outbox_sync`.
    pub sync: Duration,
}

options! {
    /// The time allowed for finding, reaching and authenticating the peer, in all.
    connect_timeout: Time = [10 s] for connect, listen, session;
    /// How long `close` waits for confirmations, in all.
    close_timeout: Time = [10 s] for connect, listen, session;
    /// The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idle_timeout`.
    /// Zero is off, which is the default for an ordered session.
    keepalive: Time = [usually 15 s] for connect, listen, session;
    /// The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session.
    idle_timeout: Time = [usually 60 s] for connect, listen, session;
    /// The age at which traffic keys are replaced, which also happens after 64 GiB.
    rekey_after: Time = [1 hour] for connect, listen, session;
    /// The largest message, up to 1 GiB. The lower of the two ends' values applies.
    max_message: Size = [16 MiB] for connect, listen, session;
    /// How much a channel queues before `send` waits. An empty queue takes a message of any size.
    send_buffer: Size = [4 MiB] for connect, listen, session;
    /// What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
    /// grows to `max_message` if that is more.
    memory_budget: Size = [usually 256 MiB] for listen, session;
    /// A pre-shared key that both ends must also hold: 32 random bytes, never a password.
    psk: Secret = [none] for connect, listen, session;
    /// When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`.
    confirm: Confirm = [automatic] for connect, listen, session;
    /// Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close.
    ask: Flag = [off] for connect, listen, session;
    /// Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends
    /// must agree, and must tick. For `connect` and `listen` the address decides.
    datagram: Flag = [off] for session;
    /// Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it,
    /// and unconfirmed messages count towards `send_buffer`. A listener needs no setting.
    reconnect: Flag = [off] for connect;
    /// `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation,
    /// a wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives
    /// one warning.
    keep_trying: Flag = [off] for connect;
    /// How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all.
    resume_timeout: Time = [5 minutes] for listen;
    /// How many connections a listener has at once, those of absent clients included.
    max_connections: Count = [100_000] for listen;
    /// A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It
    /// is made if it is missing, and one connection has it at a time. It turns `keep_trying` on.
    outbox: Path = [none] for connect;
    /// The most that the outbox's files take, from 64 KiB up.
    outbox_limit: Size = [1024 MiB] for connect;
    /// What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest".
    outbox_full: OutboxFull = [wait] for connect;
    /// The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once.
    outbox_sync: Time = [1 s] for connect;
}

impl Options {
    pub(crate) fn reconnects(&self) -> bool {
        self.reconnect || self.keeps_trying()
    }

    pub(crate) fn keeps_trying(&self) -> bool {
        self.keep_trying || self.outbox.is_some()
    }

    /// Without the options that make a connection outlive its link.
    #[doc(hidden)]
    pub fn for_one_link(self) -> Self {
        Self { reconnect: false, keep_trying: false, outbox: None, ..self }
    }

    /// The outbox's folder and settings, if there is one.
    #[doc(hidden)]
    pub fn outbox_settings(&self) -> Option<(&Path, OutboxSettings)> {
        let settings =
            OutboxSettings { limit: self.outbox_limit as u64, when_full: self.outbox_full, sync: self.outbox_sync };
        self.outbox.as_deref().map(|folder| (folder, settings))
    }

    pub(crate) fn budget(&self) -> usize {
        self.memory_budget.given.unwrap_or(self.max_message.max(self.memory_budget.usual))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let fault = if self.connect_timeout.is_zero() {
            "connect_timeout must be more than zero"
        } else if !(1..=1024 * MIB).contains(&self.max_message) {
            "max_message must be from 1 byte to 1 GiB"
        } else if self.send_buffer == 0 {
            "send_buffer must be more than zero"
        } else if self.max_connections == 0 {
            "max_connections must be more than zero"
        } else if self.budget() < self.max_message {
            "memory_budget must hold at least one message; raise it, or lower max_message (16 MiB by default)"
        } else if self.rekey_after < Duration::from_millis(10) {
            "rekey_after must be at least 10 ms"
        } else if self.psk.as_ref().is_some_and(|psk| psk.len() != 32) {
            "psk must be exactly 32 random bytes, never a password"
        } else if self.outbox_limit < 64 << 10 {
            "outbox_limit is in bytes, and must be at least 64 KiB"
        } else if self.outbox.as_ref().is_some_and(|folder| folder.as_os_str().is_empty()) {
            "outbox must be the path of a folder, and is empty"
        } else {
            return Ok(());
        };
        Err(Error::argument(fault))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("psk", &self.psk.as_ref().map(|_| "(secret)")).finish_non_exhaustive()
    }
}
