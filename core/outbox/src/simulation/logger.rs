//! A listener that takes every channel, and notes each message with its id.

use std::{collections::BTreeMap, task::Poll, time::Instant};

use hushwire_proto::{ChannelId, Confirm, ErrorKind, EventKind, Gate, Options, Progress, Session};

use super::{Dice, config};

pub struct Arrival {
    pub id: String,
    pub label: String,
    pub data: Vec<u8>,
}

pub struct Logger {
    gate: Option<Gate>,
    pub sessions: BTreeMap<u64, Session>,
    /// The channels that are being read, for each accepted connection.
    readers: BTreeMap<u64, Vec<ChannelId>>,
    pub options: Options,
    pub denied: &'static str,
    /// A label that it accepts and never reads, and one that it closes unread.
    pub ignored: &'static str,
    pub unwanted: &'static str,
    pub confirms: bool,
    pub arrivals: Vec<Arrival>,
    /// How each channel ended, with its label, and whether it started midway.
    pub ends: Vec<(String, Result<(), ErrorKind>, bool)>,
    pub missed: u64,
    pub connections: u64,
}

impl Logger {
    pub fn new() -> Self {
        Self {
            gate: None,
            sessions: BTreeMap::new(),
            readers: BTreeMap::new(),
            options: Options::new().confirm(Confirm::Manual),
            denied: "?",
            ignored: "?",
            unwanted: "?",
            confirms: true,
            arrivals: Vec::new(),
            ends: Vec::new(),
            missed: 0,
            connections: 0,
        }
    }

    /// Starts knowing nothing of earlier connections.
    pub fn start(&mut self, dice: &mut Dice) {
        self.stop();
        self.gate = Gate::new(config(2, self.denied, self.options.clone(), dice)).ok();
    }

    pub fn stop(&mut self) {
        (self.gate, self.sessions, self.readers) = Default::default();
    }

    /// The ticket of a new link's session, if it is listening.
    pub fn admit(&mut self, now: Instant) -> Option<u64> {
        let admission = self.gate.as_mut()?.admit(now, "sensor".into())?;
        self.sessions.insert(admission.ticket, *admission.session);
        Some(admission.ticket)
    }

    /// Looks at a link's handshake, and gives the ticket of the session that now has the link.
    pub fn review(&mut self, ticket: u64, now: Instant) -> u64 {
        let (Some(gate), Some(session)) = (&mut self.gate, self.sessions.get_mut(&ticket)) else { return ticket };
        match gate.update(ticket, session) {
            Progress::Accepted => {
                gate.taken();
                self.connections += 1;
                self.readers.insert(ticket, vec![ChannelId::MAIN]);
            }
            Progress::Resumes(earlier) => {
                let mut newcomer = self.sessions.remove(&ticket).unwrap();
                if self.sessions.get_mut(&earlier).is_some_and(|session| session.resume(now, &mut newcomer)) {
                    return earlier;
                }
            }
            Progress::Handshaking | Progress::Refused => {}
        }
        ticket
    }

    /// Gives whether it took anything.
    pub fn read(&mut self) -> bool {
        let before = (self.arrivals.len(), self.ends.len());
        for (ticket, readers) in &mut self.readers {
            let session = self.sessions.get_mut(ticket).unwrap();
            while let Poll::Ready(Ok(Some(channel))) = session.accept_channel() {
                match session.label(channel).unwrap() {
                    label if label == self.ignored => {}
                    label if label == self.unwanted => session.release(channel),
                    _ => readers.push(channel),
                }
            }
            while let Poll::Ready(Some(event)) = session.next_event() {
                if event.kind == EventKind::Dropped {
                    self.missed = self.missed.saturating_add(event.count.unwrap_or(0));
                }
            }
            readers.retain(|&channel| {
                let label = session.label(channel).unwrap().to_owned();
                loop {
                    let data = match session.recv(channel) {
                        Poll::Pending => return true,
                        Poll::Ready(Ok(Some(data))) => data.to_vec(),
                        Poll::Ready(end) => {
                            let end = end.map(drop).map_err(|error| error.kind());
                            self.ends.push((label, end, session.starts_midway(channel).unwrap()));
                            session.release(channel);
                            return false;
                        }
                    };
                    let id = session.message_id(channel).unwrap().unwrap();
                    if self.confirms {
                        session.confirm_as(channel, Default::default(), Some(&id)).unwrap();
                    }
                    self.arrivals.push(Arrival { id, label: label.clone(), data });
                }
            });
        }
        before != (self.arrivals.len(), self.ends.len())
    }

    /// Each message under the label, the first time that its id came.
    pub fn stored(&self, label: &str) -> Vec<&[u8]> {
        let mut seen = std::collections::BTreeSet::new();
        let firsts = self.arrivals.iter().filter(|arrival| seen.insert(&arrival.id) && arrival.label == label);
        firsts.map(|arrival| &arrival.data[..]).collect()
    }
}
