//! Finding the address of a name at which the listener is, in the manner of RFC 8305.
//!
//! The addresses are tried one after another without waiting for the earlier ones to fail, and the first to answer
//! wins.

use std::{
    collections::VecDeque,
    io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    time::{Duration, Instant},
};

use super::{
    address::Place,
    resolve::{Lookup, hint_at_zone, no_address},
    seam::{Dial, Dialled, Owner},
};

/// The head start that an address has on the next, and the least that it is cut to when time is short.
const HEAD_START: Duration = Duration::from_millis(250);
const LEAST_HEAD_START: Duration = Duration::from_millis(10);

/// If nothing has answered this long after the last address was started, a doubtful answer will do.
const LAST_RESORT_AFTER: Duration = Duration::from_secs(1);

/// One address that is being tried.
pub trait Attempt: Send {
    fn advance(&mut self, now: Instant, is_last_resort: bool, owner: &Owner) -> io::Result<Dialled>;
}

/// How a scheme tries an address.
pub struct Manner {
    pub start: fn(to: SocketAddr, is_only: bool, &Owner) -> io::Result<Box<dyn Attempt>>,
    pub prefers_ipv4: bool,
}

pub struct Race {
    place: Place,
    manner: Manner,
    deadline: Instant,
    owner: Owner,
    /// Present until the addresses are known. Then each is waiting, running or has failed.
    lookup: Option<Lookup>,
    count: u32,
    waiting: VecDeque<SocketAddr>,
    running: Vec<Box<dyn Attempt>>,
    failure: Option<io::Error>,
    /// When the head start of the address that was started last is over.
    next_start: Option<Instant>,
}

impl Race {
    pub fn start(place: &Place, manner: Manner, deadline: Instant, owner: Owner) -> io::Result<Box<dyn Dial>> {
        let (lookup, place) = (Some(Lookup::start(place, &owner.waker)?), place.clone());
        let (count, waiting, running, failure, next_start) = Default::default();
        Ok(Box::new(Self { place, manner, deadline, owner, lookup, count, waiting, running, failure, next_start }))
    }

    fn line_up(&mut self, mut addresses: Vec<SocketAddr>) {
        if self.manner.prefers_ipv4 {
            addresses.sort_by_key(SocketAddr::is_ipv6);
        }
        (self.lookup, self.count) = (None, addresses.len() as u32);
        self.waiting = alternate_families(addresses.into_iter().map(wildcard_to_loopback).collect());
    }

    fn start_due(&mut self, now: Instant) {
        while self.next_start.is_none_or(|due| due <= now)
            && let Some(address) = self.waiting.pop_front()
        {
            match (self.manner.start)(address, self.count == 1, &self.owner) {
                Ok(attempt) => {
                    let share = self.deadline.saturating_duration_since(now) / (self.waiting.len() as u32 + 2);
                    self.next_start = Some(now + share.clamp(LEAST_HEAD_START, HEAD_START));
                    self.running.push(attempt);
                }
                Err(error) => self.note_failure(error),
            }
        }
    }

    /// A refusal comes from the listener's machine, and so says more than a family that this one has no route for.
    fn note_failure(&mut self, error: io::Error) {
        if self.failure.as_ref().is_none_or(|earlier| earlier.kind() != io::ErrorKind::ConnectionRefused) {
            self.failure = Some(error);
        }
    }
}

impl Dial for Race {
    fn advance(&mut self, now: Instant) -> io::Result<Dialled> {
        match self.lookup.as_ref().map(Lookup::take) {
            Some(None) => return Ok(Dialled::NotYet(None)),
            Some(Some(found)) => self.line_up(found?),
            None => {}
        }
        self.start_due(now);
        let is_last_resort = self.waiting.is_empty() && self.next_start.is_some_and(|at| at + LAST_RESORT_AFTER <= now);
        let mut wake = self.next_start.filter(|_| !self.waiting.is_empty());
        for index in 0..self.running.len() {
            match self.running[index].advance(now, is_last_resort, &self.owner) {
                Ok(Dialled::NotYet(due)) => wake = wake.into_iter().chain(due).min(),
                Ok(open) => return Ok(open),
                Err(error) => {
                    // The next address need not wait for one that has failed.
                    self.running.remove(index);
                    self.note_failure(error);
                    self.next_start = Some(now);
                    return self.advance(now);
                }
            }
        }
        match self.running.is_empty() {
            true => Err(hint_at_zone(&self.place, self.failure.take().unwrap_or_else(no_address))),
            false => Ok(Dialled::NotYet(wake)),
        }
    }
}

/// A listener on every interface gives 0.0.0.0 or `[::]` as its address, which Windows refuses to dial.
fn wildcard_to_loopback(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    address
}

/// Keeps the order within each family, so that one broken family delays the other by one head start at most.
fn alternate_families(addresses: Vec<SocketAddr>) -> VecDeque<SocketAddr> {
    let first_family = addresses.first().map(SocketAddr::is_ipv4);
    let (mut first, mut second): (VecDeque<_>, VecDeque<_>) =
        addresses.into_iter().partition(|address| Some(address.is_ipv4()) == first_family);
    let mut order = VecDeque::new();
    while !first.is_empty() || !second.is_empty() {
        order.extend(first.pop_front());
        order.extend(second.pop_front());
    }
    order
}

#[test]
fn the_families_take_turns_from_the_first() {
    let addresses = |texts: [&str; 5]| texts.map(|text| text.parse::<SocketAddr>().unwrap());
    let found = addresses(["[::1]:1", "[::1]:2", "[::1]:3", "127.0.0.1:4", "127.0.0.1:5"]);
    let tried = addresses(["[::1]:1", "127.0.0.1:4", "[::1]:2", "127.0.0.1:5", "[::1]:3"]);
    assert_eq!(alternate_families(found.into()), tried);
}
