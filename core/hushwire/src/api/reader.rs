//! Telling apart the threads that read one channel.

use std::sync::atomic::{AtomicUsize, Ordering};

use hushwire_proto::ReaderId;

/// The calling thread, as a reader.
#[inline]
pub fn this_thread() -> ReaderId {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    thread_local! {
        static THIS: ReaderId = ReaderId(NEXT.fetch_add(1, Ordering::Relaxed) as u64);
    }
    THIS.with(|this| *this)
}
