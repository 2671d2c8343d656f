//! One end of one connection, whose bytes JavaScript moves with the calls in `per_message`.

use std::task::Poll;

use hushwire_bindings::{self as hw, Wait};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    channel::Channel,
    gate::Address,
    keys::{Identity, Trust},
    options::Options,
    packets::Packet,
    sealed::{Opener, Sealer},
    table::{SESSIONS, Slot},
    values::{Counter, Event, Key, Polled, counters, milliseconds, polled, run},
};

#[napi]
pub struct Session(pub(crate) Slot<hw::Session>);

impl From<hw::Session> for Session {
    fn from(session: hw::Session) -> Self {
        Self(Slot::new(&SESSIONS, session))
    }
}

#[napi]
impl Session {
    #[napi(catch_unwind)]
    pub fn client(env: &Env, identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Self> {
        run(env, || hw::Session::client(identity.map(|identity| &identity.0), &trust.0, &options.0)).map(Self::from)
    }

    #[napi(catch_unwind)]
    pub fn server(env: &Env, identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        run(env, || hw::Session::server(&identity.0, &trust.0, &options.0)).map(Self::from)
    }

    #[napi(catch_unwind)]
    pub fn dialling(
        env: &Env,
        target: String,
        identity: Option<&Identity>,
        trust: &Trust,
        options: &Options,
    ) -> Result<(Session, Address)> {
        let identity = identity.map(|identity| &identity.0);
        let (session, address) = run(env, || hw::Session::dialling(&target, identity, &trust.0, &options.0))?;
        Ok((session.into(), address.into()))
    }

    #[napi(getter, catch_unwind)]
    pub fn slot(&self) -> u32 {
        self.0.number
    }

    /// For a session from a UDP gate: puts the next packet in `buffer`.
    #[napi(catch_unwind)]
    pub fn outgoing_to(&self, env: &Env, mut buffer: BufferSlice) -> Result<Option<Packet>> {
        run(env, || {
            let Some((packet, to)) = self.0.outgoing_to()? else { return Ok(None) };
            buffer[..packet.len()].copy_from_slice(&packet);
            Ok(Some(Packet::new(packet.len(), to)))
        })
    }

    #[napi(catch_unwind)]
    pub fn rebind(&self, env: &Env) -> Result<()> {
        run(env, || self.0.rebind())
    }

    #[napi(catch_unwind)]
    pub fn receive_end(&self, env: &Env) -> Result<()> {
        run(env, || self.0.receive_end())
    }

    #[napi(catch_unwind)]
    pub fn link_failed(&self, env: &Env, message: String) -> Result<()> {
        run(env, || self.0.link_failed(&message))
    }

    #[napi(catch_unwind)]
    pub fn tick(&self, env: &Env) -> Result<()> {
        run(env, || self.0.tick())
    }

    #[napi(catch_unwind)]
    pub fn resume(&self, env: &Env, newcomer: &Session) -> Result<bool> {
        run(env, || self.0.resume(&newcomer.0))
    }

    #[napi(catch_unwind)]
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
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
    pub fn start_leave(&self, env: &Env, reason: String, retry_after: f64) -> Result<()> {
        run(env, || self.0.start_leave(&reason, retry_after / 1000.0))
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
