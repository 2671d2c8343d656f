//! What goes to standard error, and keeping a peer's text from acting on a terminal.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use hushwire::{Connection, Event, EventKind, Trust};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{stderr, streams::write_error};

/// How often a progress bar is moved.
const PROGRESS_PERIOD: Duration = Duration::from_millis(50);

/// Whether a terminal or a log viewer would act on `c` rather than show it.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with every active character spelt out, apart from those in `allowed`.
pub fn inert(text: &str, allowed: &[char]) -> String {
    text.chars().fold(String::with_capacity(text.len()), |mut shown, c| {
        if is_active(c) && !allowed.contains(&c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
        shown
    })
}

/// A message or a file, as text of several lines.
pub fn for_terminal(bytes: &[u8]) -> String {
    inert(&String::from_utf8_lossy(bytes).replace("\r\n", "\n"), &['\n', '\t'])
}

/// It never waits. A standard error that is closed or full is no reason to stop.
pub fn line(text: impl Display) {
    let line = inert(&text.to_string(), &[]) + "\n";
    stderr::queue(move || drop(write_error(line.as_bytes())));
}

/// A bar for an input of known length. It draws nothing unless standard error is a terminal.
pub fn progress_bar(len: Option<u64>) -> ProgressBar {
    let Some(len) = len else { return ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta}");
    ProgressBar::new(len).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// A [`progress_bar`] that never waits for the terminal.
pub struct Progress {
    bar: ProgressBar,
    next_move: Option<Instant>,
}

impl Progress {
    pub fn new(len: Option<u64>) -> Self {
        let bar = progress_bar(len);
        // A bar is locked while it is drawn, so this is the last that the caller's thread asks of it.
        let next_move = (!bar.is_hidden()).then(Instant::now);
        Self { bar, next_move }
    }

    pub fn show(&mut self, position: u64) {
        if let Some(next_move) = self.next_move.as_mut().filter(|next_move| **next_move <= Instant::now()) {
            *next_move = Instant::now() + PROGRESS_PERIOD;
            let bar = self.bar.clone();
            stderr::queue(move || bar.set_position(position));
        }
    }

    pub fn finish(self) {
        if self.next_move.is_some() {
            stderr::queue(move || self.bar.finish());
        }
    }
}

pub fn listening(address: &str) {
    line(format_args!("listening on {address}"));
}

pub fn notices(trust: &Trust) {
    trust.notices().iter().for_each(|notice| line(format_args!("hushwire: {notice}")));
}

/// A skipped line of the trust file may be why a client was refused, so those are shown first.
pub fn event(event: &Event, trust: &Trust) {
    notices(trust);
    show(event);
}

/// Reports links that are lost and made. Attempts that fail alike get one line.
#[derive(Default)]
pub struct LinkReporter {
    last_failure: Option<String>,
}

impl LinkReporter {
    pub fn report(&mut self, event: &Event) {
        let failure = event.error.as_ref().filter(|_| event.kind == EventKind::DialFailed).map(ToString::to_string);
        let repeated = failure.is_some() && failure == self.last_failure;
        match event.kind {
            EventKind::Restarted => {
                line("restarted: the peer knows nothing of the last link, and gets what was unconfirmed")
            }
            EventKind::Denied => show(event),
            EventKind::Connected if self.last_failure.is_some() => show(event),
            EventKind::Disconnected | EventKind::DialFailed | EventKind::Resumed if !repeated => show(event),
            _ => {}
        }
        self.last_failure = failure;
    }
}

fn show(event: &Event) {
    let from = event.address.as_ref().map_or_else(String::new, |address| format!(" {address}"));
    let why = event.error.as_ref().map_or_else(String::new, |error| format!(": {}: {error}", error.kind()));
    line(format_args!("{}{from}{why}", event.kind.name()));
}

pub fn peer<Mode>(connection: &Connection<Mode>) -> String {
    let fingerprint = connection.peer().map(|key| key.fingerprint()).unwrap_or_default();
    connection.peer_name().map_or_else(|| fingerprint.clone(), |name| format!("{name} ({fingerprint})"))
}
