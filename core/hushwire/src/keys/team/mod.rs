//! Who may say what to whom, with no server.

mod keeper;
mod policy;
mod store;

use std::{fmt, net::IpAddr, path::Path, sync::Arc};

use hushwire_proto::Entropy;
use hushwire_team::{History, Holder, Losses, Request};
use policy::Devices;
use store::Store;

use crate::{
    Access, Error, ErrorKind, Identity, LogEntry, Member, PublicKey, Result, Role, Trust, carriers::schemes::Address,
    os::entropy::SystemEntropy,
};

/// A team's signed history, kept in a file that is followed as it changes. Clones, and the [`Trust`] made from one,
/// share it.
///
/// A command is signed by the author that the team was opened as, and is in the file when the call returns. One that
/// the author's role doesn't allow fails with `denied`.
#[derive(Clone)]
pub struct Team {
    store: Arc<Store>,
    author: Option<Identity>,
}

impl Team {
    /// Starts a team in a new file. Its only owner is `author`, under `name`.
    pub fn create(path: impl AsRef<Path>, author: &Identity, name: &str) -> Result<Self> {
        let mut nonce = [0; 32];
        SystemEntropy.fill(&mut nonce)?;
        let store = Store::create(path.as_ref(), &History::create(author.secret(), name, nonce)?)?;
        Ok(Self { store, author: Some(author.clone()) })
    }

    /// Reads a team's file and verifies it. With no author it can be read and merged, but given no commands.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { store: Store::open(path.as_ref())?, author: None })
    }

    /// [`open`](Self::open), with `author` to sign commands and to [`sync`](Self::sync) as.
    pub fn open_as(path: impl AsRef<Path>, author: &Identity) -> Result<Self> {
        Ok(Self { author: Some(author.clone()), ..Self::open(path)? })
    }

    /// Adds a key as a member, under a name that nobody has.
    pub fn add(&self, name: &str, key: PublicKey) -> Result<()> {
        self.act(Request::Add { name, key })
    }

    /// Removes a member, with its labels and its address.
    pub fn remove(&self, name: &str) -> Result<()> {
        self.act(Request::Remove { name })
    }

    /// Raises a device's rank. It carries no more data, so its labels and its address go.
    pub fn promote(&self, name: &str, role: Role) -> Result<()> {
        self.act(Request::Promote { name, role })
    }

    /// Makes a device a member again.
    pub fn demote(&self, name: &str) -> Result<()> {
        self.act(Request::Demote { name, last_owner: false })
    }

    /// [`demote`](Self::demote), even if that leaves the team with no owner for ever.
    pub fn demote_last_owner(&self, name: &str) -> Result<()> {
        self.act(Request::Demote { name, last_owner: true })
    }

    /// Defines a new label. That of main channels and datagrams is `main`.
    pub fn define(&self, label: &str) -> Result<()> {
        self.act(Request::Define { label })
    }

    /// Does away with a label and every grant of it.
    pub fn undefine(&self, label: &str) -> Result<()> {
        self.act(Request::Undefine { label })
    }

    /// Gives a member this access to a label, in place of any that it had.
    pub fn grant(&self, name: &str, label: &str, access: Access) -> Result<()> {
        self.act(Request::Grant { name, label, access })
    }

    /// Takes a label from a member.
    pub fn revoke(&self, name: &str, label: &str) -> Result<()> {
        self.act(Request::Revoke { name, label })
    }

    /// Sets or unsets the address at which a member is dialled by name.
    pub fn set_address(&self, name: &str, address: Option<&str>) -> Result<()> {
        let address = address.map(Address::parse).transpose()?;
        if let Some(place) = address.as_ref().and_then(Address::place)
            && (place.port == 0 || place.host.parse().is_ok_and(|ip: IpAddr| ip.is_unspecified()))
        {
            let message =
                format!("that address is only for listening; give the host and port at which {name:?} is reached");
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        self.act(Request::Address { name, address: address.map(|address| address.to_string()).as_deref() })
    }

    /// Ends the team, and with it every connection.
    pub fn end(&self) -> Result<()> {
        self.act(Request::End)
    }

    /// Takes in the commands of another copy, which stays as it is. Gives the commands that lose by that.
    pub fn merge(&self, other: impl AsRef<Path>) -> Result<Vec<LogEntry>> {
        self.store.edit(|history| store::read(other.as_ref(), history).map(drop))
    }

    /// Exchanges commands with the listener at `address`, or with the member of that name. Once it succeeds, both have
    /// stored them all. Gives the commands that lose by that.
    #[cfg(feature = "sockets")]
    pub fn sync(&self, address: &str) -> Result<Vec<LogEntry>> {
        self.sync_with(address, &crate::Options::new())
    }

    /// [`sync`](Self::sync) with options, such as `psk` and `connect_timeout`.
    #[cfg(feature = "sockets")]
    pub fn sync_with(&self, address: &str, options: &crate::Options) -> Result<Vec<LogEntry>> {
        let syncing = Syncing::start(self)?;
        crate::connect_with(address, &syncing.identity, &syncing.trust, &options.clone().for_one_link())?.close()?;
        syncing.finish()
    }

    /// Every device, whatever its role, by name.
    pub fn members(&self) -> Vec<Member> {
        self.store.look_exactly(|history| history.roster().members())
    }

    /// The labels that are defined, in order.
    pub fn labels(&self) -> Vec<String> {
        self.store.look_exactly(|history| history.roster().labels())
    }

    /// Every command, in the same order on every device.
    pub fn log(&self) -> Vec<LogEntry> {
        self.store.look_exactly(History::log)
    }

    /// Whether an owner has ended the team.
    pub fn has_ended(&self) -> bool {
        self.store.look_exactly(|history| history.roster().has_ended())
    }

    fn act(&self, request: Request<'_>) -> Result<()> {
        let author = self.author()?;
        self.store.edit(|history| history.act(author.secret(), request)).map(drop)
    }

    fn author(&self) -> Result<&Identity> {
        let message = "this team was opened with no author; open it with the identity that should sign";
        self.author.as_ref().ok_or_else(|| Error::new(ErrorKind::InvalidArgument, message))
    }

    fn trust(&self, only_history: bool) -> Trust {
        Trust(Arc::new(Devices { store: self.store.clone(), only_history }))
    }
}

/// A `sync` for a language that has its own way to wait: connect with this identity and trust, close, and `finish`.
pub struct Syncing {
    /// The team's author.
    pub identity: Identity,
    /// A trust whose connections are over once the histories are level.
    pub trust: Trust,
    store: Arc<Store>,
    before: Losses,
}

impl Syncing {
    /// Fails if the team has no author, or its file can't be used.
    pub fn start(team: &Team) -> Result<Self> {
        let before = team.store.look_exactly(History::losses);
        let (identity, store) = (team.author()?.clone(), team.store.clone());
        store.store_now().map(|()| Self { identity, trust: team.trust(true), store, before })
    }

    /// Gives the commands that have lost since the start.
    pub fn finish(&self) -> Result<Vec<LogEntry>> {
        self.store.store_now().map(|()| self.store.look(false, |history| history.lost_since(&self.before)))
    }
}

impl From<&Team> for Trust {
    fn from(team: &Team) -> Self {
        team.trust(false)
    }
}

impl fmt::Debug for Team {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Team({})", self.store.with(false, |state| state.path.clone()).display())
    }
}
