//! The options that users set, with their defaults and limits.
//!
//! To add one, put a row at the end of the table and run `make generate`, which writes its form in every language.
//! The order of the rows is released, as the order of the arguments of Swift's initialiser.

pub mod table;

use std::{fmt, time::Duration};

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
}

impl Options {
    pub(crate) fn reconnects(&self) -> bool {
        self.reconnect || self.keep_trying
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
