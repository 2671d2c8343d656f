//! Identities, public keys and trust.

use std::sync::Arc;

use hushwire_bindings::{self as core, Zeroizing};

use crate::{records::RawTrustedKey, values::Result};

#[derive(uniffi::Object)]
pub struct RawIdentity(pub(crate) core::Identity);

#[uniffi::export]
impl RawIdentity {
    #[uniffi::constructor]
    fn generate() -> Result<Self> {
        Ok(Self(core::Identity::generate()?))
    }

    #[uniffi::constructor]
    fn from_seed(seed: Vec<u8>) -> Result<Self> {
        Ok(Self(core::Identity::from_seed(&Zeroizing::new(seed))?))
    }

    #[uniffi::constructor]
    fn load(path: &str, passphrase: Option<String>) -> Result<Self> {
        Ok(Self(match passphrase.map(Zeroizing::new) {
            Some(passphrase) => core::Identity::load_with_passphrase(path, &*passphrase)?,
            None => core::Identity::load(path)?,
        }))
    }

    #[uniffi::constructor]
    fn parse(text: String, passphrase: Option<String>) -> Result<Self> {
        let text = Zeroizing::new(text);
        Ok(Self(match passphrase.map(Zeroizing::new) {
            Some(passphrase) => core::Identity::parse_with_passphrase(&text, &*passphrase)?,
            None => core::Identity::parse(&text)?,
        }))
    }

    #[uniffi::constructor]
    fn load_or_create(path: &str) -> Result<Self> {
        Ok(Self(core::Identity::load_or_create(path)?))
    }

    fn save(&self, path: &str) -> Result<()> {
        Ok(self.0.save(path)?)
    }

    fn export_seed(&self) -> Vec<u8> {
        self.0.export_seed().to_vec()
    }

    fn public_key(&self) -> Arc<RawPublicKey> {
        RawPublicKey::wrap(self.0.public_key())
    }
}

#[derive(uniffi::Object)]
pub struct RawPublicKey(pub(crate) core::PublicKey);

impl RawPublicKey {
    pub(crate) fn wrap(key: core::PublicKey) -> Arc<Self> {
        Arc::new(Self(key))
    }
}

#[uniffi::export]
impl RawPublicKey {
    #[uniffi::constructor]
    fn parse(text: &str) -> Result<Self> {
        Ok(Self(core::PublicKey::parse(text)?))
    }

    #[uniffi::constructor]
    fn load(path: &str) -> Result<Self> {
        Ok(Self(core::load_public_key(path)?))
    }

    #[uniffi::constructor]
    fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Ok(Self(core::PublicKey::from_bytes(&bytes)?))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.as_bytes().to_vec()
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }
}

#[derive(uniffi::Object)]
pub struct RawTrust(pub(crate) core::Trust);

#[uniffi::export]
impl RawTrust {
    /// Each key is text, with or without a name after it.
    #[uniffi::constructor]
    fn keys(keys: Vec<String>) -> Result<Self> {
        Ok(Self(core::Trust::parse(keys)?))
    }

    #[uniffi::constructor]
    fn file(path: &str) -> Result<Self> {
        Ok(Self(core::Trust::file(path)?))
    }

    #[uniffi::constructor]
    fn first_use(path: Option<String>) -> Result<Self> {
        Ok(Self(path.map_or_else(|| Ok(core::Trust::first_use_in_memory()), core::Trust::first_use)?))
    }

    #[uniffi::constructor]
    fn team(path: &str) -> Result<Self> {
        Ok(Self(core::Trust::team(path)?))
    }

    #[uniffi::constructor]
    fn anyone() -> Self {
        Self(core::Trust::anyone())
    }

    fn add(&self, key: &RawPublicKey, name: Option<String>) -> Result<()> {
        Ok(self.0.add(key.0, name.as_deref())?)
    }

    fn remove(&self, key: &RawPublicKey) -> Result<bool> {
        Ok(self.0.remove(&key.0)?)
    }

    fn list(&self) -> Vec<RawTrustedKey> {
        core::guard(|| Ok(self.0.list())).unwrap_or_default().into_iter().map(Into::into).collect()
    }

    fn notices(&self) -> Vec<String> {
        core::guard(|| Ok(self.0.notices())).unwrap_or_default()
    }
}
