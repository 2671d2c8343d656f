//! What the protocol takes from the operating system: time and randomness.

use std::{sync::Arc, time::Instant};

use hushwire_proto::{Config, Entropy};

use crate::{Error, ErrorKind, Identity, Options, Result, Trust, carriers::address::Address};

pub(crate) struct SystemEntropy;

impl Entropy for SystemEntropy {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        getrandom::fill(bytes).map_err(|error| {
            let message = format!("the system gave no random bytes ({error}); check that it allows `getrandom`");
            Error::new(ErrorKind::NoRandom, message)
        })
    }
}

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

/// The makings of a session that its owner drives, with no address.
pub fn config(identity: &Identity, trust: &Trust, options: &Options) -> Config {
    Config {
        identity: identity.secret().clone(),
        throwaway: false,
        policy: trust.policy(identity.public_key()),
        entropy: Arc::new(SystemEntropy),
        options: options.clone(),
        host: None,
        driven: false,
        probe_mtu: false,
        warn: crate::warnings::warn,
    }
}

/// `config`, for a session that a driver looks after on a socket at or to `address`.
pub fn driven(config: Config, address: &Address) -> Config {
    Config { options: config.options.datagram(matches!(address, Address::Udp(_))), driven: true, ..config }
}

/// `config`, for a driver's client of `target`, and where to dial. A member of a team can be dialled by name.
pub fn dialling(config: Config, target: &str) -> Result<(Config, Address)> {
    let (address, host) = match Address::parse(target) {
        Ok(address) => (address.clone(), address.known_name()),
        Err(error) => {
            let (address, host) = config.policy.locate(target).unwrap_or(Err(error))?;
            (Address::parse(&address)?, host)
        }
    };
    Ok((Config { host: Some(host), ..driven(config, &address) }, address))
}

/// Names a listener's port on this machine, in a way that outlasts a restart.
#[cfg(feature = "udp")]
pub fn place(address: &Address) -> String {
    #[cfg(unix)]
    let machine = rustix::system::uname().nodename().to_string_lossy().into_owned();
    #[cfg(not(unix))]
    let machine = std::env::var("COMPUTERNAME").unwrap_or_default();
    format!("{machine} {address}")
}

/// Starts a thread that takes no signals: they belong to the program, whose own threads may be waiting for them.
#[cfg(any(feature = "sockets", feature = "team"))]
#[allow(unsafe_code, reason = "a thread's signal mask is set through the C library")]
pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    #[cfg(unix)]
    // SAFETY: both sets are valid for the calls, and the mask is this thread's own.
    let before = unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        before
    };
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    #[cfg(unix)]
    // SAFETY: as above.
    unsafe {
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
    }
    spawned.map(drop)
}
