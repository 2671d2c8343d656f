// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

use hushwire_bindings::{self as core, Zeroizing};

/// Times are in seconds and sizes in bytes. Each option is left at its default unless it is given.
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
    pub confirm: Option<String>,
    pub ask: Option<bool>,
    pub datagram: Option<bool>,
    pub reconnect: Option<bool>,
    pub keep_trying: Option<bool>,
    pub resume_timeout: Option<f64>,
    pub max_connections: Option<i64>,
    pub outbox: Option<String>,
    pub outbox_limit: Option<i64>,
    pub outbox_full: Option<String>,
    pub outbox_sync: Option<f64>,
}

impl RawOptions {
    pub(crate) fn convert(self) -> core::Result<core::Options> {
        let Self {
            connect_timeout,
            close_timeout,
            keepalive,
            idle_timeout,
            rekey_after,
            max_message,
            send_buffer,
            memory_budget,
            psk,
            confirm,
            ask,
            datagram,
            reconnect,
            keep_trying,
            resume_timeout,
            max_connections,
            outbox,
            outbox_limit,
            outbox_full,
            outbox_sync,
        } = self;
        // Before anything can fail, so that a secret is always wiped.
        let psk = psk.map(Zeroizing::new);
        let size = |bytes: i64| u64::try_from(bytes).map_err(|_| core::invalid_argument("a size can't be negative"));
        let mut options = core::Options::default();
        if let Some(value) = connect_timeout {
            options.set_seconds("connect_timeout", value)?;
        }
        if let Some(value) = close_timeout {
            options.set_seconds("close_timeout", value)?;
        }
        if let Some(value) = keepalive {
            options.set_seconds("keepalive", value)?;
        }
        if let Some(value) = idle_timeout {
            options.set_seconds("idle_timeout", value)?;
        }
        if let Some(value) = rekey_after {
            options.set_seconds("rekey_after", value)?;
        }
        if let Some(value) = max_message {
            options.set_number("max_message", size(value)?)?;
        }
        if let Some(value) = send_buffer {
            options.set_number("send_buffer", size(value)?)?;
        }
        if let Some(value) = memory_budget {
            options.set_number("memory_budget", size(value)?)?;
        }
        if let Some(value) = psk {
            options.set_bytes("psk", &value)?;
        }
        if let Some(value) = confirm {
            options.set_text("confirm", &value)?;
        }
        if let Some(value) = ask {
            options.set_flag("ask", value)?;
        }
        if let Some(value) = datagram {
            options.set_flag("datagram", value)?;
        }
        if let Some(value) = reconnect {
            options.set_flag("reconnect", value)?;
        }
        if let Some(value) = keep_trying {
            options.set_flag("keep_trying", value)?;
        }
        if let Some(value) = resume_timeout {
            options.set_seconds("resume_timeout", value)?;
        }
        if let Some(value) = max_connections {
            options.set_number("max_connections", size(value)?)?;
        }
        if let Some(value) = outbox {
            options.set_path("outbox", value.as_ref())?;
        }
        if let Some(value) = outbox_limit {
            options.set_number("outbox_limit", size(value)?)?;
        }
        if let Some(value) = outbox_full {
            options.set_text("outbox_full", &value)?;
        }
        if let Some(value) = outbox_sync {
            options.set_seconds("outbox_sync", value)?;
        }
        Ok(options)
    }
}
