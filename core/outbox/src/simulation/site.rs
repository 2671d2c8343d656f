//! The driver's part, for one sensor at a time, over a link that takes no time.

use std::{
    sync::Arc,
    task::Poll,
    time::{Duration, Instant},
};

use hushwire_proto::{
    ChannelId, ChannelOptions, Error, ErrorKind, Event, EventKind, Options, Order, Result, Session, State,
};

use super::{Dice, config, disk::SimulatedDisk, logger::Logger};
use crate::{Outbox, Sync};

/// More turns than this with the clock stopped mean that something spins.
const MOST_TURNS: usize = 100_000;

pub struct Site {
    pub now: Instant,
    pub dice: Dice,
    pub disk: SimulatedDisk,
    pub logger: Logger,
    /// For the next run.
    pub options: Options,
    pub denied: &'static str,
    /// The logger behaves as the first release does.
    pub is_logger_old: bool,
    /// Dials and bytes vanish, with no error.
    pub is_blackout: bool,
    /// How many more bytes the link carries to the logger before it is cut.
    pub cut_after: Option<usize>,
    pub sensor: Option<Sensor>,
    /// The events of all runs.
    pub events: Vec<Event>,
    link: Option<u64>,
}

pub struct Sensor {
    pub session: Session,
    pub outbox: Outbox,
    sync: Option<Sync>,
}

impl Site {
    pub fn new(seed: u64, disk: SimulatedDisk) -> Self {
        let mut site = Self {
            now: Instant::now(),
            dice: Dice(seed),
            disk,
            logger: Logger::new(),
            options: Options::new().outbox("outbox"),
            denied: "?",
            is_logger_old: false,
            is_blackout: false,
            cut_after: None,
            sensor: None,
            events: Vec::new(),
            link: None,
        };
        site.start_logger();
        site
    }

    pub fn start_logger(&mut self) {
        self.cut();
        self.logger.start(&mut self.dice);
    }

    pub fn stop_logger(&mut self) {
        self.cut();
        self.logger.stop();
    }

    /// Starts a run of the sensor, and kills any earlier one.
    pub fn start(&mut self) {
        self.kill();
        let config = config(1, self.denied, self.options.clone(), &mut self.dice);
        let (_, settings) = self.options.outbox_settings().unwrap();
        let mut session = Session::client(config, self.now).unwrap();
        let (disk, seed) = (Arc::new(self.disk.clone()), self.dice.below(1 << 32) as u32);
        let outbox = Outbox::open(disk, "outbox".into(), settings, &mut session, (seed, |_| {}), self.now).unwrap();
        if self.is_logger_old {
            session.hide_outbox();
        }
        self.sensor = Some(Sensor { session, outbox, sync: None });
        self.dial();
    }

    pub fn kill(&mut self) {
        self.cut();
        self.sensor = None;
        let mut device = self.disk.device();
        (device.is_frozen, device.changes_left) = (false, None);
    }

    pub fn cut(&mut self) {
        if let Some(ticket) = self.link.take() {
            self.logger.sessions.get_mut(&ticket).into_iter().for_each(|session| session.link_ended(None));
            self.sensor.iter_mut().for_each(|sensor| sensor.session.link_ended(None));
        }
    }

    pub fn session(&mut self) -> &mut Session {
        &mut self.sensor.as_mut().unwrap().session
    }

    /// Makes a call that the outbox has to hear of.
    pub fn call<T>(&mut self, call: impl FnOnce(&mut Session) -> T) -> T {
        let Sensor { session, outbox, .. } = self.sensor.as_mut().unwrap();
        let value = call(session);
        outbox.take_notices(session, self.now);
        outbox.write_changes(self.now);
        value
    }

    pub fn open(&mut self, label: &str, options: ChannelOptions) -> ChannelId {
        let Poll::Ready(Ok(channel)) = self.call(|session| session.open_channel(label, options)) else { panic!() };
        channel
    }

    pub fn try_send(&mut self, channel: ChannelId, messages: &[&[u8]]) -> Poll<Result<()>> {
        let Sensor { session, outbox, .. } = self.sensor.as_mut().unwrap();
        session.check_stored(channel, messages.iter().map(|message| message.len()).max().unwrap_or(0))?;
        outbox.take_notices(session, self.now);
        let stored = outbox.store(channel, messages, false, self.now);
        stored.map_ok(|stored| outbox.offer(session, channel, stored, messages, self.now)).map_ok(|_needs_exchange| ())
    }

    /// Waits up to 30 s for room.
    pub fn send(&mut self, channel: ChannelId, message: &[u8]) -> Result<()> {
        self.wait(30.0, |site| site.try_send(channel, &[message]))
    }

    pub fn save(&mut self) -> Result<()> {
        let mark = self.call(Session::save)?;
        self.wait(30.0, |site| site.session().poll_saved(mark))
    }

    pub fn flush(&mut self, channel: ChannelId) -> Result<()> {
        let mark = self.call(|session| session.flush(channel))?;
        self.wait(120.0, |site| site.session().poll_flush(channel, mark))
    }

