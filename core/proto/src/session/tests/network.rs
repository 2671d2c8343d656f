//! A client and a UDP listener with a bad network between them.

use std::{
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
};

use super::*;

/// Chances in percent, for each packet.
#[derive(Clone, Debug, Default)]
pub struct Weather {
    pub loss: usize,
    pub duplication: usize,
    pub corruption: usize,
    pub delay_ms: usize,
    /// A random extra delay, which reorders.
    pub jitter_ms: usize,
}

pub struct Flight {
    pub to_server: bool,
    /// The client's address, as the listener sees it.
    pub address: SocketAddr,
    pub bytes: Vec<u8>,
}

pub struct Network {
    pub now: Instant,
    pub dice: Dice,
    pub weather: Weather,
    pub outage_until: Instant,
    /// Which packets to lose, by their place among all that were sent.
    pub lose: Vec<usize>,
    /// The largest packet that gets to the listener, and to the client.
    pub widest: [usize; 2],
    pub client: Session,
    pub address: SocketAddr,
    pub gate: Gate,
    pub sessions: BTreeMap<u64, Session>,
    pub accepted: Vec<u64>,
    /// Whether the listener may forget the client, and so accept it again.
    pub may_forget: bool,
    /// What answers every packet in the listener's place.
    pub foreign: Option<Vec<u8>>,
    /// Every packet that either end has sent, if that is wanted.
    pub tape: Option<Vec<Flight>>,
    /// For each address, the bytes that the listener has had from it and has sent to it.
    pub traffic: HashMap<SocketAddr, (usize, usize)>,
    air: BTreeMap<(Instant, usize), Flight>,
    launched: usize,
}

pub fn address(number: usize) -> SocketAddr {
    SocketAddr::from(([192, 0, 2, number as u8], 1000 + number as u16))
}

pub fn listener(seed: u64, options: &Options, now: Instant) -> Gate {
    let mut gate = Gate::new(Config { identity: config(2, options).identity, ..driven(seed, options) }).unwrap();
    gate.open_port(now, "logger:7411").unwrap();
    gate
}

impl Network {
    pub fn new(seed: u64, options: &Options, weather: Weather) -> Self {
        let now = *START;
        Self {
            now,
            dice: Dice::new(seed),
            weather,
            outage_until: now,
            lose: Vec::new(),
            widest: [usize::MAX; 2],
            client: Session::client(driven(2 * seed + 1, &options.clone().datagram(true)), now).unwrap(),
            address: address(1),
            gate: listener(2 * seed, options, now),
            sessions: BTreeMap::new(),
            accepted: Vec::new(),
            may_forget: false,
            foreign: None,
            tape: None,
            traffic: HashMap::new(),
            air: BTreeMap::new(),
            launched: 0,
        }
    }

    /// A connection over a network with a short delay and no faults, with every packet on tape.
    pub fn connected() -> Self {
        let mut network = Self::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
        network.tape = Some(Vec::new());
        network.wait(SECOND);
        ready(network.client.poll_connected());
        network
    }

    pub fn server(&mut self) -> Option<&mut Session> {
        self.sessions.get_mut(self.accepted.last()?)
    }

    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.step(end);
        }
    }

    /// Sends what is due, and goes on to the next thing that happens, or to `limit`.
    pub fn step(&mut self, limit: Instant) {
        self.send_all();
        let deadlines = self.sessions.values().chain([&self.client]).map(Session::deadline);
        let arrival = self.air.first_key_value().map(|((at, _), _)| *at);
        self.now = earliest(deadlines.chain([arrival, Some(limit)])).unwrap().max(self.now + Duration::from_micros(1));
        while let Some(entry) = self.air.first_entry().filter(|entry| entry.key().0 <= self.now) {
            let flight = entry.remove();
            self.land(&flight);
        }
        let now = self.now;
        let due = |session: &&mut Session| session.deadline().is_some_and(|deadline| deadline <= now);
        self.sessions.values_mut().chain([&mut self.client]).filter(due).for_each(|session| session.tick(now));
    }

    /// Hands a packet straight to its receiver.
    pub fn land(&mut self, &Flight { to_server, address, ref bytes }: &Flight) {
        if !to_server {
            if address == self.address {
                self.client.receive(self.now, bytes);
            }
            return;
        }
        if let Some(bytes) = self.foreign.clone() {
            return self.launch(Flight { to_server: false, address, bytes });
        }
        self.traffic.entry(address).or_default().0 += bytes.len();
        match self.gate.sort(self.now, address, None, bytes) {
            Sorted::Known(ticket, packet) => self.sessions.get_mut(&ticket).unwrap().deliver(self.now, [packet]),
            Sorted::New(admission) => {
                admission.evicted.inspect(|ticket| drop(self.sessions.remove(ticket)));
                self.sessions.insert(admission.ticket, *admission.session);
            }
            Sorted::Reply(bytes) => self.launch(Flight { to_server: false, address, bytes }),
            Sorted::Nothing => {}
        }
    }

    fn send_all(&mut self) {
        if self.client.next_order().is_some() {
            self.address.set_port(self.address.port() % 60_000 + 1000);
        }
        let (address, mut resumed) = (self.address, Vec::new());
        let packets = output(&mut self.client, self.now).into_iter();
        let mut flights: Vec<_> = packets.map(|bytes| Flight { to_server: true, address, bytes }).collect();
        for (&ticket, session) in &mut self.sessions {
            while let bytes @ [_, ..] = session.transmit(self.now) {
                let bytes = bytes.to_vec();
                session.transmitted(bytes.len());
                flights.push(Flight { to_server: false, address: session.route().unwrap().to, bytes });
            }
            match self.gate.update(ticket, session) {
                Progress::Accepted => {
                    assert!(self.accepted.is_empty() || self.may_forget, "one client was accepted twice");
                    self.accepted.push(ticket);
                }
                Progress::Resumes(earlier) => resumed.push((earlier, ticket)),
                _ => {}
            }
        }
        for (earlier, ticket) in resumed {
            let mut newcomer = self.sessions.remove(&ticket).unwrap();
            self.sessions.get_mut(&earlier).unwrap().resume(self.now, &mut newcomer);
            self.send_all();
        }
        self.sessions.retain(|&ticket, session| self.accepted.contains(&ticket) || !session.is_finished());
        flights.into_iter().for_each(|flight| self.launch(flight));
    }

    fn launch(&mut self, Flight { to_server, address, bytes }: Flight) {
        assert!(bytes.len() <= 1200);
        if !to_server {
            self.traffic.entry(address).or_default().1 += bytes.len();
        }
        self.tape.iter_mut().for_each(|tape| tape.push(Flight { to_server, address, bytes: bytes.clone() }));
        if bytes.len() > self.widest[usize::from(!to_server)] {
            return;
        }
        let Weather { loss, duplication, corruption, delay_ms, jitter_ms } = self.weather;
        for _ in 0..1 + usize::from(self.dice.percent(duplication)) {
            self.launched += 1;
            if self.dice.percent(loss) || self.now < self.outage_until || self.lose.contains(&self.launched) {
                continue;
            }
            let mut bytes = bytes.clone();
            if self.dice.percent(corruption) {
                let bit = self.dice.below(bytes.len() * 8);
                bytes[bit / 8] ^= 1 << (bit % 8);
            }
            let delay = Duration::from_micros((delay_ms * 1000 + self.dice.below(jitter_ms * 1000 + 1)) as u64);
            self.air.insert((self.now + delay, self.launched), Flight { to_server, address, bytes });
        }
    }
}
