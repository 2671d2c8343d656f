//! Two devices bring their copies level: during the handshake, so that each judges the other by the latest that either
//! knows, and again whenever a copy changes.

use std::{collections::VecDeque, mem, sync::Arc};

use hmac::{Hmac, KeyInit, Mac};
use hushwire_proto::{
    Error, ErrorKind, MAX_NOTE, Negotiator, PublicKey, Result, Vetting,
    wire::{Put, Reader},
};
use sha2::Sha256;

use crate::{Fault, History, Id, command::MAX_PARENTS, order::past};

const HELLO: u64 = 1;
const WHO: u64 = 2;
const CREDENTIALS: u64 = 3;
const HAVE: u64 = 4;
const COMMAND: u64 = 5;
const DONE: u64 = 6;

/// The most bytes in one message, and so in the credentials of a new device.
const MAX_MESSAGE: usize = 8 << 10;

/// The most that is heard from a peer before it is known to be on the team.
const MAX_FROM_STRANGER: usize = 2 * MAX_MESSAGE;

/// Commands are taken in batches that start small, so that a slow link gets somewhere before its time runs out.
const FIRST_BATCH: usize = 16 << 10;
const LARGEST_BATCH: usize = 1 << 20;

/// How many bytes of commands are held for a peer that may yet send one that lets them in, and how many are tried again
/// over the life of a link.
const MAX_SET_ASIDE: usize = 4 << 20;
const MAX_RETRIED: usize = 16 << 20;

/// Keeps a device's copy of the history, which all its connections share.
pub trait Holder: Send + Sync {
    /// [`History::count`]. It is asked for every record, so it must be quick.
    fn count(&self) -> usize;

    /// Looks at the history. With `latest`, a change from outside must show at once.
    fn look<T>(&self, latest: bool, look: impl FnOnce(&History) -> T) -> T;

    /// Changes the history, and stores it if it can.
    fn change<T>(&self, change: impl FnOnce(&mut History) -> T) -> T;

    /// Whether all of the history is stored. False means that this is under way, and an error that it can't be done.
    fn is_stored(&self) -> Result<bool>;
}

/// Why this end is on the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It is the server.
    Serve,
    /// It is a client.
    Connect,
    /// It is a client that wants the exchange and nothing more.
    Sync,
}

/// One end of the exchange on one link.
pub struct Exchange<H> {
    holder: Arc<H>,
    ours: PublicKey,
    purpose: Purpose,
    binding: [u8; 32],
    peer: Peer,
    /// The peer's key, once it is on the team or someone in office has added it, and whether it has been on the team.
    trusted: Option<PublicKey>,
    was_listed: bool,
    greeted: bool,
    asked: bool,
    /// The start of a message whose end has yet to come, and how many bytes a stranger has sent.
    partial: Vec<u8>,
    heard: usize,
    unsent: Vec<u8>,
    /// The places of the commands to send. Those from `cursor` on have yet to be looked at.
    queue: VecDeque<usize>,
    cursor: Option<usize>,
    /// Those that were passed over because too many dangle. A later command may need them.
    withheld: Vec<usize>,
    owes_done: bool,
    set_aside: Vec<Vec<u8>>,
    retried: usize,
    /// Commands that have come and are not in the history, their bytes, and how many make a batch.
    batch: Vec<Vec<u8>>,
    batch_bytes: usize,
    batch_limit: usize,
}

/// What the peer has said.
#[derive(Default)]
struct Peer {
    /// It knows this team, and why it has come.
    purpose: Option<Purpose>,
    wants_credentials: Option<bool>,
    credentials: Option<Vec<u8>>,
    have: Option<Vec<Id>>,
    /// It has commands that we lack, and has not finished sending them.
    is_ahead: bool,
}

impl<H: Holder> Exchange<H> {
    /// `binding` is the hash of the link's handshake.
    pub fn new(holder: Arc<H>, ours: PublicKey, purpose: Purpose, binding: [u8; 32]) -> Self {
        let mut exchange = Self {
            holder,
            ours,
            purpose,
            binding,
            peer: Peer::default(),
            trusted: None,
            was_listed: false,
            greeted: false,
            asked: false,
            partial: Vec::new(),
            heard: 0,
            unsent: Vec::new(),
            queue: VecDeque::new(),
            cursor: None,
            withheld: Vec::new(),
            owes_done: false,
            set_aside: Vec::new(),
            retried: 0,
            batch: Vec::new(),
            batch_bytes: 0,
            batch_limit: FIRST_BATCH,
        };
        if purpose == Purpose::Serve {
            exchange.greet();
        }
        exchange
    }

    /// Shows those who have the history that we do too, and shows the rest nothing.
    fn tag(&self, by_server: bool) -> Hmac<Sha256> {
        let nonce = self.holder.look(false, |history| history.nonce().copied().unwrap_or_default());
        let mac = Hmac::<Sha256>::new_from_slice(&nonce).expect("HMAC takes a key of any length");
        mac.chain_update(b"hushwire 1 team hello").chain_update([u8::from(by_server)]).chain_update(self.binding)
    }

