//! Two sessions on a virtual clock, with seeded randomness. These tests are inside the crate so that they can play a
//! peer who holds the keys and breaks the rules.

#[cfg(all(feature = "reconnect", feature = "udp"))]
pub mod arbitrary;
mod attacks;
#[cfg(feature = "reconnect")]
mod cuts;
mod delivery;
mod flow;
mod handshakes;
#[cfg(feature = "reconnect")]
mod key_file;
#[cfg(feature = "udp")]
mod network;
#[cfg(feature = "udp")]
mod packets;
#[cfg(all(test, feature = "udp"))]
mod paths;
mod readers;
#[cfg(feature = "reconnect")]
mod reconnect;
#[cfg(feature = "reconnect")]
mod redial;
#[cfg(feature = "udp")]
mod simulator;
#[cfg(feature = "reconnect")]
mod site;
mod time;
#[cfg(all(feature = "reconnect", feature = "udp"))]
mod trouble;
#[cfg(feature = "reconnect")]
mod truth;
#[cfg(test)]
mod vectors;

use std::{
    sync::{
        Arc, LazyLock, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    task::Poll,
    time::{Duration, Instant},
};

use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};

use crate::*;

const MAIN: ChannelId = ChannelId::MAIN;
const SECOND: Duration = Duration::from_secs(1);

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

thread_local! {
    /// What this test's sessions have warned of.
    static WARNINGS: std::cell::RefCell<Vec<String>> = Default::default();
}

struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.0.next_u64() % limit as u64) as usize
    }

    fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    fn bytes(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.0.fill_bytes(&mut bytes);
        bytes
    }
}

impl Entropy for Mutex<Dice> {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        self.lock().unwrap().0.fill_bytes(bytes);
        Ok(())
    }
}

/// Trusts everyone while it is true, and nobody otherwise.
impl Policy for AtomicBool {
    fn admit(&self, peer: &PublicKey, host: Option<&str>, _: bool) -> Verdict {
        match self.retains(peer, host) {
            true => Verdict::Trusted(Some("friend".into())),
            false => Verdict::Unknown(Error::new(ErrorKind::UntrustedPeer, "unknown").with_key(*peer)),
        }
    }

    fn retains(&self, _: &PublicKey, _: Option<&str>) -> bool {
        self.load(Ordering::Relaxed)
    }
}

pub(crate) fn config(seed: u64, options: &Options) -> Config {
    Config {
        identity: SecretKey::from_seed(&[seed as u8; 32]),
        throwaway: false,
        policy: Arc::new(AtomicBool::new(true)),
        entropy: Arc::new(Mutex::new(Dice::new(seed))),
        options: options.clone(),
        host: None,
        driven: false,
        probe_mtu: false,
        warn: |warning| WARNINGS.with_borrow_mut(|warnings| warnings.push(warning.to_owned())),
    }
}

fn driven(seed: u64, options: &Options) -> Config {
    Config { driven: true, ..config(seed, options) }
}

/// The options for each link that this build has.
fn links() -> Vec<Options> {
    [false, true]
        .into_iter()
        .filter(|&datagram| !datagram || cfg!(feature = "udp"))
        .map(|d| Options::new().datagram(d))
        .collect()
}

/// Runs a test on the first `count` seeds, or on those in `HUSHWIRE_SEEDS`, and gives how many there were.
#[cfg(any(feature = "udp", feature = "reconnect"))]
fn for_each_seed(count: u64, mut test: impl FnMut(u64)) -> u64 {
    let seeds = std::env::var("HUSHWIRE_SEEDS").unwrap_or_else(|_| format!("0..{count}"));
    let (first, end): (u64, u64) =
        seeds.split_once("..").map(|(a, b)| (a.parse().unwrap(), b.parse().unwrap())).unwrap();
    for seed in first..end {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(seed)));
        assert!(outcome.is_ok(), "repeat with HUSHWIRE_SEEDS={seed}..{}", seed + 1);
    }
    end - first
}

/// Everything that a session has to send: its packets, or pieces of its stream.
fn output(session: &mut Session, now: Instant) -> Vec<Vec<u8>> {
    let next = || {
        let bytes = session.transmit(now).to_vec();
        session.transmitted(bytes.len());
        (!bytes.is_empty()).then_some(bytes)
    };
    std::iter::from_fn(next).collect()
}

#[track_caller]
fn ready<T>(poll: Poll<Result<T>>) -> T {
    let Poll::Ready(result) = poll else { panic!("still pending") };
    result.unwrap()
}

#[track_caller]
fn failure<T>(poll: Poll<Result<T>>) -> Error {
    let Poll::Ready(Err(error)) = poll else { panic!("no failure") };
    error
}

fn failed(session: &Session) -> Option<ErrorKind> {
    session.failure().map(Error::kind)
}

fn take_all(session: &mut Session, channel: ChannelId) -> Vec<Vec<u8>> {
    let next = || match session.recv(channel) {
        Poll::Ready(Ok(message)) => message.map(<[u8]>::to_vec),
        _ => None,
    };
    std::iter::from_fn(next).collect()
}

/// The warnings since the last call.
fn warnings() -> Vec<String> {
    WARNINGS.take()
}

fn events(session: &mut Session) -> Vec<EventKind> {
    std::iter::from_fn(|| session.events.pop()).map(|event| event.kind).collect()
}

/// Two ends of a perfect link.
struct Pair {
    client: Session,
    server: Session,
    now: Instant,
}

impl Pair {
    fn new(client: Config, server: Config) -> Self {
        let now = *START;
        Self { client: Session::client(client, now).unwrap(), server: Session::server(server, now).unwrap(), now }
    }

    fn connected(options: &Options) -> Self {
        Self::new(config(1, options), config(2, options)).connect()
    }

    fn connect(mut self) -> Self {
        self.settle();
        ready(self.client.poll_connected());
        ready(self.server.poll_connected());
        self
    }

    fn carry_up(&mut self) -> usize {
        let pieces = output(&mut self.client, self.now);
        pieces.iter().inspect(|piece| self.server.receive(self.now, piece)).map(Vec::len).sum()
    }

    fn carry_down(&mut self) -> usize {
        let pieces = output(&mut self.server, self.now);
        pieces.iter().inspect(|piece| self.client.receive(self.now, piece)).map(Vec::len).sum()
    }

    /// Moves bytes until there are none. Packets are paced and acknowledged on timers, so they also need a moment.
    fn settle(&mut self) {
        while self.carry_up() + self.carry_down() > 0 {}
        if self.client.is_datagram() {
            self.wait(Duration::from_millis(100));
        }
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        for _ in 0..1_000_000 {
            while self.carry_up() + self.carry_down() > 0 {}
            if self.now == end {
                return;
            }
            self.now = earliest([self.client.deadline(), self.server.deadline(), Some(end)]).unwrap().max(self.now);
            self.client.tick(self.now);
            self.server.tick(self.now);
        }
        panic!("a deadline stays due however often it is ticked");
    }

    /// Runs the link until the server's application has been handed a message.
    fn receive(&mut self, channel: ChannelId) -> Vec<u8> {
        for _ in 0..1000 {
            if let Poll::Ready(message) = self.server.recv(channel) {
                return message.unwrap().unwrap().to_vec();
            }
            self.settle();
        }
        panic!("no message came");
    }
}
