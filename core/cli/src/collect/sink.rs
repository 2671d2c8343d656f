//! Where messages come from, and where they go.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use hushwire::{
    Result,
    aio::{Channel, Connection},
};

/// Keeps messages, and confirms each once it is safe. A call may block while the sink is full. A sink that fails ends
/// the program, with the rest unconfirmed.
pub trait Sink: Send + Sync {
    /// Takes the messages that were received last from `source`.
    fn take_messages(&self, source: &Arc<Source>, messages: &[hushwire::Message]);

    fn take_datagram(&self, connection: &Connection, datagram: &[u8]);

    /// Waits until all that was taken is safe and confirmed. Nothing is taken after this.
    fn finish(&self) -> Result<()>;

    /// After a signal, how long the sink gets before it counts as stuck.
    fn time_to_finish(&self) -> Duration;
}

/// A channel that messages come from. It keeps its connection open.
pub struct Source {
    /// `None` for the main channel.
    labelled: Option<Channel>,
    connection: Arc<Connection>,
    /// Whether it is in the printer's `unsynced`.
    pub is_listed: AtomicBool,
}

impl Source {
    pub fn new(connection: &Arc<Connection>, labelled: Option<Channel>) -> Arc<Self> {
        Arc::new(Self { labelled, connection: connection.clone(), is_listed: false.into() })
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    pub fn channel(&self) -> &Channel {
        self.labelled.as_ref().unwrap_or(&self.connection)
    }
}
