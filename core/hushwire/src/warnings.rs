//! Telling a person what no call is left to return.

use std::sync::OnceLock;

static SINK: OnceLock<fn(&str) -> bool> = OnceLock::new();

/// Offers warnings to `sink`, for a language that has its own way to warn. Those that it gives false for go to standard
/// error. The sink is called on any thread, and under a connection's lock, so it must not wait or call back.
pub fn send_warnings_to(sink: fn(&str) -> bool) {
    let _ = SINK.set(sink);
}

/// Gives one warning. It never waits, and does no harm if standard error is closed.
pub fn warn(warning: &str) {
    if !SINK.get().is_some_and(|sink| sink(warning)) {
        write_to_stderr(&format!("hushwire: {warning}\n"));
    }
}

/// A pipe that nobody reads would block the write, and one whose reader has gone would raise SIGPIPE, which kills a C
/// program. `poll` shows both.
#[cfg(unix)]
fn write_to_stderr(line: &str) {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    let stderr = std::io::stderr();
    let mut fds = [PollFd::new(&stderr, PollFlags::OUT)];
    // Apple's `poll` calls a terminal invalid. A write to a descriptor that really is so just fails.
    let is_safe = |state: PollFlags| state == PollFlags::OUT || state == PollFlags::NVAL;
    if poll(&mut fds, Some(&Timespec::default())).is_ok() && is_safe(fds[0].revents()) {
        let _ = rustix::io::write(&stderr, line.as_bytes());
    }
}

#[cfg(not(unix))]
fn write_to_stderr(line: &str) {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
}
