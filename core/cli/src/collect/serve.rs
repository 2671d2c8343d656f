//! The tasks that accept connections and channels, and hand what comes to the sink.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use hushwire::{
    Error, ErrorKind, EventKind, Result, State, Trust,
    aio::{Connection, Listener},
};
use tokio::sync::oneshot;

use super::sink::{Sink, Source};
use crate::{report, setup};

/// How many messages are taken from one channel before the others get a turn.
const AT_ONCE: usize = 256;

/// A peer decides how often it reports dropped messages, so they are added up for this long.
const REPORT_PERIOD: Duration = Duration::from_secs(10);

/// When it succeeds, every message that the sink took is confirmed, so nothing will be sent twice.
pub async fn serve_all(
    listener: Arc<Listener>,
    trust: Trust,
    sink: Arc<dyn Sink>,
    mut told_to_stop: oneshot::Receiver<()>,
) -> Result<()> {
    let (watched, noticed) = (listener.clone(), trust.clone());
    tokio::spawn(async move {
        while let Ok(Some(event)) = watched.next_event().await {
            report::event(&event, &noticed);
        }
    });
    loop {
        tokio::select! {
            // The listener may have been shut down by the time that a stuck write returns.
            biased;
            _ = &mut told_to_stop => return sink.finish(),
            connection = listener.accept() => tokio::spawn(serve(Arc::new(connection?), sink.clone())),
        };
        report::notices(&trust);
    }
}

/// The connection closes when the last of these tasks, and the sink, have let go of it.
async fn serve(connection: Arc<Connection>, sink: Arc<dyn Sink>) {
    tokio::spawn(read_messages(Source::new(&connection, None), sink.clone()));
    tokio::spawn(read_datagrams(connection.clone(), sink.clone()));
    let watched = connection.clone();
    tokio::spawn(async move { report_events(&watched).await });
    loop {
        match connection.accept_channel().await {
            Ok(Some(channel)) => {
                tokio::spawn(read_messages(Source::new(&connection, Some(channel)), sink.clone()));
            }
            Ok(None) => return,
            Err(error) if error.kind() == ErrorKind::Closed => return,
            Err(error) => {
                return report::line(format_args!("lost {}: {}: {error}", report::peer(&connection), error.kind()));
            }
        }
    }
}

async fn read_messages(source: Arc<Source>, sink: Arc<dyn Sink>) {
    let (connection, channel) = (source.connection(), source.channel());
    // A peer that waits for replies learns that there will be none.
    let _ = channel.finish();
    let recv = || async { channel.recv_many(AT_ONCE).await.map(|batch| (!batch.is_empty()).then_some(batch)) };
    loop {
        let next = match channel.label() {
            "" => despite_bars(connection, recv).await,
            _ => recv().await.inspect_err(|error| report_denial(connection, error)).ok().flatten(),
        };
        let Some(messages) = next else { return };
        sink.take_messages(&source, &messages);
        // One busy peer must not keep the others waiting.
        if messages.len() == AT_ONCE {
            tokio::task::yield_now().await;
        } else {
            tokio::task::coop::consume_budget().await;
        }
    }
}

async fn read_datagrams(connection: Arc<Connection>, sink: Arc<dyn Sink>) {
    while let Some(datagram) = despite_bars(&connection, || connection.recv_datagram()).await {
        sink.take_datagram(&connection, &datagram);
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

async fn report_events(connection: &Connection) {
    let (mut missed, mut last_report) = (0_u64, None);
    while let Ok(Some(event)) = connection.next_event().await {
        event.error.iter().for_each(|error| report_denial(connection, error));
        missed = missed.saturating_add(event.count.filter(|_| event.kind == EventKind::Dropped).unwrap_or(0));
        if missed > 0
            && last_report
                .is_none_or(|last: Instant| last.elapsed() >= REPORT_PERIOD || event.kind == EventKind::Closed)
        {
            report::line(format_args!("dropped by the outbox of {}: {missed}", report::peer(connection)));
            (missed, last_report) = (0, Some(Instant::now()));
        }
    }
}

fn report_denial(connection: &Connection, error: &Error) {
    if error.kind() == ErrorKind::Denied {
        report::line(format_args!("denied {}: {error}", report::peer(connection)));
    }
}