    fn greet(&mut self) {
        if !mem::replace(&mut self.greeted, true) {
            let (tag, flags) =
                (self.tag(self.purpose == Purpose::Serve).finalize(), u8::from(self.purpose == Purpose::Sync));
            self.say(HELLO, &[&tag.into_bytes()[..], &[flags]].concat());
        }
    }

    fn say(&mut self, kind: u64, body: &[u8]) {
        self.unsent.put_varint(kind);
        self.unsent.put_counted(body);
    }

    fn on_message(&mut self, kind: u64, mut body: Reader<'_>) -> Result<()> {
        match kind {
            HELLO if self.peer.purpose.is_none() && self.trusted.is_none() => {
                let (tag, flags) =
                    body.array::<32>().zip(body.varint()).ok_or_else(|| Error::protocol("a short hello"))?;
                let purpose = match self.purpose {
                    Purpose::Serve if flags & 1 == 1 => Purpose::Sync,
                    Purpose::Serve => Purpose::Connect,
                    _ => Purpose::Serve,
                };
                self.peer.purpose = self.tag(purpose == Purpose::Serve).verify_slice(tag).ok().map(|()| purpose);
            }
            _ if self.peer.purpose.is_none() => {}
            WHO => drop(self.peer.wants_credentials.get_or_insert(true)),
            CREDENTIALS if self.trusted.is_none() => self.peer.credentials = Some(body.0.to_vec()),
            HAVE if self.cursor.is_none() => self.peer.have = Some(body.0.as_chunks().0.to_vec()),
            COMMAND | DONE if self.cursor.is_none() => return Err(Error::protocol("commands out of turn")),
            COMMAND => {
                self.batch.push(body.0.to_vec());
                // Each costs memory beyond its bytes.
                self.batch_bytes += body.0.len().max(128);
                if self.batch_bytes >= self.batch_limit {
                    self.batch_limit = LARGEST_BATCH.min(2 * self.batch_limit);
                    self.take_batch(false)?;
                }
            }
            DONE => {
                self.peer.is_ahead = false;
                self.take_batch(true)?;
            }
            _ => {}
        }
        self.answer();
        Ok(())
    }

    /// Says whatever has become due. A client shows who it is only to a server that it trusts.
    fn answer(&mut self) {
        if self.peer.wants_credentials == Some(true) && (self.trusted.is_some() || self.purpose == Purpose::Serve) {
            self.peer.wants_credentials = Some(false);
            let mut body = Vec::new();
            self.holder.look(false, |history| history.credentials(&self.ours).iter().for_each(|c| body.put_counted(c)));
            self.say(CREDENTIALS, if body.len() <= MAX_MESSAGE { &body } else { &[] });
        }
        if let Some(have) = self.peer.have.take_if(|_| self.trusted.is_some()) {
            self.holder.look(false, |history| {
                let known: Vec<_> = have.iter().filter_map(|id| history.place(id)).collect();
                self.peer.is_ahead = known.len() < have.len();
                if !history.outcome.heads.iter().all(|head| known.contains(head)) {
                    let theirs = past(&history.nodes, known);
                    self.queue.extend((0..history.count()).filter(|&place| !theirs[place]));
                }
                (self.cursor, self.owes_done) = (Some(history.count()), true);
            });
        }
    }

    /// Queues the commands that the history has gained.
    fn enqueue(&mut self, history: &History) {
        let cursor = self.cursor.replace(history.count()).unwrap_or(0);
        if cursor < history.count() {
            self.withheld.drain(..).rev().for_each(|place| self.queue.push_front(place));
            self.queue.extend(cursor..history.count());
        }
    }

    fn take_batch(&mut self, is_last: bool) -> Result<()> {
        let mut batch = mem::take(&mut self.batch);
        if mem::take(&mut self.batch_bytes) == 0 {
            return Ok(());
        }
        let size = |commands: &[Vec<u8>]| commands.iter().map(Vec::len).sum::<usize>();
        let taken = self.holder.clone().change(|history| {
            self.enqueue(history);
            let mut taken = history.receive(&batch);
            if taken.is_err() && !self.set_aside.is_empty() {
                self.retried += size(&self.set_aside);
                batch.splice(..0, mem::take(&mut self.set_aside));
                taken = history.receive(&batch);
            }
            // What has just come from the peer doesn't go back to it.
            self.cursor = Some(history.count());
            self.is_removed(history);
            taken
        });
        self.set_aside.extend(match taken {
            Ok(left_out) => left_out,
            // The demotion that makes room may be still to come.
            Err(Fault::Refused(error)) if error.kind() == ErrorKind::TooLarge && !is_last => batch,
            Err(Fault::Refused(error)) => return Err(error),
            Err(Fault::Damaged(_, why)) => return Err(Error::protocol(format!("a wrong command of the team: {why}"))),
        });
        if size(&self.set_aside) > MAX_SET_ASIDE || self.retried > MAX_RETRIED {
            // The peer may only have been passing them on, and know better by its next attempt.
            let message = "the peer sent too many commands of the team that don't count; `merge` its copy by hand";
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(())
    }

    /// Whether the peer may have the history. `None` until it has shown its credentials.
    fn recognises(&mut self, peer: &PublicKey) -> Option<bool> {
        let known = self.holder.look(true, |history| {
            let mut shown = Reader(self.peer.credentials.as_deref().unwrap_or_default());
            let shown: Vec<_> = std::iter::from_fn(|| shown.counted()).collect();
            history.roster().name_of(peer).is_some() || history.is_vouched_for(peer, &shown)
        });
        if !known && !mem::replace(&mut self.asked, true) {
            self.say(WHO, &[]);
        }
        (known || self.peer.credentials.is_some()).then_some(known)
    }

    /// Whether the peer has been removed since it was trusted. It is then told nothing more.
    fn is_removed(&mut self, history: &History) -> bool {
        let is_listed = self.trusted.is_some_and(|peer| history.roster().name_of(&peer).is_some());
        self.was_listed |= is_listed;
        self.was_listed && !is_listed
    }

    fn is_quiet(&self) -> bool {
        let is_level = self.cursor.is_none_or(|cursor| cursor >= self.holder.count());
        self.unsent.is_empty() && self.queue.is_empty() && !self.owes_done && is_level
    }

    /// Leaves a peer that we won't exchange with to the policy, unless the exchange was all that we came for.
    fn pass(&self, peer: &PublicKey, why: &str) -> Result<Vetting> {
        if self.purpose != Purpose::Sync {
            return Ok(Vetting::Ready);
        }
        let message = format!("the peer, whose key is {}, {why}", peer.fingerprint());
        Err(Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer))
    }
}

