//! The one background thread of a process.

use std::{
    collections::{BTreeSet, HashMap},
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicUsize, Ordering},
    },
    task::{Wake, Waker},
    time::Instant,
};

use polling::{Event, Events, Poller};
use socket2::Socket;

use super::{Driven, lock};
use crate::{
    Result,
    errors::io_error,
    os::fork::{NoFork, Process},
    system::now,
};

/// Something that the reactor looks after.
pub(super) trait Source: Send + Sync {
    /// Its socket became ready, which disarms it, or else its timer is due.
    fn attend(self: Arc<Self>, socket_event: bool);

    /// `attend` panicked.
    fn fail(&self);

    fn as_link(self: Arc<Self>) -> Option<Arc<Driven>>;
}

pub(super) struct Reactor {
    poller: Poller,
    pub process: Process,
    next_key: AtomicUsize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    /// Each source, kept alive until it removes itself, and its one timer.
    sources: HashMap<usize, (Arc<dyn Source>, Option<Instant>)>,
    timers: BTreeSet<(Instant, usize)>,
    /// The sources that another has asked to be attended to.
    woken: Vec<usize>,
    /// Links that finished with messages unconfirmed, which an exit must still report.
    losses: Vec<Weak<Driven>>,
    /// The thread is waiting, until this time if there is one.
    asleep: Option<Option<Instant>>,
}

/// A forked child has none of its parent's threads, so it makes a reactor of its own.
static REACTOR: Mutex<Option<&'static Reactor>> = Mutex::new(None);

impl Reactor {
    pub fn running() -> Option<&'static Self> {
        let _no_fork = NoFork::new();
        lock(&REACTOR).filter(|reactor| reactor.process.is_current())
    }

    pub fn get() -> Result<&'static Self> {
        let _no_fork = NoFork::new();
        let mut slot = lock(&REACTOR);
        if let Some(reactor) = slot.filter(|reactor| reactor.process.is_current()) {
            return Ok(reactor);
        }
        let reactor = Self::start().map_err(|error| io_error("can't start the background thread", &error))?;
        if slot.replace(reactor).is_none() {
            super::exit::close_all_at_exit();
        }
        Ok(reactor)
    }

    fn start() -> io::Result<&'static Self> {
        let (poller, process) = (Poller::new()?, Process::current());
        let reactor = &*Box::leak(Box::new(Self { poller, process, next_key: 0.into(), table: Mutex::default() }));
        super::spawn("hushwire", || reactor.run())?;
        Ok(reactor)
    }

    /// Makes a source that knows its key, and starts looking after it.
    pub fn insert<S: Source + 'static>(&self, make: impl FnOnce(usize, &Weak<S>) -> S) -> Arc<S> {
        let key = self.next_key.fetch_add(1, Ordering::Relaxed);
        let source = Arc::new_cyclic(|this| make(key, this));
        lock(&self.table).sources.insert(key, (source.clone(), None));
        source
    }

    pub fn remove(&self, key: usize) {
        self.set_timer(key, None);
        let _source = lock(&self.table).sources.remove(&key);
    }

    /// Keeps the link at `key` among [`links`](Self::links) for as long as the application holds it.
    pub fn note_loss(&self, key: usize) {
        let mut table = lock(&self.table);
        let link = table.sources.get(&key).and_then(|(source, _)| source.clone().as_link());
        table.losses.retain(|link| link.strong_count() > 0);
        table.losses.extend(link.as_ref().map(Arc::downgrade));
    }

    pub fn links(&self) -> Vec<Arc<Driven>> {
        let table = lock(&self.table);
        let live = table.sources.values().filter_map(|(source, _)| source.clone().as_link());
        live.chain(table.losses.iter().filter_map(Weak::upgrade)).collect()
    }

    pub fn set_timer(&self, key: usize, at: Option<Instant>) {
        let mut table = lock(&self.table);
        let Some((_, timer)) = table.sources.get_mut(&key) else { return };
        if let Some(old) = std::mem::replace(timer, at) {
            table.timers.remove(&(old, key));
        }
        let Some(at) = at else { return };
        table.timers.insert((at, key));
        if table.asleep.take_if(|until| until.is_none_or(|until| at < until)).is_some() {
            drop(table);
            let _ = self.poller.notify();
        }
    }

    /// A waker that has the source at `key` attended to, whatever its timer says. It takes no link's lock.
    pub fn waker(&'static self, key: usize) -> Waker {
        struct ForSource(&'static Reactor, usize);
        impl Wake for ForSource {
            fn wake(self: Arc<Self>) {
                let Self(reactor, key) = *self;
                if reactor.process.is_current() {
                    lock(&reactor.table).woken.push(key);
                    let _ = reactor.poller.notify();
                }
            }
        }
        Arc::new(ForSource(self, key)).into()
    }

    fn run(&self) {
        let mut events = Events::new();
        loop {
            let until = {
                let mut table = lock(&self.table);
                let until = table.timers.first().map(|&(at, _)| at);
                *table.asleep.insert(until)
            };
            events.clear();
            let _ = self.poller.wait(&mut events, until.map(|until| until.saturating_duration_since(now())));
            lock(&self.table).asleep = None;

            events.iter().for_each(|event| self.attend(event.key, true));
            let woken = std::mem::take(&mut lock(&self.table).woken);
            woken.into_iter().for_each(|key| self.attend(key, false));
            let now = now();
            let due: Vec<_> = lock(&self.table).timers.range(..=(now, usize::MAX)).map(|&(_, key)| key).collect();
            for key in due {
                self.set_timer(key, None);
                self.attend(key, false);
            }
        }
    }

    fn attend(&self, key: usize, socket_event: bool) {
        let Some(source) = lock(&self.table).sources.get(&key).map(|(source, _)| source.clone()) else { return };
        if catch_unwind(AssertUnwindSafe(|| source.clone().attend(socket_event))).is_err()
            && catch_unwind(AssertUnwindSafe(|| source.fail())).is_err()
        {
            self.remove(key);
        }
    }
}

/// A socket that the reactor can watch. It leaves the poller before it is closed.
pub(super) struct Watched {
    pub socket: Socket,
    reactor: &'static Reactor,
}

impl Watched {
    #[allow(unsafe_code, reason = "the poller holds the descriptor by number")]
    pub fn new(socket: Socket, reactor: &'static Reactor, key: usize) -> io::Result<Self> {
        // SAFETY: `drop` takes the socket out of the poller before the socket itself is dropped.
        unsafe { reactor.poller.add(&socket, Event::none(key))? };
        Ok(Self { socket, reactor })
    }

    /// Asks for one call of `attend`, on the source at `key`, when the socket is readable or, if `writing`, writable.
    pub fn arm(&self, key: usize, writing: bool) -> io::Result<()> {
        self.reactor.poller.modify(&self.socket, Event::new(key, true, writing))
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        // A child shares its parent's poller, and must leave it alone.
        if self.reactor.process.is_current() {
            let _ = self.reactor.poller.delete(&self.socket);
        }
    }
}
