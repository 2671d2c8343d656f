//! Boxes, detached channels and envelopes.

use hushwire_bindings::{self as hw, PublicKey, Zeroizing};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    keys::{Identity, Trust},
    values::{Key, run},
};

#[napi]
pub struct SecretBox(hw::SecretBox);

#[napi]
impl SecretBox {
    #[napi(catch_unwind)]
    pub fn with_key(env: &Env, key: BufferSlice) -> Result<Self> {
        run(env, || hw::SecretBox::new(&key)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn generate_key<'env>(env: &'env Env) -> Result<BufferSlice<'env>> {
        buffer(env, hw::SecretBox::generate_key)
    }

    #[napi(catch_unwind)]
    pub fn seal<'env>(&self, env: &'env Env, message: BufferSlice, context: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || self.0.seal(&*message, &*context))
    }

    #[napi(catch_unwind)]
    pub fn open<'env>(&self, env: &'env Env, sealed: BufferSlice, context: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || self.0.open(&sealed, &*context))
    }

    #[napi(catch_unwind)]
    pub fn sign<'env>(&self, env: &'env Env, message: BufferSlice, context: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || Ok(self.0.sign(&*message, &*context)))
    }

    #[napi(catch_unwind)]
    pub fn verify(&self, env: &Env, message: BufferSlice, signature: BufferSlice, context: BufferSlice) -> Result<()> {
        run(env, || self.0.verify(&*message, &signature, &*context))
    }
}

#[napi]
pub struct Sealer(pub(crate) hw::Sealer);

#[napi]
impl Sealer {
    #[napi(catch_unwind)]
    pub fn overhead() -> u32 {
        hw::Sealer::OVERHEAD as u32
    }

    #[napi(catch_unwind)]
    pub fn seal<'env>(&self, env: &'env Env, message: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || self.0.seal(&*message))
    }
}

#[napi]
pub struct Opener(pub(crate) hw::Opener);

#[napi]
impl Opener {
    #[napi(catch_unwind)]
    pub fn sequence(env: &Env, sealed: BufferSlice) -> Result<f64> {
        run(env, || Ok(hw::Opener::sequence(&sealed)? as f64))
    }

    #[napi(catch_unwind)]
    pub fn open<'env>(&self, env: &'env Env, sealed: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || self.0.open(&sealed))
    }

    #[napi(catch_unwind)]
    pub fn missing(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.missing()? as f64))
    }
}

#[napi]
pub struct Envelope(hw::Envelope);

#[napi]
impl Envelope {
    #[napi(catch_unwind)]
    pub fn seal(
        env: &Env,
        message: BufferSlice,
        to: Vec<String>,
        sender: Option<&Identity>,
        context: BufferSlice,
    ) -> Result<Self> {
        // One may be a private key, given by mistake.
        let to = Zeroizing::new(to);
        run(env, || {
            let to = to.iter().map(|key| PublicKey::parse(key)).collect::<hw::Result<Vec<_>>>()?;
            hw::Envelope::seal(&*message, &to, sender.map(|sender| &sender.0), &*context).map(Self)
        })
    }

    #[napi(catch_unwind)]
    pub fn open(
        env: &Env,
        data: BufferSlice,
        identity: &Identity,
        trust: &Trust,
        context: BufferSlice,
    ) -> Result<Letter> {
        run(env, || hw::Envelope::open(&data, &identity.0, trust.0.clone(), &*context)).map(Letter)
    }

    #[napi(catch_unwind)]
    pub fn data<'env>(&self, env: &'env Env) -> Result<BufferSlice<'env>> {
        BufferSlice::copy_from(env, self.0.data())
    }

    #[napi(catch_unwind)]
    pub fn open_reply<'env>(&self, env: &'env Env, data: BufferSlice) -> Result<(BufferSlice<'env>, Key)> {
        let reply = run(env, || self.0.open_reply(&data))?;
        Ok((BufferSlice::copy_from(env, reply.message)?, reply.sender.into()))
    }
}

#[napi]
pub struct Letter(hw::Letter);

#[napi]
impl Letter {
    #[napi(catch_unwind)]
    pub fn message<'env>(&self, env: &'env Env) -> Result<BufferSlice<'env>> {
        BufferSlice::copy_from(env, self.0.message())
    }

    #[napi(catch_unwind)]
    pub fn sender(&self) -> Option<Key> {
        self.0.sender().map(Key::from)
    }

    #[napi(catch_unwind)]
    pub fn sender_name(&self) -> Option<String> {
        self.0.sender_name().map(str::to_owned)
    }

    #[napi(catch_unwind)]
    pub fn reply<'env>(&self, env: &'env Env, message: BufferSlice) -> Result<BufferSlice<'env>> {
        buffer(env, || self.0.reply(&*message))
    }
}

fn buffer<T: AsRef<[u8]>>(env: &Env, work: impl FnOnce() -> hw::Result<T>) -> Result<BufferSlice<'_>> {
    BufferSlice::copy_from(env, run(env, work)?)
}
