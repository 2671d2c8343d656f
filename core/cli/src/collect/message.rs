//! What is kept of a message.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hushwire::aio::Connection;

use super::sink::Source;

/// When a message arrived, in milliseconds since 1970.
#[derive(Clone, Copy, PartialEq)]
pub struct Time(u64);

/// Who sent a message, and on which channel.
pub struct Origin {
    pub peer: Option<String>,
    pub name: Option<String>,
    /// `None` for a datagram.
    pub label: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub time: Time,
    /// `None` for a datagram.
    pub id: Option<&'a str>,
    pub data: &'a [u8],
}

impl Time {
    pub fn now() -> Self {
        Self(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64))
    }
}

/// Gives times as text. Hundreds of messages may share a millisecond, so it keeps the last.
#[derive(Default)]
pub struct TimeText {
    time: Option<Time>,
    text: String,
}

impl TimeText {
    pub fn of(&mut self, time: Time) -> &str {
        if self.time.replace(time) != Some(time) {
            self.text = humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(time.0)).to_string();
        }
        &self.text
    }
}

impl Origin {
    pub fn of_datagram(connection: &Connection) -> Self {
        Self { peer: connection.peer().map(|key| key.fingerprint()), name: connection.peer_name(), label: None }
    }

    pub fn of_channel(source: &Source) -> Self {
        Self { label: Some(source.channel().label().to_owned()), ..Self::of_datagram(source.connection()) }
    }
}
