//! The clock of every timeout.

use std::time::Instant;

/// The time, on a clock that keeps running while the machine sleeps. Compare it only with itself.
#[cfg(any(target_os = "linux", target_os = "android", target_vendor = "apple"))]
pub fn now() -> Instant {
    use std::{sync::OnceLock, time::Duration};

    use rustix::time::{ClockId, clock_gettime};

    #[cfg(target_vendor = "apple")]
    const CLOCK: ClockId = ClockId::Monotonic;
    #[cfg(not(target_vendor = "apple"))]
    const CLOCK: ClockId = ClockId::Boottime;
    static ORIGIN: OnceLock<Instant> = OnceLock::new();

    let since_boot = clock_gettime(CLOCK);
    *ORIGIN.get_or_init(Instant::now) + Duration::new(since_boot.tv_sec as u64, since_boot.tv_nsec as u32)
}

/// The time.
#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
pub fn now() -> Instant {
    Instant::now()
}
