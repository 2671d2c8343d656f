//! A connection whose bytes the application moves.

use hushwire_bindings as hw;
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    connection::Connection,
    keys::{Identity, Trust},
    options::Options,
    values::{milliseconds, run},
};

#[napi]
pub struct Session(hw::Session);

#[napi]
impl Session {
    #[napi(catch_unwind)]
    pub fn client(env: &Env, identity: Option<&Identity>, trust: &Trust, options: &Options) -> Result<Self> {
        run(env, || hw::Session::client(identity.map(|identity| &identity.0), &trust.0, &options.0)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn server(env: &Env, identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        run(env, || hw::Session::server(&identity.0, &trust.0, &options.0)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn connection(&self) -> Connection {
        Connection(self.0.connection())
    }

    #[napi(catch_unwind)]
    pub fn receive(&self, env: &Env, bytes: BufferSlice) -> Result<()> {
        run(env, || self.0.receive(&bytes))
    }

    #[napi(catch_unwind)]
    pub fn receive_end(&self, env: &Env) -> Result<()> {
        run(env, || self.0.receive_end())
    }

    /// Fills `buffer` with bytes to write, and gives how many.
    #[napi(catch_unwind)]
    pub fn outgoing_into(&self, env: &Env, mut buffer: BufferSlice) -> Result<u32> {
        run(env, || Ok(self.0.outgoing_into(&mut buffer)? as u32))
    }

    #[napi(catch_unwind)]
    pub fn timeout(&self, env: &Env) -> Result<Option<f64>> {
        run(env, || Ok(self.0.timeout()?.map(milliseconds)))
    }

    #[napi(catch_unwind)]
    pub fn tick(&self, env: &Env) -> Result<()> {
        run(env, || self.0.tick())
    }
}
