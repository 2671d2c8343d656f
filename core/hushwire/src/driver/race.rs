//! Finding the address of a name at which the listener is, in the manner of RFC 8305.
//!
//! The addresses are tried one after another without waiting for the earlier ones to fail, and the first to answer
//! wins. On TCP an answer is a connection. On UDP it is the reply to a knock, so that only the winner gets a hello.

use std::{
    collections::VecDeque,
    io::{self, Read},
    time::{Duration, Instant},
};

use hushwire_proto::knock::{self, Answer};
use polling::{Event, Events, Poller};
use socket2::{SockAddr, Socket, Type};

use super::wire::Opened;
use crate::system::now;

/// The head start that an address has on the next, and the least that it is cut to when time is short.
const HEAD_START: Duration = Duration::from_millis(250);
const LEAST_HEAD_START: Duration = Duration::from_millis(10);

/// Unanswered knocks are repeated at waits that double up to this. It is also how soon an unwanted race ends.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// If no UDP listener has answered this long after the last address was started, any answer will do. The handshake
/// there can say what is wrong.
const LAST_RESORT_AFTER: Duration = Duration::from_secs(1);

/// Gives a socket for the first of `targets` to answer, unless `is_wanted` turns false first.
pub(super) fn race(
    targets: Vec<SockAddr>,
    is_udp: bool,
    deadline: Instant,
    is_wanted: impl Fn() -> bool,
) -> io::Result<Opened> {
    let share = deadline.saturating_duration_since(now()) / (targets.len() as u32 + 1);
    let head_start = share.clamp(LEAST_HEAD_START, HEAD_START);
    let (poller, mut events) = (Poller::new()?, Events::new());
    let (mut waiting, mut running) = (alternate_families(targets), Vec::<Attempt<'_>>::new());
    let (mut next_start, mut failure) = (now(), None);
    loop {
        let now = now();
        if next_start <= now
            && let Some(target) = waiting.pop_front()
        {
            match Attempt::start(&poller, waiting.len(), target, is_udp) {
                Ok(attempt) => {
                    running.push(attempt);
                    next_start = now + head_start;
                }
                Err(error) => failure = Some(more_telling(failure, error)),
            }
            continue;
        }
        if running.is_empty() {
            return Err(failure.unwrap_or_else(|| io::Error::other("the name has no address")));
        }
        if deadline <= now || !is_wanted() {
            return Err(io::Error::new(io::ErrorKind::TimedOut, "no answer came"));
        }

        let is_last_resort = waiting.is_empty() && next_start + LAST_RESORT_AFTER <= now;
        let knocks = running.iter_mut().filter_map(|attempt| attempt.knock_if_due(now, is_last_resort));
        let wakes = knocks.chain((!waiting.is_empty()).then_some(next_start));
        let wake = wakes.fold(deadline.min(now + LONGEST_WAIT), Instant::min);
        events.clear();
        poller.wait(&mut events, Some(wake.saturating_duration_since(now)))?;

        for event in events.iter() {
            let Some(index) = running.iter().position(|attempt| attempt.interest.key == event.key) else { continue };
            match running[index].outcome(is_last_resort) {
                Ok(Some(opened)) => return Ok(opened),
                Ok(None) => {}
                Err(error) => {
                    running.remove(index);
                    (failure, next_start) = (Some(more_telling(failure, error)), now);
                }
            }
        }
    }
}

/// Keeps the order within each family, so that one broken family delays the other by one head start at most.
fn alternate_families(targets: Vec<SockAddr>) -> VecDeque<SockAddr> {
    let first_family = targets.first().map(SockAddr::family);
    let (mut first, mut second): (VecDeque<_>, VecDeque<_>) =
        targets.into_iter().partition(|target| Some(target.family()) == first_family);
    let mut order = VecDeque::new();
    while !first.is_empty() || !second.is_empty() {
        order.extend(first.pop_front());
        order.extend(second.pop_front());
    }
    order
}

/// A refusal comes from the listener's machine, and so says more than a family that this one has no route for.
fn more_telling(earlier: Option<io::Error>, later: io::Error) -> io::Error {
    earlier.filter(|error| error.kind() == io::ErrorKind::ConnectionRefused).unwrap_or(later)
}

/// Opens a UDP client's socket, if there is a route to `target`.
pub(super) fn route_to(target: &SockAddr) -> io::Result<Opened> {
    check_route(target)?;
    Opened::udp(target.as_socket().ok_or(io::ErrorKind::InvalidInput)?)
}

/// Connecting a UDP socket sends nothing, and fails if there is no route.
fn check_route(target: &SockAddr) -> io::Result<()> {
    Socket::new(target.domain(), Type::DGRAM, None)?.connect(target)
}

/// One address that is being tried.
struct Attempt<'a> {
    poller: &'a Poller,
    interest: Event,
    socket: Socket,
    target: SockAddr,
    /// On UDP, when to knock next, and the wait after that.
    knocking: Option<(Instant, Duration)>,
}

