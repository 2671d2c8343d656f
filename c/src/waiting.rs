//! How long a call waits, and what can cut that short.

use std::time::Duration;

use hushwire_bindings::{Result, Wait, invalid_argument};

#[cfg(feature = "full")]
use crate::cancel::hushwire_cancel;

/// A time with no limit.
pub const HUSHWIRE_FOREVER: i64 = -1;

/// What the waits of one handle watch.
#[derive(Clone, Default)]
pub(crate) struct Waiting {
    #[cfg(feature = "full")]
    cancel: Option<hushwire_cancel>,
}

impl Waiting {
    #[cfg(feature = "full")]
    pub fn until(cancel: &hushwire_cancel) -> Self {
        Self { cancel: Some(cancel.clone()) }
    }

    #[inline]
    pub fn run<T>(&self, timeout_ms: i64, work: impl FnOnce(Wait) -> Result<T>) -> Result<T> {
        let wait = duration("timeout_ms", timeout_ms)?.map_or(Wait::Forever, Wait::For);
        #[cfg(feature = "full")]
        if let Some(cancel) = &self.cancel {
            return cancel.watch(|| work(wait));
        }
        work(wait)
    }
}

pub(crate) fn seconds(name: &str, ms: i64) -> Result<f64> {
    Ok(duration(name, ms)?.map_or(f64::INFINITY, |time| time.as_secs_f64()))
}

/// Other negative times are refused, because they come from a deadline that has passed.
fn duration(name: &str, ms: i64) -> Result<Option<Duration>> {
    match u64::try_from(ms) {
        Ok(ms) => Ok(Some(Duration::from_millis(ms))),
        Err(_) if ms == HUSHWIRE_FOREVER => Ok(None),
        Err(_) => Err(invalid_argument(format!("{name} must be zero or more, or HUSHWIRE_FOREVER, not {ms}"))),
    }
}
