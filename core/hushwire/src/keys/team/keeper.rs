//! The thread that reads and writes a large team's file for a listener.
//!
//! That takes tenths of a second, for which every connection would stand still. So a keeper does it with the store
//! unlocked, and locks the store only to hand over the result. It ends as soon as the file and the history are level.

use std::sync::Arc;

use super::store::{self, Store};
use crate::os::{
    files::{self, Stamp, file_error},
    fork::Process,
    thread::spawn,
};

/// With fewer commands than this, the file takes a few milliseconds.
pub(super) const LARGE: usize = 2000;

/// The process in which a keeper is at work. A forked child has none of its parent's threads.
#[derive(Default)]
pub(super) struct Keeper(Option<Process>);

impl Keeper {
    pub fn is_running(&self) -> bool {
        self.0.is_some_and(Process::is_current)
    }

    /// Gives false if there is none and no thread could be started.
    pub fn start(&mut self, store: Arc<Store>) -> bool {
        if !self.is_running() {
            self.0 = spawn("hushwire-team", move || keep(&store)).ok().map(|()| Process::current());
        }
        self.is_running()
    }
}

fn keep(store: &Store) {
    let path = store.as_last_seen(|state| state.path.clone());
    let catch_up = || {
        let stamp = Stamp::of(&path);
        if store.as_last_seen(|state| state.is_stale(stamp)) {
            let file = store::parse(&path);
            store.as_last_seen(|state| state.take_in(stamp, &file));
        }
    };
    let save = || {
        let _lock = files::lock(&path).map_err(|error| file_error("write", &path, &error))?;
        catch_up();
        if let Some(commands) = store.as_last_seen(|state| state.is_worth_saving().then(|| state.history.snapshot())) {
            store::write(&path, &commands)?;
            store.as_last_seen(|state| state.note_written(commands.len()));
        }
        Ok(())
    };
    catch_up();
    // The keeper gives notice under the same lock as its last look, so no command is left between two keepers.
    let has_work = |state: &mut store::State| {
        state.keeper.0 = state.keeper.0.filter(|_| state.is_worth_saving());
        state.keeper.0.is_some()
    };
    while store.as_last_seen(has_work) {
        if let Err(error) = save() {
            store.as_last_seen(|state| state.note_unwritten(&error));
        }
    }
}
