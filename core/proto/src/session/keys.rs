//! A session's traffic keys. They seal records on the ordered link, and packets on the datagram link.

use crate::{
    Negotiator, Role,
    codec::record::{Direction, Wear},
    crypto::{cipher::Key, keyring::Keyring, rekey::Rekeyer},
};

pub(super) struct Keys {
    pub seal: Direction,
    pub open: Direction,
    pub rekeyer: Rekeyer,
    /// The connection's `key_epoch` when this link was made.
    pub first_epoch: u64,
    pub negotiator: Option<Box<dyn Negotiator>>,
    ring: Option<Keyring>,
}

impl Keys {
    pub fn new(role: Role, rekeyer: Rekeyer, ring: Option<Keyring>) -> Self {
        let direction = |sender| Direction::new(ring.is_none().then(|| rekeyer.key(sender)));
        Self { seal: direction(role), open: direction(role.peer()), rekeyer, first_epoch: 0, negotiator: None, ring }
    }

    /// How much our key has sealed.
    #[inline]
    pub fn wear(&self) -> Wear {
        self.ring.as_ref().map_or(self.seal.wear, Keyring::wear)
    }

    /// The packet that says that `peer` has switched keys is itself under the new one.
    pub fn expect_switch(&self, peer: Role) {
        if let Some(ring) = self.ring.as_ref().filter(|_| self.rekeyer.expects_new_key()) {
            ring.expect(self.rekeyer.key(peer));
        }
    }

    pub fn switch_seal(&mut self, key: Key) {
        match &self.ring {
            Some(ring) => ring.switch_seal(key),
            None => self.seal = Direction::new(Some(key)),
        }
    }

    pub fn switch_open(&mut self, key: Key) {
        match &self.ring {
            Some(ring) => ring.switch_open(key),
            None => self.open = Direction::new(Some(key)),
        }
    }
}
