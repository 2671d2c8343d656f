//! The Hushwire protocol as state machines, with no socket, file, thread or clock.
//!
//! Time is an argument, randomness comes from an [`Entropy`] and trust from a [`Policy`]. Every decision about
//! trust, timeouts and limits is made here, so that a driver only moves bytes and sets one timer.
//! `docs/protocol.md` describes the bytes.
//!
//! This crate is internal and changes without notice. Programs depend on `hushwire`.
#![forbid(unsafe_code)]

mod backoff;
mod budget;
mod challenge;
mod channels;
mod config;
mod crypto;
mod datagrams;
mod error;
mod event;
mod frame;
mod gate;
mod handshake;
pub mod key_text;
mod keyring;
mod keys;
mod liveness;
mod meter;
mod options;
mod policy;
mod proof;
mod queue;
#[cfg_attr(not(feature = "udp"), path = "no_quic.rs")]
mod quic;
mod record;
mod rekey;
mod roster;
mod session;
mod stats;
#[allow(missing_docs, reason = "only the sibling crates use it")]
pub mod wire;

pub use channels::{ChannelId, ChannelOptions, ReaderId};
pub use config::{Config, Entropy};
pub use error::{Error, ErrorKind, Result};
pub use event::{Event, EventKind};
pub use gate::{Admission, Gate, Progress};
pub use keys::{PublicKey, SecretKey};
pub use options::{Confirm, Options};
pub use policy::{Flow, Liaison, MAX_NOTE, Policy, Verdict, Vetting};
#[cfg(feature = "fuzzing")]
pub use session::tests::arbitrary;
pub use session::{Lease, Order, Route, Session, State};
pub use stats::{ListenerStats, Stats};
#[cfg(feature = "udp")]
pub use {
    gate::Sorted,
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
