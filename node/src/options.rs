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
    pub fn set_time(&mut self, env: &Env, name: String, value: f64) -> Result<()> {
        run(env, || self.0.set_seconds(&name, value / 1000.0))
    }

    #[napi(catch_unwind)]
    pub fn set_number(&mut self, env: &Env, name: String, value: f64) -> Result<()> {
        run(env, || self.0.set_number(&name, value as u64))
    }

    #[napi(catch_unwind)]
    pub fn set_bytes(&mut self, env: &Env, name: String, value: BufferSlice) -> Result<()> {
        run(env, || self.0.set_bytes(&name, &value))
    }

    #[napi(catch_unwind)]
    pub fn set_text(&mut self, env: &Env, name: String, value: String) -> Result<()> {
        run(env, || self.0.set_text(&name, &value))
    }

    #[napi(catch_unwind)]
    pub fn set_path(&mut self, env: &Env, name: String, value: String) -> Result<()> {
        run(env, || self.0.set_path(&name, value.as_ref()))
    }

    #[napi(catch_unwind)]
    pub fn set_flag(&mut self, env: &Env, name: String, value: bool) -> Result<()> {
        run(env, || self.0.set_flag(&name, value))
    }
}
