//! A channel's calls, apart from those in `per_message`.

use hushwire_bindings::{self as hw, ErrorKind, ReaderId, Wait};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    table::Slot,
    values::{Failure, Polled, polled, run},
};

#[napi]
pub struct Channel(Slot);

/// Several messages as three values, since each value that crosses to JavaScript costs more than a message does.
#[napi(object, object_from_js = false)]
pub struct Batch {
    /// Each is followed by a space.
    pub ids: String,
    /// The messages end to end, and their lengths.
    pub data: Buffer,
    pub lengths: Uint32Array,
}

impl From<hw::Channel> for Channel {
    fn from(channel: hw::Channel) -> Self {
        Self(Slot::new(channel))
    }
}

#[napi]
impl Channel {
    #[napi(getter, catch_unwind)]
    pub fn slot(&self) -> u32 {
        self.0.number
    }

    #[napi(catch_unwind)]
    pub fn label(&self, env: &Env) -> Result<String> {
        run(env, || Ok(self.0.label().to_owned()))
    }

    #[napi(catch_unwind)]
    pub fn send_many(&self, env: &Env, messages: Vec<BufferSlice>, regardless: bool) -> Result<bool> {
        let messages: Vec<&[u8]> = messages.iter().map(|message| &**message).collect();
        run(env, || match regardless {
            true => self.0.send_regardless(&messages).map(|()| true),
            false => Ok(self.0.send_many(&messages, Wait::No)?.is_ready()),
        })
    }

    #[napi(catch_unwind)]
    pub fn recv_many(&self, env: &Env, max: u32) -> Result<Polled<Batch>> {
        let (mut ids, mut data) = (String::new(), Vec::new());
        let add = |id: &str, message: &[u8]| {
            ids.extend([id, " "]);
            data.extend_from_slice(message);
            message.len() as u32
        };
        let lengths = run(env, || self.0.recv_many(ReaderId::UNKNOWN, max as usize, Wait::No, add))?;
        Ok(polled(lengths.map(|lengths| Batch { ids, data: data.into(), lengths: lengths.into() })))
    }

    #[napi(catch_unwind)]
    pub fn at_end(&self, env: &Env) -> Result<bool> {
        run(env, || Ok(self.0.at_end()))
    }

    /// A channel that has been let go has none.
    #[napi(catch_unwind)]
    pub fn message_id(&self, env: &Env) -> Result<Option<String>> {
        run(env, || match self.0.message_id(ReaderId::UNKNOWN) {
            Err(error) if error.kind() == ErrorKind::Closed => Ok(None),
            id => id,
        })
    }

    #[napi(catch_unwind)]
    pub fn confirm(&self, env: &Env, id: Option<String>) -> Result<()> {
        run(env, || self.0.confirm(ReaderId::UNKNOWN, id.as_deref()))
    }

    #[napi(catch_unwind)]
    pub fn note_overlap(&self) {
        // If the channel has been let go, the call to receive says so.
        let _ = self.0.note_overlap();
    }

    #[napi(catch_unwind)]
    pub fn starts_midway(&self) -> bool {
        self.0.starts_midway().unwrap_or(false)
    }

    #[napi(catch_unwind)]
    pub fn start_flush(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.start_flush()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn flushed(&self, env: &Env, mark: f64) -> Result<bool> {
        run(env, || Ok(self.0.flushed(mark as u64, Wait::No)?.is_ready()))
    }

    #[napi(catch_unwind)]
    pub fn flush_timed_out(&self, env: &Env) -> Result<Failure> {
        run(env, || Ok(self.0.flush_timed_out().into()))
    }

    #[napi(catch_unwind)]
    pub fn finish(&self, env: &Env) -> Result<()> {
        run(env, || self.0.finish())
    }

    #[napi(catch_unwind)]
    pub fn abort(&self, env: &Env, code: u32, reason: String) -> Result<()> {
        run(env, || self.0.abort(code, &reason))
    }

    #[napi(catch_unwind)]
    pub fn release(&self, env: &Env) -> Result<()> {
        run(env, || {
            self.0.release();
            Ok(())
        })
    }

    #[napi(catch_unwind)]
    pub fn release_failed(&self, env: &Env, reason: String) -> Result<()> {
        run(env, || self.0.release_failed(&reason))
    }
}
