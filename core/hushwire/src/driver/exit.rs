//! What happens to connections that are still open when the program ends.

use std::time::Duration;

use super::{Driven, Sending, reactor::Reactor, wait::park_until};
use crate::{Error, Result, warnings::warn};

/// Closes every connection of this process, waits for them all, and gives the losses that nobody has been told of.
/// With `trouble` as the reason, the peers get code 1. Reconnecting clients come back either way.
pub fn close_all(trouble: Option<&str>) -> Result<Vec<Error>> {
    let links = Reactor::running().map(Reactor::links).unwrap_or_default();
    links.iter().for_each(|link| link.close_unattended(trouble.map(|reason| (reason, Duration::ZERO))));
    let mut losses = Vec::new();
    for link in links {
        let outcome = park_until(None, |waker| link.poll(Sending::Nothing, Some(waker), Driven::closed))?;
        losses.extend(outcome.and_then(Result::err).filter(|_| link.mark_reported()));
    }
    Ok(losses)
}

/// The last resort for a loss that no call is left to return.
pub(super) fn report_loss(loss: &Error) {
    warn(&format!("a connection that was never closed ended badly: {loss}"));
}

/// Delivers what a program sent before it exited without closing. Whether it had finished is unknown, so the peer is
/// not told that all is well.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the C library is the only way to hear of an exit")]
pub(super) fn close_all_at_exit() {
    extern "C" fn at_exit() {
        let _ = std::panic::catch_unwind(|| {
            for loss in close_all(Some("the program exited without closing")).unwrap_or_default() {
                report_loss(&loss);
            }
        });
    }
    // SAFETY: the handler doesn't unwind, and other threads still run while it does.
    unsafe { libc::atexit(at_exit) };
}

/// Windows stops the other threads before a library hears of an exit.
#[cfg(not(unix))]
pub(super) fn close_all_at_exit() {}
