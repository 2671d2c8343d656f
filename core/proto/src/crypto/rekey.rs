//! Rekeying: a fresh hybrid exchange, signed by both identities and chained to the epoch before.
//!
//! One end sends an offer and the other a reply. The first then switches keys and says so with `REKEY_DONE`, and on
//! hearing that, so does the second. Traffic never waits. If both offer at once, the client's offer stands.

use std::{
    mem,
    time::{Duration, Instant},
};

use crate::{
    Config, Error, PublicKey, Result, Role,
    codec::frame::{Exchange, Frame, Room},
    crypto::{
        cipher::{Cipher, Key},
        exchange::{self, KEM_CIPHERTEXT, KEM_KEY, Kem, Share},
        handshake::Agreed,
        schedule::Epoch,
    },
};

/// How long a peer that answers promptly may leave a rekey unfinished.
pub(crate) const PATIENCE: Duration = Duration::from_secs(600);

/// Our offers go at once up to a burst, and then at this pace. Both are well within what the peer's meter lets through.
const PACE: Duration = Duration::from_millis(10);
const BURST: u32 = 500;

const OFFER: &[u8] = b"hushwire 1 rekey offer";
const REPLY: &[u8] = b"hushwire 1 rekey reply";

pub(crate) struct Rekeyer {
    role: Role,
    cipher: Cipher,
    pub epoch: Epoch,
    /// How many rekeys are complete.
    pub number: u64,
    /// The epoch that has been asked for.
    wanted: u64,
    step: Step,
    /// When the epoch began or, during a rekey, when that began.
    pub since: Instant,
    /// How long an epoch lasts, and when this one is over.
    lifetime: Duration,
    pub due: Instant,
    /// When all our offers so far would have gone, had they kept to `PACE`.
    paced_until: Instant,
    /// Our offer or reply, until it is written.
    unsent: Vec<u8>,
}

enum Step {
    Idle,
    Offered {
        share: Share,
        kem: Kem,
    },
    /// The new keys that have yet to take over.
    Switching {
        seal: Option<Key>,
        open: Option<Key>,
        /// Until the peer's `REKEY_DONE` comes, the end that replied can't know that its reply has arrived.
        replied: bool,
    },
}

impl Rekeyer {
    pub fn new(role: Role, agreed: Agreed, lifetime: Duration, now: Instant) -> Self {
        let Agreed { cipher, epoch, .. } = agreed;
        Self {
            role,
            cipher,
            epoch,
            number: 0,
            wanted: 0,
            step: Step::Idle,
            since: now,
            lifetime,
            due: now + lifetime,
            paced_until: now,
            unsent: Vec::new(),
        }
    }

    /// The newest key for what `sender` sends.
    pub fn key(&self, sender: Role) -> Key {
        Key::new(self.cipher, &self.epoch.traffic(sender))
    }

