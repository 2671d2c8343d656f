//! Hearing that the process is exiting.

/// Has `handler` run at exit, while other threads still do. It must not unwind.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the C library is the only way to hear of an exit")]
pub fn at_exit(handler: extern "C" fn()) {
    // SAFETY: the library is never unloaded, so the handler outlives the call.
    unsafe { libc::atexit(handler) };
}

/// Windows stops the other threads before a library hears of an exit, so a handler could do nothing.
#[cfg(not(unix))]
pub fn at_exit(_: extern "C" fn()) {}
