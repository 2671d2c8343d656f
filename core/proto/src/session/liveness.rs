//! Pings, round-trip time, and deciding that a silent peer is gone.

use std::time::{Duration, Instant};

use crate::{
    Config, Error, ErrorKind, Result,
    codec::frame::{Frame, Room},
    earliest,
    options::table::Usual,
};

/// The longest that a peer gets to answer after this end has been asleep.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) struct Liveness {
    keepalive: Option<Duration>,
    idle_timeout: Option<Duration>,
    pub peer_is_prompt: bool,
    pub heard: Instant,
    pub spoke: Instant,
    pinged: Instant,
    /// The peer isn't given up on before this.
    reprieve: Instant,
    /// The numbers of the newest ping that was asked for, written and answered.
    requested: u64,
    written: u64,
    answered: u64,
    pong: Option<u64>,
    /// The ping being timed, and when it left.
    timed: Option<(u64, Instant)>,
    pub round_trip: Duration,
}

impl Liveness {
    pub fn new(config: &Config, now: Instant) -> Self {
        let setting = |Usual { given, usual }: Usual<Duration>| {
            given.or(config.is_ticked().then_some(usual)).filter(|duration| !duration.is_zero())
        };
        let idle_timeout = setting(config.options.idle_timeout);
        // A live peer gets a few chances to answer, however short the timeout.
        let keepalive = setting(config.options.keepalive)
            .map(|interval| idle_timeout.map_or(interval, |idle| interval.min(idle / 3)))
            .map(|interval| interval.max(Duration::from_millis(1)));
        Self {
            keepalive,
            idle_timeout,
            peer_is_prompt: false,
            heard: now,
            spoke: now,
            pinged: now,
            reprieve: now,
            requested: 0,
            written: 0,
            answered: 0,
            pong: None,
            timed: None,
            round_trip: Duration::ZERO,
        }
    }

    /// Starts on a new link. A ping that the last one left unanswered goes again.
    pub fn begin(&mut self, peer_is_prompt: bool, now: Instant) {
        (self.peer_is_prompt, self.heard, self.pong, self.timed) = (peer_is_prompt, now, None, None);
        if self.answered < self.written {
            self.ping();
        }
    }

    /// Whether the application has promised, by turning keepalive on, to call `tick`.
    pub fn keeps_alive(&self) -> bool {
        self.keepalive.is_some()
    }

    /// Asks for a ping, and gives its number.
    pub fn ping(&mut self) -> u64 {
        self.requested = self.written + 1;
        self.requested
    }

    pub fn is_answered(&self, ping: u64) -> bool {
        self.answered >= ping
    }

    pub fn on_ping(&mut self, number: u64) {
        self.pong = Some(number);
    }

    pub fn on_pong(&mut self, number: u64, now: Instant) -> Result<()> {
        if number > self.written {
            return Err(Error::protocol("an answer to a ping that was never sent"));
        }
        self.answered = self.answered.max(number);
        if let Some((_, sent)) = self.timed.take_if(|(timed, _)| *timed <= number) {
            self.round_trip = now.saturating_duration_since(sent);
        }
        Ok(())
    }

    pub fn owes_pong(&self) -> bool {
        self.pong.is_some()
    }

    pub fn has_output(&self) -> bool {
        self.pong.is_some() || self.requested > self.written
    }

    #[inline]
    pub fn write(&mut self, room: &mut Room<'_>, now: Instant) {
        self.write_pong(room);
        if self.requested > self.written {
            self.written = self.requested;
            self.timed.get_or_insert((self.written, now));
            room.put(Frame::Ping(self.written));
        }
    }

    #[inline]
    pub fn write_pong(&mut self, room: &mut Room<'_>) {
        if let Some(number) = self.pong.take() {
            room.put(Frame::Pong(number));
        }
    }

    /// Notes that nothing ran here from `before` until `now`. If that outlasts a keepalive, this end was asleep, and
    /// the silence says nothing about the peer: ask it, and give it a moment.
    #[inline]
    pub fn skip(&mut self, before: Instant, now: Instant) {
        if self.keepalive.is_some_and(|interval| now - before > interval * 2) {
            self.ping();
            self.pinged = now;
            self.reprieve = now + self.idle_timeout.map_or(GRACE, |idle| idle.min(GRACE));
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.next_ping(), self.give_up()])
    }

    pub fn tick(&mut self, now: Instant) -> Result<()> {
        if self.give_up().is_some_and(|deadline| deadline <= now) {
            let silence = (now - self.heard).as_secs_f32();
            let message =
                format!("nothing has come from the peer for {silence:.1} s, so it counts as gone; connect again");
            return Err(Error::new(ErrorKind::Timeout, message));
        }
        if self.next_ping().is_some_and(|deadline| deadline <= now) {
            self.ping();
            self.pinged = now;
        }
        Ok(())
    }

    /// Our own silence counts too: a peer busy sending a long message over a slow link still needs to hear from us.
    fn next_ping(&self) -> Option<Instant> {
        self.keepalive.map(|interval| self.heard.min(self.spoke).max(self.pinged) + interval)
    }

    fn give_up(&self) -> Option<Instant> {
        self.idle_timeout.filter(|_| self.peer_is_prompt).map(|idle| (self.heard + idle).max(self.reprieve))
    }
}
