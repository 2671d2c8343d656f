//! The Hushwire protocol as state machines, with no socket, file, thread or clock.
//!
//! Time is an argument, randomness comes from an [`Entropy`] and trust from a [`Policy`]. Every decision about
//! trust, timeouts and limits is made here, so that a driver only moves bytes and sets one timer.
//! `docs/formats/protocol.md` describes the bytes.
//!
//! This crate is internal and changes without notice. Programs depend on `hushwire`.
#![forbid(unsafe_code)]

mod channels;
mod codec;
mod config;
mod crypto;
mod error;
mod event;
mod identity;
mod kinds;
mod listener;
mod options;
#[cfg_attr(not(feature = "udp"), path = "quic/absent.rs")]
mod quic;
mod session;
mod stats;

pub use channels::{ChannelId, ChannelOptions, Delivery, Origin, ReaderId};
pub use codec::wire;
pub use config::{Config, Entropy};
pub use error::{Error, ErrorKind, Result};
pub use event::{Event, EventKind};
pub use identity::key_text;
pub use identity::keys::{PublicKey, SecretKey};
pub use identity::policy::{Flow, MAX_NOTE, Negotiator, Policy, Verdict, Vetting};
pub use listener::gate::{Admission, Gate, Progress};
pub use options::{Confirm, Options, OutboxFull, OutboxSettings, table as option_table};
#[cfg(feature = "fuzzing")]
pub use session::tests::arbitrary;
pub use session::{Backlog, Lease, LinkView, Notice, Order, Pushed, Route, Session, State};
pub use stats::{ListenerStats, Stats};
#[cfg(feature = "udp")]
pub use {
    listener::gate::Sorted,
    quic::{Packet, knock},
};

/// Which end of a connection this is. The client is the one that speaks first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Client,
    Server,
}

impl Role {
    pub(crate) fn peer(self) -> Self {
        match self {
            Self::Client => Self::Server,
            Self::Server => Self::Client,
        }
    }
}

/// The earliest of some optional deadlines.
pub(crate) fn earliest(deadlines: impl IntoIterator<Item = Option<std::time::Instant>>) -> Option<std::time::Instant> {
    deadlines.into_iter().flatten().min()
}
