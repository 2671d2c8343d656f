//! Watching many sockets at once. Each is watched under a key, which names whoever must attend to it.

use std::{
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use polling::{Event, Events, PollMode};
use socket2::Socket;

#[cfg(unix)]
use super::bell::Bell;
use super::{fork::Process, lock};

/// The key of the poller's own bell. `polling` keeps the highest for itself.
const BELL: usize = usize::MAX - 1;
/// The key of a socket that has not been armed. It names nobody.
const UNARMED: usize = BELL - 1;

pub struct Poller {
    inner: polling::Poller,
    events: Mutex<Events>,
    /// `polling` has a notifier too, but only its own `wait` can reset that.
    #[cfg(unix)]
    bell: Bell,
    pub process: Process,
}

/// What a socket is watched for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Interest {
    Read,
    Write,
    ReadOrWrite,
}

/// Whether a socket stays watched after its first event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    Once,
    /// It is reported for as long as it is ready, so someone must always act on that.
    Always,
}

impl Poller {
    #[allow(unsafe_code, reason = "the poller holds the descriptor by number")]
    pub fn new() -> io::Result<Self> {
        let poller = Self {
            inner: polling::Poller::new()?,
            events: Mutex::new(Events::new()),
            #[cfg(unix)]
            bell: Bell::new()?,
            process: Process::current(),
        };
        #[cfg(unix)]
        // SAFETY: the fields drop in order, so the poller is closed before the bell.
        unsafe {
            poller.inner.add_with_mode(poller.bell.descriptor(), Event::readable(BELL), PollMode::Level)?;
        }
        Ok(poller)
    }

    /// A descriptor that is readable while `wait` would not block, on systems that have one.
    pub fn descriptor(&self) -> Option<i32> {
        #[cfg(any(target_os = "linux", target_os = "android", target_vendor = "apple"))]
        return Some(std::os::fd::AsRawFd::as_raw_fd(&self.inner));
        #[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
        None
    }

    /// Ends the `wait` that is under way, or else the next.
    pub fn interrupt(&self) {
        #[cfg(unix)]
        self.bell.ring();
        #[cfg(not(unix))]
        let _ = self.inner.notify();
    }

    /// Waits for a socket, an interruption or the timeout, and adds the keys of the ready sockets to `keys`.
    pub fn wait(&self, timeout: Option<Duration>, keys: &mut Vec<usize>) {
        let mut events = lock(&self.events);
        events.clear();
        let _ = self.inner.wait(&mut events, timeout);
        events.iter().for_each(|event| self.note(event.key, keys));
    }

    /// `wait` with no timeout, which an event loop does for every message. `polling` would make five system calls.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn look(&self, keys: &mut Vec<usize>) {
        use rustix::event::{Timespec, epoll};

        let mut room = [std::mem::MaybeUninit::uninit(); 256];
        if let Ok((events, _)) = epoll::wait(&self.inner, &mut room, Some(&Timespec::default())) {
            events.iter().for_each(|&epoll::Event { data, .. }| self.note(data.u64() as usize, keys));
        }
    }

    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    pub fn look(&self, keys: &mut Vec<usize>) {
        self.wait(Some(Duration::ZERO), keys);
    }

    fn note(&self, key: usize, keys: &mut Vec<usize>) {
        match key {
            #[cfg(unix)]
            BELL => self.bell.silence(),
            UNARMED.. => {}
            _ => keys.push(key),
        }
    }
}

/// A socket that a poller can watch. It never blocks, and it leaves the poller before it is closed.
pub struct Watched {
    pub socket: Socket,
    poller: Arc<Poller>,
}

impl Watched {
    #[allow(unsafe_code, reason = "the poller holds the descriptor by number")]
    pub fn new(socket: Socket, poller: &Arc<Poller>) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        // SAFETY: `drop` takes the socket out of the poller before the socket itself is dropped.
        unsafe { poller.inner.add(&socket, Event::none(UNARMED))? };
        Ok(Self { socket, poller: poller.clone() })
    }

    /// Has the poller report `key` when the socket is ready, in place of whatever was asked before.
    pub fn arm(&self, key: usize, interest: Interest, repeat: Repeat) -> io::Result<()> {
        let event = Event::new(key, interest != Interest::Write, interest != Interest::Read);
        let mode = if repeat == Repeat::Once { PollMode::Oneshot } else { PollMode::Level };
        self.poller.inner.modify_with_mode(&self.socket, event, mode)
    }

    pub fn poller(&self) -> &Arc<Poller> {
        &self.poller
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        // A child shares its parent's poller, and must leave it alone.
        if self.poller.process.is_current() {
            let _ = self.poller.inner.delete(&self.socket);
        }
    }
}
