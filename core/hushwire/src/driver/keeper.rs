//! A connection's outbox, and the two threads that work its disk.
//!
//! `send` writes on its caller's thread, since it may not return sooner. One thread reads the backlog and notes what
//! is confirmed, and another syncs, so that a slow sync holds up nothing. None of that happens under the connection's
//! lock, which is taken after the outbox's. Waiters are woken with neither held.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    task::{Poll, Waker},
    time::Duration,
};

use hushwire_outbox::Outbox;
use hushwire_proto::{Config, Session};

use super::{
    park::{park, thread_waker},
    pump::Sending,
    schedule::earliest,
    state::Locked,
    waiters::Woken,
};
use crate::{
    ChannelId, Error, ErrorKind, Result, State,
    errors::{io_error, panicked},
    os::{
        clock::now,
        lock,
        outbox::{Folder, FolderLock},
        thread::spawn,
    },
    warnings::warn,
};

/// With this many sends since its last look, the feeder looks again after a pause, and not at every change. Waking it
/// for each write would cost the sender a fifth of its speed.
const BUSY_SENDS: u32 = 32;
const BUSY_PAUSE: Duration = Duration::from_millis(4);

/// The connection, as its outbox needs it.
pub(super) trait Carrying: Send + Sync + 'static {
    fn lock(&self) -> Locked<'_>;
}

pub(super) struct Keeper {
    kept: Mutex<Kept>,
    /// Signalled when the next sync comes forward, when one ends, and at the end.
    sync_changed: Condvar,
}

struct Kept {
    /// Both go when the connection ends, so that the next can have the folder.
    open: Option<(Outbox, FolderLock)>,
    is_syncing: bool,
    feeder: Option<Waker>,
    /// Since the feeder's last look: how many sends have gone straight to the session.
    direct_sends: u32,
}

