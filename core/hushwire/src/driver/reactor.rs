//! Sockets and timers, and the connections and listeners that they belong to. It runs on whichever thread turns it.

use std::{
    any::Any,
    collections::{BTreeSet, HashMap},
    io, mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, MutexGuard, Weak,
        atomic::{AtomicUsize, Ordering},
    },
    task::{Wake, Waker},
    time::Instant,
};

use crate::{
    os::{clock::now, lock, poller::Poller},
    warnings::{pass_warnings_on, warn},
};

/// A connection or a listener, as its reactor sees it.
pub(super) trait Source: Any + Send + Sync {
    fn attend(self: Arc<Self>, cause: Cause);

    /// `attend` panicked.
    fn fail(&self);

    /// The reactor will never turn again. Sockets go at once, with no word to a peer or a person.
    fn discard(&self);
}

/// Why a source is being attended to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    Socket,
    Timer,
    Woken,
}

pub(super) struct Reactor {
    pub poller: Arc<Poller>,
    /// An event loop turns it, on the thread that also makes the calls. Otherwise the background thread does.
    pub is_hosted: bool,
    next_key: AtomicUsize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    /// Each source, kept alive until it removes itself, and its one timer.
    sources: HashMap<usize, (Arc<dyn Source>, Option<Instant>)>,
    timers: BTreeSet<(Instant, usize)>,
    /// The sources to attend to in the next turn, whatever their sockets and timers say.
    woken: Vec<usize>,
    /// The sources on which a call of the host's may now go on.
    changed: Vec<usize>,
    /// Connections that finished with messages unconfirmed, which an exit must still report.
    losses: Vec<Weak<dyn Source>>,
    /// What other threads have to say to a person, for the host's thread to say.
    warnings: Vec<String>,
    runner: Runner,
}

/// What the thread that turns the reactor is doing. Work that is added must make a sleeping one `Busy`, and interrupt
/// it.
#[derive(Clone, Copy, Default)]
enum Runner {
    /// It is in a turn, or has promised one, and will look at the table before it sleeps.
    Busy,
    /// It will turn when a socket is ready, and at this time if there is one.
    AsleepUntil(Instant),
    #[default]
    Asleep,
}

/// What a turn ends with.
pub(super) enum Outcome {
    /// The host must let the calls on these sources try again, and then turn once more.
    Changed(Vec<usize>),
    /// Nothing is left until a socket is ready, or until this time.
    Rest(Option<Instant>),
}

/// One source's place in its reactor.
#[derive(Clone)]
pub(super) struct Slot {
    pub reactor: Arc<Reactor>,
    pub key: usize,
}

