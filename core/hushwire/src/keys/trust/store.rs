//! The state behind a [`Trust`](super::Trust), and its answers to the protocol.

#[cfg(feature = "files")]
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use hushwire_proto::{Policy, Verdict};

#[cfg(feature = "files")]
use super::followed::Followed;
use super::{
    Source, TrustedKey,
    first_use::Sightings,
    hosts::{self, NO_HOST},
    notices::{self, Notices},
    table::Table,
};
use crate::{Error, ErrorKind, PublicKey, Result, os::fork::NoFork};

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
pub(super) struct State {
    pub table: Table,
    pub sightings: Sightings,
    notices: Notices,
    #[cfg(feature = "files")]
    pub followed: Option<Followed>,
}

impl Store {
    pub fn in_memory(kind: Kind, entries: impl IntoIterator<Item = TrustedKey>) -> Self {
        let mut state = State::default();
        entries.into_iter().for_each(|entry| state.push(kind, entry));
        Self { kind, state: Mutex::new(state) }
    }

    #[cfg(feature = "files")]
    pub fn open(kind: Kind, path: &Path) -> Result<Self> {
        let mut state = State::default();
        state.followed = Some(Followed::open(kind, path, &mut state.table, &mut state.notices)?);
        Ok(Self { kind, state: Mutex::new(state) })
    }

    /// Follows the file first. With `latest` it is looked at however lately it was before.
    fn with<T>(&self, _latest: bool, work: impl FnOnce(&mut State) -> T) -> T {
        self.as_last_seen(|state| {
            #[cfg(feature = "files")]
            if let Some(followed) = &mut state.followed {
                followed.follow(_latest, &mut state.table, &mut state.notices);
            }
            work(state)
        })
    }

    /// Doesn't follow the file. A question about an answer that has just been given must not see a later version.
    fn as_last_seen<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let _no_fork = NoFork::new();
        work(&mut self.state.lock().unwrap_or_else(PoisonError::into_inner))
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
        // An edit reads the file under its lock, so there is no need to look first.
        self.as_last_seen(|state| {
            if self.kind == Kind::Anyone {
                state.table.revoked.remove(&key);
            }
            let (replaced, name) = if self.kind == Kind::FirstUse {
                let seen = state.sightings.host_of(&key).unwrap_or(NO_HOST);
                (None, Some(name.map_or_else(|| Ok(seen.to_owned()), hosts::normalise)?))
            } else {
                (Some(&key), name.map(str::to_owned))
            };
            let entry = TrustedKey { key, name };
            state.edit(self.kind, replaced, Some(&entry), |State { table, .. }| {
                if table.revoked.contains(&key) {
                    let message = format!("the key {} is marked `@revoked`; delete that line first", key.fingerprint());
                    return Err(Error::new(ErrorKind::InvalidKey, message));
                }
                let mut old = table.find(&key);
                Ok(match self.kind {
                    Kind::FirstUse => !old.any(|old| *old == entry),
                    // A key keeps its name unless it is given another.
                    _ => old.next().is_none_or(|old| entry.name.is_some() && *old != entry),
                })
            })?;
            #[cfg(feature = "files")]
            if let Some(followed) = &mut state.followed {
                followed.recent.release(&key);
            }
            Ok(())
        })
    }

    fn remove(&self, key: &PublicKey) -> Result<bool> {
        self.as_last_seen(|state| {
            if self.kind == Kind::Anyone {
                return Ok(state.table.revoked.insert(*key));
            }
            let mut was_trusted = false;
            state.edit(self.kind, Some(key), None, |state| {
                was_trusted = state.table.find(key).next().is_some();
                Ok(was_trusted)
            })?;
            #[cfg(feature = "files")]
            if let Some(followed) = &mut state.followed {
                followed.recent.note_removal(*key);
            }
            Ok(was_trusted)
        })
    }

    fn list(&self) -> Vec<TrustedKey> {
        self.with(true, |state| state.table.entries().cloned().collect())
    }

    fn take_notices(&self) -> Vec<String> {
        self.with(false, |state| state.notices.take())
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
                _ if state.refuses_as_revoked(peer) => {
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
        let applies =
            |entry: &TrustedKey| self.kind != Kind::FirstUse || hosts::names(host).any(|name| entry.covers(name));
        self.with(false, |state| {
            if state.table.revoked.contains(peer) {
                return false;
            }
            #[cfg(feature = "files")]
            if state.followed.as_ref().is_some_and(|followed| followed.recent.in_grace(peer).any(applies)) {
                return true;
            }
            self.kind == Kind::Anyone || state.table.find(peer).any(applies)
        })
    }

    #[cfg(feature = "files")]
    fn is_changing(&self) -> bool {
        self.as_last_seen(|state| state.followed.as_ref().is_some_and(|followed| followed.recent.is_giving_grace()))
    }

    #[cfg(feature = "files")]
    fn is_in_doubt(&self, peer: &PublicKey) -> bool {
        self.as_last_seen(|state| state.followed.as_ref().is_some_and(|file| file.is_in_doubt(peer, &state.table)))
    }

    fn trusts_others(&self, peer: &PublicKey, host: Option<&str>) -> bool {
        let is_other = |entry: &TrustedKey| entry.key != *peer;
        self.as_last_seen(|State { table, .. }| match self.kind {
            Kind::Anyone => true,
            Kind::Listed => table.entries().any(is_other),
            // A host with no key would take any, but then dialling again would learn the removed one all over again.
            Kind::FirstUse => {
                let remembered = table.remembered(host.unwrap_or(NO_HOST));
                remembered.into_iter().any(|entry| is_other(entry) && !table.revoked.contains(&entry.key))
            }
        })
    }
}

impl State {
    fn refuses_as_revoked(&self, peer: &PublicKey) -> bool {
        #[cfg(feature = "files")]
        if self.followed.as_ref().is_some_and(|followed| followed.recent.holds(peer)) {
            return true;
        }
        self.table.revoked.contains(peer)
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

    /// Where the keys are, as the end of a sentence.
    pub fn place(&self) -> String {
        #[cfg(feature = "files")]
        if let Some(followed) = &self.followed {
            return format!(" in {}", followed.path().display());
        }
        String::new()
    }

    /// Removes and adds entries, if `decide` agrees. With a file, it decides under the lock, on the latest contents.
    pub fn edit(
        &mut self,
        kind: Kind,
        remove: Option<&PublicKey>,
        add: Option<&TrustedKey>,
        decide: impl FnOnce(&Self) -> Result<bool>,
    ) -> Result<()> {
        #[cfg(feature = "files")]
        let _lock = match &mut self.followed {
            Some(followed) => Some(followed.lock(&mut self.table, &mut self.notices)?),
            None => None,
        };
        if !decide(self)? {
            return Ok(());
        }
        #[cfg(feature = "files")]
        if let Some(followed) = &mut self.followed {
            return followed.edit(remove, add, &mut self.table, &mut self.notices);
        }
        if let Some(key) = remove {
            self.table.remove(key);
        }
        if let Some(entry) = add {
            self.push(kind, entry.clone());
        }
        Ok(())
    }

    /// Adds an entry to a trust that has no file.
    fn push(&mut self, kind: Kind, entry: TrustedKey) {
        if let Some(name) = self.table.shared_name(&entry).filter(|_| kind != Kind::FirstUse) {
            self.notices.give(notices::shared_name(name, ""));
        }
        self.table.push(entry);
    }
}

fn is_break(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')
}
