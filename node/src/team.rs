//! A team. Roles and access cross as their names.

use hushwire_bindings::{self as hw, PublicKey, Zeroizing};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    keys::{Identity, Trust},
    records::{LogEntry, Member},
    values::run,
};

fn entries(entries: Vec<hw::LogEntry>) -> Vec<LogEntry> {
    entries.into_iter().map(LogEntry::from).collect()
}

#[napi]
pub struct Team(hw::Team);

#[napi]
impl Team {
    #[napi(catch_unwind)]
    pub fn create(env: &Env, path: String, author: &Identity, name: String) -> Result<Self> {
        run(env, || hw::Team::create(path, &author.0, &name)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn open(env: &Env, path: String, author: Option<&Identity>) -> Result<Self> {
        run(env, || match author {
            Some(author) => hw::Team::open_as(path, &author.0).map(Self),
            None => hw::Team::open(path).map(Self),
        })
    }

    #[napi(catch_unwind)]
    pub fn trust(&self) -> Trust {
        Trust(hw::Trust::from(&self.0))
    }

    #[napi(catch_unwind)]
    pub fn add(&self, env: &Env, name: String, key: String) -> Result<()> {
        // It may be a private key, given by mistake.
        let key = Zeroizing::new(key);
        run(env, || self.0.add(&name, PublicKey::parse(&key)?))
    }

    #[napi(catch_unwind)]
    pub fn remove(&self, env: &Env, name: String) -> Result<()> {
        run(env, || self.0.remove(&name))
    }

    #[napi(catch_unwind)]
    pub fn promote(&self, env: &Env, name: String, role: String) -> Result<()> {
        run(env, || self.0.promote(&name, role.parse()?))
    }

    #[napi(catch_unwind)]
    pub fn demote(&self, env: &Env, name: String, last_owner: bool) -> Result<()> {
        run(env, || if last_owner { self.0.demote_last_owner(&name) } else { self.0.demote(&name) })
    }

    #[napi(catch_unwind)]
    pub fn define(&self, env: &Env, label: String) -> Result<()> {
        run(env, || self.0.define(&label))
    }

    #[napi(catch_unwind)]
    pub fn undefine(&self, env: &Env, label: String) -> Result<()> {
        run(env, || self.0.undefine(&label))
    }

    #[napi(catch_unwind)]
    pub fn grant(&self, env: &Env, name: String, label: String, access: String) -> Result<()> {
        run(env, || self.0.grant(&name, &label, access.parse()?))
    }

    #[napi(catch_unwind)]
    pub fn revoke(&self, env: &Env, name: String, label: String) -> Result<()> {
        run(env, || self.0.revoke(&name, &label))
    }

    #[napi(catch_unwind)]
    pub fn set_address(&self, env: &Env, name: String, address: Option<String>) -> Result<()> {
        run(env, || self.0.set_address(&name, address.as_deref()))
    }

    #[napi(catch_unwind)]
    pub fn end(&self, env: &Env) -> Result<()> {
        run(env, || self.0.end())
    }

    #[napi(catch_unwind)]
    pub fn merge(&self, env: &Env, path: String) -> Result<Vec<LogEntry>> {
        run(env, || self.0.merge(path)).map(entries)
    }

    #[napi(catch_unwind)]
    pub fn start_sync(&self, env: &Env) -> Result<Syncing> {
        run(env, || hw::Syncing::start(&self.0)).map(Syncing)
    }

    #[napi(catch_unwind)]
    pub fn members(&self, env: &Env) -> Result<Vec<Member>> {
        run(env, || Ok(self.0.members().into_iter().map(Member::from).collect()))
    }

    #[napi(catch_unwind)]
    pub fn labels(&self, env: &Env) -> Result<Vec<String>> {
        run(env, || Ok(self.0.labels()))
    }

    #[napi(catch_unwind)]
    pub fn log(&self, env: &Env) -> Result<Vec<LogEntry>> {
        run(env, || Ok(entries(self.0.log())))
    }

    #[napi(catch_unwind)]
    pub fn has_ended(&self, env: &Env) -> Result<bool> {
        run(env, || Ok(self.0.has_ended()))
    }
}

#[napi]
pub struct Syncing(hw::Syncing);

#[napi]
impl Syncing {
    #[napi(catch_unwind)]
    pub fn identity(&self) -> Identity {
        Identity(self.0.identity.clone())
    }

    #[napi(catch_unwind)]
    pub fn trust(&self) -> Trust {
        Trust(self.0.trust.clone())
    }

    #[napi(catch_unwind)]
    pub fn finish(&self, env: &Env) -> Result<Vec<LogEntry>> {
        run(env, || self.0.finish()).map(entries)
    }
}
