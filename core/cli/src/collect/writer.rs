//! The thread that stores messages in a file, a batch at a time, and then confirms them.
//!
//! While one batch is being stored the next gathers, from every connection. So a message that comes alone is stored at
//! once, and the slower the disk, the more messages share a sync.

use std::{
    mem,
    panic::{self, AssertUnwindSafe},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

use hushwire::{
    Result,
    aio::Connection,
    internal::{io_error, panicked},
};

use super::{
    batch::Batch,
    message::Time,
    sink::{Sink, Source},
};
use crate::exit::exit;

/// The least time from one batch to the next while messages come in crowds. Without it a fast disk would be synced
/// thousands of times a second.
const BUSY_PERIOD: Duration = Duration::from_millis(5);

/// The same after a batch of this many messages, whose senders are not waiting for each confirmation.
const FLOOD: usize = 512;
const FLOOD_PERIOD: Duration = Duration::from_millis(15);

/// A file that has each id once.
pub trait Store: Send + 'static {
    /// Adds the messages that it lacks. When this succeeds, all of the batch is synced to disk, repeats included.
    fn store(&mut self, batch: &Batch) -> Result<()>;

    /// Goes on in whichever file now has the name.
    fn reopen(&mut self) -> Result<()> {
        Ok(())
    }

    fn close(self) -> Result<()>;
}

#[derive(Default)]
pub struct Writer {
    queue: Mutex<Queue>,
    /// The writing thread waits for this.
    has_work: Condvar,
    /// The serving thread waits for this: the batch has been taken, or the store closed.
    has_progressed: Condvar,
}

#[derive(Default)]
struct Queue {
    gathering: Batch,
    must_reopen: bool,
    must_close: bool,
    is_closed: bool,
}

impl Writer {
    pub fn start(self: &Arc<Self>, store: impl Store) -> Result<()> {
        let writer = self.clone();
        let started = thread::Builder::new().spawn(move || {
            // A collector must not go on listening with nobody to store what comes.
            match panic::catch_unwind(AssertUnwindSafe(|| writer.write_all(store))) {
                Ok(Ok(())) => {}
                Ok(Err(error)) => exit(Err(error)),
                Err(_) => exit(Err(panicked())),
            }
        });
        started.map(drop).map_err(|error| io_error("can't start", &error))
    }

    pub fn ask_to_reopen(&self) {
        self.queue().must_reopen = true;
        self.has_work.notify_one();
    }

    fn write_all(&self, mut store: impl Store) -> Result<()> {
        let mut batch = Batch::default();
        loop {
            let is_idle = |queue: &mut Queue| queue.gathering.is_empty() && !queue.must_reopen && !queue.must_close;
            let mut queue = self.has_work.wait_while(self.queue(), is_idle).unwrap_or_else(PoisonError::into_inner);
            mem::swap(&mut batch, &mut queue.gathering);
            let (must_reopen, must_close) = (mem::take(&mut queue.must_reopen), queue.must_close);
            drop(queue);
            self.has_progressed.notify_all();

            let (began, is_busy) = (Instant::now(), batch.len() > 1 && !batch.is_full());
            let period = if batch.len() >= FLOOD { FLOOD_PERIOD } else { BUSY_PERIOD };
            if must_reopen {
                store.reopen()?;
            }
            if !batch.is_empty() {
                store.store(&batch)?;
                batch.confirm();
            }
            if must_close {
                break;
            }
            if is_busy {
                thread::sleep(period.saturating_sub(began.elapsed()));
            }
        }
        store.close()?;
        self.queue().is_closed = true;
        self.has_progressed.notify_all();
        Ok(())
    }

    /// Waits until the batch has room. Only its first message wakes the writing thread.
    fn gather(&self, add: impl FnOnce(&mut Batch)) {
        let mut queue = self.wait_while(|queue| queue.gathering.is_full());
        let is_first = queue.gathering.is_empty();
        add(&mut queue.gathering);
        drop(queue);
        if is_first {
            self.has_work.notify_one();
        }
    }

    fn wait_while(&self, condition: impl FnMut(&mut Queue) -> bool) -> MutexGuard<'_, Queue> {
        self.has_progressed.wait_while(self.queue(), condition).unwrap_or_else(PoisonError::into_inner)
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sink for Writer {
    fn take_messages(&self, source: &Arc<Source>, messages: &[hushwire::Message]) {
        let time = Time::now();
        self.gather(|batch| messages.iter().for_each(|it| batch.add_message(source, time, &it.id, &it.data)));
    }

    fn take_datagram(&self, connection: &Connection, datagram: &[u8]) {
        self.gather(|batch| batch.add_datagram(connection, datagram));
    }

    fn finish(&self) -> Result<()> {
        self.queue().must_close = true;
        self.has_work.notify_one();
        drop(self.wait_while(|queue| !queue.is_closed));
        Ok(())
    }

    /// Two full batches may have to reach an SD card, and `docker stop` allows 10 s in all.
    fn time_to_finish(&self) -> Duration {
        Duration::from_secs(5)
    }
}
