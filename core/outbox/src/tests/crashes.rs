//! Seeded runs in which the program dies, the power fails, the disk fails and the logger restarts at any step.

use std::{
    collections::{BTreeMap, BTreeSet},
    task::Poll,
};

use hushwire_proto::{ChannelId, ChannelOptions, EventKind, OutboxFull};

use super::{MAIN, numbered, stored};
use crate::simulation::{Dice, disk::SimulatedDisk, site::Site};

const LABELS: [&str; 3] = ["", "heat", "light"];

/// What goes wrong, beside kills, cuts and the logger's restarts.
#[derive(Clone, Copy, Default)]
struct Troubles {
    power_cuts: bool,
    failures: bool,
    backups: bool,
    dropping: bool,
}

struct Trial {
    site: Site,
    dice: Dice,
    troubles: Troubles,
    next: u64,
    /// The messages that have to arrive, and those that will once they are saved.
    promised: BTreeSet<u64>,
    unsaved: Vec<u64>,
    channels: [Option<ChannelId>; 3],
}

impl Trial {
    fn new(seed: u64, troubles: Troubles) -> Self {
        let (mut site, mut dice) = (Site::new(seed, SimulatedDisk::new(seed)), Dice(!seed));
        site.is_logger_old = dice.one_in(3);
        let when_full = if troubles.dropping { OutboxFull::DropOldest } else { OutboxFull::Wait };
        site.options = site.options.clone().outbox_limit(64 << 10).outbox_full(when_full);
        site.options = site.options.clone().send_buffer([2000, 4 << 20][dice.below(2) as usize]);
        let (promised, unsaved, channels) = Default::default();
        Self { site, dice, troubles, next: 0, promised, unsaved, channels }
    }

    /// One run of the program, which dies at the given change to the disk, if it gets that far.
    fn run(&mut self, steps: u64, dies_at: Option<u64>) {
        self.site.start();
        self.channels = [Some(MAIN), None, None];
        let mut device = self.site.disk.device();
        (device.changes_left, device.failure_odds) = (dies_at, if self.troubles.failures { 25 } else { 0 });
        drop(device);
        for _ in 0..steps {
            if !self.site.is_dead() {
                self.step();
                // The copy of a segment that is being rewritten is beyond the limit, and a death may leave it there.
                let is_excused = self.troubles.failures || self.site.is_dead();
                assert!(is_excused || self.site.disk.device().used() <= 64 << 10);
            }
        }
        if !self.site.is_dead() && self.dice.one_in(3) && self.site.close().is_ok() {
            self.promised.extend(self.unsaved.drain(..));
        }
        self.site.kill();
        // A failed sync loses pages as a power cut does, and the next run can't know of it.
        if self.troubles.power_cuts && (self.troubles.failures || self.dice.one_in(2)) {
            self.site.disk.device().cut_power();
            self.unsaved.clear();
        }
    }

    fn step(&mut self) {
        let Self { site, dice, .. } = self;
        let index = dice.below(3) as usize;
        match dice.below(24) {
            0 => site.start_logger(),
            1 => site.stop_logger(),
            2 => site.cut_after = Some(dice.below(8000) as usize),
            3 => site.logger.confirms = !dice.one_in(4),
            4..=7 => site.run_for([0.001, 0.05, 0.5, 3.0][dice.below(4) as usize]),
            8 | 9 if site.save().is_ok() => self.promised.extend(self.unsaved.drain(..)),
            10 if index > 0 => {
                // Two channels of one run have no order between them, so a label is used once.
                if let Some(channel) = self.channels[index].replace(MAIN).filter(|&channel| channel != MAIN) {
                    site.call(|session| session.release(channel));
                }
            }
            _ => self.send(index),
        }
    }

    fn send(&mut self, index: usize) {
        let channel = *self.channels[index].get_or_insert_with(|| self.site.open(LABELS[index], ChannelOptions::new()));
        let numbers = self.next..self.next + 1 + self.dice.below(6);
        self.next = numbers.end;
        let len = [8, 100, 700, 2500][self.dice.below(4) as usize];
        let messages: Vec<_> = numbers.clone().map(|number| numbered(number, len)).collect();
        let messages: Vec<_> = messages.iter().map(Vec::as_slice).collect();
        for _ in 0..3 {
            match self.site.try_send(channel, &messages) {
                Poll::Ready(Ok(())) => return self.unsaved.extend(numbers),
                Poll::Ready(Err(_)) => return,
                Poll::Pending => self.site.run_for(0.01),
            }
        }
    }

