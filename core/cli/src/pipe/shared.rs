//! What the threads of a conversation share, and what they tell each other.

use std::sync::{Arc, atomic::AtomicU64, mpsc::Sender};

use hushwire::{Channel, Connection, Error};

use super::restart::Restarts;
use crate::streams::Output;

/// What the other threads tell the calling one.
pub enum Note {
    /// Standard input has ended, and all of it is queued.
    InputEnded,
    /// All of it is confirmed too.
    InputDelivered,
    /// With an outbox: all of it is there, or why not.
    InputStored(Result<(), Error>),
    OutputBegan,
    OutputEnded,
    /// The peer has closed, so it will open no more channels.
    PeerClosed,
    Failed(Error),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Listening,
    Dialling,
}

/// What the threads share.
pub struct Pipe {
    pub connection: Arc<Connection>,
    /// The channel that standard input goes to, unless that is the main one.
    pub labelled: Option<Channel>,
    pub end: End,
    pub lines: bool,
    pub output: Output,
    pub bytes_read: AtomicU64,
    pub restarts: Restarts,
    pub notes: Sender<Note>,
}

impl Pipe {
    pub fn outgoing(&self) -> &Channel {
        self.labelled.as_ref().unwrap_or(&self.connection)
    }

    pub fn note(&self, note: Note) {
        // Nobody listens once the conversation is over.
        let _ = self.notes.send(note);
    }
}
