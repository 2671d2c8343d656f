//! Keeps the C library from hoarding the memory of large messages.
//!
//! glibc gives a large block back to the system when it is freed. But the first such free raises its idea of "large",
//! and from then on each thread's arena keeps up to 64 MiB. A logger with a thread for each sensor would so hold
//! several times its `memory_budget`. Fixing the threshold stops that. It is a setting of the whole process, so it is
//! touched only once the hoarding can begin, and never if the user has chosen one.

/// Blocks of this size or more go straight back to the system.
const LARGE: usize = 2 << 20;

/// To be given each message that a thread is about to copy out of its connection.
#[inline]
pub fn note_message(message: &[u8]) -> &[u8] {
    if message.len() >= LARGE {
        note_large_message();
    }
    message
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[cold]
#[allow(unsafe_code, reason = "the allocator is tuned through the C library")]
fn note_large_message() {
    use std::{
        env,
        sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    };

    // Not `Once`, which a fork could leave half run.
    static FIRST_THREAD: AtomicUsize = AtomicUsize::new(0);
    static IS_TUNED: AtomicBool = AtomicBool::new(false);

    let thread = crate::api::reader::this_thread().0 as usize;
    let is_second_thread =
        FIRST_THREAD.compare_exchange(0, thread, Relaxed, Relaxed).is_err_and(|first| first != thread);
    if !is_second_thread || IS_TUNED.swap(true, Relaxed) {
        return;
    }
    let is_chosen = env::var_os("MALLOC_MMAP_THRESHOLD_").is_some()
        || env::var("GLIBC_TUNABLES").is_ok_and(|tunables| tunables.contains("mmap_threshold"));
    if !is_chosen {
        // SAFETY: `mallopt` takes two integers, and holds the allocator's lock while it stores them.
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE as i32);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * LARGE as i32);
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn note_large_message() {}
