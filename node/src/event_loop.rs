//! The part of the driver that an event loop turns.

use std::{
    cell::RefCell,
    sync::{Arc, Weak},
    thread,
    time::Duration,
};

use hushwire_bindings::{self as hw, EventLoop, Turn};
use napi::{bindgen_prelude::*, threadsafe_function::ThreadsafeFunctionCallMode};
use napi_derive::napi;

use crate::values::{milliseconds, run};

thread_local! {
    /// One thread can load the package more than once, and each copy turns a driver of its own. JavaScript names that by
    /// its place here, because checking a native object would cost as much as a turn.
    static LOOPS: RefCell<Vec<Weak<EventLoop>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn find(number: u32) -> hw::Result<Arc<EventLoop>> {
    let found = LOOPS.with_borrow(|loops| loops.get(number as usize)?.upgrade());
    found.ok_or_else(|| hw::invalid_argument("this thread's event loop has ended"))
}

/// Has `on_events` called whenever a turn is due: by libuv if `has_libuv`, and otherwise by way of a thread. Gives
/// the driver's number.
#[napi(catch_unwind)]
pub fn start_loop(env: &Env, on_events: Function<(), ()>, has_libuv: bool) -> Result<u32> {
    let event_loop = Arc::new(run(env, EventLoop::new)?);
    // Hooks run in reverse, so libuv has let go of the descriptor by the time that this one closes it.
    env.add_env_cleanup_hook(event_loop.clone(), |event_loop| event_loop.close())?;
    let is_polled = match event_loop.descriptor().filter(|_| has_libuv) {
        Some(descriptor) => crate::libuv::poll(env, descriptor, event_loop.clone(), &on_events)?,
        None => false,
    };
    if !is_polled {
        let (ring, watched) = (on_events.build_threadsafe_function().weak::<true>().build()?, event_loop.clone());
        let watch =
            move || while watched.watch() && ring.call((), ThreadsafeFunctionCallMode::Blocking) == Status::Ok {};
        thread::Builder::new().name("hushwire-watch".into()).spawn(watch)?;
    }
    LOOPS.with_borrow_mut(|loops| loops.push(Arc::downgrade(&event_loop)));
    Ok(LOOPS.with_borrow(Vec::len) as u32 - 1)
}

#[napi(catch_unwind)]
pub fn expect_turn(number: u32) {
    if let Ok(event_loop) = find(number) {
        event_loop.expect_turn();
    }
}

/// Gives a list of tokens, or else the milliseconds to rest for.
#[napi(catch_unwind)]
pub fn turn(env: &Env, number: u32, has_events: bool) -> Result<Either<Vec<f64>, f64>> {
    Ok(match run(env, || find(number)?.turn(has_events))? {
        Turn::Changed(tokens) => Either::A(tokens.into_iter().map(|token| token as f64).collect()),
        Turn::Rest(delay) => Either::B(delay.map_or(f64::INFINITY, milliseconds)),
    })
}

#[napi(catch_unwind)]
pub fn turn_without_loop(env: &Env, number: u32, timeout: u32) -> Result<()> {
    run(env, || find(number)?.turn_without_loop(Duration::from_millis(timeout.into())))
}
