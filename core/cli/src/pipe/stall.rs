//! Telling a slow link from a peer that takes nothing, at the end of the input.
//!
//! The system accepts far more than a slow link carries in `--close-timeout`, and the peer can confirm nothing until a
//! whole record has come, so the counters stand still in both cases. A ping travels behind the data: until it is
//! answered the data is on its way, and that time is not held against the peer.

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use hushwire::{Channel, Connection, Result, State};

use crate::setup::CLOSE_TIMEOUT;

/// How often [`Stall::check`] should be called.
pub const LOOK_PERIOD: Duration = Duration::from_millis(250);

/// A peer that is receiving is heard from at each of its keepalives, 15 s apart. Longer silence means a dead link.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);

/// The slowest link that is allowed for, in bytes a second. A short input can't explain a long silence.
const SLOWEST_LINK: u64 = 100;

/// The messages that are unconfirmed, and the bytes that have not left. It changes whenever the transfer moves.
type Backlog = (u64, u64);

pub struct Stall {
    /// `--close-timeout`, if it was given.
    limit: Option<Duration>,
    /// How long the link may be silent and still count as carrying the input.
    silence: Duration,
    backlog: Option<Backlog>,
    /// When the transfer was last seen to move, or had an excuse not to.
    since: Instant,
    /// The one ping under way or answered, and the backlog when it was sent.
    ping: Option<(JoinHandle<()>, Backlog)>,
}

impl Stall {
    pub fn new(limit: Option<Duration>, input_len: u64) -> Self {
        let silence = LONGEST_SILENCE.min(Duration::from_secs(input_len / SLOWEST_LINK));
        Self { limit, silence, backlog: None, since: Instant::now(), ping: None }
    }

    /// Fails, saying how much of `channel` is unconfirmed, once the peer has taken nothing for too long.
    pub fn check(&mut self, connection: &Arc<Connection>, channel: &Channel) -> Result<()> {
        let stats = connection.stats()?;
        let backlog = (stats.messages_unconfirmed, stats.bytes_queued);
        let has_moved = self.backlog.replace(backlog) != Some(backlog);
        let is_excused = match connection.state() {
            // Unless the user set a limit, wait for a link for as long as the connection does.
            State::Handshaking | State::Reconnecting => self.limit.is_none(),
            _ => !self.has_arrived(connection, backlog) && Duration::from_millis(stats.idle_ms) < self.silence,
        };
        if has_moved || is_excused {
            self.since = Instant::now();
        } else if self.since.elapsed() >= self.limit.unwrap_or(CLOSE_TIMEOUT) {
            return channel.flush(Duration::ZERO);
        }
        Ok(())
    }

    /// Whether all that has left is known to have reached the peer. If not, a ping is under way to find out.
    fn has_arrived(&mut self, connection: &Arc<Connection>, backlog: Backlog) -> bool {
        match &self.ping {
            Some((ping, _)) if !ping.is_finished() => false,
            Some((_, then)) if *then == backlog => true,
            _ => {
                let connection = connection.clone();
                self.ping = Some((thread::spawn(move || drop(connection.ping(None))), backlog));
                false
            }
        }
    }
}
