//! Writing a line to standard output for each message, and confirming it once it is safe.
//!
//! It is used from one thread, whose tasks never wait between taking a message and printing it. So whenever a channel
//! is confirmed, all that was taken from it has been written. If the output fails the program ends there and then, with
//! the rest unconfirmed.

use std::{
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::Ordering},
    time::{Duration, Instant},
};

use hushwire::{Result, aio::Connection};
use tokio::sync::Notify;

use super::{
    line,
    message::{Message, Origin, Time},
    sink::{Sink, Source},
};
use crate::{exit::exit, streams::Output};

/// The bounds on how long lines gather before they are synced together.
const SHORTEST_BATCH: Duration = Duration::from_millis(2);
const LONGEST_BATCH: Duration = Duration::from_millis(100);

pub struct Printer {
    output: Output,
    /// The channels that have lines in the file which are not synced.
    unsynced: Mutex<Vec<Arc<Source>>>,
    batch_began: Notify,
}

impl Printer {
    pub fn new() -> Self {
        Self { output: Output::new(), unsynced: Mutex::default(), batch_began: Notify::new() }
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
    fn confirm_written(&self) -> Result<()> {
        self.output.sync()?;
        for source in mem::take(&mut *self.unsynced()) {
            source.is_listed.store(false, Ordering::Relaxed);
            let _ = source.channel().confirm();
        }
        Ok(())
    }

    fn print(&self, origin: &Origin, id: Option<&str>, data: &[u8]) {
        let mut line = Vec::new();
        line::write(&mut line, origin, [Message { time: Time::now(), id, data }]);
        if let Err(error) = self.output.write_line(&line) {
            exit(Err(error));
        }
    }

    fn unsynced(&self) -> MutexGuard<'_, Vec<Arc<Source>>> {
        self.unsynced.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sink for Printer {
    fn take_messages(&self, source: &Arc<Source>, messages: &[hushwire::Message]) {
        let (origin, needs_sync) = (Origin::of_channel(source), self.output.needs_sync());
        for message in messages {
            self.print(&origin, Some(&message.id), &message.data);
            if !needs_sync {
                let _ = source.channel().confirm_through(&message.id);
            }
        }
        if needs_sync && !source.is_listed.swap(true, Ordering::Relaxed) {
            self.unsynced().push(source.clone());
            self.batch_began.notify_one();
        }
    }

    fn take_datagram(&self, connection: &Connection, datagram: &[u8]) {
        self.print(&Origin::of_datagram(connection), None, datagram);
    }

    fn finish(&self) -> Result<()> {
        self.confirm_written()
    }

    fn time_to_finish(&self) -> Duration {
        Duration::from_secs(2)
    }
}
