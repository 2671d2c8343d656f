//! A listener: it takes clients in, sees their handshakes through, and closes.

use std::{
    collections::BTreeMap,
    io, mem,
    sync::{Arc, Mutex, MutexGuard},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_proto::{Admission, Config, Gate, Progress, Route, Sorted};

use super::{
    driven::Driven,
    park::park_until,
    port_reader::{LOOK_PERIOD, NextStep, PortReader},
    queue::{Queue, Socket, closed},
    reactor::{Cause, Reactor, Slot, Source},
    shared_port::SharedPort,
    state::{Admitter, LentPort, Locked, Origin},
    waiters::Woken,
};
use crate::{
    ListenerStats, Result,
    carriers::{
        buffers::{Filled, with_buffer},
        packets::PacketSocket,
        schemes::Address,
        seam::Listening,
    },
    config::driven,
    errors::{SHUTTING_DOWN, io_error},
    os::{
        bell::Bell,
        clock::now,
        lock,
        poller::{Interest, Repeat, Watched},
        sockets::{PROBE_MTU, has_client, machine_name},
    },
};

/// How many clients, or reads of packets, are taken in before the reactor turns to its other work.
const BATCH: usize = 64;

/// How soon a socket that could not be armed is tried again.
const ARM_RETRY: Duration = Duration::from_millis(100);

/// A listener that is being driven by a reactor.
pub struct Acceptor {
    slot: Slot,
    /// On an event loop, it stands in for the waker of a call that has none.
    host_waker: Option<Waker>,
    address: Address,
    queue: Mutex<Queue>,
}

impl Acceptor {
    pub(super) fn bind(reactor: &Arc<Reactor>, address: &str, config: Config, group: Option<u64>) -> Result<Arc<Self>> {
        let wanted = Address::parse(address)?;
        let mut gate = Gate::new(Config { probe_mtu: PROBE_MTU, ..driven(config, &wanted) })?;
        let listening = wanted.scheme().listen(&wanted.target, group, &reactor.poller);
        let (listening, bound) =
            listening.map_err(|error| io_error(format_args!("can't listen on {wanted}"), &error))?;
        let address = wanted.at(bound);
        let socket = match listening {
            Listening::Streams(socket) => Socket::Streams(socket),
            Listening::Packets(socket) => {
                gate.open_port(now(), &format!("{} {address}", machine_name()))?;
                Socket::Packets(SharedPort::new(socket), PortReader::default())
            }
        };
        let queue = Mutex::new(Queue::new(socket, gate));
        let acceptor = reactor.insert(|slot| Self { host_waker: slot.host_waker(), slot, address, queue });
        acceptor.slot.wake();
        Ok(acceptor)
    }

    /// Where it listens, with the real port.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Names this listener in the turns of its event loop.
    pub fn token(&self) -> usize {
        self.slot.key
    }

    /// Tries `step` once. If it is pending, `waker` or else the event loop hears when another try may help.
    pub fn poll<T>(&self, waker: Option<&Waker>, step: impl FnOnce(&mut Queue) -> Poll<Result<T>>) -> Poll<Result<T>> {
        let mut queue = self.enter()?;
        let poll = step(&mut queue);
        if let Some(waker) = waker.or(self.host_waker.as_ref()).filter(|_| poll.is_pending()) {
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
        Ok(self.enter()?.gate.stats())
    }

    /// Makes everyone who waits look again.
    pub fn wake(&self) {
        let mut woken = Woken::default();
        if let Ok(mut queue) = self.enter() {
            queue.waiters.changed(&mut woken);
        }
    }

    /// Has `waker` woken now and by every change, in place of any that was given before.
    pub fn wake_always(&self, waker: Waker) -> Result<()> {
        self.enter()?.waiters.standing = Some(waker);
        self.wake();
        Ok(())
    }

    /// Stops listening, and starts to close every connection, with an invitation to come back after `wait`.
    pub fn shut_down(&self, wait: Duration) -> Result<()> {
        self.shut_down_because(SHUTTING_DOWN, wait)
    }

    /// [`shut_down`](Self::shut_down), with another reason for the clients.
    pub fn shut_down_because(&self, reason: &str, wait: Duration) -> Result<()> {
        self.stop((reason, wait))?;
        let connections: Vec<_> = lock(&self.queue).connections.values().cloned().collect();
        connections.iter().for_each(|driven| driven.close_unattended(Some((reason, wait))));
        Ok(())
    }

    /// Stops listening, and drops the clients that have not been handed out.
    pub fn close(&self) {
        let _ = self.stop(("the listener closed", Duration::ZERO));
    }

    /// The lock, for the application, which may be in a forked child.
    fn enter(&self) -> Result<MutexGuard<'_, Queue>> {
        self.slot.reactor.poller.process.check().map(|()| lock(&self.queue))
    }

    fn stop(&self, farewell: (&str, Duration)) -> Result<()> {
        let mut queue = self.enter()?;
        if matches!(queue.socket, Socket::Streams(_)) {
            queue.socket = Socket::Gone;
        }
        queue.is_closed = true;
        queue.gate.close();
        self.retire_if_unused(&mut queue);
        let (handshakes, ready) = (mem::take(&mut queue.handshakes), mem::take(&mut queue.ready));
        drop(queue);
        self.wake();
        handshakes.into_values().for_each(|driven| driven.cut(closed()));
        ready.into_iter().for_each(|driven| driven.close_unattended(Some(farewell)));
        Ok(())
    }

    fn retire_if_unused(&self, queue: &mut Queue) {
        if queue.is_closed && queue.connections.is_empty() {
            if let Socket::Packets(port, _) = mem::replace(&mut queue.socket, Socket::Gone) {
                port.close();
            }
            self.slot.remove();
        }
    }

    fn start(self: &Arc<Self>, queue: &mut Queue, Admission { ticket, session, .. }: Admission) -> Arc<Driven> {
        let origin = Origin::Accepted { listener: self.clone(), ticket, is_handshaking: true };
        let driven = Driven::new(&self.slot.reactor, *session, origin);
        queue.connections.insert(ticket, driven.clone());
        queue.handshakes.insert(ticket, driven.clone());
        driven
    }

    /// Reads some packets, and gives each to its connection.
    fn take_packets(self: &Arc<Self>, port: &SharedPort) -> Filled {
        let mut woken = Woken::default();
        let mut queue = lock(&self.queue);
        let (mut arrivals, mut evicted, mut packets) = (Vec::new(), Vec::new(), BTreeMap::new());
        let (now, refused) = (now(), queue.gate.stats().refused);
        let receive = |socket: &PacketSocket| {
            with_buffer(|buffer| {
                socket.receive(buffer, |from, to, bytes| match queue.gate.sort(now, from, to, bytes) {
                    Sorted::Known(ticket, packet) => packets.entry(ticket).or_insert_with(Vec::new).push(packet),
                    Sorted::New(admission) => {
                        evicted.extend(admission.evicted.and_then(|ticket| queue.handshakes.remove(&ticket)));
                        arrivals.push(self.start(&mut queue, admission));
                    }
                    Sorted::Reply(reply) => socket.send(Route { to: from, from: to, segment: None }, &reply),
                    Sorted::Nothing => {}
                })
            })
        };
        let filled = port.with(receive).unwrap_or(Filled::Nothing);
        let find = |(ticket, packets)| Some((queue.connections.get(&ticket)?.clone(), packets));
        let deliveries: Vec<_> = packets.into_iter().filter_map(find).collect();
        if queue.gate.stats().refused > refused {
            queue.waiters.changed(&mut woken);
        }
        drop(queue);
        evicted.into_iter().for_each(|driven| driven.cut(closed()));
        arrivals.into_iter().for_each(|driven| driven.attach(Box::new(port.clone())));
        deliveries.into_iter().for_each(|(driven, packets)| driven.deliver(packets));
        filled
    }

    /// Takes in one client. Gives how long to pause before the next, or `None` if no more are waiting.
    fn take_client(self: &Arc<Self>) -> Option<Duration> {
        let mut woken = Woken::default();
        let mut queue = lock(&self.queue);
        let Socket::Streams(socket) = &queue.socket else { return None };
        let (evicted, pause, arrival) = match socket.accept() {
            Ok((carrier, from)) => {
                let from = from.map_or_else(|| self.address.clone(), |from| self.address.at(from));
                let admission = queue.gate.admit(now(), from.to_string());
                let evicted = admission.as_ref().and_then(|admission| admission.evicted);
                (evicted, Duration::ZERO, admission.map(|admission| (self.start(&mut queue, admission), carrier)))
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return None,
            Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::ConnectionAborted) => {
                return Some(Duration::ZERO);
            }
            Err(_) if !has_client(&socket.socket().socket) => return None,
            Err(error) => {
                let (evicted, pause) = queue.gate.accept_failed(io_error("can't accept a connection", &error));
                (evicted, pause, None)
            }
        };
        let evicted = evicted.and_then(|ticket| queue.handshakes.remove(&ticket));
        queue.waiters.changed(&mut woken);
        drop(queue);
        if let Some(driven) = evicted {
            driven.cut(closed());
        }
        if let Some((driven, carrier)) = arrival {
            driven.attach(carrier);
        }
        Some(pause)
    }

    fn arm(&self) {
        let arm = |watched: &Watched| watched.arm(self.slot.key, Interest::Read, Repeat::Once);
        let armed = match &lock(&self.queue).socket {
            Socket::Streams(socket) => arm(socket.socket()),
            Socket::Packets(port, _) => port.with(|socket| arm(&socket.watched)).unwrap_or(Ok(())),
            Socket::Gone => Ok(()),
        };
        if armed.is_err() {
            self.slot.set_timer(Some(now() + ARM_RETRY));
        }
    }
}

impl Source for Acceptor {
    fn attend(self: Arc<Self>, _: Cause) {
        let port = match &mut lock(&self.queue).socket {
            Socket::Packets(port, reader) => match reader.look() {
                NextStep::Read => Some(port.clone()),
                NextStep::LookLater => return self.slot.set_timer(Some(now() + LOOK_PERIOD)),
                NextStep::Nothing => return,
            },
            _ => None,
        };
        for _ in 0..BATCH {
            let pause = match &port {
                Some(port) => (self.take_packets(port) == Filled::All).then_some(Duration::ZERO),
                None => self.take_client(),
            };
            match pause {
                Some(Duration::ZERO) => {}
                Some(pause) => return self.slot.set_timer(Some(now() + pause)),
                None => break,
            }
        }
        self.arm();
    }

    fn fail(&self) {
        self.close();
    }

    fn discard(&self) {
        let mut queue = lock(&self.queue);
        let _held = (mem::take(&mut queue.connections), mem::take(&mut queue.handshakes), mem::take(&mut queue.ready));
        queue.is_closed = true;
        self.retire_if_unused(&mut queue);
        drop(queue);
    }
}

impl Admitter for Acceptor {
    fn review_handshake(&self, ticket: u64, connection: &mut Locked<'_>) -> bool {
        let mut queue = lock(&self.queue);
        let progress = queue.gate.update(ticket, &mut connection.state.session);
        if progress != Progress::Handshaking {
            let driven = queue.handshakes.remove(&ticket);
            queue.ready.extend(driven.filter(|_| progress == Progress::Accepted));
        }
        queue.waiters.changed(&mut connection.woken);
        if let Progress::Resumes(earlier) = progress {
            let earlier = queue.connections.get(&earlier).cloned();
            drop(queue);
            match earlier {
                Some(earlier) => connection.hand_over(earlier.lock()),
                None => connection.session.link_ended(None),
            }
        }
        progress != Progress::Handshaking
    }

    fn forget(&self, ticket: u64, woken: &mut Woken) {
        let mut queue = lock(&self.queue);
        queue.connections.remove(&ticket);
        if queue.is_closed {
            self.retire_if_unused(&mut queue);
            queue.waiters.changed(woken);
        }
    }

    fn lend_port(self: Arc<Self>) -> Option<Box<dyn LentPort>> {
        let Queue { socket: Socket::Packets(port, reader), connections, .. } = &mut *lock(&self.queue) else {
            return None;
        };
        let is_lent = connections.len() == 1 && reader.lend();
        is_lent.then(|| Box::new(Lent { acceptor: self.clone(), port: port.clone() }) as _)
    }
}

struct Lent {
    acceptor: Arc<Acceptor>,
    port: SharedPort,
}

impl LentPort for Lent {
    fn wait(&self, bell: &Bell, timeout: Option<Duration>) -> bool {
        self.port.with(|socket| bell.wait(&socket.watched.socket, false, timeout)) == Some(true)
    }

    fn read(&self) {
        self.acceptor.take_packets(&self.port);
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Socket::Packets(_, reader) = &mut lock(&self.acceptor.queue).socket
            && reader.take_back()
        {
            self.acceptor.slot.set_timer(Some(now() + LOOK_PERIOD));
        }
    }
}
