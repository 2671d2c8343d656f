//! One end of one connection, whoever moves its bytes.

use std::task::Poll;

use hushwire_bindings::{self as hw, Wait};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    channel::Channel,
    event_loop,
    keys::{Identity, Trust},
    options::Options,
    sealed::{Opener, Sealer},
    values::{Counter, Event, Key, Polled, counters, milliseconds, polled, run},
};

#[napi]
pub struct Connection(pub(crate) hw::Connection);

#[napi(catch_unwind)]
pub fn dial(
    env: &Env,
    loop_number: u32,
    to: String,
    identity: Option<&Identity>,
    trust: &Trust,
    options: &Options,
) -> Result<Connection> {
    let identity = identity.map(|identity| &identity.0);
    run(env, || event_loop::find(loop_number)?.dial(&to, identity, &trust.0, &options.0)).map(Connection)
}

#[napi]
impl Connection {
    #[napi(catch_unwind)]
    pub fn token(&self) -> f64 {
        self.0.token() as f64
    }

    #[napi(catch_unwind)]
    pub fn has_link(&self) -> bool {
        self.0.has_link()
    }

    #[napi(catch_unwind)]
    pub fn rebind(&self, env: &Env) -> Result<()> {
        run(env, || self.0.rebind())
    }

    #[napi(catch_unwind)]
    pub fn main(&self) -> Channel {
        self.0.main().into()
    }

    #[napi(catch_unwind)]
    pub fn connected(&self, env: &Env) -> Result<bool> {
        run(env, || Ok(self.0.connected(Wait::No)?.is_ready()))
    }

    #[napi(catch_unwind)]
    pub fn state(&self) -> &'static str {
        self.0.state().name()
    }

    #[napi(catch_unwind)]
    pub fn peer(&self, env: &Env) -> Result<Option<Key>> {
        run(env, || Ok(self.0.peer()?.map(Key::from)))
    }

    #[napi(catch_unwind)]
    pub fn peer_name(&self, env: &Env) -> Result<Option<String>> {
        run(env, || self.0.peer_name())
    }

    #[napi(catch_unwind)]
    pub fn open_channel(
        &self,
        env: &Env,
        label: String,
        one_way: bool,
        priority: i32,
        whole: bool,
    ) -> Result<Polled<Channel>> {
        let options = hw::ChannelOptions::new().one_way(one_way).priority(priority).whole(whole);
        run(env, || Ok(polled(self.0.open_channel(&label, options, Wait::No)?.map(Channel::from))))
    }

    #[napi(catch_unwind)]
    pub fn accept_channel(&self, env: &Env) -> Result<Polled<Option<Channel>>> {
        run(env, || Ok(polled(self.0.accept_channel(Wait::No)?.map(|channel| channel.map(Channel::from)))))
    }

    #[napi(catch_unwind)]
    pub fn max_datagram_size(&self, env: &Env) -> Result<u32> {
        run(env, || Ok(self.0.max_datagram_size()? as u32))
    }

    #[napi(catch_unwind)]
    pub fn send_datagram(&self, env: &Env, datagram: BufferSlice) -> Result<()> {
        run(env, || self.0.send_datagram(&datagram))
    }

    #[napi(catch_unwind)]
    pub fn recv_datagram<'env>(&self, env: &'env Env) -> Result<Polled<Option<BufferSlice<'env>>>> {
        Ok(polled(match run(env, || self.0.recv_datagram(Wait::No))? {
            Poll::Ready(datagram) => Poll::Ready(datagram.map(|bytes| BufferSlice::copy_from(env, bytes)).transpose()?),
            Poll::Pending => Poll::Pending,
        }))
    }

    #[napi(catch_unwind)]
    pub fn start_ping(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.start_ping()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn pinged(&self, env: &Env, mark: f64) -> Result<Polled<f64>> {
        run(env, || Ok(polled(self.0.pinged(mark as u64, Wait::No)?.map(milliseconds))))
    }

    #[napi(catch_unwind)]
    pub fn has_outbox(&self) -> bool {
        self.0.has_outbox()
    }

    #[napi(catch_unwind)]
    pub fn start_save(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.start_save()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn saved(&self, env: &Env, mark: f64) -> Result<bool> {
        run(env, || Ok(self.0.saved(mark as u64, Wait::No)?.is_ready()))
    }

    #[napi(catch_unwind)]
    pub fn start_rekey(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.start_rekey()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn rekeyed(&self, env: &Env, mark: f64) -> Result<bool> {
        run(env, || Ok(self.0.rekeyed(mark as u64, Wait::No)?.is_ready()))
    }

    #[napi(catch_unwind)]
    pub fn export_key<'env>(
        &self,
        env: &'env Env,
        label: String,
        context: BufferSlice,
        length: u32,
    ) -> Result<BufferSlice<'env>> {
        BufferSlice::copy_from(env, run(env, || self.0.export_key(&label, &context, length as usize))?)
    }

    #[napi(catch_unwind)]
    pub fn sealer(&self, env: &Env, label: String) -> Result<Sealer> {
        run(env, || self.0.sealer(&label)).map(Sealer)
    }

    #[napi(catch_unwind)]
    pub fn opener(&self, env: &Env, label: String) -> Result<Opener> {
        run(env, || self.0.opener(&label)).map(Opener)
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
    pub fn start_close(&self, env: &Env, code: u32, reason: String) -> Result<()> {
        run(env, || self.0.start_close(code, &reason))
    }

    #[napi(catch_unwind)]
    pub fn start_leave(&self, env: &Env, reason: String) -> Result<()> {
        run(env, || self.0.start_leave(&reason, 0.0))
    }

    #[napi(catch_unwind)]
    pub fn start_let_go(&self, env: &Env) -> Result<()> {
        run(env, || self.0.start_let_go())
    }

    #[napi(catch_unwind)]
    pub fn closed(&self, env: &Env) -> Result<bool> {
        run(env, || Ok(self.0.closed(Wait::No)?.is_ready()))
    }
}