    pub fn binding(&self) -> &[u8; 32] {
        &self.epoch.binding
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.step, Step::Idle)
    }

    #[inline]
    pub fn has_output(&self, now: Instant) -> bool {
        !self.unsent.is_empty() || self.may_switch() || self.should_offer(now)
    }

    /// When an idle end next has an offer to make, unless that is now.
    pub fn next_offer(&self, now: Instant) -> Option<Instant> {
        if self.wanted <= self.number {
            return Some(self.due);
        }
        (!self.should_offer(now)).then(|| self.paced_until - PACE * BURST)
    }

    /// Asks for keys made from secrets that don't exist yet, and gives the epoch that will have them.
    pub fn request(&mut self) -> u64 {
        self.wanted = self.number + if self.is_idle() { 1 } else { 2 };
        self.wanted
    }

    /// Whether the peer may be using a key that `on_done` has yet to give.
    pub fn expects_new_key(&self) -> bool {
        matches!(self.step, Step::Switching { open: Some(_), .. })
    }

    fn may_switch(&self) -> bool {
        matches!(&self.step, Step::Switching { seal: Some(_), open, replied } if !replied || open.is_none())
    }

    fn should_offer(&self, now: Instant) -> bool {
        self.is_idle() && self.wanted > self.number && self.paced_until <= now + PACE * BURST
    }

    /// Starts the rekey that was asked for, if any.
    #[inline]
    pub fn offer(&mut self, config: &Config, now: Instant) -> Result<()> {
        if self.should_offer(now) { self.start(config, now) } else { Ok(()) }
    }

    fn start(&mut self, config: &Config, now: Instant) -> Result<()> {
        let (share, kem) = (Share::new(&*config.entropy)?, Kem::new(&*config.entropy)?);
        let kem_key = kem.public();
        let signature = config.identity.sign(&self.statement(OFFER, self.role, &[&share.public, &kem_key]));
        Frame::RekeyOffer(Exchange {
            epoch: self.number + 1,
            share: &share.public,
            kem: &kem_key,
            signature: &signature,
        })
        .write(&mut self.unsent);
        self.step = Step::Offered { share, kem };
        self.since = now;
        self.paced_until = self.paced_until.max(now) + PACE;
        Ok(())
    }

    pub fn on_offer(
        &mut self,
        offer: &Exchange<'_, KEM_KEY>,
        config: &Config,
        peer: &PublicKey,
        now: Instant,
    ) -> Result<()> {
        let statement = self.statement(OFFER, self.role.peer(), &[offer.share, offer.kem]);
        if offer.epoch != self.number + 1 || !peer.verifies(&statement, offer.signature) {
            return Err(invalid());
        }
        match (&self.step, self.role) {
            (Step::Switching { .. }, _) => return Err(invalid()),
            (Step::Offered { .. }, Role::Client) => return Ok(()),
            (Step::Offered { .. }, Role::Server) => self.unsent.clear(),
            (Step::Idle, _) => self.since = now,
        }

        let share = Share::new(&*config.entropy)?;
        let dh = share.agree(offer.share).ok_or_else(invalid)?;
        let (ciphertext, kem_secret) =
            exchange::encapsulate(offer.kem, &config.entropy.secret()?).ok_or_else(invalid)?;
        let transcript = [&offer.share[..], offer.kem, &share.public, &ciphertext].concat();
        let signature = config.identity.sign(&self.statement(REPLY, self.role, &[&transcript]));
        Frame::RekeyReply(Exchange {
            epoch: offer.epoch,
            share: &share.public,
            kem: &ciphertext,
            signature: &signature,
        })
        .write(&mut self.unsent);
        self.switch(self.epoch.next(&transcript, &dh, &kem_secret), true);
        Ok(())
    }

    pub fn on_reply(&mut self, reply: &Exchange<'_, KEM_CIPHERTEXT>, peer: &PublicKey) -> Result<()> {
        let Step::Offered { share, kem } = mem::replace(&mut self.step, Step::Idle) else { return Err(invalid()) };
        let transcript = [&share.public[..], &kem.public(), reply.share, reply.kem].concat();
        let statement = self.statement(REPLY, self.role.peer(), &[&transcript]);
        if reply.epoch != self.number + 1 || !peer.verifies(&statement, reply.signature) {
            return Err(invalid());
        }
        let dh = share.agree(reply.share).ok_or_else(invalid)?;
        self.switch(self.epoch.next(&transcript, &dh, &kem.decapsulate(reply.kem)), false);
        Ok(())
    }

    /// The key for every record after the one that held the peer's `REKEY_DONE`.
    pub fn on_done(&mut self) -> Result<Key> {
        let Step::Switching { open, .. } = &mut self.step else { return Err(invalid()) };
        open.take().ok_or_else(invalid)
    }

    /// Writes what is due. If that gives a key, this record must end here and the next must use the key.
    #[inline]
    pub fn write(&mut self, room: &mut Room<'_>) -> Option<Key> {
        room.out.extend(mem::take(&mut self.unsent));
        let (true, Step::Switching { seal, .. }) = (self.may_switch(), &mut self.step) else { return None };
        seal.take().inspect(|_| room.put(Frame::RekeyDone))
    }

    /// Completes the rekey if both directions have switched.
    pub fn complete(&mut self, now: Instant) -> bool {
        let switched = matches!(self.step, Step::Switching { seal: None, open: None, .. });
        if switched {
            self.step = Step::Idle;
            self.number += 1;
            (self.since, self.due) = (now, now + self.lifetime);
        }
        switched
    }

    fn switch(&mut self, epoch: Epoch, replied: bool) {
        self.epoch = epoch;
        self.step =
            Step::Switching { seal: Some(self.key(self.role)), open: Some(self.key(self.role.peer())), replied };
    }

    /// What is signed. It names the signer's role, because both ends may hold the same identity.
    fn statement(&self, label: &[u8], signer: Role, values: &[&[u8]]) -> Vec<u8> {
        [label, &[signer as u8], &self.epoch.binding, &values.concat()].concat()
    }
}

fn invalid() -> Error {
    Error::protocol("a rekey that is out of turn, malformed or not signed by its key")
}
