//! Options, set one at a time by their names in the table, with times in seconds.

use std::{path::Path, time::Duration};

use hushwire::{
    Confirm, OutboxFull,
    internal::{
        self,
        option_table::{Kind, Row},
    },
};

use crate::{Error, Identity, Result, Trust, invalid_argument};

/// Optional settings for a connection, a listener or a session. Limits are checked where they are used.
#[derive(Clone, Debug, Default)]
pub struct Options(hushwire::Options);

impl Options {
    /// Sets a time.
    pub fn set_seconds(&mut self, name: &str, value: f64) -> Result<()> {
        let Kind::Time(setter) = kind(name)? else { return Err(wrong_kind(name)) };
        self.set(setter, seconds(name, value)?)
    }

    /// Sets a size or a count.
    pub fn set_number(&mut self, name: &str, value: u64) -> Result<()> {
        let (Kind::Size(setter) | Kind::Count(setter)) = kind(name)? else { return Err(wrong_kind(name)) };
        self.set(setter, size(name, value)?)
    }

    /// Sets a secret.
    pub fn set_bytes(&mut self, name: &str, value: &[u8]) -> Result<()> {
        let Kind::Secret(setter) = kind(name)? else { return Err(wrong_kind(name)) };
        self.set(setter, value)
    }

    /// Sets a choice, by its name.
    pub fn set_text(&mut self, name: &str, value: &str) -> Result<()> {
        match kind(name)? {
            Kind::Confirm(setter) => {
                self.set(setter, choose(name, value, [("automatic", Confirm::Automatic), ("manual", Confirm::Manual)])?)
            }
            Kind::OutboxFull(setter) => self.set(
                setter,
                choose(name, value, [("wait", OutboxFull::Wait), ("drop_oldest", OutboxFull::DropOldest)])?,
            ),
            _ => Err(wrong_kind(name)),
        }
    }

    /// Sets a path.
    pub fn set_path(&mut self, name: &str, value: &Path) -> Result<()> {
        let Kind::Path(setter) = kind(name)? else { return Err(wrong_kind(name)) };
        self.set(setter, value)
    }

    /// Turns an option on or off.
    pub fn set_flag(&mut self, name: &str, value: bool) -> Result<()> {
        let Kind::Flag(setter) = kind(name)? else { return Err(wrong_kind(name)) };
        self.set(setter, value)
    }

    /// Turns off all that makes a connection outlive its link, for a team's `sync`.
    pub fn limit_to_one_link(&mut self) {
        self.0 = std::mem::take(&mut self.0).for_one_link();
    }

    fn set<T>(&mut self, setter: impl FnOnce(hushwire::Options, T) -> hushwire::Options, value: T) -> Result<()> {
        self.0 = setter(std::mem::take(&mut self.0), value);
        Ok(())
    }

    /// A client with no identity gets a throwaway one.
    pub(crate) fn config(&self, identity: Option<&Identity>, trust: &Trust) -> Result<internal::Config> {
        let throwaway = identity.is_none();
        let identity = identity.map_or_else(Identity::generate, |identity| Ok(identity.clone()))?;
        Ok(internal::Config { throwaway, ..internal::config(&identity, trust, &self.0) })
    }
}

/// Infinity is allowed, and means as long as can be counted.
pub(crate) fn seconds(name: &str, value: f64) -> Result<Duration> {
    if value.is_nan() || value < 0.0 {
        return Err(invalid_argument(format!("{name} must be zero or more, not {value}")));
    }
    Ok(Duration::try_from_secs_f64(value).unwrap_or(Duration::MAX))
}

fn size(name: &str, value: u64) -> Result<usize> {
    value.try_into().map_err(|_| invalid_argument(format!("{name} is more than this machine can address")))
}

fn choose<T>(name: &str, value: &str, choices: [(&str, T); 2]) -> Result<T> {
    let [first, second] = [choices[0].0, choices[1].0];
    let chosen = choices.into_iter().find(|(word, _)| *word == value).map(|(_, choice)| choice);
    chosen.ok_or_else(|| invalid_argument(format!("{name} is {first:?} or {second:?}, not {value:?}")))
}

fn kind(name: &str) -> Result<Kind> {
    Row::named(name).map(|row| row.kind).ok_or_else(|| invalid_argument(format!("{name} is not an option")))
}

fn wrong_kind(name: &str) -> Error {
    invalid_argument(format!("{name} takes another type of value"))
}
