//! Writing to a standard error that may be closed or full.

/// A pipe that nobody reads would block the write, and one whose reader has gone would raise SIGPIPE, which kills a C
/// program. `poll` shows both.
#[cfg(unix)]
pub fn write_to_stderr(line: &str) {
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
pub fn write_to_stderr(line: &str) {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
}
