//! One listening Unix socket for a group of processes, since a path can be bound only once.
//!
//! Beside the socket the group has a *door*: a listening socket in Linux's abstract namespace, named after the group and
//! the path. Whoever can bind the door is first, and binds the path. The others knock, and any member sends them both
//! descriptors. So the group outlives each of its members, and the door's name is free again once the last has gone.

#[cfg(not(target_os = "linux"))]
pub use absent::{Member, share};
#[cfg(target_os = "linux")]
pub use linux::{Member, share};

#[cfg(target_os = "linux")]
mod linux {
    use std::{
        fs,
        hash::{DefaultHasher, Hash, Hasher},
        io::{self, IoSlice, IoSliceMut},
        mem::MaybeUninit,
        os::{fd::AsFd, unix::fs::MetadataExt},
        path::{self, Path, PathBuf},
        sync::{Arc, mpsc},
        thread,
        time::Duration,
    };

    use rustix::{
        cmsg_space,
        event::{PollFd, PollFlags, poll},
        net::{
            RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage, SendFlags,
            recvmsg, sendmsg, sockopt::socket_peercred,
        },
        process::{Uid, geteuid},
    };
    use socket2::{Domain, SockAddr, Socket, Type};

    use crate::os::{bell::Bell, clock::now, socket_file::SocketFile, thread::spawn};

    /// How long a door may go unanswered, and the pause after a try that has failed.
    const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);
    const PAUSE: Duration = Duration::from_millis(5);

    /// A thread answers the door until this is dropped. Drop the socket first: the last member removes its file.
    pub struct Member {
        path: PathBuf,
        door_name: SockAddr,
        stop: Arc<Bell>,
        stopped: mpsc::Receiver<()>,
    }

    /// The group's socket at `path`, from `bind` if this process is the first. There is no member, and nothing is
    /// shared, if the door is held by another user or nobody answers it.
    pub fn share(
        path: &str,
        group: u64,
        bind: impl Fn() -> io::Result<Socket>,
    ) -> io::Result<(Socket, Option<Member>)> {
        let (path, user, deadline) = (path::absolute(path)?, geteuid(), now() + ANSWER_TIMEOUT);
        let door_name = door_name(&path, group)?;
        let (socket, door) = loop {
            if let Ok(door) = open_door(&door_name) {
                break (bind()?, door);
            }
            match knock(&door_name, user) {
                Ok(sockets) => break sockets,
                Err(_) if now() < deadline => thread::sleep(PAUSE),
                Err(_) => return Ok((bind()?, None)),
            }
        };
        let (stop, (running, stopped)) = (Arc::new(Bell::new()?), mpsc::channel());
        let (copy, bell) = (socket.try_clone()?, stop.clone());
        spawn("hushwire-share", move || {
            answer_until(&bell, &copy, &door, user);
            drop((copy, door, running));
        })?;
        Ok((socket, Some(Member { path, door_name, stop, stopped })))
    }

    impl Drop for Member {
        fn drop(&mut self) {
            self.stop.ring();
            let _ = self.stopped.recv();
            // Holding the door also keeps a new group from binding the path meanwhile.
            if let Ok(_door) = open_door(&self.door_name) {
                SocketFile::clear_stale(&self.path);
            }
        }
    }

    /// The folder counts by its inode, since containers can have the same paths and one abstract namespace.
    fn door_name(path: &Path, group: u64) -> io::Result<SockAddr> {
        let (folder, mut hasher) = (fs::metadata(path.parent().unwrap_or(path))?, DefaultHasher::new());
        (folder.dev(), folder.ino(), path.file_name()).hash(&mut hasher);
        SockAddr::unix(format!("\0hushwire-{group}-{:x}", hasher.finish()))
    }

    fn open_door(name: &SockAddr) -> io::Result<Socket> {
        let door = Socket::new(Domain::UNIX, Type::STREAM.nonblocking(), None)?;
        door.bind(name)?;
        door.listen(128)?;
        Ok(door)
    }

    /// Gives the group's socket and its door.
    fn knock(name: &SockAddr, user: Uid) -> io::Result<(Socket, Socket)> {
        let visit = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        visit.set_write_timeout(Some(ANSWER_TIMEOUT))?;
        visit.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        visit.connect(name)?;
        check_peer(&visit, user)?;
        let mut room = [MaybeUninit::uninit(); cmsg_space!(ScmRights(2))];
        let mut control = RecvAncillaryBuffer::new(&mut room);
        recvmsg(&visit, &mut [IoSliceMut::new(&mut [0])], &mut control, RecvFlags::CMSG_CLOEXEC)?;
        if let Some(RecvAncillaryMessage::ScmRights(mut descriptors)) = control.drain().next()
            && let (Some(socket), Some(door)) = (descriptors.next(), descriptors.next())
        {
            return Ok((socket.into(), door.into()));
        }
        Err(io::ErrorKind::UnexpectedEof.into())
    }

    fn answer_until(stop: &Bell, socket: &Socket, door: &Socket, user: Uid) {
        let mut watched = [PollFd::new(stop, PollFlags::IN), PollFd::new(door, PollFlags::IN)];
        while watched[0].revents().is_empty() {
            // With no descriptor to spare, the door stays readable.
            if answer(socket, door, user).is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock) {
                thread::sleep(PAUSE);
            }
            let _ = poll(&mut watched, None);
        }
    }

    fn answer(socket: &Socket, door: &Socket, user: Uid) -> io::Result<()> {
        let (visit, _) = door.accept()?;
        check_peer(&visit, user)?;
        let (descriptors, mut room) =
            ([socket.as_fd(), door.as_fd()], [MaybeUninit::uninit(); cmsg_space!(ScmRights(2))]);
        let mut control = SendAncillaryBuffer::new(&mut room);
        control.push(SendAncillaryMessage::ScmRights(&descriptors));
        sendmsg(&visit, &[IoSlice::new(&[0])], &mut control, SendFlags::NOSIGNAL)?;
        Ok(())
    }

    /// An abstract socket has no permissions, so each end checks the other.
    fn check_peer(visit: &Socket, user: Uid) -> io::Result<()> {
        if socket_peercred(visit)?.uid == user { Ok(()) } else { Err(io::ErrorKind::PermissionDenied.into()) }
    }
}

/// Elsewhere there is no abstract namespace, and the first process has the path to itself.
#[cfg(not(target_os = "linux"))]
mod absent {
    use std::io;

    use socket2::Socket;

    pub enum Member {}

    pub fn share(_: &str, _: u64, bind: impl Fn() -> io::Result<Socket>) -> io::Result<(Socket, Option<Member>)> {
        Ok((bind()?, None))
    }
}
