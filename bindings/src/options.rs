//! Options, set one at a time, with times in seconds.

use std::time::Duration;

use hushwire::{Confirm, internal};

use crate::{Identity, Result, Trust, invalid_argument};

/// Optional settings for a connection, a listener or a session. Limits are checked where they are used.
#[derive(Clone, Debug, Default)]
pub struct Options(hushwire::Options);

macro_rules! setters {
    ($convert:ident($value:ty): $($setter:ident $option:ident),*) => {$(
        #[doc = concat!("Sets [`hushwire::Options::", stringify!($option), "`].")]
        pub fn $setter(&mut self, value: $value) -> Result<()> {
            let value = $convert(stringify!($option), value)?;
            self.0 = std::mem::take(&mut self.0).$option(value);
            Ok(())
        }
    )*};
}

impl Options {
    setters!(seconds(f64): set_connect_timeout connect_timeout, set_close_timeout close_timeout);
    setters!(seconds(f64): set_keepalive keepalive, set_idle_timeout idle_timeout, set_rekey_after rekey_after);
    setters!(size(u64): set_max_message max_message, set_send_buffer send_buffer, set_memory_budget memory_budget);
    setters!(seconds(f64): set_resume_timeout resume_timeout);
    setters!(size(u64): set_max_connections max_connections);
    setters!(confirmation(&str): set_confirm confirm);
    setters!(as_given(&[u8]): set_psk psk);
    setters!(as_given(bool): set_ask ask, set_datagram datagram, set_reconnect reconnect, set_keep_trying keep_trying);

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

fn confirmation(name: &str, value: &str) -> Result<Confirm> {
    match value {
        "automatic" => Ok(Confirm::Automatic),
        "manual" => Ok(Confirm::Manual),
        _ => Err(invalid_argument(format!("{name} is \"automatic\" or \"manual\", not {value:?}"))),
    }
}

fn as_given<T>(_name: &str, value: T) -> Result<T> {
    Ok(value)
}