impl Keeper {
    /// Opens the outbox that the options name, if any, for a session that has yet to dial.
    pub fn open(config: &Config, session: &mut Session) -> Result<Option<Arc<Self>>> {
        let Some((path, settings)) = config.options.outbox_settings() else { return Ok(None) };
        if config.throwaway {
            let message = "an outbox needs an identity: a message's id depends on the key, and must outlast this run";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        let (folder, lock) = Folder::claim(path)?;
        let seed = u32::from_be_bytes(*config.entropy.secret()?);
        let outbox =
            Outbox::open(Arc::new(folder), path.display().to_string(), settings, session, (seed, warn), now())?;
        let kept = Kept { open: Some((outbox, lock)), is_syncing: false, feeder: None, direct_sends: 0 };
        Ok(Some(Arc::new(Self { kept: Mutex::new(kept), sync_changed: Condvar::new() })))
    }

    /// Starts the threads, which end with the connection.
    pub fn start(self: &Arc<Self>, connection: Arc<dyn Carrying>) -> Result<()> {
        type Job = fn(&Keeper, &dyn Carrying);
        let jobs: [(_, Job); 2] = [("hushwire-sync", Self::keep_syncing), ("hushwire-outbox", Self::keep_feeding)];
        for (name, job) in jobs {
            let (keeper, carrying) = (self.clone(), connection.clone());
            let reactor = connection.lock().slot.reactor.clone();
            let started = spawn(name, move || {
                reactor.take_warnings_of_this_thread();
                if catch_unwind(AssertUnwindSafe(|| job(&keeper, &*carrying))).is_err() {
                    keeper.abandon(&*carrying, panicked());
                }
            });
            started.map_err(|error| io_error("can't start a thread", &error)).inspect_err(|error| {
                self.abandon(&*connection, error.clone());
            })?;
        }
        Ok(())
    }

    /// Stores the messages, and sends them if it is their turn. `None` if the channel is not the outbox's.
    pub fn send(
        &self,
        connection: &dyn Carrying,
        channel: ChannelId,
        messages: &[impl AsRef<[u8]>],
        regardless: bool,
    ) -> Option<Poll<Result<()>>> {
        let mut _woken = Woken::default();
        let (mut kept, now) = (lock(&self.kept), now());
        let Kept { open, feeder, direct_sends, .. } = &mut *kept;
        let mut locked = connection.lock();
        if !locked.session.is_stored(channel) {
            return None;
        }
        let longest = messages.iter().map(|message| message.as_ref().len()).max().unwrap_or(0);
        let checked = locked.session.check_stored(channel, longest);
        let Some((outbox, _)) = open.as_mut().filter(|_| checked.is_ok()) else {
            return Some(Poll::Ready(checked.and(Err(Error::new(ErrorKind::Closed, "the connection has ended")))));
        };
        let due = outbox.sync_due();
        let mut needs_feeder = outbox.take_notices(&mut locked.session, now);
        drop(locked);

        let outcome = outbox.store(channel, messages, regardless, now).map_ok(|stored| {
            let mut locked = connection.lock();
            needs_feeder |= outbox.offer(&mut locked.session, channel, stored, messages, now);
            locked.after_stored(now);
            _woken = mem::take(&mut locked.woken);
        });
        if outbox.sync_due() != due {
            self.sync_changed.notify_all();
        }
        *direct_sends = direct_sends.saturating_add(u32::from(outcome.is_ready() && outbox.is_level()));
        if let Some(feeder) = feeder.as_ref().filter(|_| needs_feeder || outbox.has_news()) {
            feeder.wake_by_ref();
        }
        Some(outcome)
    }

    /// Acts on a call that has ended a channel or the connection, so that the disk knows before the call returns.
    pub fn take_notices(&self, connection: &dyn Carrying) {
        let (mut kept, now) = (lock(&self.kept), now());
        let Kept { open: Some((outbox, _)), feeder, .. } = &mut *kept else { return };
        outbox.take_notices(&mut connection.lock().session, now);
        outbox.write_changes(now);
        self.sync_changed.notify_all();
        if let Some(feeder) = feeder {
            feeder.wake_by_ref();
        }
    }

    fn keep_feeding(&self, connection: &dyn Carrying) {
        let waker = thread_waker();
        lock(&self.kept).feeder = Some(waker.clone());
        loop {
            let is_busy = mem::take(&mut lock(&self.kept).direct_sends) >= BUSY_SENDS;
            let Some(has_changed) = self.exchange(connection, Some(&waker).filter(|_| !is_busy)) else {
                return self.close(connection);
            };
            let mut kept = lock(&self.kept);
            let Some((outbox, _)) = &mut kept.open else { return };
            let due = outbox.sync_due();
            let has_more = outbox.work(now()) || (has_changed && !is_busy);
            if outbox.sync_due() != due {
                self.sync_changed.notify_all();
            }
            let deadline = earliest(outbox.deadline(), is_busy.then(|| now() + BUSY_PAUSE));
            drop(kept);
            if !has_more {
                park(deadline);
            }
        }
    }

    /// Gives whether the session has changed, or `None` once it has ended. Its next change calls `waker`.
    fn exchange(&self, connection: &dyn Carrying, waker: Option<&Waker>) -> Option<bool> {
        let mut kept = lock(&self.kept);
        let (outbox, _) = kept.open.as_mut()?;
        let mut locked = connection.lock();
        let has_ended = locked.session.state() == State::Ended || locked.is_finished();
        let due = outbox.sync_due();
        let has_changed = outbox.exchange(&mut locked.session, now());
        if outbox.sync_due() != due {
            self.sync_changed.notify_all();
        }
        drop(kept);
        if has_changed {
            locked.after(Sending::Control);
        }
        if let Some(waker) = waker {
            locked.waiters.add(waker);
            locked.schedule(now());
        }
        (!has_ended).then_some(has_changed)
    }

    fn keep_syncing(&self, _: &dyn Carrying) {
        let mut kept = lock(&self.kept);
        while let Some((outbox, _)) = &mut kept.open {
            kept = match outbox.sync_due().map(|due| due.saturating_duration_since(now())) {
                None => self.sync_changed.wait(kept).unwrap_or_else(PoisonError::into_inner),
                Some(wait) if !wait.is_zero() => {
                    self.sync_changed.wait_timeout(kept, wait).unwrap_or_else(PoisonError::into_inner).0
                }
                Some(_) => self.sync(kept),
            };
        }
    }

    fn sync<'a>(&'a self, mut kept: MutexGuard<'a, Kept>) -> MutexGuard<'a, Kept> {
        let Some(mut sync) = kept.open.as_mut().map(|(outbox, _)| outbox.start_sync()) else { return kept };
        kept.is_syncing = true;
        drop(kept);
        sync.run();
        let mut kept = lock(&self.kept);
        kept.is_syncing = false;
        // The feeder passes the outcome on, to `save` or as an event.
        if let Some((outbox, _)) = &mut kept.open {
            let _ = outbox.finish_sync(sync, now());
        }
        if let Some(feeder) = &kept.feeder {
            feeder.wake_by_ref();
        }
        self.sync_changed.notify_all();
        kept
    }

    fn close(&self, connection: &dyn Carrying) {
        let idle = self.sync_changed.wait_while(lock(&self.kept), |kept| kept.is_syncing && kept.open.is_some());
        let Some((mut outbox, folder_lock)) = idle.unwrap_or_else(PoisonError::into_inner).open.take() else { return };
        self.sync_changed.notify_all();
        let outcome = outbox.close(now());
        drop(folder_lock);
        let mut locked = connection.lock();
        outbox.note_closed(&mut locked.session, outcome, now());
        locked.after(Sending::Control);
    }

    /// Ends the connection, because a thread of ours is gone. The disk is as a killed program would leave it.
    fn abandon(&self, connection: &dyn Carrying, error: Error) {
        lock(&self.kept).open = None;
        self.sync_changed.notify_all();
        let mut locked = connection.lock();
        locked.session.note_outbox_closed(Err(error));
        locked.cut(panicked());
        locked.pump(now());
    }
}
