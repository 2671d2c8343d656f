//! A listening socket, its handshakes, and the authenticated connections that wait for `accept`.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    io, mem,
    sync::{Arc, Mutex},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_proto::{Admission, Config, Gate, Progress, Route, Session, Sorted};

use super::{
    Driven,
    bind::{bind, has_client},
    buffers::with_buffer,
    loan::{Duty, LOOK_PERIOD, Loan},
    lock,
    pump::Origin,
    reactor::{Reactor, Source, Watched},
    udp::{PROBE_MTU, SharedUdp, Udp},
    wait::{Waiters, Woken, park_until},
    wire::{Got, Opened},
};
use crate::{
    Error, ErrorKind, Event, ListenerStats, Result,
    carriers::{address::Address, socket_file::SocketFile},
    errors::{SHUTTING_DOWN, io_error},
    system::{driven, now, place},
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
    /// One of these two is present, until the listener is closed. A UDP socket stays until its connections have ended.
    socket: Option<(Watched, Option<SocketFile>)>,
    udp: Option<Arc<SharedUdp>>,
    loan: Loan,
    closed: bool,
    gate: Gate,
    handshakes: HashMap<u64, Arc<Driven>>,
    /// Every link that has not finished, by ticket.
    links: HashMap<u64, Arc<Driven>>,
    ready: VecDeque<Arc<Driven>>,
    waiters: Waiters,
}

/// The listener's UDP socket, until this is dropped.
pub(super) struct Borrowed {
    acceptor: Arc<Acceptor>,
    pub udp: Arc<SharedUdp>,
}

/// What a link's driver does about its handshake.
pub(super) enum Verdict {
    Pending,
    Done,
    /// It gives its socket to this link, unless that has just finished.
    Resumes(Option<Arc<Driven>>),
}

