//! Options, with times in milliseconds.

use hushwire_bindings as hw;
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::values::run;

#[napi]
#[derive(Default)]
pub struct Options(pub(crate) hw::Options);

#[napi]
impl Options {
    #[napi(constructor, catch_unwind)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi(catch_unwind)]
    pub fn set_number(&mut self, env: &Env, name: String, value: f64) -> Result<()> {
        let (options, seconds, count) = (&mut self.0, value / 1000.0, value as u64);
        run(env, || match name.as_str() {
            "connectTimeout" => options.set_connect_timeout(seconds),
            "closeTimeout" => options.set_close_timeout(seconds),
            "keepalive" => options.set_keepalive(seconds),
            "idleTimeout" => options.set_idle_timeout(seconds),
            "rekeyAfter" => options.set_rekey_after(seconds),
            "resumeTimeout" => options.set_resume_timeout(seconds),
            "maxMessage" => options.set_max_message(count),
            "sendBuffer" => options.set_send_buffer(count),
            "memoryBudget" => options.set_memory_budget(count),
            "maxConnections" => options.set_max_connections(count),
            _ => Err(hw::invalid_argument(format!("{name} is not an option"))),
        })
    }

    #[napi(catch_unwind)]
    pub fn set_confirm(&mut self, env: &Env, value: String) -> Result<()> {
        run(env, || self.0.set_confirm(&value))
    }

    #[napi(catch_unwind)]
    pub fn set_psk(&mut self, env: &Env, value: BufferSlice) -> Result<()> {
        run(env, || self.0.set_psk(&value))
    }

    #[napi(catch_unwind)]
    pub fn set_ask(&mut self, env: &Env, value: bool) -> Result<()> {
        run(env, || self.0.set_ask(value))
    }

    #[napi(catch_unwind)]
    pub fn set_reconnect(&mut self, env: &Env, value: bool) -> Result<()> {
        run(env, || self.0.set_reconnect(value))
    }

    #[napi(catch_unwind)]
    pub fn set_keep_trying(&mut self, env: &Env, value: bool) -> Result<()> {
        run(env, || self.0.set_keep_trying(value))
    }

    #[napi(catch_unwind)]
    pub fn set_datagram(&mut self, env: &Env, value: bool) -> Result<()> {
        run(env, || self.0.set_datagram(value))
    }
}
