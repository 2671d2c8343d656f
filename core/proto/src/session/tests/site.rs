//! A reconnecting client and a listener, with links that can be cut at any byte and a listener that can be replaced.

use std::collections::BTreeMap;

use super::*;

pub struct Site {
    pub now: Instant,
    pub client: Session,
    /// Absent while nothing listens.
    pub listener: Option<Listener>,
    /// What answers in the listener's place, and then hangs up.
    pub foreign: Option<Vec<u8>>,
    /// The ticket of the session at the other end of the client's link.
    link: Option<u64>,
    /// How many more bytes the link carries, both ways together.
    pub fuse: usize,
    /// Whether the listener hears of a cut.
    pub cuts_show: bool,
    /// When the client has dialled.
    pub dials: Vec<Instant>,
}

pub struct Listener {
    pub gate: Gate,
    pub sessions: BTreeMap<u64, Session>,
    pub accepted: Vec<u64>,
}

impl Listener {
    /// Each `seed` is another run of the program with the identity `key`.
    pub fn new(key: u64, seed: u64, options: &Options) -> Self {
        Self::with(Config { identity: config(key, options).identity, ..driven(seed, options) })
    }

    pub fn with(config: Config) -> Self {
        Self { gate: Gate::new(config).unwrap(), sessions: BTreeMap::new(), accepted: Vec::new() }
    }
}

impl Site {
    pub fn new(client: Config, listener: Option<Listener>) -> Self {
        let now = *START;
        let client = Session::client(Config { options: client.options.reconnect(true), ..client }, now).unwrap();
        let (foreign, link, dials) = (None, None, Vec::new());
        let mut site = Self { now, client, listener, foreign, link, fuse: usize::MAX, cuts_show: true, dials };
        site.dial();
        site
    }

    pub fn connected(options: &Options) -> Self {
        let mut site = Self::new(driven(1, options), Some(Listener::new(2, 2, options)));
        site.wait(SECOND);
        assert_eq!(events(&mut site.client), [EventKind::Connected]);
        assert_eq!(events(site.server()), [EventKind::Connected]);
        site
    }

    pub fn listener(&mut self) -> &mut Listener {
        self.listener.as_mut().unwrap()
    }

    /// The connection that was accepted last.
    pub fn accepted(&mut self) -> Option<&mut Session> {
        let listener = self.listener.as_mut()?;
        listener.sessions.get_mut(listener.accepted.last()?)
    }

    pub fn server(&mut self) -> &mut Session {
        self.accepted().unwrap()
    }

    /// Cuts the link, and puts another listener or none at the address.
    pub fn replace(&mut self, listener: Option<Listener>) -> Option<Listener> {
        self.cut();
        std::mem::replace(&mut self.listener, listener)
    }

    pub fn cut(&mut self) {
        self.client.link_ended(None);
        self.hang_up();
    }

    /// Keeps the client from dialling while `time` passes at the listener.
    pub fn stay_away(&mut self, time: Duration) {
        self.cut();
        let end = self.now + time;
        while self.now < end {
            self.now += SECOND / 4;
            let now = self.now;
            self.listener().sessions.values_mut().for_each(|session| session.tick(now));
        }
    }

    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        for _ in 0..1_000_000 {
            while self.exchange() {}
            if self.now == end {
                return;
            }
            let servers = self.listener.iter_mut().flat_map(|listener| listener.sessions.values_mut());
            let mut all: Vec<_> = servers.chain([&mut self.client]).collect();
            self.now = earliest(all.iter().map(|session| session.deadline()).chain([Some(end)])).unwrap().max(self.now);
            all.iter_mut().for_each(|session| session.tick(self.now));
        }
        panic!("a deadline stays due however often it is ticked");
    }

    fn dial(&mut self) {
        self.dials.push(self.now);
        if let Some(answer) = &self.foreign {
            output(&mut self.client, self.now);
            self.client.receive(self.now, answer);
            return self.client.link_ended(None);
        }
        let admission = self.listener.as_mut().and_then(|listener| listener.gate.admit(self.now, "client".into()));
        match admission {
            Some(Admission { ticket, session, .. }) => {
                self.listener().sessions.insert(ticket, *session);
                self.link = Some(ticket);
            }
            None => self.client.link_ended(Some(Error::new(ErrorKind::Io, "nobody listens"))),
        }
    }

    fn hang_up(&mut self) {
        if let Some(ticket) = self.link.take().filter(|_| self.cuts_show) {
            self.listener().sessions.get_mut(&ticket).unwrap().link_ended(None);
        }
    }

    /// Does what drivers do, and gives whether anything happened.
    fn exchange(&mut self) -> bool {
        if let Some(order) = self.client.next_order() {
            self.hang_up();
            if order == Order::Dial {
                self.dial();
            }
            return true;
        }
        let (now, mut moved) = (self.now, false);
        if let Some(Listener { gate, sessions, accepted }) = &mut self.listener {
            for ticket in sessions.keys().copied().filter(|ticket| !accepted.contains(ticket)).collect::<Vec<_>>() {
                match gate.update(ticket, sessions.get_mut(&ticket).unwrap()) {
                    Progress::Accepted => accepted.push(ticket),
                    Progress::Resumes(earlier) => {
                        let mut newcomer = sessions.remove(&ticket).unwrap();
                        assert!(sessions.get_mut(&earlier).unwrap().resume(now, &mut newcomer));
                        assert!(newcomer.is_finished());
                        self.link = self.link.map(|link| if link == ticket { earlier } else { link });
                    }
                    Progress::Refused if self.link != Some(ticket) => drop(sessions.remove(&ticket)),
                    _ => {}
                }
            }
            for (_, session) in sessions.iter_mut().filter(|(ticket, _)| self.link != Some(**ticket)) {
                output(session, now);
            }
        }
        let Some((ticket, listener)) = self.link.zip(self.listener.as_mut()) else { return false };
        let (mut from, mut to) = (listener.sessions.get_mut(&ticket).unwrap(), &mut self.client);
        let dropped = from.next_order().is_some();
        for _ in 0..2 {
            let bytes = output(from, now).concat();
            let carried = bytes.len().min(self.fuse);
            to.receive(now, &bytes[..carried]);
            (self.fuse, moved) = (self.fuse - carried, moved || carried > 0);
            (from, to) = (to, from);
        }
        let ended = dropped || from.state() == State::Ended || to.state() == State::Ended;
        if self.fuse == 0 || (ended && !moved) {
            self.fuse = if self.fuse == 0 { usize::MAX } else { self.fuse };
            self.cut();
            return true;
        }
        moved
    }
}
