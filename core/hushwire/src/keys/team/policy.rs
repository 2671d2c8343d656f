//! A team's answers to the protocol.

use std::sync::Arc;

use hushwire_proto::{Flow, Negotiator, Policy, Verdict};
use hushwire_team::{Exchange, Holder, Purpose, Roster};

use super::store::Store;
use crate::{Error, ErrorKind, PublicKey, Result, TrustedKey, keys::trust::Source};

/// A member that is dialled by name is judged under this and its name. Its key won't do, because the answer may bring
/// the news that the name has another key now. No address starts in this way.
const BY_NAME: &str = "the member ";

/// A team as a trust. With `only_history` it is for `sync`, which goes wherever the exchange is welcome.
#[derive(Clone)]
pub(super) struct Devices {
    pub store: Arc<Store>,
    pub only_history: bool,
}

/// The same, at the end whose key is `ours`.
struct Enforcer {
    devices: Devices,
    ours: PublicKey,
}

impl Source for Devices {
    fn add(&self, _: PublicKey, _: Option<&str>) -> Result<()> {
        Err(needs_signature("add"))
    }

    fn remove(&self, _: &PublicKey) -> Result<bool> {
        Err(needs_signature("remove"))
    }

    fn list(&self) -> Vec<TrustedKey> {
        let members =
            self.store.look_exactly(|history| (!history.roster().has_ended()).then(|| history.roster().members()));
        members.into_iter().flatten().map(|member| TrustedKey { key: member.key, name: Some(member.name) }).collect()
    }

    fn take_notices(&self) -> Vec<String> {
        self.store.with(false, |state| std::mem::take(&mut state.notices))
    }

    fn kind(&self) -> &'static str {
        "Team"
    }

    fn policy(self: Arc<Self>, ours: PublicKey) -> Arc<dyn Policy> {
        Arc::new(Enforcer { devices: (*self).clone(), ours })
    }
}

impl Enforcer {
    fn look<T>(&self, latest: bool, look: impl FnOnce(&Roster) -> T) -> T {
        self.devices.store.look(latest, |history| look(history.roster()))
    }

    /// Why this end can have no connections, if it can't.
    fn obstacle(&self, roster: &Roster) -> Option<String> {
        match roster.name_of(&self.ours) {
            _ if self.devices.only_history => None,
            _ if roster.has_ended() => Some("the team has ended".into()),
            None => Some(format!("our own key {} is not on the team", self.ours.fingerprint())),
            Some(_) => None,
        }
    }
}

impl Policy for Enforcer {
    fn admit(&self, peer: &PublicKey, host: Option<&str>, _: bool) -> Verdict {
        let untrusted = |why: String| Error::new(ErrorKind::UntrustedPeer, why).with_key(*peer);
        self.look(true, |roster| match (self.obstacle(roster), dialled(host), roster.name_of(peer)) {
            (Some(why), ..) => Verdict::Rejected(untrusted(why)),
            (_, Some(wanted), found) if found != Some(wanted) => {
                let (found, presented) = (found.unwrap_or("a stranger"), peer.fingerprint());
                Verdict::Rejected(untrusted(format!("we dialled {wanted}, and {found}, {presented}, answered")))
            }
            (.., None) if !self.devices.only_history => Verdict::Unknown(untrusted(format!(
                "the peer's key {} is not on the team; if it should be, an owner or an operator can add `{peer}`",
                peer.fingerprint()
            ))),
            (.., name) => Verdict::Trusted(name.map(str::to_owned)),
        })
    }

    fn retains(&self, peer: &PublicKey, _: Option<&str>) -> bool {
        self.devices.only_history || self.look(false, |roster| roster.name_of(peer).is_some())
    }

    /// Whoever answers next may bring the command that added it.
    fn trusts_others(&self, _: &PublicKey, _: Option<&str>) -> bool {
        true
    }

    fn check_self(&self) -> Result<()> {
        self.look(false, |roster| self.obstacle(roster)).map_or(Ok(()), |why| Err(Error::new(ErrorKind::Revoked, why)))
    }

    fn check_access(&self, peer: &PublicKey, label: &str, flow: Flow) -> Result<()> {
        let (sender, receiver) = if flow == Flow::Out { (&self.ours, peer) } else { (peer, &self.ours) };
        self.look(false, |roster| roster.check_access(sender, receiver, label))
    }

    fn locate(&self, name: &str) -> Option<Result<(String, String)>> {
        let invalid = |why: String| Error::new(ErrorKind::InvalidArgument, why);
        let Some(member) = self.devices.store.look_exactly(|history| history.roster().member(name)) else {
            let why =
                || invalid(format!("{name:?} is neither a name on the team nor an address, such as tcp://HOST:PORT"));
            return (!name.contains(':')).then(why).map(Err);
        };
        let address = member
            .address
            .ok_or_else(|| invalid(format!("{name} has no address; an owner or an operator can set one")));
        Some(address.map(|address| (address, format!("{BY_NAME}{name}"))))
    }

    fn negotiator(&self, binding: &[u8; 32], is_client: bool, _: Option<&str>) -> Option<Box<dyn Negotiator>> {
        let purpose = match is_client {
            false => Purpose::Serve,
            true if self.devices.only_history => Purpose::Sync,
            true => Purpose::Connect,
        };
        if !is_client {
            self.devices.store.note_serving();
        }
        Some(Box::new(Exchange::new(self.devices.store.clone(), self.ours, purpose, *binding)))
    }
}

/// The name of the member that was dialled, if it was dialled by name.
fn dialled(host: Option<&str>) -> Option<&str> {
    host?.strip_prefix(BY_NAME)
}

fn needs_signature(verb: &str) -> Error {
    Error::new(ErrorKind::InvalidArgument, format!("a team changes only by signed commands; use `{verb}` on a Team"))
}