impl Acceptor {
    /// Starts to listen.
    pub fn bind(address: &str, config: Config) -> Result<Arc<Self>> {
        let wanted = Address::parse(address)?;
        let mut gate = Gate::new(Config { probe_mtu: PROBE_MTU, ..driven(config, &wanted) })?;
        let failed = |error| io_error(format_args!("can't listen on {wanted}"), &error);
        let (socket, file) = bind(&wanted).map_err(failed)?;
        let is_udp = matches!(wanted, Address::Udp(_));
        let local = socket.local_addr().map_err(failed)?.as_socket();
        let address = local.map_or_else(|| wanted.clone(), |local| wanted.bound_to(local));
        if is_udp {
            gate.open_port(now(), &place(&address))?;
        }
        let reactor = Reactor::get()?;
        let (loan, handshakes, links, ready, waiters) = Default::default();
        let queue = Queue { socket: None, udp: None, loan, closed: false, gate, handshakes, links, ready, waiters };
        let acceptor = reactor.insert(|key, _| Self { reactor, key, address, state: Mutex::new(queue) });
        let installed = Watched::new(socket, reactor, acceptor.key).and_then(|watched| {
            match is_udp {
                true => lock(&acceptor.state).udp = Some(SharedUdp::new(Udp::new(watched)?)),
                false => lock(&acceptor.state).socket = Some((watched, file)),
            }
            Ok(())
        });
        installed.map_err(failed).inspect_err(|_| acceptor.close())?;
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

    /// Stops listening, and starts to close every connection, with an invitation to come back after `wait`.
    pub fn shut_down(&self, wait: Duration) -> Result<()> {
        self.reactor.process.check()?;
        let farewell = (SHUTTING_DOWN, wait);
        self.stop(farewell);
        let links: Vec<_> = lock(&self.state).links.values().cloned().collect();
        links.iter().for_each(|link| link.close_unattended(Some(farewell)));
        Ok(())
    }

    /// Stops listening, and drops the clients that have not been handed out.
    pub fn close(&self) {
        self.stop(("the listener closed", Duration::ZERO));
    }

    fn stop(&self, farewell: (&str, Duration)) {
        if !self.reactor.process.is_current() {
            return;
        }
        let (handshakes, ready) = {
            let mut queue = lock(&self.state);
            // A forked child may hold a copy of the descriptor, and would keep the port.
            if let Some((watched, _file)) = queue.socket.take() {
                let _ = watched.socket.shutdown(std::net::Shutdown::Both);
            }
            queue.closed = true;
            queue.gate.close();
            self.retire_if_unused(&mut queue);
            (mem::take(&mut queue.handshakes), mem::take(&mut queue.ready))
        };
        self.wake();
        handshakes.into_values().for_each(|link| link.abandon(closed()));
        ready.into_iter().for_each(|link| link.close_unattended(Some(farewell)));
    }

    /// Looks at a handshake that has been driven.
    pub(super) fn report(&self, ticket: u64, session: &mut Session, woken: &mut Woken) -> Verdict {
        let mut queue = lock(&self.state);
        let progress = queue.gate.update(ticket, session);
        if progress != Progress::Handshaking {
            let link = queue.handshakes.remove(&ticket);
            queue.ready.extend(link.filter(|_| progress == Progress::Accepted));
        }
        queue.waiters.changed(woken);
        match progress {
            Progress::Handshaking => Verdict::Pending,
            Progress::Resumes(earlier) => Verdict::Resumes(queue.links.get(&earlier).cloned()),
            Progress::Accepted | Progress::Refused => Verdict::Done,
        }
    }

    /// Notes that a link has finished.
    pub(super) fn forget(&self, ticket: u64, woken: &mut Woken) {
        let mut queue = lock(&self.state);
        queue.links.remove(&ticket);
        if queue.closed {
            self.retire_if_unused(&mut queue);
            queue.waiters.changed(woken);
        }
    }

    fn retire_if_unused(&self, queue: &mut Queue) {
        if queue.closed && queue.links.is_empty() {
            queue.udp.take().inspect(|udp| udp.close());
            self.reactor.remove(self.key);
        }
    }

    /// Lends the UDP socket, if there is one, and only one link.
    pub(super) fn lend(self: &Arc<Self>) -> Option<Borrowed> {
        let mut queue = lock(&self.state);
        let udp = queue.udp.clone().filter(|_| queue.links.len() == 1)?;
        queue.loan.lend().then(|| Borrowed { acceptor: self.clone(), udp })
    }

    /// Reads some packets from the UDP socket, and gives each to its link.
    fn take_packets(self: &Arc<Self>, shared: &Arc<SharedUdp>) -> Got {
        let mut woken = Woken::default();
        let mut queue = lock(&self.state);
        let (mut arrivals, mut evicted, mut packets) = (Vec::new(), Vec::new(), BTreeMap::new());
        let (now, refused) = (now(), queue.gate.stats().refused);
        let mut receive = |udp: &Udp| {
            with_buffer(|buffer| {
                udp.receive(buffer, |from, to, bytes| match queue.gate.sort(now, from, to, bytes) {
                    Sorted::Known(ticket, packet) => packets.entry(ticket).or_insert_with(Vec::new).push(packet),
                    Sorted::New(admission) => {
                        evicted.extend(admission.evicted.and_then(|ticket| queue.handshakes.remove(&ticket)));
                        arrivals.extend(self.start(&mut queue, admission));
                    }
                    Sorted::Reply(reply) => udp.send(Route { to: from, from: to, segment: None }, &reply),
                    Sorted::Nothing => {}
                })
            })
        };
        let got = shared.with(&mut receive).unwrap_or(Got::Nothing);
        let find = |(ticket, packets)| Some((queue.links.get(&ticket)?.clone(), packets));
        let deliveries: Vec<(_, Vec<_>)> = packets.into_iter().filter_map(find).collect();
        if queue.gate.stats().refused > refused {
            queue.waiters.changed(&mut woken);
        }
        drop(queue);
        evicted.into_iter().for_each(|link| link.abandon(closed()));
        arrivals.into_iter().for_each(|link| link.attach(Ok(Opened::Shared(shared.clone()))));
        deliveries.into_iter().for_each(|(link, packets)| link.deliver(packets.into_iter()));
        got
    }

    fn start(self: &Arc<Self>, queue: &mut Queue, admission: Admission) -> Option<Arc<Driven>> {
        let link = Driven::new(*admission.session, Origin::Accepted(self.clone(), admission.ticket)).ok()?;
        queue.links.insert(admission.ticket, link.clone());
        queue.handshakes.insert(admission.ticket, link.clone());
        Some(link)
    }

    /// Takes in one client. Gives how long to pause before the next, or `None` if no more are waiting.
    fn take_in(self: &Arc<Self>) -> Option<Duration> {
        let mut woken = Woken::default();
        let mut queue = lock(&self.state);
        let (evicted, pause, arrival) = match queue.socket.as_ref()?.0.socket.accept() {
            Ok((socket, from)) => {
                let from = from.as_socket().map_or_else(|| self.address.clone(), |from| Address::Tcp(from.into()));
                let admission = queue.gate.admit(now(), from.to_string());
                let evicted = admission.as_ref().and_then(|admission| admission.evicted);
                let link = admission.and_then(|admission| self.start(&mut queue, admission));
                (evicted, Duration::ZERO, link.map(|link| (link, socket)))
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
            link.attach(Ok(Opened::Stream(socket)));
        }
        Some(pause)
    }
}

impl Borrowed {
    /// Reads some packets, and gives each to its link. The caller holds no link's lock.
    pub fn take_packets(&self) {
        self.acceptor.take_packets(&self.udp);
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        let Acceptor { reactor, key, state, .. } = &*self.acceptor;
        if lock(state).loan.take_back() {
            reactor.set_timer(*key, Some(now() + LOOK_PERIOD));
        }
    }
}

impl Queue {
    /// The next authenticated connection.
    pub fn accept(&mut self) -> Poll<Result<Arc<Driven>>> {
        match self.ready.pop_front() {
            Some(link) => {
                self.gate.taken();
                Poll::Ready(Ok(link))
            }
            None if self.closed => Poll::Ready(Err(closed())),
            None => Poll::Pending,
        }
    }

    /// The oldest unread event. `None` once the listener is closed and all are read.
    pub fn next_event(&mut self) -> Poll<Result<Option<Event>>> {
        match self.gate.next_event() {
            None if !self.closed => Poll::Pending,
            event => Poll::Ready(Ok(event)),
        }
    }

    /// Ready once the listener is closed and all its connections have finished.
    pub fn finished(&mut self) -> Poll<Result<()>> {
        if self.closed && self.links.is_empty() { Poll::Ready(Ok(())) } else { Poll::Pending }
    }

    /// Counts the changes that may let a waiting call go on.
    pub fn version(&self) -> u64 {
        self.waiters.version
    }
}

impl Source for Acceptor {
    fn attend(self: Arc<Self>, _socket_event: bool) {
        let udp = {
            let mut queue = lock(&self.state);
            match queue.loan.look() {
                Duty::Read => queue.udp.clone(),
                Duty::LookLater => return self.reactor.set_timer(self.key, Some(now() + LOOK_PERIOD)),
                Duty::Nothing => return,
            }
        };
        for _ in 0..BATCH {
            if let Some(udp) = &udp {
                if self.take_packets(udp) == Got::Full {
                    continue;
                }
                break;
            }
            match self.take_in() {
                Some(Duration::ZERO) => {}
                Some(pause) => return self.reactor.set_timer(self.key, Some(now() + pause)),
                None => break,
            }
        }
        let queue = lock(&self.state);
        let stream = queue.socket.as_ref().map(|(watched, _)| watched.arm(self.key, false));
        let armed = stream.or_else(|| queue.udp.as_ref()?.with(|udp| udp.watched.arm(self.key, false)));
        if armed.is_some_and(|armed| armed.is_err()) {
            self.reactor.set_timer(self.key, Some(now() + Duration::from_millis(100)));
        }
    }

    fn fail(&self) {
        self.close();
    }

    fn as_link(self: Arc<Self>) -> Option<Arc<Driven>> {
        None
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the listener is closed")
}