impl<'a> Attempt<'a> {
    #[allow(unsafe_code, reason = "the poller holds the descriptor by number")]
    fn start(poller: &'a Poller, key: usize, target: SockAddr, is_udp: bool) -> io::Result<Self> {
        let socket = Socket::new(target.domain(), if is_udp { Type::DGRAM } else { Type::STREAM }, None)?;
        socket.set_nonblocking(true)?;
        let (interest, knocking) = if is_udp {
            // The socket stays unconnected, because a listener with several addresses may answer from another.
            check_route(&target)?;
            (Event::readable(key), Some((now(), HEAD_START)))
        } else {
            socket.connect(&target).or_else(ignore_in_progress)?;
            (Event::writable(key), None)
        };
        // SAFETY: `drop` takes the socket out of the poller before the socket itself is dropped.
        unsafe { poller.add(&socket, interest)? };
        Ok(Self { poller, interest, socket, target, knocking })
    }

    /// Gives when it is next due. A knock that can't be sent is lost like any other.
    fn knock_if_due(&mut self, now: Instant, is_last_resort: bool) -> Option<Instant> {
        let (due, wait) = self.knocking.as_mut()?;
        if *due <= now {
            (*due, *wait) = (now + *wait, LONGEST_WAIT.min(*wait * 2));
            let _ = self.socket.send_to(&knock::FULL, &self.target);
            if is_last_resort {
                let _ = self.socket.send_to(&knock::SMALL, &self.target);
            }
        }
        Some(*due)
    }

    /// Looks at the socket after an event. `None` means that the attempt goes on.
    fn outcome(&self, is_last_resort: bool) -> io::Result<Option<Opened>> {
        if self.knocking.is_some() {
            let mut packet = [0; 256];
            // An error here comes from an ICMP message, which anyone can send.
            let answer = (&self.socket).read(&mut packet).ok().and_then(|len| Answer::read(&packet[..len]));
            if answer.is_some_and(|answer| answer == Answer::Listener || is_last_resort) {
                return route_to(&self.target).map(Some);
            }
        } else if let Some(error) = self.socket.take_error()? {
            return Err(error);
        } else if self.socket.peer_addr().is_ok() {
            return self.socket.try_clone().map(|socket| Some(Opened::Stream(socket)));
        }
        self.poller.modify(&self.socket, self.interest).map(|()| None)
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        let _ = self.poller.delete(&self.socket);
    }
}

fn ignore_in_progress(error: io::Error) -> io::Result<()> {
    #[cfg(unix)]
    if error.raw_os_error() == Some(libc::EINPROGRESS) {
        return Ok(());
    }
    if error.kind() == io::ErrorKind::WouldBlock { Ok(()) } else { Err(error) }
}

#[test]
fn the_families_take_turns_from_the_first() {
    let addresses = |texts: [&str; 5]| texts.map(|text| SockAddr::from(text.parse::<std::net::SocketAddr>().unwrap()));
    let found = addresses(["[::1]:1", "[::1]:2", "[::1]:3", "127.0.0.1:4", "127.0.0.1:5"]);
    let tried = addresses(["[::1]:1", "127.0.0.1:4", "[::1]:2", "127.0.0.1:5", "[::1]:3"]);
    assert_eq!(alternate_families(found.into()), tried);
}
