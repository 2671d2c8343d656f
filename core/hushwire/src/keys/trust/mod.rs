//! Whom you talk to.

#[cfg(feature = "files")]
mod file;
mod first_use;
#[cfg(feature = "files")]
mod followed;
mod hosts;
#[cfg(feature = "files")]
mod lines;
mod notices;
#[cfg(feature = "files")]
mod options;
#[cfg(feature = "files")]
mod recent;
mod store;
mod table;

#[cfg(feature = "files")]
use std::path::Path;
use std::{fmt, sync::Arc};

use hushwire_proto::{Policy, key_text};
use store::{Kind, Store};

use crate::{PublicKey, Result};

/// The keys that a connection or listener accepts. Clones share one list, and every change to it is live: a key that
/// is removed loses its connections within two seconds.
#[derive(Clone)]
pub struct Trust(pub(crate) Arc<dyn Source>);

/// Where a [`Trust`] gets its keys.
pub(crate) trait Source: Send + Sync {
    fn add(&self, key: PublicKey, name: Option<&str>) -> Result<()>;
    fn remove(&self, key: &PublicKey) -> Result<bool>;
    fn list(&self) -> Vec<TrustedKey>;
    fn take_notices(&self) -> Vec<String>;
    fn kind(&self) -> &'static str;
    /// The policy of the end whose key is `ours`.
    fn policy(self: Arc<Self>, ours: PublicKey) -> Arc<dyn Policy>;
}

/// One entry of a [`Trust`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrustedKey {
    /// The key.
    pub key: PublicKey,
    /// The peer's name or, with trust on first use, the hosts that the key is remembered for.
    pub name: Option<String>,
}

impl Trust {
    /// Trusts exactly these keys.
    pub fn keys(keys: impl IntoIterator<Item = PublicKey>) -> Self {
        Self::in_memory(Kind::Listed, keys.into_iter().map(|key| TrustedKey { key, name: None }))
    }

    /// Trusts exactly these keys, each as `ssh-ed25519 AAAA… name`. The name is optional.
    pub fn parse(keys: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let entries = keys.into_iter().map(|text| key_text::parse(text.as_ref()).map(TrustedKey::commented));
        Ok(Self::in_memory(Kind::Listed, entries.collect::<Result<Vec<_>>>()?))
    }

    /// Trusts the keys in a file in the format of `authorized_keys`, and follows it as it changes.
    #[cfg(feature = "files")]
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        Store::open(Kind::Listed, path.as_ref()).map(|store| Self(Arc::new(store)))
    }

    /// Trusts the first key seen at each address, and remembers it in a file in the format of `known_hosts`.
    #[cfg(feature = "files")]
    pub fn first_use(path: impl AsRef<Path>) -> Result<Self> {
        Store::open(Kind::FirstUse, path.as_ref()).map(|store| Self(Arc::new(store)))
    }

    /// Trust on first use with no file. Store what [`list`](Self::list) gives, and restore it with [`add`](Self::add).
    pub fn first_use_in_memory() -> Self {
        Self::in_memory(Kind::FirstUse, [])
    }

    /// Trusts the devices of a team, and holds every channel to its labels. A `&Team` converts too.
    ///
    /// The file is followed as it changes, and gains what peers know of the team.
    #[cfg(feature = "team")]
    pub fn team(path: impl AsRef<Path>) -> Result<Self> {
        crate::Team::open(path).map(|team| Self::from(&team))
    }

    /// Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end.
    pub fn anyone() -> Self {
        Self::in_memory(Kind::Anyone, [])
    }

    /// Trusts `key`, under `name` if one is given, and writes that to the file if there is one.
    ///
    /// With trust on first use the name is an address, or a name from [`list`](Self::list). Without one, the key is
    /// remembered for the address where it was last seen.
    pub fn add(&self, key: PublicKey, name: Option<&str>) -> Result<()> {
        self.0.add(key, name)
    }

    /// Stops trusting `key`, in the file too if there is one. Gives whether it was trusted.
    pub fn remove(&self, key: &PublicKey) -> Result<bool> {
        self.0.remove(key)
    }

    /// The keys that are trusted now.
    pub fn list(&self) -> Vec<TrustedKey> {
        self.0.list()
    }

    /// Takes the notices about lines of the file that were skipped, keys that share a name, or a team's file and its
    /// commands that lost. Each is given once.
    pub fn notices(&self) -> Vec<String> {
        self.0.take_notices()
    }

    pub(crate) fn policy(&self, ours: PublicKey) -> Arc<dyn Policy> {
        self.0.clone().policy(ours)
    }

    /// The name of whoever signed some data, which an error calls `what`. Only `anyone` takes data that nobody signed.
    #[cfg(feature = "seal")]
    pub(crate) fn check_signer(&self, signer: Option<PublicKey>, what: &str) -> Result<Option<String>> {
        let untrusted =
            |why: String| crate::Error::new(crate::ErrorKind::UntrustedPeer, format!("the {what} is {why}"));
        let Some(key) = signer else {
            let unsigned = || untrusted("not signed; seal it with a sender, or open it trusting anyone".into());
            return (self.0.kind() == store::ANYONE).then_some(None).ok_or_else(unsigned);
        };
        match self.policy(key).admit(&key, None, true) {
            hushwire_proto::Verdict::Trusted(name) => Ok(name),
            // Trust on first use knows a key by an address, which data doesn't have.
            _ if self.list().iter().any(|entry| entry.key == key) => Ok(None),
            _ => {
                Err(untrusted(format!("signed by the key {}, which is not trusted here", key.fingerprint()))
                    .with_key(key))
            }
        }
    }

    fn in_memory(kind: Kind, entries: impl IntoIterator<Item = TrustedKey>) -> Self {
        Self(Arc::new(Store::in_memory(kind, entries)))
    }
}

impl TrustedKey {
    fn commented((key, comment): (PublicKey, &str)) -> Self {
        Self { key, name: (!comment.is_empty()).then(|| comment.to_owned()) }
    }
}

impl From<PublicKey> for Trust {
    fn from(key: PublicKey) -> Self {
        Self::keys([key])
    }
}

impl From<&Trust> for Trust {
    fn from(trust: &Trust) -> Self {
        trust.clone()
    }
}

impl fmt::Debug for Trust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trust({})", self.0.kind())
    }
}
