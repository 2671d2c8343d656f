//! Trust on first use: when a key is learnt, and what is said of one that isn't.

use std::collections::VecDeque;

use hushwire_proto::Verdict;

use super::{
    TrustedKey,
    store::{Kind, State},
};
use crate::{Error, ErrorKind, PublicKey, Result};

const MAX_SIGHTINGS: usize = 64;

/// The latest unknown keys, each with the host where it was seen, for an `add` that gives no name.
#[derive(Default)]
pub(super) struct Sightings(VecDeque<(PublicKey, String)>);

impl Sightings {
    pub fn host_of(&self, key: &PublicKey) -> Option<&str> {
        self.0.iter().find(|(seen, _)| seen == key).map(|(_, host)| host.as_str())
    }

    fn note(&mut self, key: &PublicKey, host: &str) {
        self.0.retain(|(seen, _)| seen != key);
        self.0.push_back((*key, host.to_owned()));
        self.0.drain(..self.0.len().saturating_sub(MAX_SIGHTINGS));
    }
}

impl State {
    pub fn first_use(&mut self, peer: &PublicKey, host: &str, ask: bool) -> Result<Verdict> {
        let is_new = |state: &Self| state.table.remembered(host).is_empty();
        #[cfg(feature = "files")]
        if ask && is_new(self) {
            self.check_not_in_rewrite(peer, host)?;
        }
        if !ask && is_new(self) {
            let entry = TrustedKey { key: *peer, name: Some(host.to_owned()) };
            // Another process may have changed the file since it was looked at.
            self.edit(Kind::FirstUse, None, Some(&entry), |latest| {
                #[cfg(feature = "files")]
                if is_new(latest) {
                    // A line that can't be read may be this very host's.
                    latest.followed.as_ref().and_then(|followed| followed.fault.clone()).map_or(Ok(()), Err)?;
                    latest.check_not_in_rewrite(peer, host)?;
                }
                Ok(is_new(latest))
            })?;
        }
        let remembered = self.table.remembered(host);
        if remembered.iter().any(|entry| entry.key == *peer) && !self.table.revoked.contains(peer) {
            return Ok(Verdict::Trusted(None));
        }
        self.sightings.note(peer, host);
        if let Some(old) = remembered.first() {
            return Err(self.key_changed(peer, host, old));
        }
        let presented = peer.fingerprint();
        let message = format!("{host} has not been seen before, and presented {presented}; add the key to trust it");
        Ok(Verdict::Unknown(Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer)))
    }

    /// A host's line may be missing only because someone is writing the file. Learning a key then would let an
    /// impostor in, and replacing the file would lose whatever that writer has yet to write.
    #[cfg(feature = "files")]
    fn check_not_in_rewrite(&self, peer: &PublicKey, host: &str) -> Result<()> {
        match &self.followed {
            Some(followed) if followed.recent.may_regain(&self.table, peer) => {
                let message = format!(
                    "{host} presented the key {}, and no key is learnt just now, because {} has lost lines and may \
                     be half written; connect again in a few seconds",
                    peer.fingerprint(),
                    followed.path().display()
                );
                Err(Error::new(ErrorKind::UntrustedPeer, message).with_key(*peer))
            }
            _ => Ok(()),
        }
    }

    fn key_changed(&self, peer: &PublicKey, host: &str, old: &TrustedKey) -> Error {
        let (presented, remembered, place) = (peer.fingerprint(), old.key.fingerprint(), self.place_of(old));
        let message = if old.covers(host) {
            format!(
                "{host} presented the key {presented}, but {remembered} is remembered for it{place}. This is another \
                 device or an impostor; if the key was replaced on purpose, remove the old one"
            )
        } else {
            format!(
                "{host} presented the key {presented}, but {remembered} is remembered for every port of that \
                 host{place}. That may be the key of its SSH server; if this is the right device, add the line \
                 `{host} {peer}`"
            )
        };
        Error::new(ErrorKind::KeyChanged, message).with_key(*peer)
    }

    fn place_of(&self, _entry: &TrustedKey) -> String {
        #[cfg(feature = "files")]
        if let Some(line) = self.followed.as_ref().and_then(|followed| followed.line_of(_entry, &self.table)) {
            return format!("{}, line {line}", self.place());
        }
        self.place()
    }
}