impl Reactor {
    pub fn new(is_hosted: bool) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { poller: Arc::new(Poller::new()?), is_hosted, next_key: 0.into(), table: Mutex::default() }))
    }

    /// Makes a source that knows its slot, and starts looking after it.
    pub fn insert<S: Source>(self: &Arc<Self>, make: impl FnOnce(Slot) -> S) -> Arc<S> {
        let key = self.next_key.fetch_add(1, Ordering::Relaxed);
        let source = Arc::new(make(Slot { reactor: self.clone(), key }));
        lock(&self.table).sources.insert(key, (source.clone(), None));
        source
    }

    /// Every source, and the connections that have finished with a loss and are still held.
    pub fn sources(&self) -> Vec<Arc<dyn Source>> {
        let table = lock(&self.table);
        let live = table.sources.values().map(|(source, _)| source.clone());
        live.chain(table.losses.iter().filter_map(Weak::upgrade)).collect()
    }

    /// Notes that a turn will come soon, so that until then nothing needs to interrupt the poller.
    pub fn expect_turn(&self) {
        lock(&self.table).runner = Runner::Busy;
    }

    /// Attends to the sources whose `sockets` are ready, and to all that are woken or due.
    pub fn turn(&self, sockets: &[usize]) -> Outcome {
        self.expect_turn();
        sockets.iter().for_each(|&key| self.attend(key, Cause::Socket));
        let now = now();
        let due: Vec<_> = lock(&self.table).timers.range(..=(now, usize::MAX)).map(|&(_, key)| key).collect();
        for key in due {
            self.set_timer(key, None);
            self.attend(key, Cause::Timer);
        }
        loop {
            let mut table = lock(&self.table);
            if table.woken.is_empty() && table.warnings.is_empty() {
                return table.finish_turn();
            }
            let (woken, warnings) = (mem::take(&mut table.woken), mem::take(&mut table.warnings));
            drop(table);
            warnings.iter().for_each(|warning| warn(warning));
            woken.into_iter().for_each(|key| self.attend(key, Cause::Woken));
        }
    }

    fn attend(&self, key: usize, cause: Cause) {
        let Some(source) = lock(&self.table).sources.get(&key).map(|(source, _)| source.clone()) else { return };
        if catch_unwind(AssertUnwindSafe(|| source.clone().attend(cause))).is_err()
            && catch_unwind(AssertUnwindSafe(|| source.fail())).is_err()
        {
            self.remove(key);
        }
    }

    /// If the reactor has a host, has the calling thread's warnings given in its turns.
    pub fn take_warnings_of_this_thread(self: Arc<Self>) {
        if self.is_hosted {
            pass_warnings_on(move |warning| {
                let mut table = lock(&self.table);
                table.warnings.push(warning.to_owned());
                self.rouse(table);
            });
        }
    }

    /// Has the source at `key` attended to in the next turn.
    pub fn wake(&self, key: usize) {
        self.add(key, |table| &mut table.woken);
    }

    fn add(&self, key: usize, list: impl FnOnce(&mut Table) -> &mut Vec<usize>) {
        if self.poller.process.is_current() {
            let mut table = lock(&self.table);
            list(&mut table).push(key);
            self.rouse(table);
        }
    }

    fn remove(&self, key: usize) {
        self.set_timer(key, None);
        // The source may be dropped here, which must not happen under the lock.
        let _source = lock(&self.table).sources.remove(&key);
    }

    fn set_timer(&self, key: usize, at: Option<Instant>) {
        let mut table = lock(&self.table);
        let Some((_, timer)) = table.sources.get_mut(&key) else { return };
        if let Some(old) = mem::replace(timer, at) {
            table.timers.remove(&(old, key));
        }
        let Some(at) = at else { return };
        table.timers.insert((at, key));
        if !matches!(table.runner, Runner::AsleepUntil(until) if until <= at) {
            self.rouse(table);
        }
    }

    fn rouse(&self, mut table: MutexGuard<'_, Table>) {
        if !matches!(mem::replace(&mut table.runner, Runner::Busy), Runner::Busy) {
            drop(table);
            self.poller.interrupt();
        }
    }
}

impl Table {
    fn finish_turn(&mut self) -> Outcome {
        if !self.changed.is_empty() {
            return Outcome::Changed(mem::take(&mut self.changed));
        }
        let until = self.timers.first().map(|&(at, _)| at);
        self.runner = until.map_or(Runner::Asleep, Runner::AsleepUntil);
        Outcome::Rest(until)
    }
}

impl Slot {
    pub fn set_timer(&self, at: Option<Instant>) {
        self.reactor.set_timer(self.key, at);
    }

    pub fn remove(&self) {
        self.reactor.remove(self.key);
    }

    /// Keeps the source among [`Reactor::sources`] after its removal, for as long as the application holds it.
    pub fn note_loss(&self) {
        let mut table = lock(&self.reactor.table);
        let source = table.sources.get(&self.key).map(|(source, _)| Arc::downgrade(source));
        table.losses.retain(|source| source.strong_count() > 0);
        table.losses.extend(source);
    }

    /// Has the source attended to in the next turn. It takes no lock but the table's.
    pub fn wake(&self) {
        self.reactor.wake(self.key);
    }

    /// A waker that calls [`wake`](Self::wake).
    pub fn waker(&self) -> Waker {
        struct ForSource(Slot);
        impl Wake for ForSource {
            fn wake(self: Arc<Self>) {
                self.0.wake();
            }
        }
        Arc::new(ForSource(self.clone())).into()
    }

    /// If the reactor has a host, a waker that tells the host of this source.
    pub fn host_waker(&self) -> Option<Waker> {
        struct ForHost(Slot);
        impl Wake for ForHost {
            fn wake(self: Arc<Self>) {
                self.0.reactor.add(self.0.key, |table| &mut table.changed);
            }
        }
        self.reactor.is_hosted.then(|| Arc::new(ForHost(self.clone())).into())
    }
}
