//! The library's own threads.

/// Starts a thread that takes no signals: they belong to the program, whose own threads may be waiting for them.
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
