//! The thread that writes to standard error, so that one that nobody reads holds nothing else up.

use std::{
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering::SeqCst},
        mpsc::{self, SyncSender},
    },
    thread,
    time::{Duration, Instant},
};

use crate::streams::write_error;

/// How many reports may wait. Further ones are dropped, and counted.
const BACKLOG: usize = 10_000;

/// At the end, how long standard error may go without taking a report.
const FLUSH_WAIT: Duration = Duration::from_secs(1);

type Report = Box<dyn FnOnce() + Send>;

/// Holds `None` if no thread could be started.
static QUEUE: OnceLock<Option<SyncSender<Report>>> = OnceLock::new();

static QUEUED: AtomicU64 = AtomicU64::new(0);
static WRITTEN: AtomicU64 = AtomicU64::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);

/// Has the thread run `report`, which writes to standard error, after the earlier ones.
pub fn queue(report: impl FnOnce() + Send + 'static) {
    let Some(queue) = QUEUE.get_or_init(start) else { return report() };
    let counter = if queue.try_send(Box::new(report)).is_ok() { &QUEUED } else { &DROPPED };
    counter.fetch_add(1, SeqCst);
}

/// Waits for the reports so far, for as long as standard error keeps taking them.
pub fn flush() {
    let queued = QUEUED.load(SeqCst);
    let (mut written, mut since) = (WRITTEN.load(SeqCst), Instant::now());
    while written < queued && since.elapsed() < FLUSH_WAIT {
        thread::sleep(Duration::from_millis(1));
        let latest = WRITTEN.load(SeqCst);
        if latest != written {
            (written, since) = (latest, Instant::now());
        }
    }
}

fn start() -> Option<SyncSender<Report>> {
    let (queue, reports) = mpsc::sync_channel::<Report>(BACKLOG);
    let writer = thread::Builder::new().spawn(move || {
        for report in reports {
            report();
            if let count @ 1.. = DROPPED.swap(0, SeqCst) {
                let notice = format!("hushwire: {count} reports were dropped while standard error was not read\n");
                let _ = write_error(notice.as_bytes());
            }
            WRITTEN.fetch_add(1, SeqCst);
        }
    });
    writer.ok().map(|_| queue)
}
