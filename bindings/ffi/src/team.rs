//! Teams. Roles and access cross as their names.

use std::sync::Arc;

use hushwire_bindings as core;

use crate::{
    connection::RawConnection,
    keys::{RawIdentity, RawPublicKey, RawTrust},
    options::RawOptions,
    records::{RawLogEntry, RawMember},
    values::Result,
};

#[derive(uniffi::Object)]
pub struct RawTeam(core::Team);

#[uniffi::export]
impl RawTeam {
    #[uniffi::constructor]
    fn create(path: &str, author: &RawIdentity, name: &str) -> Result<Self> {
        Ok(Self(core::Team::create(path, &author.0, name)?))
    }

    #[uniffi::constructor]
    fn open(path: &str, author: Option<Arc<RawIdentity>>) -> Result<Self> {
        Ok(Self(match author {
            Some(author) => core::Team::open_as(path, &author.0)?,
            None => core::Team::open(path)?,
        }))
    }

    fn add(&self, name: &str, key: &RawPublicKey) -> Result<()> {
        Ok(self.0.add(name, key.0)?)
    }

    fn remove(&self, name: &str) -> Result<()> {
        Ok(self.0.remove(name)?)
    }

    fn promote(&self, name: &str, role: &str) -> Result<()> {
        Ok(self.0.promote(name, role.parse()?)?)
    }

    fn demote(&self, name: &str, last_owner: bool) -> Result<()> {
        Ok(if last_owner { self.0.demote_last_owner(name) } else { self.0.demote(name) }?)
    }

    fn define(&self, label: &str) -> Result<()> {
        Ok(self.0.define(label)?)
    }

    fn undefine(&self, label: &str) -> Result<()> {
        Ok(self.0.undefine(label)?)
    }

    fn grant(&self, name: &str, label: &str, access: &str) -> Result<()> {
        Ok(self.0.grant(name, label, access.parse()?)?)
    }

    fn revoke(&self, name: &str, label: &str) -> Result<()> {
        Ok(self.0.revoke(name, label)?)
    }

    fn set_address(&self, name: &str, address: Option<String>) -> Result<()> {
        Ok(self.0.set_address(name, address.as_deref())?)
    }

    fn end(&self) -> Result<()> {
        Ok(self.0.end()?)
    }

    fn merge(&self, path: &str) -> Result<Vec<RawLogEntry>> {
        Ok(convert(self.0.merge(path)?))
    }

    fn start_sync(&self) -> Result<RawSyncing> {
        Ok(RawSyncing(core::Syncing::start(&self.0)?))
    }

    fn members(&self) -> Vec<RawMember> {
        convert(core::guard(|| Ok(self.0.members())).unwrap_or_default())
    }

    fn labels(&self) -> Vec<String> {
        core::guard(|| Ok(self.0.labels())).unwrap_or_default()
    }

    fn log(&self) -> Vec<RawLogEntry> {
        convert(core::guard(|| Ok(self.0.log())).unwrap_or_default())
    }

    fn has_ended(&self) -> bool {
        core::guard(|| Ok(self.0.has_ended())).unwrap_or_default()
    }

    fn trust(&self) -> RawTrust {
        RawTrust((&self.0).into())
    }
}

/// A package dials, waits for the handshake, closes, and calls `finish`. That and `start_sync` may wait for the file's
/// lock.
#[derive(uniffi::Object)]
pub struct RawSyncing(core::Syncing);

#[uniffi::export]
impl RawSyncing {
    /// Ignores the options that would make the connection outlive its link.
    fn dial(&self, address: &str, options: RawOptions) -> Result<RawConnection> {
        let mut options = options.convert()?;
        options.limit_to_one_link();
        Ok(RawConnection(core::dial(address, Some(&self.0.identity), &self.0.trust, &options)?))
    }

    fn finish(&self) -> Result<Vec<RawLogEntry>> {
        Ok(convert(self.0.finish()?))
    }
}

fn convert<T, Raw: From<T>>(values: Vec<T>) -> Vec<Raw> {
    values.into_iter().map(Raw::from).collect()
}
