//! Holding channels and datagrams to what the policy permits, whatever the peer checks for itself.

use std::task::Poll;

use super::Session;
use crate::{
    ChannelId, ChannelOptions, Error, EventKind, Flow, Result,
    codec::frame::{Ending, Frame},
};

/// The label under which the main channel and datagrams are judged.
pub(super) const MAIN: &str = "main";

/// Why the main channel may not be used in each direction, as of the last review.
///
/// A bar lifts again when the policy changes. But a direction that has had to drop a message stays ended, because
/// what followed would have a gap before it.
#[derive(Default)]
pub(super) struct DeniedFlows {
    outgoing: Option<Error>,
    incoming: Option<Error>,
}

impl Session {
    /// Asks the policy about everything that is open, and ends what it forbids.
    pub(super) fn review(&mut self) {
        self.review_main();
        let (Some(peer), policy) = (self.judged_peer(), &self.config.policy) else { return };
        self.channels.review(|label, flow| policy.check_access(&peer, label, flow));
    }

    /// A new grant counts from the moment that it is known, so a bar is looked at again before it stops anything.
    #[inline]
    pub(super) fn check_main(&mut self, flow: Flow) -> Result<()> {
        if self.bar(flow).is_none() {
            return Ok(());
        }
        self.review_main();
        self.bar(flow).cloned().map_or(Ok(()), Err)
    }

    /// Turns a wait for the main channel or for a datagram into an error, if nothing may come.
    #[inline]
    pub(super) fn unless_barred<T>(&mut self, poll: Poll<Result<T>>) -> Poll<Result<T>> {
        if poll.is_pending() {
            self.check_main(Flow::In)?;
        }
        poll
    }

    /// Before the peer is known, a channel is opened on trust, and `review` judges it before anything is sent.
    pub(super) fn check_opening(&self, label: &str, options: ChannelOptions) -> Result<()> {
        let back = |error: Error| error.at("the channel was not opened as one-way, so the peer could send on it");
        self.check_access(label, Flow::Out)?;
        options.flows(true).skip(1).try_for_each(|flow| self.check_access(label, flow)).map_err(back)
    }

    pub(super) fn check_access_both_ways(&self, label: &str) -> Result<()> {
        self.check_access(label, Flow::Out).and_then(|()| self.check_access(label, Flow::In))
    }

    /// Ends the main channel's incoming direction, if the data that has come for it is forbidden.
    #[inline]
    pub(super) fn screen_data(&mut self, channel: u64) {
        if channel == 0
            && let Err(error) = self.check_main(Flow::In)
            && let Ok(main) = self.channels.get(ChannelId::MAIN)
            && !main.inbound.has_ended()
        {
            main.inbound.discard(error.clone(), Some(Ending::because(Ending::DENIED)));
            self.report(EventKind::Denied, Some(error));
        }
    }

    /// Ends the channel that the peer has just opened, if it is forbidden. The application never has it.
    pub(super) fn screen_opening(&mut self, label: &str, options: ChannelOptions) {
        if let Err(error) = options.flows(false).try_for_each(|flow| self.check_access(label, flow)) {
            self.channels.refuse_newest(error.clone());
            self.report(EventKind::Denied, Some(error));
        }
    }

    /// A reason is text like any other, so it is dropped where a message would be.
    pub(super) fn screen_reason(&self, frame: &mut Frame<'_>) {
        let (channel, ending) = match frame {
            Frame::Close(ending) => (0, ending),
            Frame::Stop { channel, ending } | Frame::Reset { channel, ending } => (*channel, ending),
            _ => return,
        };
        let label = self.channels.label_on_wire(channel).filter(|_| channel != 0).unwrap_or(MAIN);
        if !ending.reason.is_empty() && self.check_access(label, Flow::In).is_err() {
            ending.reason.clear();
        }
    }

    fn check_access(&self, label: &str, flow: Flow) -> Result<()> {
        self.judged_peer().map_or(Ok(()), |peer| self.config.policy.check_access(&peer, label, flow))
    }

    #[inline]
    fn bar(&self, flow: Flow) -> Option<&Error> {
        if flow == Flow::Out { self.denied_flows.outgoing.as_ref() } else { self.denied_flows.incoming.as_ref() }
    }

    fn review_main(&mut self) {
        let [outgoing, incoming] = [Flow::Out, Flow::In].map(|flow| self.check_access(MAIN, flow).err());
        let Ok(main) = self.channels.get(ChannelId::MAIN) else { return };
        if let Some(error) = &outgoing {
            self.datagrams.drop_outgoing();
            if main.outbound.held() > 0 {
                main.outbound.kill(error.clone(), Some(Ending::because(Ending::DENIED)));
            }
        }
        if let Some(error) = &incoming {
            self.datagrams.discard_incoming();
            if main.inbound.held() > 0 {
                main.inbound.discard(error.clone(), Some(Ending::because(Ending::DENIED)));
            }
        }
        self.denied_flows = DeniedFlows { outgoing, incoming };
    }
}
