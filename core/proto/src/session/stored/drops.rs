//! Telling a server of messages that an outbox has lost or set aside, and hearing of them.

use super::Session;
use crate::{Error, ErrorKind, Event, EventKind, codec::frame::Frame};

/// `DROPPED` carries a total, so it is harmless twice. These count all that this run has reported.
#[derive(Default)]
pub(in crate::session) struct DropReport {
    /// What some server is known to have heard of, and how much of that earlier servers did.
    heard: u64,
    heard_earlier: u64,
    /// The total that is on its way, and the ping that followed it.
    written: Option<(u64, u64)>,
}

impl DropReport {
    /// There is a new link, and what was written on the last may not have arrived.
    pub fn repeat(&mut self) {
        self.written = None;
    }

    pub fn restart(&mut self) {
        self.heard_earlier = self.heard;
    }
}

impl Session {
    /// Tells the server that `untold` messages will never come. Gives whether anything was sent, and how many of them
    /// the server has now heard of, which the next call leaves out.
    /// A server that can't be told counts as having heard.
    pub fn tell_dropped(&mut self, untold: u64) -> (bool, u64) {
        let link = self.link_view();
        let Some(stored) = self.stored.as_deref_mut() else { return (false, 0) };
        let report = &mut stored.drops;
        if let Some((total, _)) = report.written.take_if(|(_, ping)| self.liveness.is_answered(*ping)) {
            return (false, total - std::mem::replace(&mut report.heard, total));
        }
        if !link.is_up || untold == 0 || report.written.is_some() {
            return (false, 0);
        }
        if !link.takes_origins {
            return (false, untold);
        }
        let total = report.heard.saturating_add(untold);
        report.written = Some((total, self.liveness.ping()));
        let frame = Frame::Dropped { total: total - report.heard_earlier };
        let sealed = self.seal_frames([frame]);
        self.settle(sealed);
        (true, 0)
    }

    pub(in crate::session) fn on_dropped(&mut self, total: u64) {
        let count = total.saturating_sub(self.counts.messages_missed);
        let Some(peer) = self.peer.as_ref().filter(|_| count > 0) else { return };
        let sender = peer.name.as_ref().map_or_else(|| peer.key.fingerprint(), |name| format!("{name:?}"));
        let message =
            format!("{count} of the messages of {sender} will never come: its outbox dropped or set them aside");
        // The peer decides how often this happens, so only the first time is a warning.
        if self.counts.messages_missed == 0 {
            (self.config.warn)(&message);
        }
        self.counts.messages_missed = total;
        let error = Some(Error::new(ErrorKind::Truncated, message).permanent());
        self.events.push(Event { count: Some(count), error, ..Event::new(EventKind::Dropped, Some(peer.key)) });
    }
}
