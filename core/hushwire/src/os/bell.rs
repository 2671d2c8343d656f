//! A descriptor that any thread can make readable, to get another out of `poll`.

#[cfg(not(unix))]
pub use absent::Bell;
#[cfg(unix)]
pub use unix::Bell;

#[cfg(unix)]
mod unix {
    use std::{
        cell::RefCell,
        fs::File,
        io::{self, Read, Write},
        os::fd::{AsFd, AsRawFd, BorrowedFd},
        sync::Arc,
        time::Duration,
    };

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use socket2::Socket;

    use crate::os::fork::Process;

    pub struct Bell {
        listen: File,
        /// Linux's eventfd is both ends in one descriptor.
        ring: Option<File>,
        process: Process,
    }

    impl Bell {
        /// This thread's bell, unless file descriptors have run out.
        pub fn mine() -> Option<Arc<Self>> {
            thread_local! {
                static BELL: RefCell<Option<Arc<Bell>>> = const { RefCell::new(None) };
            }
            let get = |slot: &RefCell<Option<Arc<Self>>>| {
                let mut slot = slot.borrow_mut();
                if !slot.as_ref().is_some_and(|bell| bell.process.is_current()) {
                    *slot = Self::new().ok().map(Arc::new);
                }
                slot.clone()
            };
            BELL.try_with(get).ok()?
        }

        #[cfg(any(target_os = "linux", target_os = "android"))]
        pub fn new() -> io::Result<Self> {
            use rustix::event::{EventfdFlags, eventfd};
            let listen = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?.into();
            Ok(Self { listen, ring: None, process: Process::current() })
        }

        #[cfg(not(any(target_os = "linux", target_os = "android")))]
        pub fn new() -> io::Result<Self> {
            let (listen, ring) = io::pipe()?;
            let [listen, ring] = [listen.into(), ring.into()].map(|end: std::os::fd::OwnedFd| File::from(end));
            rustix::io::ioctl_fionbio(&listen, true)?;
            rustix::io::ioctl_fionbio(&ring, true)?;
            Ok(Self { listen, ring: Some(ring), process: Process::current() })
        }

        /// It is readable from a `ring` to the next `silence`.
        pub fn descriptor(&self) -> i32 {
            self.listen.as_raw_fd()
        }

        pub fn ring(&self) {
            let _ = self.ring.as_ref().unwrap_or(&self.listen).write(&1u64.to_ne_bytes());
        }

        pub fn silence(&self) {
            let _ = (&self.listen).read(&mut [0; 64]);
        }

        /// Waits for the bell, the timeout or the socket. Gives whether there is anything to read.
        pub fn wait(&self, socket: &Socket, writing: bool, timeout: Option<Duration>) -> bool {
            let interest = if writing { PollFlags::IN | PollFlags::OUT } else { PollFlags::IN };
            let mut fds = [PollFd::new(socket, interest), PollFd::new(&self.listen, PollFlags::IN)];
            // Some systems count the timeout in 32 bits of milliseconds.
            let timeout = timeout.and_then(|time| Timespec::try_from(time.min(Duration::from_secs(3600))).ok());
            let _ = poll(&mut fds, timeout.as_ref());
            if !fds[1].revents().is_empty() {
                self.silence();
            }
            !(fds[0].revents() - PollFlags::OUT).is_empty()
        }
    }

    impl AsFd for Bell {
        fn as_fd(&self) -> BorrowedFd<'_> {
            self.listen.as_fd()
        }
    }
}

/// Elsewhere no thread has a bell, so each parks and the reactor reads for it.
#[cfg(not(unix))]
mod absent {
    use std::{io, sync::Arc, time::Duration};

    pub enum Bell {}

    impl Bell {
        pub fn mine() -> Option<Arc<Self>> {
            None
        }

        pub fn new() -> io::Result<Self> {
            Err(io::ErrorKind::Unsupported.into())
        }

        pub fn descriptor(&self) -> i32 {
            match *self {}
        }

        pub fn ring(&self) {}

        pub fn silence(&self) {}

        pub fn wait(&self, _: &socket2::Socket, _: bool, _: Option<Duration>) -> bool {
            match *self {}
        }
    }
}
