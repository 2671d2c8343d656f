//! Identities, public keys and trust. A public key crosses as its text.

use hushwire_bindings::{self as hw, PublicKey, Zeroizing};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    records::TrustedKey,
    values::{Key, run},
};

#[napi(catch_unwind)]
pub fn parse_key(env: &Env, text: String) -> Result<Key> {
    // It may be a private key, given by mistake.
    let text = Zeroizing::new(text);
    run(env, || PublicKey::parse(&text).map(Key::from))
}

#[napi(catch_unwind)]
pub fn load_key(env: &Env, path: String) -> Result<Key> {
    run(env, || hw::load_public_key(path).map(Key::from))
}

#[napi(catch_unwind)]
pub fn key_from_bytes(env: &Env, bytes: BufferSlice) -> Result<Key> {
    run(env, || PublicKey::from_bytes(&bytes).map(Key::from))
}

#[napi(catch_unwind)]
pub fn key_to_bytes<'env>(env: &'env Env, text: String) -> Result<BufferSlice<'env>> {
    BufferSlice::copy_from(env, run(env, || PublicKey::parse(&text))?.as_bytes())
}

#[napi]
pub struct Identity(pub(crate) hw::Identity);

#[napi]
impl Identity {
    #[napi(catch_unwind)]
    pub fn generate(env: &Env) -> Result<Self> {
        run(env, hw::Identity::generate).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn from_seed(env: &Env, seed: BufferSlice) -> Result<Self> {
        run(env, || hw::Identity::from_seed(&seed)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn load(env: &Env, path: String, passphrase: Option<BufferSlice>) -> Result<Self> {
        run(env, || match passphrase {
            Some(passphrase) => hw::Identity::load_with_passphrase(path, &*passphrase).map(Self),
            None => hw::Identity::load(path).map(Self),
        })
    }

    #[napi(catch_unwind)]
    pub fn parse(env: &Env, text: String, passphrase: Option<BufferSlice>) -> Result<Self> {
        let text = Zeroizing::new(text);
        run(env, || match passphrase {
            Some(passphrase) => hw::Identity::parse_with_passphrase(&text, &*passphrase).map(Self),
            None => hw::Identity::parse(&text).map(Self),
        })
    }

    #[napi(catch_unwind)]
    pub fn load_or_create(env: &Env, path: String) -> Result<Self> {
        run(env, || hw::Identity::load_or_create(path)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn save(&self, env: &Env, path: String) -> Result<()> {
        run(env, || self.0.save(path))
    }

    #[napi(catch_unwind)]
    pub fn export_seed<'env>(&self, env: &'env Env) -> Result<BufferSlice<'env>> {
        BufferSlice::copy_from(env, self.0.export_seed())
    }

    #[napi(catch_unwind)]
    pub fn public_key(&self) -> Key {
        self.0.public_key().into()
    }
}

#[napi]
pub struct Trust(pub(crate) hw::Trust);

#[napi]
impl Trust {
    #[napi(catch_unwind)]
    pub fn keys(env: &Env, keys: Vec<String>) -> Result<Self> {
        let keys = Zeroizing::new(keys);
        run(env, || hw::Trust::parse(keys.iter())).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn file(env: &Env, path: String) -> Result<Self> {
        run(env, || hw::Trust::file(path)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn first_use(env: &Env, path: Option<String>) -> Result<Self> {
        run(env, || path.map_or_else(|| Ok(hw::Trust::first_use_in_memory()), hw::Trust::first_use)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn anyone() -> Self {
        Self(hw::Trust::anyone())
    }

    #[napi(catch_unwind)]
    pub fn add(&self, env: &Env, key: String, name: Option<String>) -> Result<()> {
        run(env, || self.0.add(PublicKey::parse(&key)?, name.as_deref()))
    }

    #[napi(catch_unwind)]
    pub fn remove(&self, env: &Env, key: String) -> Result<bool> {
        run(env, || self.0.remove(&PublicKey::parse(&key)?))
    }

    #[napi(catch_unwind)]
    pub fn list(&self) -> Vec<TrustedKey> {
        self.0.list().into_iter().map(TrustedKey::from).collect()
    }

    #[napi(catch_unwind)]
    pub fn notices(&self) -> Vec<String> {
        self.0.notices()
    }
}