    /// Lets a last run deliver all that is left.
    fn drain(&mut self) {
        let site = &mut self.site;
        site.disk.device().failure_odds = 0;
        (site.logger.confirms, site.cut_after) = (true, None);
        site.start_logger();
        site.start();
        site.run_for(120.0);
        let now = site.now;
        assert_eq!(site.session().stats(now).outbox_messages, 0);
        site.close().unwrap();
    }

    fn check(mut self) {
        self.drain();
        self.promised.extend(self.unsaved.drain(..));
        let site = &self.site;
        let (mut messages, mut ids) = (BTreeMap::new(), BTreeMap::new());
        for arrival in &site.logger.arrivals {
            assert_eq!(*messages.entry(&arrival.id).or_insert(&arrival.data), &arrival.data, "an id was given twice");
            assert_eq!(*ids.entry(&arrival.data).or_insert(&arrival.id), &arrival.id, "a message changed its id");
        }
        let arrived: BTreeSet<_> = LABELS.iter().flat_map(|label| stored(site, label)).collect();
        let lost: Vec<_> = self.promised.difference(&arrived).collect();
        if self.troubles.dropping {
            assert!(site.is_logger_old || site.logger.missed >= lost.len() as u64, "{lost:?} went unreported");
            return;
        }
        assert!(lost.is_empty(), "lost: {lost:?}");
        if !self.troubles.backups {
            let is_promised = |number: &u64| self.promised.contains(number);
            assert!(LABELS.iter().all(|label| stored(site, label).into_iter().filter(is_promised).is_sorted()));
        }
        if !self.troubles.power_cuts {
            assert_eq!(site.counted(EventKind::Dropped), 0);
        }
    }
}

/// `HUSHWIRE_SEEDS=FIRST..END` chooses others.
fn seeds() -> std::ops::Range<u64> {
    let Ok(chosen) = std::env::var("HUSHWIRE_SEEDS") else { return 0..30 };
    let (first, end) = chosen.split_once("..").expect("HUSHWIRE_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

fn trials(troubles: Troubles) {
    for seed in seeds() {
        println!("seed {seed}");
        let mut trial = Trial::new(seed, troubles);
        let mut backups = Vec::new();
        for _ in 0..6 {
            let dies_at = trial.dice.below(120);
            trial.run(50, Some(dies_at));
            backups.extend(troubles.backups.then(|| trial.site.disk.copy()));
        }
        for backup in backups.into_iter().step_by(2) {
            trial.drain();
            trial.site.disk = backup;
            trial.run(20, None);
        }
        trial.check();
    }
}

#[test]
fn what_was_sent_outlasts_kills() {
    trials(Troubles::default());
}

#[test]
fn what_was_saved_outlasts_power_cuts() {
    trials(Troubles { power_cuts: true, ..Troubles::default() });
}

#[test]
fn what_was_saved_outlasts_a_failing_disk() {
    trials(Troubles { power_cuts: true, failures: true, ..Troubles::default() });
}

#[test]
fn no_id_is_reused_after_a_backup_is_restored() {
    trials(Troubles { power_cuts: true, backups: true, ..Troubles::default() });
}

#[test]
fn the_logger_hears_of_every_drop() {
    trials(Troubles { power_cuts: true, dropping: true, ..Troubles::default() });
}

#[test]
fn the_power_can_fail_at_every_step_of_a_run() {
    let troubles = Troubles { power_cuts: true, ..Troubles::default() };
    for seed in seeds().step_by(30) {
        let mut whole = Trial::new(seed, troubles);
        whole.run(100, None);
        let changes = whole.site.disk.device().changes;
        for step in 0..changes {
            println!("seed {seed}, step {step}");
            let mut trial = Trial::new(seed, troubles);
            trial.run(100, Some(step));
            trial.site.disk.device().cut_power();
            trial.unsaved.clear();
            trial.check();
        }
    }
}
