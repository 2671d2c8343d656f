//! What a reconnecting client outlives, when it dials again, and what it tells a person meanwhile.
//!
//! Without `keep_trying`, two parties may end such a client: its own program, and a server that has proved a trusted
//! key. Whatever else answers at the address is passing trouble. With `keep_trying` only the program may.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::Session;
use crate::{Config, Error, ErrorKind, PublicKey, session::backoff};

/// A link that lasts this long counts as a success even if it carries nothing.
const SOUND_LINK: Duration = Duration::from_secs(5);

/// How many causes are remembered as warned of. After that the oldest gives way.
const REMEMBERED: usize = 16;

/// A client's record of its attempts.
#[derive(Default)]
pub(super) struct Attempts {
    /// Since the last success: the attempts that failed by ordinary trouble, and those that were refused.
    failures: u32,
    refusals: u32,
    /// The link that is up, if one is.
    link: Option<LinkStart>,
    /// The server has asked not to be dialled before this.
    pub invited: Option<Instant>,
    warned: VecDeque<Cause>,
}

struct LinkStart {
    at: Instant,
    progress: Progress,
    is_resumed: bool,
}

/// Two numbers that rise as things get through, either way.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub messages: u64,
    /// This one also rises for a part of a message.
    pub advances: u64,
}

/// What tells one cause from another. The message won't do, since a peer's own text can be in it.
type Cause = (ErrorKind, Option<PublicKey>, Option<u32>);

impl Attempts {
    pub fn link_made(&mut self, at: Instant, progress: Progress, is_resumed: bool) {
        self.link = Some(LinkStart { at, progress, is_resumed });
    }

    /// When to dial again, now that `error` has ended a link or an attempt.
    pub fn next_dial(&mut self, now: Instant, error: &Error, progress: Progress, config: &Config) -> Instant {
        let link = self.link.take();
        let has_lasted = link.as_ref().is_some_and(|link| now >= link.at + SOUND_LINK);
        // Part of a message counts only on a resumed link, since a server that starts afresh repeats itself.
        let has_carried = link.is_some_and(|link| {
            link.progress.messages != progress.messages
                || (link.is_resumed && link.progress.advances != progress.advances)
        });
        if has_lasted {
            self.warned.clear();
        }
        if has_lasted || has_carried {
            (self.failures, self.refusals) = (0, 0);
        } else {
            self.failures = self.failures.saturating_add(1);
        }
        let entropy = &*config.entropy;
        self.invited = error.retry_after().map(|wait| now + backoff::as_invited(wait, entropy));
        if needs_a_person(error) {
            self.refusals = self.refusals.saturating_add(1);
            return now + backoff::after_refusals(self.refusals - 1, entropy);
        }
        self.invited.unwrap_or(now) + backoff::after_failures(self.failures, entropy)
    }

    /// Lets the next failure be tried again at once.
    pub fn forget_failures(&mut self) {
        self.failures = 0;
    }

    /// Gives whether `error` has a cause that has not been warned of.
    pub fn is_new_cause(&mut self, error: &Error) -> bool {
        let cause = (error.kind(), error.key().copied(), error.code());
        let is_new = !self.warned.contains(&cause);
        if is_new {
            self.warned.push_back(cause);
            self.warned.drain(..self.warned.len().saturating_sub(REMEMBERED));
        }
        is_new
    }
}

impl Session {
    /// Whether a reconnecting client dials again after `error`.
    pub(super) fn redials_after(&self, error: &Error) -> bool {
        match (error.kind(), error.key()) {
            (ErrorKind::Internal, _) => false,
            // The server has closed, and its unread messages go with our trust. Their reader must not get a clean end.
            (ErrorKind::Revoked, Some(_)) if self.peer_close.is_some() => false,
            _ if error.retryable() || self.config.options.keeps_trying() => true,
            // Our own trust has dropped the server. If that one has gone anyway, another may take its place.
            (ErrorKind::Revoked, Some(server)) => {
                let Config { policy, host, .. } = &self.config;
                let has_gone = !self.is_established() || self.is_invited_back();
                has_gone && policy.check_self().is_ok() && policy.trusts_others(server, host.as_deref())
            }
            _ if self.is_established() || self.candidate.is_trusted => false,
            _ if self.peer.is_some() => true,
            // Until a first connection a wrong key is most likely a mistake in the settings. So is a wrong protocol at
            // the first attempt, but after that `connect` has returned, and messages may be waiting.
            (kind, _) => kind == ErrorKind::NotHushwire && self.has_had_trouble(),
        }
    }

    /// Warns of trouble that will be tried again, if it may need a person and has not been warned of.
    pub(super) fn warn_of_trouble(&mut self, error: &Error) {
        let is_about_trust = matches!(error.kind(), ErrorKind::Refused | ErrorKind::Revoked | ErrorKind::UntrustedPeer);
        // A wrong address looks like any outage, except that it has never worked.
        let may_be_a_typo = self.config.options.keeps_trying() && (self.peer.is_none() || is_about_trust);
        if (may_be_a_typo || !error.retryable())
            && self.resumption().is_some_and(|resumption| resumption.attempts.is_new_cause(error))
        {
            (self.config.warn)(&format!("not connected, and still trying: {error}"));
        }
    }

    pub(super) fn progress(&self) -> Progress {
        let confirmed = self.counts.messages_sent - self.channels.owed() - self.stored_in_doubt();
        Progress { messages: confirmed + self.counts.messages_received, advances: self.channels.advances }
    }
}

/// Another protocol at the address is no such case: it is usually a proxy or a captive portal, and soon gone.
fn needs_a_person(error: &Error) -> bool {
    !error.retryable() && error.kind() != ErrorKind::NotHushwire
}
