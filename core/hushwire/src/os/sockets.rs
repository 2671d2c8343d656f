//! The socket options and results that differ between systems.

use std::io;

use socket2::Socket;

const IS_LINUX: bool = cfg!(any(target_os = "linux", target_os = "android"));

/// Whether `quinn-udp` forbids fragmentation here, without which a larger packet's arrival proves nothing.
pub const PROBE_MTU: bool = IS_LINUX;

/// Writes to a stream without raising SIGPIPE. On Apple's systems `socket2` has set an option for that.
pub fn send(socket: &Socket, bytes: &[u8]) -> io::Result<usize> {
    #[cfg(any(target_os = "linux", target_os = "android"))]
    return socket.send_with_flags(bytes, libc::MSG_NOSIGNAL);
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    socket.send(bytes)
}

/// Keeps little in the kernel, where it can't be overtaken by an urgent message. These are only hints.
pub fn send_promptly(socket: &Socket) {
    let _ = socket.set_tcp_nodelay(true);
    #[cfg(any(target_os = "linux", target_os = "android"))]
    let _ = socket.set_tcp_notsent_lowat(256 << 10);
}

/// Lets a restarted listener have its TCP port at once and, if it `is_shared`, lets several processes have it.
#[cfg(unix)]
pub fn reuse_port(socket: &Socket, is_shared: bool) -> io::Result<()> {
    socket.set_reuse_address(true)?;
    if is_shared { socket.set_reuse_port(true) } else { Ok(()) }
}

/// Windows frees a port at once, and its one option lets any program take a port that is in use.
#[cfg(not(unix))]
pub fn reuse_port(_: &Socket, _: bool) -> io::Result<()> {
    Ok(())
}

/// Whether the error of a `connect` says only that it has begun.
pub fn is_in_progress(error: &io::Error) -> bool {
    #[cfg(unix)]
    return error.raw_os_error() == Some(libc::EINPROGRESS);
    #[cfg(not(unix))]
    (error.kind() == io::ErrorKind::WouldBlock)
}

/// Whether a client waits at a listening socket. Linux wants a free descriptor before `accept` looks for one.
#[cfg(unix)]
pub fn has_client(socket: &Socket) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
}

#[cfg(not(unix))]
pub fn has_client(_: &Socket) -> bool {
    true
}

/// A name for this machine that outlasts a restart.
pub fn machine_name() -> String {
    #[cfg(unix)]
    return rustix::system::uname().nodename().to_string_lossy().into_owned();
    #[cfg(not(unix))]
    std::env::var("COMPUTERNAME").unwrap_or_default()
}
