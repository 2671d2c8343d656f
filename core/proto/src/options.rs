//! The options that users set, with their defaults and limits.

use std::{fmt, time::Duration};

use zeroize::Zeroizing;

use crate::{Error, Result};

const MIB: usize = 1 << 20;

/// Longer durations are cut to this, so that adding one to an `Instant` can't overflow.
const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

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

/// Optional settings for a connection, a listener or a session. They are checked where they are used.
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) connect_timeout: Duration,
    pub(crate) close_timeout: Duration,
    pub(crate) keepalive: Option<Duration>,
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) max_message: usize,
    pub(crate) send_buffer: usize,
    pub(crate) memory_budget: Option<usize>,
    pub(crate) rekey_after: Duration,
    pub(crate) psk: Option<Zeroizing<Vec<u8>>>,
    pub(crate) confirm: Confirm,
    pub(crate) ask: bool,
    pub(crate) datagram: bool,
    pub(crate) reconnect: bool,
    pub(crate) keep_trying: bool,
    pub(crate) resume_timeout: Duration,
    pub(crate) max_connections: usize,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            connect_timeout: Duration::from_secs(10),
            close_timeout: Duration::from_secs(10),
            keepalive: None,
            idle_timeout: None,
            max_message: 16 * MIB,
            send_buffer: 4 * MIB,
            memory_budget: None,
            rekey_after: Duration::from_secs(3600),
            psk: None,
            confirm: Confirm::Automatic,
            ask: false,
            datagram: false,
            reconnect: false,
            keep_trying: false,
            resume_timeout: Duration::from_secs(300),
            max_connections: 100_000,
        }
    }

    /// The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { connect_timeout: timeout.min(FOREVER), ..self }
    }

    /// How long `close` waits for confirmations. Default: 10 s.
    pub fn close_timeout(self, timeout: Duration) -> Self {
        Self { close_timeout: timeout.min(FOREVER), ..self }
    }

    /// The silence after which the peer is pinged; zero is off. Default: 15 s, and off for an ordered `Session`.
    pub fn keepalive(self, interval: Duration) -> Self {
        Self { keepalive: Some(interval.min(FOREVER)), ..self }
    }

    /// The silence after which the peer counts as gone; zero is off. Default: 60 s, and off for an ordered `Session`.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        Self { idle_timeout: Some(timeout.min(FOREVER)), ..self }
    }

    /// The largest message, in bytes, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB.
    pub fn max_message(self, bytes: usize) -> Self {
        Self { max_message: bytes, ..self }
    }

    /// How many unsent bytes a channel queues before `send` waits. Default: 4 MiB.
    pub fn send_buffer(self, bytes: usize) -> Self {
        Self { send_buffer: bytes, ..self }
    }

    /// What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel.
    /// Default: 256 MiB, or `max_message` if that is more.
    pub fn memory_budget(self, bytes: usize) -> Self {
        Self { memory_budget: Some(bytes), ..self }
    }

    /// The age at which traffic keys are replaced. Default: an hour.
    pub fn rekey_after(self, age: Duration) -> Self {
        Self { rekey_after: age.min(FOREVER), ..self }
    }

    /// A pre-shared key that both ends must also hold: 32 random bytes, never a password.
    pub fn psk(self, key: &[u8]) -> Self {
        Self { psk: Some(Zeroizing::new(key.to_vec())), ..self }
    }

    /// When received messages are confirmed. Default: automatically.
    pub fn confirm(self, confirm: Confirm) -> Self {
        Self { confirm, ..self }
    }

    /// Whether an unknown key pauses the handshake with an `unknown_peer` event. Default: no.
    pub fn ask(self, ask: bool) -> Self {
        Self { ask, ..self }
    }

    /// Whether a `Session` runs over a carrier of packets, of up to 1,200 bytes, that may be lost, repeated and
    /// reordered. For `connect` and `listen` the address decides. Default: no.
    pub fn datagram(self, datagram: bool) -> Self {
        Self { datagram, ..self }
    }

    /// Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes
    /// it, and unconfirmed messages count towards `send_buffer`. A listener needs no setting. Default: no.
    pub fn reconnect(self, reconnect: bool) -> Self {
        Self { reconnect, ..self }
    }

    /// [`reconnect`](Self::reconnect), with nothing from the other end taken as final, even at the first attempt. A
    /// refusal, a revocation, a wrong key or the listener's close is an event, and is tried again at most a minute
    /// later. Each new cause gives one warning. Default: no.
    pub fn keep_trying(self, keep_trying: bool) -> Self {
        Self { keep_trying, ..self }
    }

    /// How long a listener keeps a connection for a reconnecting client that has lost its link. Default: 5 minutes.
    pub fn resume_timeout(self, timeout: Duration) -> Self {
        Self { resume_timeout: timeout.min(FOREVER), ..self }
    }

    /// How many connections a listener has at once. Default: 100,000.
    pub fn max_connections(self, count: usize) -> Self {
        Self { max_connections: count, ..self }
    }

    pub(crate) fn reconnects(&self) -> bool {
        self.reconnect || self.keep_trying
    }

    pub(crate) fn budget(&self) -> usize {
        self.memory_budget.unwrap_or(self.max_message.max(256 * MIB))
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
