//! How much a peer may send on one channel: a window that follows the reader's pace, and permits for messages that
//! are larger than the window.

use std::time::{Duration, Instant};

use crate::listener::budget::Account;

/// The credit that every channel starts with.
pub(crate) const BASE_WINDOW: u64 = 64 << 10;
const MAX_WINDOW: u64 = 8 << 20;

/// A window widens if a waiting reader gets through half of it in less than `FAST`, and narrows after `SLOW`.
const FAST: Duration = Duration::from_secs(1);
const SLOW: Duration = Duration::from_secs(4);

/// With a driver that can't be woken, a channel that waits for a permit looks again ever less often, within these.
const SOONEST_RETRY: Duration = Duration::from_millis(20);
const LATEST_RETRY: Duration = Duration::from_millis(500);

/// While others wait, a permit's holder must deliver this much in each period.
const MIN_PROGRESS: u64 = 16 << 10;
const PROGRESS_PERIOD: Duration = Duration::from_secs(10);

pub(super) struct Window {
    size: u64,
    /// The offset up to which the peer has been told that it may send.
    pub credit: u64,
    /// The offset up to which the application has taken messages.
    taken: u64,
    /// Where and when the reader's pace was last measured.
    mark: (u64, Instant),
    /// The reader has run dry since then.
    starved: bool,
    permit: Permit,
    account: Option<Account>,
}

enum Permit {
    None,
    Waiting {
        since: Instant,
        retry: Instant,
    },
    /// For the message that ends at `end`. By `check`, more than `received` must have come.
    Held {
        end: u64,
        received: u64,
        check: Instant,
    },
}

impl Window {
    pub fn new(account: Option<Account>, now: Instant) -> Self {
        let (size, credit) = (BASE_WINDOW, BASE_WINDOW);
        Self { size, credit, taken: 0, mark: (0, now), starved: false, permit: Permit::None, account }
    }

    pub fn taken(&self) -> u64 {
        self.taken
    }

    pub fn is_budgeted(&self) -> bool {
        self.account.is_some()
    }

    pub fn starve(&mut self) {
        self.starved = true;
    }

    /// Notes that the application took a message. Gives true if that returned a permit to a budget.
    #[inline]
    pub fn take(&mut self, bytes: u64) -> bool {
        self.taken += bytes;
        if matches!(self.permit, Permit::None) {
            return false;
        }
        self.permit = Permit::None;
        self.account.as_mut().map(Account::return_permit).is_some()
    }

    /// Tries to make room for the message of `len` bytes at the front, which ends at `end`. Gives true if a permit
    /// was taken just now.
    pub fn admit(&mut self, end: u64, len: u64, received: u64, now: Instant) -> bool {
        if end <= self.target() && matches!(self.permit, Permit::None | Permit::Held { .. }) {
            return false;
        }
        let granted = self.account.as_mut().is_none_or(|account| account.take_permit(len));
        self.permit = if granted {
            Permit::Held { end, received, check: now + PROGRESS_PERIOD }
        } else {
            let since = if let Permit::Waiting { since, .. } = self.permit { since } else { now };
            Permit::Waiting { since, retry: now + (now - since).clamp(SOONEST_RETRY, LATEST_RETRY) }
        };
        granted
    }

    /// Whether the peer should hear of more credit now. `needed` is the end of an incomplete front message.
    #[inline]
    pub fn is_due(&self, needed: u64) -> bool {
        let target = self.target();
        target >= self.credit + self.size / 2 || (needed > self.credit && target >= needed)
    }

    /// Raises the credit, for announcing.
    pub fn announce(&mut self, now: Instant) {
        self.resize(now);
        self.credit = self.credit.max(self.target());
    }

    /// When `admit` or `is_stalled` should next be called, while the front message is incomplete.
    pub fn deadline(&self) -> Option<Instant> {
        let account = self.account.as_ref()?;
        match self.permit {
            Permit::Waiting { since, .. } if account.has_permit() => Some(since),
            Permit::Waiting { retry, .. } if !account.is_woken() => Some(retry),
            Permit::Held { check, .. } => Some(check),
            _ => None,
        }
    }

    /// Whether the peer sits on a permit that others are waiting for.
    pub fn is_stalled(&mut self, now_received: u64, now: Instant) -> bool {
        let Permit::Held { received, check, .. } = &mut self.permit else { return false };
        if now < *check {
            return false;
        }
        let slow = now_received.saturating_sub(*received) < MIN_PROGRESS;
        (*received, *check) = (now_received, now + PROGRESS_PERIOD);
        slow && self.account.as_ref().is_some_and(Account::is_contended)
    }

    /// Returns everything to the budget, once nothing is held and nothing more can come.
    pub fn release(&mut self) {
        self.account = None;
        self.permit = Permit::None;
    }

    /// The credit that could be announced now.
    #[inline]
    pub fn target(&self) -> u64 {
        match self.permit {
            Permit::Held { end, .. } => end + self.size,
            _ => self.taken + self.size,
        }
    }

    fn resize(&mut self, now: Instant) {
        let elapsed = now.saturating_duration_since(self.mark.1);
        if elapsed > SLOW {
            // Credit can't be taken back, so the window gives up only what has been used and not yet renewed.
            let spare = self.target().saturating_sub(self.credit).min(self.size - BASE_WINDOW);
            self.size -= spare;
            if let Some(account) = &mut self.account {
                account.narrow(spare);
            }
        }
        if self.taken - self.mark.0 >= self.size / 2 {
            if self.starved && elapsed < FAST {
                let wanted = (self.size * 4).min(MAX_WINDOW) - self.size;
                self.size += self.account.as_mut().map_or(wanted, |account| account.widen(wanted));
            }
            self.mark = (self.taken, now);
            self.starved = false;
        }
    }
}
