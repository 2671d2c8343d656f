//! The state behind a [`Trust`](super::Trust), and its answers to the protocol.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};
#[cfg(feature = "files")]
use std::{
    mem,
    path::Path,
    time::{Duration, Instant},
};

use hushwire_proto::{Policy, Verdict};

#[cfg(feature = "files")]
use super::file::{Contents, KeyFile};
use super::{
    Source, TrustedKey,
    hosts::{self, NO_HOST},
    table::Table,
};
#[cfg(feature = "files")]
use crate::system::now;
use crate::{Error, ErrorKind, PublicKey, Result, fork::NoFork};

/// How often live connections make the file be looked at. A handshake always looks.
#[cfg(feature = "files")]
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);

/// An editor may empty a file before it writes it again, so a key that vanishes keeps its connections this long.
#[cfg(feature = "files")]
const EDIT_GRACE: Duration = Duration::from_millis(300);

/// How many unknown keys are remembered with their address, for an `add` that gives no name.
const SIGHTINGS: usize = 64;

pub(super) const ANYONE: &str = "Anyone";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Listed,
    FirstUse,
    Anyone,
}

pub(super) struct Store {
    kind: Kind,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    table: Table,
    sightings: VecDeque<(PublicKey, String)>,
    notices: Vec<String>,
    #[cfg(feature = "files")]
    followed: Option<Followed>,
}

#[cfg(feature = "files")]
struct Followed {
    file: KeyFile,
    next_look: Instant,
    /// The table before the latest change by someone else, and when its grace ends.
    previous: Option<(Table, Instant)>,
    /// The notices about the present contents, so that none is given twice.
    noticed: Vec<String>,
}

impl Store {
    pub fn in_memory(kind: Kind, entries: impl IntoIterator<Item = TrustedKey>) -> Self {
        let mut state = State::default();
        entries.into_iter().for_each(|entry| state.table.push(entry));
        Self { kind, state: Mutex::new(state) }
    }

    #[cfg(feature = "files")]
    pub fn open(kind: Kind, path: &Path) -> Result<Self> {
        let (file, contents) = KeyFile::open(kind, path)?;
        let followed = Some(Followed { file, next_look: now(), previous: None, noticed: Vec::new() });
        let mut state = State { followed, ..State::default() };
        state.adopt(contents, false);
        Ok(Self { kind, state: Mutex::new(state) })
    }

    fn with<T>(&self, _latest: bool, work: impl FnOnce(&mut State) -> T) -> T {
        let _no_fork = NoFork::new();
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        #[cfg(feature = "files")]
        state.follow(_latest);
        work(&mut state)
    }

    fn allows(&self, table: &Table, peer: &PublicKey, host: &str) -> bool {
        match self.kind {
            Kind::Listed => table.find(peer).next().is_some(),
            Kind::FirstUse => table.find(peer).any(|entry| hosts::names(host).any(|name| entry.covers(name))),
            Kind::Anyone => !table.revoked.contains(peer),
        }
    }
}

impl Source for Store {
    fn add(&self, key: PublicKey, name: Option<&str>) -> Result<()> {
        let name = name.map(str::trim).filter(|name| !name.is_empty());
        if name.is_some_and(|name| {
            name.contains(is_break) || name.contains("ssh-ed25519 AAAA") || name.contains("@revoked")
        }) {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "a name is one line of text, with no key or marker in it",
            ));
        }
        self.with(true, |state| {
            if self.kind == Kind::Anyone {
                state.table.revoked.remove(&key);
            } else if state.table.revoked.contains(&key) {
                let message = format!("the key {} is marked `@revoked`; delete that line first", key.fingerprint());
                return Err(Error::new(ErrorKind::InvalidKey, message));
            }
            if self.kind == Kind::FirstUse {
                let seen = state.sightings.iter().rfind(|(seen, _)| *seen == key).map_or(NO_HOST, |(_, host)| host);
                let host = name.map_or_else(|| Ok(seen.to_owned()), hosts::normalise)?;
                let entry = TrustedKey { key, name: Some(host) };
                return state.edit(None, Some(&entry), |table, _| Ok(!table.find(&key).any(|old| *old == entry)));
            }
            // A key keeps its name unless it is given another.
            let entry = TrustedKey { key, name: name.map(str::to_owned) };
            let is_new = |table: &Table| table.find(&key).next().is_none_or(|old| name.is_some() && *old != entry);
            state.edit(Some(&key), Some(&entry), |table, _| Ok(is_new(table)))
        })
    }

    fn remove(&self, key: &PublicKey) -> Result<bool> {
        self.with(true, |state| {
            if self.kind == Kind::Anyone {
                return Ok(state.table.revoked.insert(*key));
            }
            let mut was_trusted = false;
            state.edit(Some(key), None, |table, _| {
                was_trusted = table.find(key).next().is_some();
                Ok(was_trusted)
            })?;
            Ok(was_trusted)
        })
    }

    fn list(&self) -> Vec<TrustedKey> {
        self.with(true, |state| state.table.entries().cloned().collect())
    }

    fn take_notices(&self) -> Vec<String> {
        self.with(false, |state| std::mem::take(&mut state.notices))
    }

    fn kind(&self) -> &'static str {
        match self.kind {
            Kind::Listed => "Listed",
            Kind::FirstUse => "FirstUse",
            Kind::Anyone => ANYONE,
        }
    }

    fn policy(self: Arc<Self>, _: PublicKey) -> Arc<dyn Policy> {
        self
    }
}

