//! Writing a line for each message, and confirming it once it is safe.
//!
//! It is used from one thread, whose tasks never wait between taking a message and printing it. So whenever a channel
//! is confirmed, all that was taken from it has been written. If the output fails the program ends there and then, with
//! the rest unconfirmed.

use std::{
    fmt::Write,
    mem,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant, SystemTime},
};

use base64ct::{Base64, Encoding};
use hushwire::{
    Result,
    aio::{Channel, Connection},
};
use serde_json::json;
use tokio::sync::Notify;

use crate::{exit::exit, report, streams::Output};

/// The bounds on how long lines gather before they are synced together.
const SHORTEST_BATCH: Duration = Duration::from_millis(2);
const LONGEST_BATCH: Duration = Duration::from_millis(100);

pub struct Printer {
    output: Output,
    /// The channels that have lines in the file which are not synced.
    unsynced: Mutex<Vec<Arc<Source>>>,
    batch_began: Notify,
}

/// A channel that messages come from. It keeps its connection open.
pub struct Source {
    /// `None` for the main channel.
    labelled: Option<Channel>,
    connection: Arc<Connection>,
    /// Whether it is in the printer's `unsynced`.
    is_listed: AtomicBool,
}

impl Source {
    pub fn new(connection: &Arc<Connection>, labelled: Option<Channel>) -> Arc<Self> {
        Arc::new(Self { labelled, connection: connection.clone(), is_listed: false.into() })
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    pub fn channel(&self) -> &Channel {
        self.labelled.as_ref().unwrap_or(&self.connection)
    }
}

impl Printer {
    pub fn new() -> Self {
        Self { output: Output::new(), unsynced: Mutex::default(), batch_began: Notify::new() }
    }

    pub fn print_message(&self, source: &Arc<Source>, message: &[u8]) {
        self.write(&json_line(source.connection(), Some(source.channel()), message));
        if !self.output.needs_sync() {
            let _ = source.channel().confirm();
        } else if !source.is_listed.swap(true, Ordering::Relaxed) {
            self.unsynced().push(source.clone());
            self.batch_began.notify_one();
        }
    }

    pub fn print_datagram(&self, connection: &Connection, datagram: &[u8]) {
        self.write(&json_line(connection, None, datagram));
    }

    /// Runs for as long as the collector does.
    pub async fn confirm_in_batches(self: Arc<Self>) {
        let mut last_sync = Duration::ZERO;
        loop {
            self.batch_began.notified().await;
            // Nothing is written during a sync, so a slow disk gets larger batches.
            tokio::time::sleep(last_sync.clamp(SHORTEST_BATCH, LONGEST_BATCH)).await;
            let began = Instant::now();
            if let Err(error) = self.confirm_written() {
                exit(Err(error));
            }
            last_sync = began.elapsed();
        }
    }

    /// Syncs the file, and confirms every message that has a line in it.
    pub fn confirm_written(&self) -> Result<()> {
        self.output.sync()?;
        for source in mem::take(&mut *self.unsynced()) {
            source.is_listed.store(false, Ordering::Relaxed);
            let _ = source.channel().confirm();
        }
        Ok(())
    }

    fn write(&self, line: &str) {
        if let Err(error) = self.output.write_line(line.as_bytes()) {
            exit(Err(error));
        }
    }

    fn unsynced(&self) -> MutexGuard<'_, Vec<Arc<Source>>> {
        self.unsynced.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A datagram has no channel.
fn json_line(connection: &Connection, channel: Option<&Channel>, message: &[u8]) -> String {
    let time = humantime::format_rfc3339_millis(SystemTime::now().max(SystemTime::UNIX_EPOCH));
    let (peer, name) = (json!(connection.peer().map(|key| key.fingerprint())), json!(connection.peer_name()));
    let (label, id) = (json!(channel.map(Channel::label)), json!(channel.and_then(Channel::message_id)));
    let (field, body) = match str::from_utf8(message) {
        Ok(text) => ("text", json!(text)),
        Err(_) => ("base64", json!(Base64::encode_string(message))),
    };
    let json = format!(r#"{{"time":"{time}","peer":{peer},"name":{name},"label":{label},"id":{id},"{field}":{body}}}"#);
    // JSON allows some characters unescaped that a terminal would act on.
    let mut line = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if report::is_active(c) {
            let _ = write!(line, "\\u{:04x}", c as u32);
        } else {
            line.push(c);
        }
    }
    line.push('\n');
    line
}
