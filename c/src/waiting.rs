//! How long a call waits, and what can cut that short.

#[cfg(feature = "full")]
use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};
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
    /// The handle is in a poller. A connection shares this with its channels.
    #[cfg(feature = "full")]
    is_polled: Arc<AtomicBool>,
}

/// A handle's place in a poller, if it has one. It is given up when the handle is freed.
#[cfg(feature = "full")]
pub(crate) type Membership = Mutex<Option<hushwire_bindings::Subscription>>;

impl Waiting {
    #[cfg(feature = "full")]
    pub fn until(cancel: &hushwire_cancel) -> Self {
        Self { cancel: Some(cancel.clone()), ..Self::default() }
    }

    /// The same, for a connection or a listener that is in no poller yet.
    pub fn for_new_handle(self) -> Self {
        #[cfg(feature = "full")]
        return Self { is_polled: Arc::default(), ..self };
        #[cfg(not(feature = "full"))]
        self
    }

    #[cfg(feature = "full")]
    pub fn note_polled(&self) {
        self.is_polled.store(true, Relaxed);
    }

    #[inline]
    pub fn run<T>(&self, timeout_ms: i64, work: impl FnOnce(Wait) -> Result<T>) -> Result<T> {
        let wait = duration("timeout_ms", timeout_ms)?.map_or(Wait::Forever, Wait::For);
        #[cfg(feature = "full")]
        let wait = if timeout_ms == 0 && self.is_polled.load(Relaxed) { Wait::No } else { wait };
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