    /// Closes the connection, and gives how many seconds that took.
    pub fn close(&mut self) -> Result<f32> {
        let start = self.now;
        self.call(|session| session.close(start, 0, ""))?;
        self.wait(
            30.0,
            |site| if site.session().state() == State::Ended { Poll::Ready(Ok(())) } else { Poll::Pending },
        )?;
        let mut sensor = self.sensor.take().unwrap();
        sensor.finish_sync(self.now);
        sensor.outbox.exchange(&mut sensor.session, self.now);
        let outcome = sensor.outbox.close(self.now);
        sensor.outbox.note_closed(&mut sensor.session, outcome, self.now);
        while let Poll::Ready(Some(event)) = sensor.session.next_event() {
            self.events.push(event);
        }
        self.kill();
        self.logger.read();
        let Poll::Ready(outcome) = sensor.session.poll_closed() else { panic!("the close is not complete") };
        outcome.map(|()| (self.now - start).as_secs_f32())
    }

    pub fn run_for(&mut self, seconds: f32) {
        let _ = self.wait(seconds, |_| Poll::<Result<()>>::Pending);
    }

    /// The sum of the counts of the sensor's events of this kind.
    pub fn counted(&self, kind: EventKind) -> u64 {
        self.events.iter().filter(|event| event.kind == kind).filter_map(|event| event.count).sum()
    }

    pub fn is_dead(&self) -> bool {
        self.disk.device().is_frozen
    }

    fn wait<T>(&mut self, seconds: f32, mut poll: impl FnMut(&mut Self) -> Poll<Result<T>>) -> Result<T> {
        let (until, mut turns) = (self.now + Duration::from_secs_f32(seconds), 0);
        loop {
            if let Poll::Ready(outcome) = poll(self) {
                return outcome;
            }
            if self.is_dead() || self.now >= until {
                return Err(Error::new(ErrorKind::Timeout, "the simulation stopped waiting"));
            }
            turns += 1;
            assert!(turns < MOST_TURNS, "something spins");
            if !self.turn() {
                let next = self.next_deadline().map_or(until, |next| next.min(until));
                turns = if next > self.now { 0 } else { turns };
                self.now = self.now.max(next);
            }
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let own = self.sensor.iter().flat_map(|it| [it.session.deadline(), it.outbox.deadline(), it.outbox.sync_due()]);
        own.chain(self.logger.sessions.values().map(Session::deadline)).flatten().min()
    }

    /// Does all that is due once, and gives whether anything happened.
    fn turn(&mut self) -> bool {
        let now = self.now;
        let mut has_moved = self.logger.read();
        let sessions = self.logger.sessions.values_mut().chain(self.sensor.as_mut().map(|it| &mut it.session));
        for session in sessions.filter(|session| session.deadline().is_some_and(|deadline| deadline <= now)) {
            session.tick(now);
            has_moved = true;
        }
        let Some(sensor) = &mut self.sensor else { return has_moved };
        has_moved |= sensor.outbox.exchange(&mut sensor.session, now) | sensor.outbox.work(now);
        // A sync takes a turn or more, so that other things happen while it is under way.
        if sensor.sync.is_some() && self.dice.one_in(2) {
            sensor.finish_sync(now);
        } else if sensor.sync.is_none() && sensor.outbox.sync_due().is_some_and(|due| due <= now) {
            let mut sync = sensor.outbox.start_sync();
            sync.run();
            sensor.sync = Some(sync);
        }
        has_moved |= sensor.sync.is_some() || sensor.outbox.has_news();
        while let Poll::Ready(Some(event)) = sensor.session.next_event() {
            self.events.push(event);
        }
        if self.is_dead() {
            return true;
        }
        while let Some(order) = self.session().next_order() {
            if let Some(session) = self.link.take().and_then(|ticket| self.logger.sessions.get_mut(&ticket)) {
                session.link_ended(None);
            }
            if order == Order::Dial {
                self.dial();
            }
            has_moved = true;
        }
        self.carry() | has_moved
    }

    fn dial(&mut self) {
        self.link = self.logger.admit(self.now).filter(|_| !self.is_blackout);
        if self.link.is_none() && !self.is_blackout {
            self.session().link_ended(Some(Error::new(ErrorKind::Io, "the connection was refused")));
        }
    }

    fn carry(&mut self) -> bool {
        let (now, client) = (self.now, &mut self.sensor.as_mut().unwrap().session);
        let mut up = client.transmit(now).to_vec();
        client.transmitted(up.len());
        let Some(ticket) = self.link.filter(|_| !self.is_blackout) else { return !up.is_empty() };
        let is_cut = self.cut_after.is_some_and(|left| left <= up.len());
        up.truncate(self.cut_after.unwrap_or(usize::MAX));
        self.cut_after = self.cut_after.filter(|_| !is_cut).map(|left| left - up.len());
        self.logger.sessions.get_mut(&ticket).into_iter().for_each(|server| server.receive(now, &up));
        let ticket = self.logger.review(ticket, now);
        self.link = Some(ticket);
        let Some(server) = self.logger.sessions.get_mut(&ticket).filter(|_| !is_cut) else {
            self.cut();
            return true;
        };
        let down = server.transmit(now).to_vec();
        server.transmitted(down.len());
        client.receive(now, &down);
        if server.next_order().is_some() || server.is_finished() {
            self.cut();
            return true;
        }
        !(up.is_empty() && down.is_empty())
    }
}

impl Sensor {
    fn finish_sync(&mut self, now: Instant) {
        if let Some(sync) = self.sync.take() {
            let _ = self.outbox.finish_sync(sync, now);
        }
    }
}
