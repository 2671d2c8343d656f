//! A sensor that meets every sort of trouble, on both links, and has to deliver all its readings once that stops.
//! `HUSHWIRE_SEEDS=FIRST..END` chooses the seeds.

use std::{
    collections::{BTreeMap, HashMap},
    mem,
};

use super::{
    key_file::KeyFile,
    network::{Network, Weather},
    site::{Listener, Site},
    *,
};

/// The seeds of three identities.
const SENSOR: u64 = 1;
const LOGGER: u64 = 2;
const OTHER_DEVICE: u64 = 3;

/// The sensor sends this many readings on the main channel, and as many on a labelled one.
const READINGS: usize = 40;

/// For this many turns there is trouble.
const TURNS: usize = 60;

const FOREIGN_ANSWERS: [&[u8]; 3] = [
    b"HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n",
    b"HTTP/1.1 502 Bad Gateway\r\n\r\n",
    b"SSH-2.0-OpenSSH_9.2\r\n",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Trouble {
    Cut,
    ForeignAnswers,
    OtherDevice,
    LoggersFileIsFaulty,
    SensorsFileIsFaulty,
    HandlerFails,
    LoggerRestarts,
    /// An outage that is longer than `resume_timeout`.
    LoggerForgets,
    // Those below end a client that has `reconnect` alone.
    SensorIsRemoved,
    LoggerIsRemoved,
    LoggerCloses,
}

const ALL: [Trouble; 11] = {
    use Trouble::*;
    [
        Cut,
        ForeignAnswers,
        OtherDevice,
        LoggersFileIsFaulty,
        SensorsFileIsFaulty,
        HandlerFails,
        LoggerRestarts,
        LoggerForgets,
        SensorIsRemoved,
        LoggerIsRemoved,
        LoggerCloses,
    ]
};

/// What lies between the sensor and whatever is at the logger's address.
enum Path {
    Stream(Box<Site>),
    Packets(Box<Network>),
}

impl Path {
    fn now(&self) -> Instant {
        match self {
            Self::Stream(site) => site.now,
            Self::Packets(network) => network.now,
        }
    }

    fn client(&mut self) -> &mut Session {
        match self {
            Self::Stream(site) => &mut site.client,
            Self::Packets(network) => &mut network.client,
        }
    }

    /// The sessions that the listener has accepted, by ticket.
    fn accepted(&mut self) -> impl Iterator<Item = (u64, &mut Session)> {
        let (sessions, accepted) = match self {
            Self::Stream(site) => {
                let listener = site.listener();
                (&mut listener.sessions, &listener.accepted)
            }
            Self::Packets(network) => (&mut network.sessions, &network.accepted),
        };
        sessions.iter_mut().map(|(&ticket, session)| (ticket, session)).filter(|(ticket, _)| accepted.contains(ticket))
    }

    fn wait(&mut self, time: Duration) {
        match self {
            Self::Stream(site) => site.wait(time),
            Self::Packets(network) => network.wait(time),
        }
    }

    fn listener(&self, config: Config) -> Listener {
        let mut listener = Listener::with(config);
        if matches!(self, Self::Packets(_)) {
            listener.gate.open_port(self.now(), "logger:7411").unwrap();
        }
        listener
    }

    /// Puts `listener` at the address, and gives the one that was there.
    fn replace(&mut self, mut listener: Listener) -> Listener {
        match self {
            Self::Stream(site) => site.replace(Some(listener)).unwrap(),
            Self::Packets(network) => {
                mem::swap(&mut network.gate, &mut listener.gate);
                mem::swap(&mut network.sessions, &mut listener.sessions);
                mem::swap(&mut network.accepted, &mut listener.accepted);
                listener
            }
        }
    }

    /// For `time`, something other than Hushwire gives `answer`.
    fn answer_with(&mut self, answer: Vec<u8>, time: Duration) {
        match self {
            Self::Stream(site) => {
                site.foreign = Some(answer);
                site.cut();
                site.wait(time);
                site.foreign = None;
            }
            Self::Packets(network) => {
                network.foreign = Some(answer);
                network.wait(time);
                network.foreign = None;
            }
        }
    }

    /// Breaks the path soon, at some byte or packet.
    fn cut(&mut self, dice: &mut Dice) {
        match self {
            Self::Stream(site) => (site.fuse, site.cuts_show) = (1 + dice.below(6000), dice.percent(70)),
            Self::Packets(network) => network.outage_until = network.now + SECOND * dice.below(6) as u32,
        }
    }

    fn black_out(&mut self, time: Duration) {
        match self {
            Self::Stream(site) => site.stay_away(time),
            Self::Packets(network) => {
                network.outage_until = network.now + time;
                network.wait(time);
            }
        }
    }
}

fn reading(number: usize) -> Vec<u8> {
    let len = if number == 17 { 70_000 } else { 8 + number * 37 % 600 };
    number.to_be_bytes().into_iter().cycle().take(len).collect()
}

/// The logger's disk, which outlasts its handlers: for each label, the ids of the readings in the order that they came.
type Store = HashMap<String, Vec<String>>;

/// The program that serves one connection.
#[derive(Default)]
struct Handler {
    channel: Option<ChannelId>,
    has_returned: bool,
}

impl Handler {
    /// Confirms what it stored on the last turn, and stores up to `count` more readings from each channel.
    fn work(&mut self, session: &mut Session, store: &mut Store, count: usize, now: Instant) {
        if let Poll::Ready(Ok(Some(channel))) = session.accept_channel() {
            assert!(self.channel.replace(channel).is_none());
        }
        let mut has_all_ended = true;
        for channel in [MAIN].into_iter().chain(self.channel) {
            session.confirm(channel).unwrap();
            has_all_ended &= matches!(session.peek(channel), Poll::Ready(Ok(None) | Err(_)));
            let stored = store.entry(session.label(channel).unwrap().to_owned()).or_default();
            for _ in 0..count {
                let Poll::Ready(Ok(Some(bytes))) = session.recv(channel) else { break };
                let number = usize::from_be_bytes(*bytes.first_chunk().unwrap());
                assert!(bytes == reading(number), "a damaged reading");
                let id = session.message_id(channel).unwrap().unwrap();
                if !stored.contains(&id) {
                    assert_eq!(number, stored.len(), "a reading was skipped, or came again with another id");
                    stored.push(id);
                }
            }
        }
        if has_all_ended {
            self.close(session, 0, now);
        }
    }

    /// As an exception does, this leaves the channel's scope and then the connection's.
    fn fail(&mut self, session: &mut Session, now: Instant) {
        if let Some(channel) = self.channel {
            session.release_failed(channel, "the program failed").unwrap();
        }
        session.leave(now, 1, "the program failed", Duration::ZERO).unwrap();
        self.has_returned = true;
    }

    fn close(&mut self, session: &mut Session, code: u32, now: Instant) {
        session.close(now, code, "").unwrap();
        self.has_returned = true;
    }
}

struct World {
    path: Path,
    dice: Dice,
    options: Options,
    sensors_file: Arc<KeyFile>,
    loggers_file: Arc<KeyFile>,
    /// The sensor's two channels, and how many readings it has sent on each.
    sent: [(ChannelId, usize); 2],
    handlers: BTreeMap<u64, Handler>,
    store: Store,
}

impl World {
    fn new(seed: u64, datagram: bool, keep_trying: bool) -> Self {
        let mut dice = Dice::new(!seed);
        let options = Options::new().confirm(Confirm::Manual).idle_timeout(4 * SECOND).resume_timeout(8 * SECOND);
        let (sensors_file, loggers_file) = (KeyFile::of(&[LOGGER]), KeyFile::of(&[SENSOR]));
        let own = options.clone().datagram(datagram).reconnect(true).keep_trying(keep_trying);
        let sensor = Config {
            identity: config(SENSOR, &options).identity,
            policy: sensors_file.clone(),
            ..driven(seed, &own.close_timeout(7200 * SECOND))
        };
        let mut path = if datagram {
            let (loss, duplication, delay_ms, jitter_ms) =
                (dice.below(8), dice.below(5), dice.below(60), dice.below(20));
            let weather = Weather { loss, duplication, delay_ms, jitter_ms, corruption: 0 };
            let mut network = Network::new(seed, &options, weather);
            (network.client, network.may_forget) = (Session::client(sensor, *START).unwrap(), true);
            Path::Packets(Box::new(network))
        } else {
            Path::Stream(Box::new(Site::new(sensor, Some(Listener::new(LOGGER, seed, &options)))))
        };
        let logs = ready(path.client().open_channel("logs", ChannelOptions::new().one_way(dice.percent(50))));
        let (sent, handlers, store) = ([(MAIN, 0), (logs, 0)], BTreeMap::new(), Store::new());
        let mut world = Self { path, dice, options, sensors_file, loggers_file, sent, handlers, store };
        world.restart_logger();
        world
    }

    fn listener(&mut self, identity: u64, policy: Arc<KeyFile>) -> Listener {
        let run = driven(self.dice.0.next_u64(), &self.options);
        self.path.listener(Config { identity: config(identity, &self.options).identity, policy, ..run })
    }

    fn restart_logger(&mut self) {
        let listener = self.listener(LOGGER, self.loggers_file.clone());
        self.path.replace(listener);
        self.handlers.clear();
    }

    /// Lets both programs work, and some time pass.
    fn turn(&mut self) {
        let (now, client) = (self.path.now(), self.path.client());
        assert!(client.failure().is_none(), "the sensor gave up: {:?}", client.failure());
        for (channel, sent) in &mut self.sent {
            while *sent < READINGS && self.dice.percent(50) {
                ready(client.send(*channel, &reading(*sent)));
                *sent += 1;
            }
        }
        // It closes whatever its backlog, and whatever the trouble.
        if self.sent.iter().all(|&(_, sent)| sent == READINGS) {
            client.close(now, 0, "").unwrap();
        }
        take_all(client, MAIN);
        client.confirm(MAIN).unwrap();
        for (ticket, session) in self.path.accepted() {
            let handler = self.handlers.entry(ticket).or_default();
            if !handler.has_returned {
                if self.dice.percent(10) {
                    let _ = session.send(MAIN, b"a command");
                }
                handler.work(session, &mut self.store, self.dice.below(4), now);
            }
        }
        self.path.wait(Duration::from_millis(self.dice.below(300) as u64));
    }

    fn turns_for(&mut self, time: Duration) {
        let end = self.path.now() + time;
        while self.path.now() < end {
            self.turn();
        }
    }

    fn suffer(&mut self, trouble: Trouble) {
        let (now, time) = (self.path.now(), Duration::from_millis(self.dice.below(8000) as u64));
        match trouble {
            Trouble::Cut => self.path.cut(&mut self.dice),
            Trouble::ForeignAnswers => {
                let answer = FOREIGN_ANSWERS.get(self.dice.below(4)).map(|answer| answer.to_vec());
                self.path.answer_with(answer.unwrap_or_else(|| self.dice.bytes(200)), time);
            }
            Trouble::OtherDevice => {
                let other = self.listener(OTHER_DEVICE, KeyFile::of(&[SENSOR]));
                let logger = self.path.replace(other);
                self.path.wait(time);
                assert!(self.path.replace(logger).accepted.is_empty(), "the sensor talked to a stranger");
            }
            Trouble::LoggersFileIsFaulty => self.loggers_file.spoil(),
            Trouble::SensorsFileIsFaulty => self.sensors_file.spoil(),
            Trouble::SensorIsRemoved => self.loggers_file.list(&[]),
            Trouble::LoggerIsRemoved => self.sensors_file.list(&[]),
            Trouble::LoggerRestarts => self.restart_logger(),
            Trouble::LoggerForgets => self.path.black_out(13 * SECOND),
            Trouble::HandlerFails | Trouble::LoggerCloses => {
                for (ticket, session) in self.path.accepted() {
                    match self.handlers.entry(ticket).or_default() {
                        handler if handler.has_returned => {}
                        handler if trouble == Trouble::HandlerFails => handler.fail(session, now),
                        handler => handler.close(session, self.dice.below(3) as u32, now),
                    }
                }
            }
        }
        let is_listed = |file: &KeyFile, seed| file.retains(&key_file::key(seed), None);
        if !is_listed(&self.loggers_file, SENSOR) || !is_listed(&self.sensors_file, LOGGER) {
            self.turns_for(time);
            self.loggers_file.list(&[SENSOR]);
            self.sensors_file.list(&[LOGGER]);
        }
    }
}

/// Gives how often each trouble came while the sensor still had readings to deliver.
fn run(seed: u64, datagram: bool, keep_trying: bool, tally: &mut BTreeMap<Trouble, u64>) {
    let mut world = World::new(seed, datagram, keep_trying);
    let troubles: Vec<_> =
        ALL.into_iter().filter(|&trouble| keep_trying || trouble < Trouble::SensorIsRemoved).collect();
    while !keep_trying && world.path.client().peer().is_none() {
        world.turn();
    }
    for _ in 0..TURNS {
        if world.dice.percent(20) && world.path.client().state() != State::Ended {
            let trouble = troubles[world.dice.below(troubles.len())];
            *tally.entry(trouble).or_default() += 1;
            world.suffer(trouble);
        }
        world.turn();
    }
    let calm_since = world.path.now();
    while !world.path.client().is_finished() {
        assert!(
            world.path.now() < calm_since + 150 * SECOND,
            "the sensor is stuck: {:?}",
            world.path.client().trouble()
        );
        world.turn();
    }
    ready(world.path.client().poll_closed());
    assert_eq!([world.store[""].len(), world.store["logs"].len()], [READINGS; 2]);
    warnings();
}

fn run_seeds(count: u64, datagram: bool, keep_trying: bool) {
    let mut tally = BTreeMap::new();
    let seeds = for_each_seed(count, |seed| run(seed, datagram, keep_trying, &mut tally));
    println!("{seeds} seeds delivered everything, through {tally:?}");
    assert!(seeds < 50 || tally.len() == if keep_trying { ALL.len() } else { ALL.len() - 3 });
}

#[test]
fn with_keep_trying_everything_arrives_in_order_on_the_ordered_link() {
    run_seeds(300, false, true);
}

#[test]
fn with_keep_trying_everything_arrives_in_order_on_the_datagram_link() {
    run_seeds(150, true, true);
}

#[test]
fn with_reconnect_alone_passing_trouble_loses_nothing_on_the_ordered_link() {
    run_seeds(150, false, false);
}

#[test]
fn with_reconnect_alone_passing_trouble_loses_nothing_on_the_datagram_link() {
    run_seeds(75, true, false);
}