impl<H: Holder> Negotiator for Exchange<H> {
    fn hear(&mut self, note: &[u8]) -> Result<()> {
        self.heard = if self.trusted.is_some() { 0 } else { self.heard + note.len() };
        let mut partial = mem::take(&mut self.partial);
        partial.extend_from_slice(note);
        if self.heard > MAX_FROM_STRANGER {
            return Err(Error::protocol("too much about the team before it was admitted"));
        }
        let mut rest = &partial[..];
        loop {
            let mut reader = Reader(rest);
            match reader.tagged() {
                Some((kind, body)) if body.0.len() <= MAX_MESSAGE => self.on_message(kind, body)?,
                None if rest.len() <= MAX_MESSAGE + 20 => break,
                _ => return Err(Error::protocol("a message about the team that is too long")),
            }
            rest = reader.0;
        }
        self.partial = rest.to_vec();
        Ok(())
    }

    fn speak(&mut self) -> Option<Vec<u8>> {
        if self.is_quiet() {
            return None;
        }
        if self.cursor.is_some() && self.unsent.len() < MAX_NOTE {
            self.holder.clone().look(false, |history| {
                if self.is_removed(history) {
                    return;
                }
                self.enqueue(history);
                while self.unsent.len() < MAX_NOTE
                    && let Some(place) = self.queue.pop_front()
                {
                    if history.is_excess(place) {
                        self.withheld.push(place);
                    } else {
                        self.say(COMMAND, &history.nodes[place].command.bytes);
                        self.owes_done = true;
                    }
                }
            });
            if self.queue.is_empty() && mem::take(&mut self.owes_done) {
                self.queue = VecDeque::new();
                self.say(DONE, &[]);
            }
        }
        let rest = self.unsent.split_off(self.unsent.len().min(MAX_NOTE));
        Some(mem::replace(&mut self.unsent, rest)).filter(|note| !note.is_empty())
    }

    fn vet(&mut self, peer: &PublicKey) -> Result<Vetting> {
        if self.peer.purpose.is_none() {
            return self.pass(peer, "doesn't use this team");
        }
        if self.trusted.is_none() {
            self.greet();
            match self.recognises(peer) {
                None => return Ok(Vetting::Waiting),
                Some(false) => return self.pass(peer, "is not on the team"),
                Some(true) => (self.trusted, self.peer.credentials) = (Some(*peer), None),
            }
            let have = self.holder.look(false, sample);
            self.say(HAVE, have.as_flattened());
            self.answer();
        }
        if self.holder.clone().look(false, |history| self.is_removed(history)) {
            return self.pass(peer, "has been removed from the team");
        }
        let is_level = self.cursor.is_some() && !self.peer.is_ahead;
        Ok(match self.peer.purpose {
            _ if !self.is_quiet() => Vetting::Waiting,
            Some(Purpose::Serve) => Vetting::Provisional,
            _ if !is_level => Vetting::Waiting,
            Some(Purpose::Sync) if self.holder.is_stored()? => Vetting::Served,
            Some(Purpose::Sync) => Vetting::Waiting,
            _ => Vetting::Ready,
        })
    }
}

/// The newest commands, and ever fewer of the older ones. The peer sends whatever precedes none that it knows.
fn sample(history: &History) -> Vec<Id> {
    let sequence = &history.outcome.sequence;
    let older = (1..usize::BITS).map_while(|power| sequence.len().checked_sub(1 << power)).map(|at| sequence[at]);
    let places = history.outcome.heads.iter().copied().take(MAX_PARENTS).chain(older).chain([0]);
    places.map(|place| history.nodes[place].command.id).collect()
}
