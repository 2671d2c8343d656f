//! The reactor on the one background thread of a process, and what happens to its connections when the program ends.

use std::{
    any::Any,
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use hushwire_proto::Config;

use super::{
    acceptor::Acceptor,
    driven::{Driven, report_loss},
    park::park_until,
    pump::Sending,
    reactor::{Outcome, Reactor},
};
use crate::{
    Error, Result,
    errors::io_error,
    os::{clock::now, exit::at_exit, fork::NoFork, lock, thread::spawn},
};

/// A forked child has none of its parent's threads, so it makes a reactor of its own.
static REACTOR: Mutex<Option<Arc<Reactor>>> = Mutex::new(None);

/// Starts to connect. The session's `poll_connected` gives the outcome.
pub fn dial(address: &str, config: Config) -> Result<Arc<Driven>> {
    Driven::dial(&reactor()?, address, config)
}

/// Starts to listen.
pub fn listen(address: &str, config: Config) -> Result<Arc<Acceptor>> {
    Acceptor::bind(&reactor()?, address, config, None)
}

/// Closes every connection of this process, waits for them all, and gives the losses that nobody has been told of.
/// With `trouble` as the reason, the peers get code 1. Reconnecting clients come back either way.
pub fn close_all(trouble: Option<&str>) -> Result<Vec<Error>> {
    let sources = running().map(|reactor| reactor.sources()).unwrap_or_default();
    let connections: Vec<Arc<Driven>> =
        sources.into_iter().filter_map(|source| (source as Arc<dyn Any + Send + Sync>).downcast().ok()).collect();
    for driven in &connections {
        driven.close_unattended(trouble.map(|reason| (reason, Duration::ZERO)));
    }
    let mut losses = Vec::new();
    for driven in connections {
        let outcome = park_until(None, |waker| driven.poll(Sending::Nothing, Some(waker), Driven::closed))?;
        losses.extend(outcome.and_then(Result::err).filter(|_| driven.mark_reported()));
    }
    Ok(losses)
}

fn running() -> Option<Arc<Reactor>> {
    let _no_fork = NoFork::new();
    lock(&REACTOR).clone().filter(|reactor| reactor.poller.process.is_current())
}

fn reactor() -> Result<Arc<Reactor>> {
    let _no_fork = NoFork::new();
    let mut slot = lock(&REACTOR);
    if let Some(reactor) = slot.clone().filter(|reactor| reactor.poller.process.is_current()) {
        return Ok(reactor);
    }
    let reactor = start().map_err(|error| io_error("can't start the background thread", &error))?;
    // A parent's reactor is never freed in a child, since its thread's copy holds on to it.
    if slot.replace(reactor.clone()).is_none() {
        at_exit(close_all_at_exit);
    }
    Ok(reactor)
}

fn start() -> io::Result<Arc<Reactor>> {
    let reactor = Reactor::new(false)?;
    let own = reactor.clone();
    spawn("hushwire", move || {
        let mut sockets = Vec::new();
        loop {
            let outcome = own.turn(&sockets);
            sockets.clear();
            if let Outcome::Rest(until) = outcome {
                own.poller.wait(until.map(|until| until.saturating_duration_since(now())), &mut sockets);
            }
        }
    })?;
    Ok(reactor)
}

/// Delivers what a program sent before it exited without closing. Whether it had finished is unknown, so the peer is
/// not told that all is well.
extern "C" fn close_all_at_exit() {
    let _ = std::panic::catch_unwind(|| {
        close_all(Some("the program exited without closing")).unwrap_or_default().iter().for_each(report_loss);
    });
}
