//! Options. Each is left at its default unless it is given.

use hushwire_bindings::{self as core, Zeroizing};

/// Times are in seconds and sizes in bytes.
#[derive(uniffi::Record)]
pub struct RawOptions {
    pub connect_timeout: Option<f64>,
    pub close_timeout: Option<f64>,
    pub keepalive: Option<f64>,
    pub idle_timeout: Option<f64>,
    pub rekey_after: Option<f64>,
    pub max_message: Option<i64>,
    pub send_buffer: Option<i64>,
    pub memory_budget: Option<i64>,
    pub psk: Option<Vec<u8>>,
    /// `automatic` or `manual`.
    pub confirm: Option<String>,
    pub ask: Option<bool>,
    pub datagram: Option<bool>,
    pub reconnect: Option<bool>,
    pub keep_trying: Option<bool>,
    pub resume_timeout: Option<f64>,
    pub max_connections: Option<i64>,
}

impl RawOptions {
    pub(crate) fn convert(self) -> core::Result<core::Options> {
        let psk = self.psk.map(Zeroizing::new);
        let size = |bytes: i64| u64::try_from(bytes).map_err(|_| core::invalid_argument("a size can't be negative"));
        let mut options = core::Options::default();
        self.connect_timeout.map(|seconds| options.set_connect_timeout(seconds)).transpose()?;
        self.close_timeout.map(|seconds| options.set_close_timeout(seconds)).transpose()?;
        self.keepalive.map(|seconds| options.set_keepalive(seconds)).transpose()?;
        self.idle_timeout.map(|seconds| options.set_idle_timeout(seconds)).transpose()?;
        self.rekey_after.map(|seconds| options.set_rekey_after(seconds)).transpose()?;
        self.max_message.map(|bytes| options.set_max_message(size(bytes)?)).transpose()?;
        self.send_buffer.map(|bytes| options.set_send_buffer(size(bytes)?)).transpose()?;
        self.memory_budget.map(|bytes| options.set_memory_budget(size(bytes)?)).transpose()?;
        psk.map(|psk| options.set_psk(&psk)).transpose()?;
        self.confirm.map(|confirm| options.set_confirm(&confirm)).transpose()?;
        self.ask.map(|ask| options.set_ask(ask)).transpose()?;
        self.datagram.map(|datagram| options.set_datagram(datagram)).transpose()?;
        self.reconnect.map(|reconnect| options.set_reconnect(reconnect)).transpose()?;
        self.keep_trying.map(|keep_trying| options.set_keep_trying(keep_trying)).transpose()?;
        self.resume_timeout.map(|seconds| options.set_resume_timeout(seconds)).transpose()?;
        self.max_connections.map(|count| options.set_max_connections(size(count)?)).transpose()?;
        Ok(options)
    }
}
