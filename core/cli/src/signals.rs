//! Stopping in order on Ctrl-C, SIGTERM or a hang-up.
//!
//! One thread watches for them, from the start of every verb. It runs what the verb has asked for, and the program then
//! dies of the signal, so that a shell or a supervisor sees why it ended.

use std::{
    ffi::c_int,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicBool, mpsc},
    thread,
    time::Duration,
};

use hushwire::{Result, internal::io_error};
use signal_hook::{consts::signal, low_level};

use crate::stderr;

/// The longest that a signal is put off for work that should not be cut short.
const POSTPONEMENT: Duration = Duration::from_secs(2);

type Action = Box<dyn FnOnce() + Send>;

/// What the next signal does. The watcher holds the lock from the first last word until the program is dead.
struct Plan {
    last_words: Vec<Action>,
    /// While this is present, a signal runs it and does nothing else.
    stop: Option<Action>,
    /// Whether hang-ups are left to [`on_hang_up`].
    #[cfg(unix)]
    ignores_hang_ups: bool,
}

static PLAN: Mutex<Plan> = Mutex::new(Plan {
    last_words: Vec::new(),
    stop: None,
    #[cfg(unix)]
    ignores_hang_ups: false,
});

/// Runs `last` when a signal comes, which then has its usual effect. The newest last words run first.
pub fn before_dying(last: impl FnOnce() + Send + 'static) {
    plan().last_words.push(Box::new(last));
}

/// Makes the next signal run `stop`, which must not wait, and leaves it to the verb to end. A second signal kills.
pub fn instead_of_dying(stop: impl FnOnce() + Send + 'static) {
    plan().stop = Some(Box::new(stop));
}

/// Makes every SIGHUP run `action` and do nothing else, even under `nohup`.
#[cfg(unix)]
pub fn on_hang_up(action: impl Fn() + Send + 'static) -> Result<()> {
    let watching = signal_hook::iterator::Signals::new([signal::SIGHUP])
        .and_then(|mut hang_ups| thread::Builder::new().spawn(move || hang_ups.forever().for_each(|_| action())));
    plan().ignores_hang_ups = true;
    watching.map(drop).map_err(|error| io_error("can't watch for signals", &error))
}

#[cfg(not(unix))]
pub fn on_hang_up(_: impl Fn() + Send + 'static) -> Result<()> {
    Ok(())
}

/// Runs `work`, which writes files. A signal gives it a moment to finish, so that it leaves no half-made one.
pub fn postponed<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (_working, finished) = mpsc::channel::<()>();
    before_dying(move || finished.recv_timeout(POSTPONEMENT).unwrap_or_default());
    work()
}

/// Never returns if a signal is ending the program. Last words can make the verb fail, and that failure is no news.
pub fn yield_if_dying() {
    drop(plan());
}

/// Starts the watcher.
pub fn watch() -> Result<()> {
    let watching = incoming().and_then(|signals| thread::Builder::new().spawn(move || signals.for_each(obey)));
    watching.map(drop).map_err(|error| io_error("can't watch for signals", &error))
}

fn plan() -> MutexGuard<'static, Plan> {
    PLAN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn obey(signal: c_int) {
    let mut plan = plan();
    #[cfg(unix)]
    if signal == signal::SIGHUP && plan.ignores_hang_ups {
        return;
    }
    if let Some(stop) = plan.stop.take() {
        return stop();
    }
    while let Some(last) = plan.last_words.pop() {
        last();
    }
    stderr::flush();
    // The kernel doesn't let a container's first process die of its own signal, so that one gives the status that a
    // shell would report.
    if std::process::id() != 1 {
        let _ = low_level::emulate_default_handler(signal);
    }
    low_level::exit(128 + signal);
}

#[cfg(unix)]
fn incoming() -> io::Result<impl Iterator<Item = c_int>> {
    // With a handler, a file that reaches `ulimit -f` gives an error as a full disk does, and doesn't kill.
    signal_hook::flag::register(signal::SIGXFSZ, Arc::new(AtomicBool::new(false)))?;
    // `nohup` and a shell's `&` ask for these to be ignored.
    let optional = [signal::SIGHUP, signal::SIGQUIT].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(optional.chain([signal::SIGINT, signal::SIGTERM]))?;
    Ok(std::iter::from_fn(move || signals.forever().next()))
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "only the C library says what a signal is set to do")]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeroes are a valid `sigaction`, and with no new action the call only writes the current one to it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}

/// On Windows `signal-hook` can only set a flag.
#[cfg(not(unix))]
fn incoming() -> io::Result<impl Iterator<Item = c_int>> {
    use std::sync::atomic::Ordering;
    let pressed = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(signal::SIGINT, pressed.clone())?;
    Ok(std::iter::repeat_with(move || {
        while !pressed.swap(false, Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(50));
        }
        signal::SIGINT
    }))
}
