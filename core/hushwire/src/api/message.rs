//! A message together with its id.

use std::task::Poll;

use hushwire_proto::{ReaderId, Session};

use crate::{ChannelId, Result, os::heap::note_message};

/// A message that `recv_many` has handed over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// Text that no other message has, and that is the same whenever this one is sent again.
    pub id: String,
    /// What was sent.
    pub data: Vec<u8>,
}

impl Message {
    #[doc(hidden)]
    pub fn new(id: &str, data: &[u8]) -> Self {
        Self { id: id.to_owned(), data: data.to_vec() }
    }

    pub(crate) fn take_many(
        session: &mut Session,
        channel: ChannelId,
        reader: ReaderId,
        max: usize,
    ) -> Poll<Result<Vec<Self>>> {
        let mut messages = Vec::new();
        let taken =
            session.recv_many(channel, reader, max, |id, data| messages.push(Self::new(id, note_message(data))));
        taken.map_ok(|_| messages)
    }
}
