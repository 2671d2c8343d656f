//! The packet keys of the datagram link, across rekeys.
//!
//! A sealed packet ends with its tag and one byte that names its epoch. Packets overtake one another, so during a rekey
//! two epochs' keys open packets. QUIC's own key updates change nothing here but the nonce's lane.
#![cfg_attr(not(feature = "udp"), allow(dead_code))]

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{
    codec::record::Wear,
    crypto::{
        challenge::Challenge,
        cipher::{Key, TAG},
    },
};

/// The bytes after a packet's payload.
pub(crate) const TRAILER: usize = TAG + 1;

/// Shared by a session and its QUIC connection.
#[derive(Clone)]
pub(crate) struct Keyring(Arc<Mutex<Ring>>);

struct Ring {
    seal: (u8, Key),
    wear: Wear,
    open: (u8, Key),
    /// The key of the epoch after `open`'s.
    next: Option<Key>,
    rejected: u64,
    /// Present while the peer's address is on probation.
    challenge: Option<Challenge>,
}

impl Keyring {
    pub fn new(seal: Key, open: Key) -> Self {
        Self(Arc::new(Mutex::new(Ring {
            seal: (0, seal),
            wear: Wear::default(),
            open: (0, open),
            next: None,
            rejected: 0,
            challenge: None,
        })))
    }

    /// The peer may now use the next epoch's key.
    pub fn expect(&self, key: Key) {
        self.lock().next = Some(key);
    }

    /// The peer has switched, so its old key opens nothing more.
    pub fn switch_open(&self, key: Key) {
        let mut ring = self.lock();
        (ring.open, ring.next) = ((ring.open.0.wrapping_add(1), key), None);
    }

    pub fn switch_seal(&self, key: Key) {
        let mut ring = self.lock();
        (ring.seal, ring.wear) = ((ring.seal.0.wrapping_add(1), key), Wear::default());
    }

    pub fn wear(&self) -> Wear {
        self.lock().wear
    }

    /// How many packets have failed to open.
    pub fn rejected(&self) -> u64 {
        self.lock().rejected
    }

    pub fn with_challenge<T>(&self, work: impl FnOnce(&mut Option<Challenge>) -> T) -> T {
        work(&mut self.lock().challenge)
    }

    /// Seals `body`, whose last [`TRAILER`] bytes are room for the trailer.
    pub fn seal(&self, lane: u32, number: u64, header: &[u8], body: &mut [u8]) {
        let (text, trailer) = body.split_at_mut(body.len() - TRAILER);
        let mut ring = self.lock();
        ring.challenge.iter_mut().for_each(|challenge| challenge.on_seal(text));
        trailer[..TAG].copy_from_slice(&ring.seal.1.seal((lane, number), header, text));
        trailer[TAG] = ring.seal.0;
        ring.wear.count(text.len());
    }

    /// Opens `body` where it is, and gives the length of the payload.
    pub fn open(&self, lane: u32, number: u64, header: &[u8], body: &mut [u8]) -> Option<usize> {
        let mut ring = self.lock();
        let opened = body.split_last_mut().and_then(|(&mut epoch, sealed)| {
            let key = match epoch.wrapping_sub(ring.open.0) {
                0 => &ring.open.1,
                1 => ring.next.as_ref()?,
                _ => return None,
            };
            let (text, tag) = sealed.split_last_chunk_mut()?;
            key.open_in_place((lane, number), header, text, tag).then_some(text.len())
        });
        if let Some((challenge, len)) = ring.challenge.as_mut().zip(opened) {
            challenge.on_open(&body[..len]);
        }
        ring.rejected += u64::from(opened.is_none());
        opened
    }

    fn lock(&self) -> MutexGuard<'_, Ring> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
