//! A connection's keys, for data that takes another path.

use std::{fmt, sync::Arc};

use hushwire_proto::{Flow, Session};
use hushwire_seal::detached::{self, Opening, Sealing};

use crate::{Result, os::fork::Process};

/// Seals messages for the peer's [`Opener`] with the same label. Clones and threads share one count, so no nonce is
/// used twice. It outlasts a closed connection, but not the trust in the peer or the team's grant of the label.
#[derive(Clone)]
pub struct Sealer(Arc<Sealing>, Process);

/// Opens each of a [`Sealer`]'s messages at most once, in any order.
#[derive(Clone)]
pub struct Opener(Arc<Opening>, Process);

/// A session's sealer for `label`.
pub fn sealer(session: &mut Session, label: &str) -> Result<Sealer> {
    Ok(Sealer(session.lease(label, Flow::Out, Sealing::new)?, Process::current()))
}

/// A session's opener for `label`.
pub fn opener(session: &mut Session, label: &str) -> Result<Opener> {
    Ok(Opener(session.lease(label, Flow::In, Opening::new)?, Process::current()))
}

impl Sealer {
    /// How many bytes longer every message gets.
    pub const OVERHEAD: usize = detached::OVERHEAD;

    /// Seals the next message.
    pub fn seal(&self, message: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let mut sealed = vec![0; message.as_ref().len() + Self::OVERHEAD];
        self.seal_into(message.as_ref(), &mut sealed).map(|_| sealed)
    }

    /// [`seal`](Self::seal) into `buffer`, with no allocation. Gives how many bytes.
    pub fn seal_into(&self, message: &[u8], buffer: &mut [u8]) -> Result<usize> {
        self.1.check().and_then(|()| self.0.seal_into(message, buffer))
    }
}

impl Opener {
    /// Opens a message. One that fails does no harm to those that follow.
    pub fn open(&self, sealed: &[u8]) -> Result<Vec<u8>> {
        let mut message = vec![0; sealed.len().saturating_sub(Sealer::OVERHEAD)];
        self.open_into(sealed, &mut message).map(|_| message)
    }

    /// [`open`](Self::open) into `buffer`, with no allocation. Gives how many bytes.
    pub fn open_into(&self, sealed: &[u8], buffer: &mut [u8]) -> Result<usize> {
        self.1.check().and_then(|()| self.0.open_into(sealed, buffer))
    }

    /// A sealed message's sequence number, from 1. It can be relied on once the message has opened.
    pub fn sequence(sealed: &[u8]) -> Result<u64> {
        detached::sequence(sealed)
    }

    /// How many messages before the newest one have not been opened.
    pub fn missing(&self) -> Result<u64> {
        self.1.check().map(|()| self.0.missing())
    }
}

impl fmt::Debug for Sealer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Sealer")
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Opener")
    }
}
