//! Listeners.

use std::sync::Arc;

use hushwire_bindings::{self as hw, Wait};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    connection::Connection,
    event_loop,
    keys::{Identity, Trust},
    options::Options,
    values::{Counter, Event, Failure, Polled, counters, polled, run},
};

#[napi]
pub struct Listener(hw::Listener);

/// Opens a listener, on this thread or on one of Node's own.
pub struct Opening {
    event_loop: Arc<hw::EventLoop>,
    address: String,
    settings: (hw::Identity, hw::Trust, hw::Options),
    group: Option<u64>,
}

impl Opening {
    fn open(&self) -> hw::Result<Listener> {
        let (identity, trust, options) = &self.settings;
        self.event_loop.listen(&self.address, identity, trust, options, self.group).map(Listener)
    }
}

#[napi]
impl Task for Opening {
    type Output = hw::Result<Listener>;
    type JsValue = Either<Listener, Failure>;

    fn compute(&mut self) -> Result<Self::Output> {
        Ok(self.open())
    }

    fn resolve(&mut self, _: Env, output: Self::Output) -> Result<Self::JsValue> {
        Ok(output.map_or_else(|error| Either::B(error.into()), Either::A))
    }
}

/// Gives the listener or, if that needs a look-up or an answer from its group, a promise of that or of the failure.
#[napi(catch_unwind)]
pub fn listen(
    env: &Env,
    loop_number: u32,
    address: String,
    identity: &Identity,
    trust: &Trust,
    options: &Options,
    group: Option<f64>,
) -> Result<Either<Listener, AsyncTask<Opening>>> {
    run(env, || {
        let (settings, group) = ((identity.0.clone(), trust.0.clone(), options.0.clone()), group.map(|it| it as u64));
        let opening = Opening { event_loop: event_loop::find(loop_number)?, address, settings, group };
        match hw::EventLoop::needs_lookup(&opening.address) || group.is_some() {
            true => Ok(Either::B(AsyncTask::new(opening))),
            false => opening.open().map(Either::A),
        }
    })
}

#[napi]
impl Listener {
    #[napi(catch_unwind)]
    pub fn token(&self) -> f64 {
        self.0.token() as f64
    }

    #[napi(catch_unwind)]
    pub fn address(&self) -> String {
        self.0.address()
    }

    #[napi(catch_unwind)]
    pub fn accept(&self, env: &Env) -> Result<Polled<Connection>> {
        run(env, || Ok(polled(self.0.accept(Wait::No)?.map(Connection))))
    }

    #[napi(catch_unwind)]
    pub fn next_event(&self, env: &Env) -> Result<Polled<Option<Event>>> {
        run(env, || Ok(polled(self.0.next_event(Wait::No)?.map(|event| event.map(Event::from)))))
    }

    #[napi(catch_unwind)]
    pub fn stats(&self, env: &Env) -> Result<Vec<Counter>> {
        run(env, || Ok(counters(self.0.stats()?.fields())))
    }

    #[napi(catch_unwind)]
    pub fn close(&self) {
        self.0.close();
    }

    #[napi(catch_unwind)]
    pub fn start_shutdown(&self, env: &Env, retry_after: f64) -> Result<()> {
        run(env, || self.0.start_shutdown(retry_after / 1000.0))
    }

    #[napi(catch_unwind)]
    pub fn start_leave(&self, env: &Env, reason: String) -> Result<()> {
        run(env, || self.0.start_leave(&reason))
    }

    #[napi(catch_unwind)]
    pub fn finished(&self, env: &Env) -> Result<bool> {
        run(env, || Ok(self.0.finished(Wait::No)?.is_ready()))
    }
}
