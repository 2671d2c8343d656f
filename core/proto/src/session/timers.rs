//! Everything that happens because time passes.

use std::{
    task::Waker,
    time::{Duration, Instant},
};

use super::{Phase, Session, ending::Linger};
use crate::{Error, ErrorKind, Result, Role, crypto::rekey, earliest};

/// How long an acknowledgement waits for a record to ride in.
const ACK_DELAY: Duration = Duration::from_millis(10);

/// The longest that a live connection goes without the policy being asked about it. Traffic brings that forward by up
/// to `TRUST_SLACK`, so a sensor that sends once a second never needs a wake-up for it.
const TRUST_PERIOD: Duration = Duration::from_millis(1300);
const TRUST_SLACK: Duration = Duration::from_millis(1100);
const TRUST_RECHECK: Duration = Duration::from_millis(100);

/// How often it is asked about a key that the application is deciding on, or whose negotiator is waiting.
const ASK_PERIOD: Duration = Duration::from_millis(50);

/// The quiet after which buffers are given back.
const TRIM_AFTER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Timers {
    pub handshake: Option<Instant>,
    pub ack: Option<Instant>,
    trust: Option<Instant>,
    trust_early: Option<Instant>,
    trim: Option<Instant>,
    pub linger: Option<Linger>,
}

