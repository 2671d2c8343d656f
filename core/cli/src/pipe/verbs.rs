//! How each of the two verbs gets its connection, and takes its leave on a signal.

use std::{
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use hushwire::{Channel, ChannelOptions, Connection, Error, ErrorKind, Result};

use super::{
    conversation::{give_up, run, run_with_outbox},
    shared::End,
};
use crate::{
    args::{Connecting, Piping, Server},
    report, setup, signals,
};

/// After a signal, how long the peer gets to hear that this end has stopped.
const FAREWELL_WAIT: Duration = Duration::from_secs(1);

/// And how long an outbox gets to be synced.
const SAVE_WAIT: Duration = Duration::from_secs(5);

pub fn listen(server: &Server, piping: &Piping) -> Result<()> {
    let (identity, trust, options) = setup::load(Some(&server.key), &server.settings)?;
    // It stays open, and full, so that the one peer can come back on a new link.
    let listener = Arc::new(hushwire::listen_with(&server.address, &identity, &trust, &options.max_connections(1))?);
    let stopping = listener.clone();
    // A shutdown removes a Unix socket's file, and invites a reconnecting peer back.
    signals::before_dying(move || briefly(move || drop(stopping.shutdown(Duration::ZERO))));
    report::listening(listener.address());
    let watched = listener.clone();
    thread::spawn(move || {
        while let Ok(Some(event)) = watched.next_event(None) {
            report::event(&event, &trust);
        }
    });

    let connection = Arc::new(listener.accept()?);
    let stopping = connection.clone();
    signals::before_dying(move || report_loss(&stopping));
    report::line(format_args!("connected to {}", report::peer(&connection)));
    let outcome = run(connection, None, End::Listening, piping, server.settings.close_timeout);
    listener.close();
    outcome
}

pub fn connect(connecting: &Connecting) -> Result<()> {
    let Connecting { address, key, settings, label, one_way, reconnect, keep_trying, keeping, piping } = connecting;
    let reconnect = *reconnect || *keep_trying || keeping.outbox.is_some();
    let (identity, trust, options) = setup::load(key.as_deref(), settings)?;
    // Input can always be read faster, so the buffer stays full. It need be large only to hold what is unconfirmed.
    let options =
        if reconnect { options.reconnect(true).keep_trying(*keep_trying) } else { options.send_buffer(1 << 20) };
    let options = setup::with_outbox(options, keeping);
    let connection =
        hushwire::connect_with(address, &identity, trust, &options).map_err(|error| match error.kind() {
            ErrorKind::Refused if key.is_none() => {
                Error::new(error.kind(), "the server wants a key that it trusts; give one with --key")
            }
            _ => error,
        })?;

    let connection = Arc::new(connection);
    let (stopping, has_outbox) = (connection.clone(), keeping.outbox.is_some());
    signals::before_dying(move || {
        const REASON: &str = "the command was stopped by a signal";
        if has_outbox {
            // The machine may be about to lose its power.
            let _ = stopping.save(SAVE_WAIT);
            return briefly(move || drop(stopping.close_with(1, REASON)));
        }
        report_loss(&stopping);
        briefly(move || give_up(&stopping, None, End::Dialling, REASON));
    });
    let labelled = label.as_ref().map(|label| open(&connection, label, *one_way)).transpose()?;
    if let Some(folder) = &keeping.outbox {
        let outcome = run_with_outbox(connection, labelled, piping.lines, folder);
        signals::yield_if_dying();
        return outcome;
    }
    run(connection, labelled, End::Dialling, piping, settings.close_timeout.or(reconnect.then_some(Duration::MAX)))
}

fn open(connection: &Connection, label: &str, one_way: bool) -> Result<Channel> {
    match connection.open_channel_with(label, ChannelOptions::new().one_way(one_way)) {
        Err(error) if error.kind() == ErrorKind::Denied && !one_way => open(connection, label, true),
        opened => opened,
    }
}

fn report_loss(connection: &Connection) {
    if let Ok(count @ 1..) = connection.stats().map(|stats| stats.messages_unconfirmed) {
        report::line(format_args!("hushwire: cancelled: stopped by a signal; messages not confirmed: {count}"));
    }
}

/// Runs `farewell`, and stops waiting for it if the peer is slow or gone.
fn briefly(farewell: impl FnOnce() + Send + 'static) {
    let (done, finished) = mpsc::channel();
    let _ = thread::Builder::new().spawn(move || {
        farewell();
        done.send(())
    });
    let _ = finished.recv_timeout(FAREWELL_WAIT);
}
