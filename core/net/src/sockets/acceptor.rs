//! A listening socket, its handshakes, and the authenticated connections that wait for `accept`.

use std::{
    collections::{HashMap, VecDeque},
    io, mem,
    sync::{Arc, Mutex},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_proto::{Config, Gate, Progress, Session};
use socket2::{SockAddr, Socket, Type};

use super::{
    Link,
    dial::resolve,
    lock,
    reactor::{Reactor, Source, Watched},
    wait::{Waiters, Woken, park_until},
};
use crate::{
    Error, ErrorKind, Event, ListenerStats, Result, address::Address, errors::io_error, socket_file::SocketFile,
    system::now,
};

/// How many clients are taken in before the reactor turns to its other work.
const BATCH: usize = 64;

/// A listener that is being driven by the reactor.
pub struct Acceptor {
    reactor: &'static Reactor,
    key: usize,
    address: Address,
    state: Mutex<Queue>,
}

/// What a listener has for its application. A link's lock is never taken while this one is held.
pub struct Queue {
    /// Absent once the listener is closed.
    socket: Option<(Watched, Option<SocketFile>)>,
    gate: Gate,
    handshakes: HashMap<u64, Arc<Link>>,
    ready: VecDeque<Arc<Link>>,
    waiters: Waiters,
}

impl Acceptor {
    /// Starts to listen.
    pub fn bind(address: &str, config: Config) -> Result<Arc<Self>> {
        let wanted = Address::parse(address)?;
        let gate = Gate::new(Config { driven: true, ..config })?;
        let failed = |error| io_error(format_args!("can't listen on {wanted}"), &error);
        let (socket, file) = bind(&wanted).map_err(failed)?;
        let address = match socket.local_addr().map_err(failed)?.as_socket() {
            Some(local) => Address::Tcp(local.into()),
            None => wanted.clone(),
        };
        let reactor = Reactor::get()?;
        let (handshakes, ready, waiters) = Default::default();
        let state = Mutex::new(Queue { socket: None, gate, handshakes, ready, waiters });
        let acceptor = reactor.insert(|key| Self { reactor, key, address, state });
        let watched = Watched::new(socket, reactor, acceptor.key).map_err(failed).inspect_err(|_| acceptor.close())?;
        lock(&acceptor.state).socket = Some((watched, file));
        reactor.set_timer(acceptor.key, Some(now()));
        Ok(acceptor)
    }

    /// Where it listens, with the real port.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Tries `step`. If there is a `waker`, it is woken when another try may help.
    pub fn poll<T>(&self, waker: Option<&Waker>, step: impl FnOnce(&mut Queue) -> Poll<Result<T>>) -> Poll<Result<T>> {
        self.reactor.process.check()?;
        let mut queue = lock(&self.state);
        let poll = step(&mut queue);
        if let Some(waker) = waker.filter(|_| poll.is_pending()) {
            queue.waiters.add(waker);
        }
        poll
    }

    /// Tries `step` until it is ready. `None` if the timeout passes first.
    pub fn block<T>(
        &self,
        timeout: Option<Duration>,
        mut step: impl FnMut(&mut Queue) -> Poll<Result<T>>,
    ) -> Result<Option<T>> {
        park_until(timeout, |waker| self.poll(Some(waker), &mut step))?.transpose()
    }

    /// A snapshot of the counters.
    pub fn stats(&self) -> Result<ListenerStats> {
        self.reactor.process.check().map(|()| lock(&self.state).gate.stats())
    }

    /// Makes everyone who waits look again.
    pub fn wake(&self) {
        let mut woken = Woken::default();
        if self.reactor.process.is_current() {
            lock(&self.state).waiters.changed(&mut woken);
        }
    }

    /// Stops listening, and drops the clients that have not been handed out.
    pub fn close(&self) {
        if !self.reactor.process.is_current() {
            return;
        }
        let (handshakes, ready) = {
            let mut queue = lock(&self.state);
            // A forked child may hold a copy of the descriptor, and would keep the port.
            if let Some((watched, _file)) = queue.socket.take() {
                let _ = watched.socket.shutdown(std::net::Shutdown::Both);
            }
            queue.gate.close();
            (mem::take(&mut queue.handshakes), mem::take(&mut queue.ready))
        };
        self.reactor.remove(self.key);
        self.wake();
        handshakes.into_values().for_each(|link| link.abandon(closed()));
        ready.into_iter().for_each(|link| link.close_unattended(1, "the listener closed"));
    }

    /// Looks at a handshake that has been driven, and gives whether it is over.
    pub(super) fn report(&self, ticket: u64, session: &mut Session, woken: &mut Woken) -> bool {
        let mut queue = lock(&self.state);
        let progress = queue.gate.update(ticket, session);
        if progress != Progress::Handshaking {
            let link = queue.handshakes.remove(&ticket);
            queue.ready.extend(link.filter(|_| progress == Progress::Accepted));
        }
        queue.waiters.changed(woken);
        progress != Progress::Handshaking
    }

    /// Takes in one client. Gives how long to pause before the next, or `None` if no more are waiting.
    fn take_in(self: &Arc<Self>) -> Option<Duration> {
        let mut woken = Woken::default();
        let mut queue = lock(&self.state);
        let (evicted, pause, arrival) = match queue.socket.as_ref()?.0.socket.accept() {
            Ok((socket, from)) => {
                let from = from.as_socket().map_or_else(|| self.address.clone(), |from| Address::Tcp(from.into()));
                let admitted = queue.gate.admit(now(), from.to_string()).and_then(|admission| {
                    let link = Link::new(admission.session, Some((self.clone(), admission.ticket))).ok()?;
                    queue.handshakes.insert(admission.ticket, link.clone());
                    Some((admission.evicted, (link, socket)))
                });
                let (evicted, arrival) = admitted.unzip();
                (evicted.flatten(), Duration::ZERO, arrival)
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return None,
            Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::ConnectionAborted) => {
                return Some(Duration::ZERO);
            }
            // Linux wants a free descriptor before it looks for a client, so none may be waiting.
            Err(_) if !queue.socket.as_ref().is_some_and(|(watched, _)| has_client(&watched.socket)) => return None,
            Err(error) => {
                let (evicted, pause) = queue.gate.accept_failed(io_error("can't accept a connection", &error));
                (evicted, pause, None)
            }
        };
        let evicted = evicted.and_then(|ticket| queue.handshakes.remove(&ticket));
        queue.waiters.changed(&mut woken);
        drop(queue);
        if let Some(link) = evicted {
            link.abandon(closed());
        }
        if let Some((link, socket)) = arrival {
            link.attach(Ok(socket));
        }
        Some(pause)
    }
}

impl Queue {
    /// The next authenticated connection.
    pub fn accept(&mut self) -> Poll<Result<Arc<Link>>> {
        match self.ready.pop_front() {
            Some(link) => {
                self.gate.taken();
                Poll::Ready(Ok(link))
            }
            None if self.socket.is_none() => Poll::Ready(Err(closed())),
            None => Poll::Pending,
        }
    }

    /// The oldest unread event. `None` once the listener is closed and all are read.
    pub fn next_event(&mut self) -> Poll<Result<Option<Event>>> {
        match self.gate.next_event() {
            None if self.socket.is_some() => Poll::Pending,
            event => Poll::Ready(Ok(event)),
        }
    }

    /// Counts the changes that may let a waiting call go on.
    pub fn version(&self) -> u64 {
        self.waiters.version
    }
}

impl Source for Acceptor {
    fn attend(self: Arc<Self>, _socket_event: bool) {
        for _ in 0..BATCH {
            match self.take_in() {
                Some(Duration::ZERO) => {}
                Some(pause) => return self.reactor.set_timer(self.key, Some(now() + pause)),
                None => break,
            }
        }
        if lock(&self.state).socket.as_ref().is_some_and(|(watched, _)| watched.arm(false).is_err()) {
            self.reactor.set_timer(self.key, Some(now() + Duration::from_millis(100)));
        }
    }

    fn fail(&self) {
        self.close();
    }

    fn as_link(self: Arc<Self>) -> Option<Arc<Link>> {
        None
    }
}

fn bind(address: &Address) -> io::Result<(Socket, Option<SocketFile>)> {
    let mut targets = resolve(address)?;
    // A name such as `localhost` gets its IPv4 address, which every client tries.
    targets.sort_by_key(SockAddr::is_ipv6);
    let target = targets.first().ok_or_else(|| io::Error::other("the name has no address"))?;
    let socket = Socket::new(target.domain(), Type::STREAM, None)?;
    if target.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    // On Windows this option would let another program take the port.
    #[cfg(unix)]
    socket.set_reuse_address(true)?;
    let path = if let Address::Unix(path) = address { Some(path) } else { None };
    path.into_iter().for_each(|path| SocketFile::clear_stale(path));
    socket.bind(target)?;
    let file = path.map(|path| SocketFile::own(path));
    socket.listen(4096)?;
    socket.set_nonblocking(true)?;
    Ok((socket, file))
}

#[cfg(unix)]
fn has_client(socket: &Socket) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
}

#[cfg(not(unix))]
fn has_client(_: &Socket) -> bool {
    true
}

fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the listener is closed")
}
