//! A listener's socket for packets. The listener reads it, and each of its connections sends on it.

use std::{
    sync::{Arc, PoisonError, RwLock},
    time::Instant,
};

use hushwire_proto::Session;

use crate::{
    carriers::{
        buffers::Filled,
        packets::PacketSocket,
        seam::{Carrier, Written},
    },
    os::{fork::KeptFromChildren, poller::Watched},
};

/// Closing it frees the port at once, whoever still holds it.
#[derive(Clone)]
pub(super) struct SharedPort(Arc<RwLock<Option<(KeptFromChildren, PacketSocket)>>>);

impl SharedPort {
    pub fn new(socket: PacketSocket) -> Self {
        Self(Arc::new(RwLock::new(Some((KeptFromChildren::new(&socket.watched.socket), socket)))))
    }

    pub fn with<T>(&self, work: impl FnOnce(&PacketSocket) -> T) -> Option<T> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).as_ref().map(|(_, socket)| work(socket))
    }

    pub fn close(&self) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Carrier for SharedPort {
    fn socket(&self) -> Option<&Arc<Watched>> {
        None
    }

    fn read(&mut self, _: &mut Session, _: Instant) -> Filled {
        Filled::Nothing
    }

    fn write(&mut self, session: &mut Session, now: Instant) -> Written {
        let any = self.with(|socket| socket.send_all(session, now, |route| route));
        Written { any: any.unwrap_or(false), blocked: false }
    }
}