impl Policy for Store {
    fn admit(&self, peer: &PublicKey, host: Option<&str>, ask: bool) -> Verdict {
        self.with(true, |state| {
            let name = state.table.find(peer).next().map(|entry| entry.name.clone());
            match self.kind {
                _ if state.table.revoked.contains(peer) => {
                    let message = format!("the peer's key {} has been revoked here", peer.fingerprint());
                    Verdict::Rejected(Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer))
                }
                Kind::Anyone => Verdict::Trusted(name.flatten()),
                Kind::Listed => name.map_or_else(|| Verdict::Unknown(state.unlisted(peer)), Verdict::Trusted),
                Kind::FirstUse => state.first_use(peer, host.unwrap_or(NO_HOST), ask).unwrap_or_else(Verdict::Rejected),
            }
        })
    }

    fn retains(&self, peer: &PublicKey, host: Option<&str>) -> bool {
        let host = host.unwrap_or(NO_HOST);
        self.with(false, |state| {
            #[cfg(feature = "files")]
            if let Some(Followed { previous: Some((table, _)), .. }) = &state.followed
                && !state.table.revoked.contains(peer)
                && self.allows(table, peer, host)
            {
                return true;
            }
            self.allows(&state.table, peer, host)
        })
    }

    #[cfg(feature = "files")]
    fn is_changing(&self) -> bool {
        let _no_fork = NoFork::new();
        // It doesn't look at the file again, which could end the grace that `retains` has just given.
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.followed.as_ref().is_some_and(|followed| followed.previous.is_some())
    }
}

impl State {
    fn first_use(&mut self, peer: &PublicKey, host: &str, ask: bool) -> Result<Verdict> {
        if !ask && self.table.remembered(host).is_empty() {
            // Another process may have remembered a key first. And a line that can't be read may be this very host's.
            let entry = TrustedKey { key: *peer, name: Some(host.to_owned()) };
            self.edit(None, Some(&entry), |table, fault| match fault {
                Some(fault) => Err(fault.clone()),
                None => Ok(table.remembered(host).is_empty()),
            })?;
        }
        let remembered = self.table.remembered(host);
        if remembered.contains(peer) && !self.table.revoked.contains(peer) {
            return Ok(Verdict::Trusted(None));
        }
        self.sightings.retain(|(seen, _)| seen != peer);
        self.sightings.push_back((*peer, host.to_owned()));
        self.sightings.drain(..self.sightings.len().saturating_sub(SIGHTINGS));

        let presented = peer.fingerprint();
        let Some(old) = remembered.first() else {
            let message =
                format!("{host} has not been seen before, and presented {presented}; add the key to trust it");
            return Ok(Verdict::Unknown(Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer)));
        };
        let message = format!(
            "{host} presented the key {presented}, but {} is remembered for it{}. This is another device or an \
             impostor; if the key was replaced on purpose, remove the old one",
            old.fingerprint(),
            self.place(),
        );
        Err(Error::new(ErrorKind::KeyChanged, message).with_key(*peer))
    }

    fn unlisted(&self, peer: &PublicKey) -> Error {
        let expected: Vec<_> = self.table.entries().take(4).map(|entry| entry.key.fingerprint()).collect();
        let expected = match expected.len() {
            0 => "no key is trusted".to_owned(),
            1..=3 => format!("we expected {}", expected.join(" or ")),
            _ => "it is not among the keys".to_owned(),
        };
        let (presented, place) = (peer.fingerprint(), self.place());
        let message = format!(
            "the peer presented the key {presented}, and {expected}{place}; if it is the right device, trust `{peer}`"
        );
        Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer)
    }

    fn place(&self) -> String {
        #[cfg(feature = "files")]
        if let Some(followed) = &self.followed {
            return format!(" in {}", followed.file.path.display());
        }
        String::new()
    }

    /// Removes and adds entries, if `decide` agrees once it has seen the latest table and any fault in its file.
    fn edit(
        &mut self,
        remove: Option<&PublicKey>,
        add: Option<&TrustedKey>,
        decide: impl FnOnce(&Table, Option<&Error>) -> Result<bool>,
    ) -> Result<()> {
        #[cfg(feature = "files")]
        if let Some(followed) = &mut self.followed {
            let contents = followed.file.edit(remove, add, |latest| decide(&latest.table, latest.fault.as_ref()))?;
            self.adopt(contents, false);
            return Ok(());
        }
        if decide(&self.table, None)? {
            remove.into_iter().for_each(|key| self.table.remove(key));
            add.into_iter().for_each(|entry| self.table.push(entry.clone()));
        }
        Ok(())
    }

    #[cfg(feature = "files")]
    fn follow(&mut self, latest: bool) {
        let Some(followed) = &mut self.followed else { return };
        let now = now();
        followed.previous.take_if(|(_, until)| *until <= now);
        if latest || followed.next_look <= now {
            followed.next_look = now + FOLLOW_PERIOD;
            if let Some(contents) = followed.file.poll() {
                self.adopt(contents, true);
            }
        }
    }

    #[cfg(feature = "files")]
    fn adopt(&mut self, Contents { mut table, notices, fault }: Contents, with_grace: bool) {
        const MAX_NOTICES: usize = 100;
        let Some(followed) = &mut self.followed else { return };
        if fault.is_some() {
            // The line that can't be read may be a revocation.
            table.revoked.extend(&self.table.revoked);
        }
        let old = mem::replace(&mut self.table, table);
        followed.previous = with_grace.then(|| (old, now() + EDIT_GRACE));
        let notices: Vec<_> = notices.into_iter().take(MAX_NOTICES).collect();
        self.notices.extend(notices.iter().filter(|notice| !followed.noticed.contains(notice)).cloned());
        self.notices.truncate(MAX_NOTICES);
        followed.noticed = notices;
    }
}

fn is_break(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')
}