impl Session {
    /// When [`tick`](Self::tick) is next needed. Any call can move this.
    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.own_deadline(), self.quic.as_ref().and_then(|quic| quic.deadline())])
    }

    /// Gives a listener's session a way to say that its deadline has come forward, because another session has freed
    /// memory that it waits for. `waker` is called under that one's lock. Without it, the session asks from time to
    /// time.
    pub fn set_waker(&mut self, waker: Waker) {
        if let Some(budget) = self.channels.budget() {
            budget.set_waker(waker);
        }
    }

    fn own_deadline(&self) -> Option<Instant> {
        let closing = earliest([self.closing.as_ref().map(|closing| closing.deadline), self.receipt_deadline()]);
        match self.phase {
            Phase::Ended { .. } => self.timers.linger.filter(|_| !self.is_finished()).map(|linger| linger.until),
            Phase::Established => earliest([
                closing,
                // While the link is full, the acknowledgement goes with whatever is sealed next.
                self.timers.ack.filter(|_| self.output.is_empty()),
                self.timers.trust,
                self.timers.trim,
                self.liveness.deadline(),
                self.rekey_deadline(),
                self.switch_deadline(),
                self.channels.deadline(),
            ]),
            Phase::Away { until } => {
                earliest([closing, Some(until), self.timers.ack, self.timers.trust, self.channels.deadline()])
            }
            Phase::Vetting => earliest([closing, self.handshake_deadline(), Some(self.now + ASK_PERIOD)]),
            Phase::Asking(_) => earliest([self.handshake_deadline(), Some(self.now + ASK_PERIOD)]),
            _ => earliest([closing, self.handshake_deadline(), self.timers.trust]),
        }
    }

    /// Does what is due. Calling it early is harmless.
    pub fn tick(&mut self, now: Instant) {
        self.advance(now);
        let now = self.now;
        if let Some(quic) = &mut self.quic {
            quic.tick(now);
            self.take_news();
        }
        let due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        if let Err(error) = self.channels.tick(now) {
            self.give_up(error);
        }
        if self.channels.release_held(now, self.config.warn) {
            self.schedule_ack();
        }
        if due(self.receipt_deadline()) {
            self.settle(Ok(()));
        }
        match &self.phase {
            Phase::Ended { .. } if due(self.timers.linger.map(|linger| linger.until)) => self.hang_up(),
            Phase::Ended { .. } => {}
            _ if due(self.closing.as_ref().map(|closing| closing.deadline)) => self.close_timed_out(),
            &Phase::Away { until } if until <= now => self.end_absence(),
            Phase::Away { .. } => {
                self.timers.ack = None;
                self.settle(Ok(()));
            }
            Phase::Established if due(self.switch_deadline()) => self.drop_link_for_switch(),
            Phase::Established => {
                if due(self.timers.trim) {
                    self.trim();
                }
                let result = self.liveness.tick(now).and_then(|()| self.check_rekey_patience());
                self.settle(result);
            }
            Phase::Asking(unknown) if due(self.handshake_deadline()) => self.fail(unknown.clone()),
            _ if due(self.handshake_deadline()) => {
                let seconds = self.config.options.connect_timeout.as_secs_f32();
                let advice = match self.role {
                    Role::Client => "check the address and the network, or raise connect_timeout",
                    Role::Server => "the client was silent or too slow",
                };
                self.fail(Error::new(ErrorKind::Timeout, format!("no connection within {seconds} s; {advice}")));
            }
            Phase::Vetting => {
                let result = self.judge();
                self.settle(result);
            }
            _ => {}
        }
    }

    /// Makes a waiting acknowledgement due now, for a driver that has no timer.
    pub fn hurry(&mut self) {
        self.timers.ack = self.timers.ack.map(|_| self.now);
    }

    /// Takes the time from a caller. Trust and key age are checked here, so that they hold even with no `tick`.
    #[inline]
    pub(super) fn advance(&mut self, now: Instant) {
        if now > self.now {
            if self.is_established() {
                self.liveness.skip(self.now, now);
            }
            self.now = now;
        }
        let result = match self.phase {
            Phase::Established | Phase::Away { .. } => self.check_trust_and_keys(),
            Phase::Asking(_) => self.judge(),
            Phase::Ended { .. } => return,
            // A reconnecting client still holds what its last server sent.
            _ => self.check_trust_and_keys(),
        };
        if let Err(error) = result {
            self.fail(error);
        }
    }

    pub(super) fn start_handshake_timer(&mut self) {
        self.timers.handshake = Some(self.now + self.config.options.connect_timeout);
    }

    pub(super) fn start_trust_timer(&mut self) {
        self.timers.trust = Some(self.now + TRUST_PERIOD);
        self.timers.trust_early = Some(self.now + (TRUST_PERIOD - TRUST_SLACK));
    }

    #[inline]
    pub(super) fn schedule_ack(&mut self) {
        if self.timers.ack.is_none() {
            self.timers.ack = Some(self.now + ACK_DELAY);
        }
    }

    #[inline]
    pub(super) fn note_traffic(&mut self) {
        if self.timers.handshake.is_none() && self.counts.bytes_received > 0 {
            self.start_handshake_timer();
        }
        self.timers.trim = Some(self.now + TRIM_AFTER);
    }

    /// A person may take their time over an unknown key, unless that holds one of a listener's places.
    fn handshake_deadline(&self) -> Option<Instant> {
        self.timers.handshake.filter(|_| self.config.driven || !matches!(self.phase, Phase::Asking(_)))
    }

    #[inline]
    fn check_trust_and_keys(&mut self) -> Result<()> {
        if let Some(keys) = &mut self.keys
            && keys.rekeyer.is_idle()
            && (self.now >= keys.rekeyer.due || keys.wear().is_worn())
        {
            keys.rekeyer.request();
        }
        if self.timers.trust_early.is_some_and(|time| time <= self.now) {
            self.start_trust_timer();
            self.recheck()?;
            if self.config.policy.is_changing() {
                [self.timers.trust, self.timers.trust_early] = [Some(self.now + TRUST_RECHECK); 2];
            }
            self.check_registration();
        }
        Ok(())
    }

    fn rekey_deadline(&self) -> Option<Instant> {
        let rekeyer = &self.keys.as_ref()?.rekeyer;
        if !rekeyer.is_idle() {
            return self.liveness.peer_is_prompt.then(|| rekeyer.since + rekey::PATIENCE);
        }
        rekeyer.next_offer(self.now)
    }

    fn receipt_deadline(&self) -> Option<Instant> {
        self.resumption.as_ref()?.receipt.deadline
    }

    fn check_rekey_patience(&self) -> Result<()> {
        let unfinished = self.keys.as_ref().is_some_and(|keys| !keys.rekeyer.is_idle());
        if unfinished && self.rekey_deadline().is_some_and(|deadline| deadline <= self.now) {
            return Err(Error::new(ErrorKind::Timeout, "the peer left a rekey unfinished; connect again"));
        }
        Ok(())
    }

    fn trim(&mut self) {
        self.timers.trim = None;
        self.channels.trim();
        self.buffers.trim();
        self.output.trim();
        if let Some(quic) = &mut self.quic {
            quic.trim();
        }
    }
}
