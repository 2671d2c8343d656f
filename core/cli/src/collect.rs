//! `hushwire collect`: many peers, and one line of JSON for each message.

use std::{fmt::Write, io, pin::pin, sync::Arc, time::SystemTime};

use base64ct::{Base64, Encoding};
use hushwire::{
    Error, ErrorKind, Result, State,
    aio::{self, Channel, Connection},
    driver::io_error,
};
use serde_json::json;

use crate::{args::Collecting, report, setup, write_out};

pub fn run(Collecting { server, retry_after, max_connections }: &Collecting) -> Result<()> {
    let (identity, trust, options) = setup::load(Some(&server.key), &server.link)?;
    let options = max_connections.iter().fold(options, |options, &count| options.max_connections(count));
    allow_more_sockets();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|error| io_error("can't start", &error))?;
    runtime.block_on(async {
        let mut stop = pin!(stop_signal().map_err(|error| io_error("can't watch for signals", &error))?);
        let listener = Arc::new(aio::listen_with(&server.address, &identity, &trust, &options).await?);
        report::listening(listener.address());
        let (watched, noticed) = (listener.clone(), trust.clone());
        tokio::spawn(async move {
            while let Ok(Some(event)) = watched.next_event().await {
                report::event(&event, &noticed);
            }
        });
        loop {
            tokio::select! {
                connection = listener.accept() => tokio::spawn(serve(Arc::new(connection?))),
                // No task is between writing a line and confirming it, so nothing will be sent twice.
                () = &mut stop => return listener.shutdown(*retry_after).await,
            };
            report::notices(&trust);
        }
    })
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { interrupt.recv().await.unwrap_or_default() })
}

/// The usual soft limit is 1,024 descriptors, for the sake of programs that use `select`.
fn allow_more_sockets() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    }
}

/// The connection closes when the last of these tasks lets go of it.
async fn serve(connection: Arc<Connection>) {
    let (for_main, for_datagrams) = (connection.clone(), connection.clone());
    tokio::spawn(async move { print_all(&for_main, &for_main).await });
    tokio::spawn(async move {
        while let Some(datagram) = despite_bars(&for_datagrams, || for_datagrams.recv_datagram()).await {
            print(&for_datagrams, None, &datagram);
        }
    });
    let watched = connection.clone();
    tokio::spawn(async move { report_denials(&watched).await });
    loop {
        match connection.accept_channel().await {
            Ok(Some(channel)) => {
                let connection = connection.clone();
                tokio::spawn(async move { print_all(&connection, &channel).await });
            }
            Ok(None) => return,
            Err(error) if error.kind() == ErrorKind::Closed => return,
            Err(error) => {
                return report::line(format_args!("lost {}: {}: {error}", report::peer(&connection), error.kind()));
            }
        }
    }
}

async fn print_all(connection: &Connection, channel: &Channel) {
    // A peer that waits for replies learns that there will be none.
    let _ = channel.finish();
    loop {
        let next = match channel.label() {
            "" => despite_bars(connection, || channel.recv()).await,
            _ => channel.recv().await.inspect_err(|error| report_denial(connection, error)).ok().flatten(),
        };
        let Some(message) = next else { return };
        print(connection, Some(channel), &message);
        let _ = channel.confirm();
        // One busy peer must not keep the others waiting.
        tokio::task::coop::consume_budget().await;
    }
}

/// What `recv` gives next. While the team forbids the main channel, this waits for a grant.
async fn despite_bars<T, F: Future<Output = Result<Option<T>>>>(
    connection: &Connection,
    recv: impl Fn() -> F,
) -> Option<T> {
    loop {
        match recv().await {
            Err(error) if error.kind() == ErrorKind::Denied && connection.state() != State::Ended => {
                tokio::time::sleep(setup::BAR_RECHECK).await;
            }
            received => return received.ok().flatten(),
        }
    }
}

async fn report_denials(connection: &Connection) {
    while let Ok(Some(event)) = connection.next_event().await {
        event.error.iter().for_each(|error| report_denial(connection, error));
    }
}

fn report_denial(connection: &Connection, error: &Error) {
    if error.kind() == ErrorKind::Denied {
        report::line(format_args!("denied {}: {error}", report::peer(connection)));
    }
}

/// If the line can't be written the program ends, with the message unconfirmed.
fn print(connection: &Connection, channel: Option<&Channel>, message: &[u8]) {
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
    if let Err(error) = write_out(line.as_bytes()) {
        report::line(format_args!("hushwire: {}: {error}", error.kind()));
        std::process::exit(1);
    }
}
