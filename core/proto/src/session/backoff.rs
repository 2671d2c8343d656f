//! How long a client waits before it dials again.

use std::time::Duration;

use crate::Entropy;

/// The first wait and the longest, after trouble that passes by itself.
const AFTER_TROUBLE: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(10));

/// The same after a refusal, which takes a person to mend. With `connect_timeout`, attempts are a minute apart at most.
const AFTER_REFUSAL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(50));

/// The longest that a listener can send its clients away for.
pub(crate) const LONGEST_INVITED: Duration = Duration::from_secs(24 * 3600);

/// The wait after `count` failures in a row.
pub(crate) fn after_failures(count: u32, entropy: &dyn Entropy) -> Duration {
    doubling(AFTER_TROUBLE, count, entropy)
}

/// The wait after a refusal that followed `count` others.
pub(crate) fn after_refusals(count: u32, entropy: &dyn Entropy) -> Duration {
    doubling(AFTER_REFUSAL, count, entropy)
}

/// The wait for a listener that asked for `wait`: never less, and up to half as much again.
pub(crate) fn as_invited(wait: Duration, entropy: &dyn Entropy) -> Duration {
    (wait + up_to(wait / 2, entropy)).min(LONGEST_INVITED)
}

/// Half of the wait is random, so that a crowd that lost one listener spreads out.
fn doubling((first, longest): (Duration, Duration), count: u32, entropy: &dyn Entropy) -> Duration {
    let half = (first * (1 << count.min(16))).min(longest) / 2;
    half + up_to(half, entropy)
}

/// With no random bytes the handshake will fail, and say so.
fn up_to(most: Duration, entropy: &dyn Entropy) -> Duration {
    most * entropy.secret::<2>().map_or(0, |bytes| u16::from_be_bytes(*bytes)).into() / (1 << 16)
}
