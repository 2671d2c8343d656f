//! `hushwire collect`: many peers, and a line of JSON or a database's row for each message.
//!
//! One thread serves every peer, and waits while the sink is full, which holds them all back. The main thread only
//! waits for a signal, so it can stop the collector whatever has become of the sink.

mod batch;
#[cfg(feature = "sqlite")]
mod database;
mod files;
mod jsonl;
mod line;
mod marks;
mod message;
mod printer;
#[cfg(feature = "sqlite")]
mod schema;
mod serve;
mod sink;
mod writer;

use std::{
    sync::{Arc, mpsc},
    thread,
};

use hushwire::{Error, ErrorKind, Result, aio, internal::io_error};
use jsonl::JsonLines;
use printer::Printer;
use serve::serve_all;
use sink::Sink;
use tokio::{runtime::Runtime, sync::oneshot};
use writer::Writer;

use crate::{
    args::{Collecting, Destination},
    exit::exit,
    report, setup, signals, streams,
};

pub fn run(Collecting { server, into, retry_after, max_connections }: &Collecting) -> Result<()> {
    let (identity, trust, options) = setup::load(Some(&server.key), &server.settings)?;
    let options = max_connections.iter().fold(options, |options, &count| options.max_connections(count));
    allow_more_sockets();
    let (waiting, serving) = (runtime()?, Arc::new(runtime()?));
    let sink = open_sink(into.as_ref(), &serving)?;
    let (signal, signalled) = mpsc::channel();
    signals::instead_of_dying(move || signal.send(()).unwrap_or_default());
    let listener = Arc::new(waiting.block_on(aio::listen_with(&server.address, &identity, &trust, &options))?);
    report::listening(listener.address());

    let ((stop, told_to_stop), (stopped, has_stopped)) = (oneshot::channel(), mpsc::channel());
    // This thread keeps `serving` too. Dropping its tasks would close their connections without `retry_after`.
    let (runtime, accepting, filled) = (serving.clone(), listener.clone(), sink.clone());
    thread::spawn(move || match runtime.block_on(serve_all(accepting, trust, filled, told_to_stop)) {
        Ok(()) => stopped.send(()),
        Err(error) => exit(Err(error)),
    });

    let _ = signalled.recv();
    let _ = stop.send(());
    let is_stuck = has_stopped.recv_timeout(sink.time_to_finish()).is_err();
    waiting.block_on(listener.shutdown(*retry_after))?;
    if is_stuck {
        let trouble = match into {
            Some(Destination::Database(path) | Destination::Lines(path)) => {
                format!("{} is locked, or its disk is stuck", path.display())
            }
            None => "standard output is stuck, and its last line may be cut short".to_owned(),
        };
        return Err(Error::new(ErrorKind::Timeout, format!("{trouble}; what it lacks stays unconfirmed")));
    }
    Ok(())
}

fn open_sink(into: Option<&Destination>, serving: &Runtime) -> Result<Arc<dyn Sink>> {
    let writer = Arc::new(Writer::default());
    match into {
        None => {
            streams::check_output().map_err(|error| streams::unwritable(&error))?;
            let printer = Arc::new(Printer::new());
            serving.spawn(printer.clone().confirm_in_batches());
            return Ok(printer);
        }
        Some(Destination::Lines(path)) => {
            // This comes first, so that a rotation while the file is being opened is neither fatal nor missed.
            let rotated = writer.clone();
            signals::on_hang_up(move || rotated.ask_to_reopen())?;
            writer.start(JsonLines::open(path)?)?;
        }
        #[cfg(feature = "sqlite")]
        Some(Destination::Database(path)) => writer.start(database::Database::open(path)?)?,
        #[cfg(not(feature = "sqlite"))]
        Some(Destination::Database(_)) => {
            let message = "this build has no SQLite; use --into FILE.jsonl, or build it with the feature `sqlite`";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
    }
    Ok(writer)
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
