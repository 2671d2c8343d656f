//! `hushwire collect`: many peers, and one line of JSON for each message.
//!
//! One thread serves every peer, and waits while standard output is full, which holds them all back. The main thread
//! only waits for a signal, so it can stop the collector whatever has become of that output.

mod printer;

use std::{
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use hushwire::{
    Error, ErrorKind, Result, State, Trust,
    aio::{self, Connection, Listener},
    internal::io_error,
};
use printer::{Printer, Source};
use tokio::{runtime::Runtime, sync::oneshot};

use crate::{args::Collecting, exit::exit, report, setup, signals, streams};

/// After a signal, how long standard output gets to take the line that is being written, and to be synced.
const OUTPUT_WAIT: Duration = Duration::from_secs(2);

pub fn run(Collecting { server, retry_after, max_connections }: &Collecting) -> Result<()> {
    streams::check_output().map_err(|error| streams::unwritable(&error))?;
    let (identity, trust, options) = setup::load(Some(&server.key), &server.settings)?;
    let options = max_connections.iter().fold(options, |options, &count| options.max_connections(count));
    allow_more_sockets();
    let (waiting, serving) = (runtime()?, Arc::new(runtime()?));
    let (signal, signalled) = mpsc::channel();
    signals::instead_of_dying(move || signal.send(()).unwrap_or_default());
    let listener = Arc::new(waiting.block_on(aio::listen_with(&server.address, &identity, &trust, &options))?);
    let printer = Arc::new(Printer::new());
    report::listening(listener.address());

    let ((stop, told_to_stop), (stopped, has_stopped)) = (oneshot::channel(), mpsc::channel());
    // This thread keeps `serving` too. Dropping its tasks would close their connections without `retry_after`.
    let (runtime, accepting) = (serving.clone(), listener.clone());
    thread::spawn(move || match runtime.block_on(serve_all(accepting, trust, printer, told_to_stop)) {
        Ok(()) => stopped.send(()),
        Err(error) => exit(Err(error)),
    });

    let _ = signalled.recv();
    let _ = stop.send(());
    let is_stuck = has_stopped.recv_timeout(OUTPUT_WAIT).is_err();
    waiting.block_on(listener.shutdown(*retry_after))?;
    if is_stuck {
        let message = "standard output is stuck, and its last line may be cut short; what it lacks stays unconfirmed";
        return Err(Error::new(ErrorKind::Timeout, message));
    }
    Ok(())
}

fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_time().build().map_err(|error| io_error("can't start", &error))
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

/// When it succeeds, every line that was written is confirmed, so nothing will be sent twice.
async fn serve_all(
    listener: Arc<Listener>,
    trust: Trust,
    printer: Arc<Printer>,
    mut told_to_stop: oneshot::Receiver<()>,
) -> Result<()> {
    let (watched, noticed) = (listener.clone(), trust.clone());
    tokio::spawn(async move {
        while let Ok(Some(event)) = watched.next_event().await {
            report::event(&event, &noticed);
        }
    });
    tokio::spawn(printer.clone().confirm_in_batches());
    loop {
        tokio::select! {
            // The listener may have been shut down by the time that a stuck write returns.
            biased;
            _ = &mut told_to_stop => return printer.confirm_written(),
            connection = listener.accept() => tokio::spawn(serve(Arc::new(connection?), printer.clone())),
        };
        report::notices(&trust);
    }
}

/// The connection closes when the last of these tasks, and the printer, have let go of it.
async fn serve(connection: Arc<Connection>, printer: Arc<Printer>) {
    tokio::spawn(print_all(Source::new(&connection, None), printer.clone()));
    tokio::spawn(print_datagrams(connection.clone(), printer.clone()));
    let watched = connection.clone();
    tokio::spawn(async move { report_denials(&watched).await });
    loop {
        match connection.accept_channel().await {
            Ok(Some(channel)) => {
                tokio::spawn(print_all(Source::new(&connection, Some(channel)), printer.clone()));
            }
            Ok(None) => return,
            Err(error) if error.kind() == ErrorKind::Closed => return,
            Err(error) => {
                return report::line(format_args!("lost {}: {}: {error}", report::peer(&connection), error.kind()));
            }
        }
    }
}

async fn print_all(source: Arc<Source>, printer: Arc<Printer>) {
    let (connection, channel) = (source.connection(), source.channel());
    // A peer that waits for replies learns that there will be none.
    let _ = channel.finish();
    loop {
        let next = match channel.label() {
            "" => despite_bars(connection, || channel.recv()).await,
            _ => channel.recv().await.inspect_err(|error| report_denial(connection, error)).ok().flatten(),
        };
        let Some(message) = next else { return };
        printer.print_message(&source, &message);
        // One busy peer must not keep the others waiting.
        tokio::task::coop::consume_budget().await;
    }
}

async fn print_datagrams(connection: Arc<Connection>, printer: Arc<Printer>) {
    while let Some(datagram) = despite_bars(&connection, || connection.recv_datagram()).await {
        printer.print_datagram(&connection, &datagram);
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
