//! What connections and sessions share.

use std::{
    ffi::{CStr, c_char, c_int},
    ptr,
    sync::Arc,
};

use hushwire_bindings::{Connection, Error, ErrorKind, State, Wait};

#[cfg(feature = "full")]
use crate::waiting::Membership;
use crate::{
    buffer::Buffer,
    call::{Outcome, next, queued, ready},
    channel::{channel_options, hushwire_channel},
    event::hushwire_event,
    kept::Kept,
    public_key::hushwire_public_key,
    text::c_string,
    waiting::Waiting,
};

/// One of the HUSHWIRE_STATE_ values.
pub type hushwire_state = c_int;

/// The peer is not yet authenticated. Messages that are sent now wait.
pub const HUSHWIRE_STATE_HANDSHAKING: hushwire_state = 1;
/// Messages flow.
pub const HUSHWIRE_STATE_OPEN: hushwire_state = 2;
/// One end has closed, and the last messages are being delivered.
pub const HUSHWIRE_STATE_CLOSING: hushwire_state = 3;
/// Nothing more will be exchanged. Messages that had come can still be taken.
pub const HUSHWIRE_STATE_ENDED: hushwire_state = 4;
/// With the option reconnect, there is no link just now. Messages that are sent wait for the next.
pub const HUSHWIRE_STATE_RECONNECTING: hushwire_state = 5;

pub(crate) struct Endpoint {
    pub connection: Connection,
    pub main: hushwire_channel,
    #[cfg(feature = "full")]
    pub membership: Membership,
    peers: Kept<hushwire_public_key>,
    names: Kept<CStr>,
}

impl Endpoint {
    pub fn new(connection: Connection, waiting: Waiting) -> Self {
        Self {
            main: hushwire_channel::new(connection.main(), waiting.for_new_handle()),
            #[cfg(feature = "full")]
            membership: Membership::default(),
            connection,
            peers: Kept::new(),
            names: Kept::new(),
        }
    }

    pub fn peer(&self) -> *const hushwire_public_key {
        let Ok(Some(key)) = self.connection.peer() else { return ptr::null() };
        self.peers.lend(|copy| copy.key == key, || Arc::new(key.into()))
    }

    pub fn peer_name(&self) -> *const c_char {
        let Ok(Some(name)) = self.connection.peer_name() else { return ptr::null() };
        let name = c_string(&name);
        self.names.lend(|copy| copy == name.as_c_str(), || name.as_c_str().into()).cast()
    }

    pub fn state(&self) -> hushwire_state {
        match self.connection.state() {
            State::Handshaking => HUSHWIRE_STATE_HANDSHAKING,
            State::Open => HUSHWIRE_STATE_OPEN,
            State::Reconnecting => HUSHWIRE_STATE_RECONNECTING,
            State::Closing => HUSHWIRE_STATE_CLOSING,
            State::Ended => HUSHWIRE_STATE_ENDED,
            _ => 0,
        }
    }

    pub fn open_channel(&self, label: &str, flags: u32, priority: i32, timeout_ms: i64) -> Outcome<hushwire_channel> {
        let options = channel_options(flags, priority)?;
        let open = |wait| self.connection.open_channel(label, options, wait);
        let channel = queued(self.main.waiting.run(timeout_ms, open)?)?;
        Ok(hushwire_channel::new(channel, self.main.waiting.clone()))
    }

    pub fn accept_channel(&self, timeout_ms: i64) -> Outcome<hushwire_channel> {
        let channel = next(self.main.waiting.run(timeout_ms, |wait| self.connection.accept_channel(wait))?)?;
        Ok(hushwire_channel::new(channel, self.main.waiting.clone()))
    }

    pub fn recv_datagram(&self, mut buffer: Buffer<'_>, timeout_ms: i64) -> Outcome<usize> {
        let datagram = next(self.main.waiting.run(timeout_ms, |wait| self.connection.recv_datagram(wait))?)?;
        let len = datagram.len();
        if len > buffer.capacity() {
            let message = format!("a datagram of {len} bytes didn't fit; use a buffer of max_datagram_size");
            return Err(Error::new(ErrorKind::TooLarge, message).into());
        }
        buffer.write(&datagram);
        Ok(len)
    }

    pub fn export_key(&self, label: &str, context: &[u8], mut key: Buffer<'_>) -> Outcome {
        key.write(&self.connection.export_key(label, context, key.capacity())?);
        Ok(())
    }

    pub fn next_event(&self, timeout_ms: i64) -> Outcome<hushwire_event> {
        Ok(next(self.main.waiting.run(timeout_ms, |wait| self.connection.next_event(wait))?)?.into())
    }

    /// It can't be cancelled, because closing is what a program does after a cancellation.
    pub fn close(&self, code: u32, reason: &str) -> Outcome {
        self.connection.start_close(code, reason)?;
        ready(self.connection.closed(Wait::Forever)?)
    }
}
