//! How long a client waits before it dials again.

use std::time::Duration;

use crate::Entropy;

const FIRST: Duration = Duration::from_millis(20);
const LONGEST: Duration = Duration::from_secs(10);

/// The longest that a listener can send its clients away for.
pub(crate) const LONGEST_INVITED: Duration = Duration::from_secs(24 * 3600);

/// The wait after `failures` in a row. Half of it is random, so that a crowd that lost one listener spreads out.
pub(crate) fn after_failures(failures: u32, entropy: &dyn Entropy) -> Duration {
    let half = (FIRST * (1 << failures.min(16))).min(LONGEST) / 2;
    half + up_to(half, entropy)
}

/// The wait for a listener that asked for `wait`: never less, and up to half as much again.
pub(crate) fn as_invited(wait: Duration, entropy: &dyn Entropy) -> Duration {
    wait + up_to(wait / 2, entropy)
}

/// With no random bytes the handshake will fail, and say so.
fn up_to(most: Duration, entropy: &dyn Entropy) -> Duration {
    most * entropy.secret::<2>().map_or(0, |bytes| u16::from_be_bytes(*bytes)).into() / (1 << 16)
}
