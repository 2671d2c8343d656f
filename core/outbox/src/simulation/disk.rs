//! A disk in memory that fails, fills up, and at a power cut keeps any mixture of what was not synced.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    sync::{Arc, Mutex, MutexGuard},
};

use super::Dice;
use crate::{Disk, File};

/// A device writes this much in one piece or not at all.
const SECTOR: usize = 512;

#[derive(Clone)]
pub struct SimulatedDisk(Arc<Mutex<Device>>);

#[derive(Clone)]
pub struct Device {
    dice: Dice,
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    /// The names as of the last sync, and the changes since.
    synced_names: BTreeMap<String, usize>,
    renamings: Vec<Vec<(String, Option<usize>)>>,
    pub capacity: usize,
    /// One call in this many fails. Zero is none.
    pub failure_odds: u64,
    /// The program dies in the middle of the change after this many more, and the disk takes no other.
    pub changes_left: Option<u64>,
    pub is_frozen: bool,
    pub changes: u64,
}

#[derive(Clone, Default)]
struct Inode {
    cached: Vec<u8>,
    stored: Vec<u8>,
    /// The sectors that a sync will write. One that fails forgets them, as Linux does.
    dirty: BTreeSet<usize>,
}

struct OpenFile(SimulatedDisk, usize);

impl SimulatedDisk {
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(Device {
            dice: Dice(seed),
            inodes: Vec::new(),
            names: BTreeMap::new(),
            synced_names: BTreeMap::new(),
            renamings: Vec::new(),
            capacity: usize::MAX,
            failure_odds: 0,
            changes_left: None,
            is_frozen: false,
            changes: 0,
        })))
    }

    pub fn device(&self) -> MutexGuard<'_, Device> {
        self.0.lock().unwrap()
    }

    /// A backup, or a cloned card.
    pub fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.device().clone())))
    }

    pub fn put(&self, name: &str, bytes: &[u8]) {
        let file = self.create(name).unwrap();
        file.write_at(bytes, 0).and_then(|()| file.sync()).and_then(|()| self.sync()).unwrap();
    }

    pub fn files(&self) -> Vec<(String, Vec<u8>)> {
        let device = self.device();
        device.names.iter().map(|(name, &inode)| (name.clone(), device.inodes[inode].cached.clone())).collect()
    }
}

impl Device {
    pub fn used(&self) -> usize {
        self.names.values().map(|&inode| self.inodes[inode].cached.len()).sum()
    }

    /// Each unsynced sector, size and change of name is kept or lost on its own.
    pub fn cut_power(&mut self) {
        let Self { dice, inodes, synced_names, renamings, .. } = self;
        for changes in renamings.drain(..).filter(|_| dice.one_in(2)) {
            apply(synced_names, &changes);
        }
        for inode in inodes {
            let (old, new) = (inode.stored.len(), inode.cached.len());
            let between = old.min(new) + dice.below(old.abs_diff(new) as u64 + 1) as usize;
            let mut survivor = Inode { cached: inode.cached.clone(), stored: inode.stored.clone(), ..Inode::default() };
            survivor.dirty = inode.dirty.iter().copied().filter(|_| dice.one_in(2)).collect();
            survivor.write_back([old, new, between][dice.below(3) as usize]);
            *inode = Inode { cached: survivor.stored.clone(), ..survivor };
        }
        self.names = self.synced_names.clone();
    }

    /// Gives whether the change is the last, of which only a part happens.
    fn change(&mut self) -> io::Result<bool> {
        if self.is_frozen {
            return Err(io::Error::other("the program is dead"));
        }
        self.changes += 1;
        self.is_frozen = self.changes_left == Some(0);
        self.changes_left = self.changes_left.and_then(|left| left.checked_sub(1));
        Ok(self.is_frozen || (self.failure_odds > 0 && self.dice.one_in(self.failure_odds)))
    }

    fn change_names(&mut self, changes: Vec<(String, Option<usize>)>) -> io::Result<()> {
        if self.change()? {
            return Err(failure());
        }
        apply(&mut self.names, &changes);
        self.renamings.push(changes);
        Ok(())
    }
}

impl Inode {
    fn write_back(&mut self, len: usize) {
        self.stored.resize(len, 0);
        for start in std::mem::take(&mut self.dirty).into_iter().map(|sector| sector * SECTOR) {
            for at in start..(start + SECTOR).min(len) {
                self.stored[at] = self.cached.get(at).copied().unwrap_or(0);
            }
        }
    }
}

fn apply(names: &mut BTreeMap<String, usize>, changes: &[(String, Option<usize>)]) {
    for (name, inode) in changes {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}

fn failure() -> io::Error {
    io::Error::other("the device failed")
}

impl Disk for SimulatedDisk {
    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let device = self.device();
        Ok(device.names.iter().map(|(name, &inode)| (name.clone(), device.inodes[inode].cached.len() as u64)).collect())
    }

    fn create(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let mut device = self.device();
        let inode = device.inodes.len();
        device.inodes.push(Inode::default());
        device.change_names(vec![(name.into(), Some(inode))])?;
        Ok(Arc::new(OpenFile(self.clone(), inode)))
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let inode = *self.device().names.get(name).ok_or(io::ErrorKind::NotFound)?;
        Ok(Arc::new(OpenFile(self.clone(), inode)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut device = self.device();
        let inode = *device.names.get(from).ok_or(io::ErrorKind::NotFound)?;
        device.change_names(vec![(from.into(), None), (to.into(), Some(inode))])
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.device().change_names(vec![(name.into(), None)])
    }

    fn sync(&self) -> io::Result<()> {
        let mut device = self.device();
        if device.change()? {
            return Err(failure());
        }
        device.synced_names = device.names.clone();
        device.renamings.clear();
        Ok(())
    }
}

impl File for OpenFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let device = self.0.device();
        let rest = device.inodes[self.1].cached.get(offset as usize..).unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let (mut device, start) = (self.0.device(), offset as usize);
        let fails = device.change()?;
        let free = device.capacity.saturating_sub(device.used());
        let room = free.saturating_add(device.inodes[self.1].cached.len()).saturating_sub(start);
        let count = if fails { device.dice.below(bytes.len() as u64 + 1) as usize } else { bytes.len() }.min(room);
        let inode = &mut device.inodes[self.1];
        if count > 0 {
            inode.cached.resize(inode.cached.len().max(start + count), 0);
            inode.cached[start..start + count].copy_from_slice(&bytes[..count]);
            inode.dirty.extend(start / SECTOR..(start + count).div_ceil(SECTOR));
        }
        match () {
            () if fails => Err(failure()),
            () if count < bytes.len() => Err(io::ErrorKind::StorageFull.into()),
            () => Ok(()),
        }
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let mut device = self.0.device();
        if device.change()? {
            return Err(failure());
        }
        let (inode, len) = (&mut device.inodes[self.1], len as usize);
        inode.dirty.extend(len / SECTOR..inode.cached.len().div_ceil(SECTOR));
        inode.cached.resize(len, 0);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let mut device = self.0.device();
        let (fails, is_dead) = (device.change()?, device.is_frozen);
        let inode = &mut device.inodes[self.1];
        if fails {
            inode.dirty.retain(|_| is_dead);
            return Err(failure());
        }
        inode.write_back(inode.cached.len());
        Ok(())
    }
}
