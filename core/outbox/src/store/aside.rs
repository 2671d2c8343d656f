//! Files of the messages that no listener will take. They are for a person, and are never sent.

use std::{collections::BTreeMap, io, sync::Arc};

use super::{Batch, Store};
use crate::{
    File,
    record::{FileId, Key, Name, Record},
    scan::Scanner,
};

/// Takes a message, with its stream and its number.
type Each<'a> = &'a mut dyn FnMut(Name<'_>, u64, &[u8]) -> io::Result<()>;

#[derive(Default)]
pub(super) struct Aside {
    sizes: BTreeMap<FileId, u64>,
    /// The file that this run adds to.
    open: Option<(FileId, Arc<dyn File>)>,
}

impl Store {
    /// Copies the batch's messages from `first` up to `last` to a synced file. Gives how many there were.
    pub fn set_aside(&mut self, key: Key, first: u64, last: u64, batch: &mut Batch) -> io::Result<u64> {
        let size = self.segment_size();
        let (id, file) = match self.aside.open.take().filter(|(id, _)| self.aside.sizes[id] < size) {
            Some(open) => open,
            None => {
                let id = self.new_id();
                let file = self.disk.create(&id.name(FileId::ASIDE))?;
                self.note_aside(id, 0);
                (id, file)
            }
        };
        let (offset, mut records, mut count) = (self.aside.sizes[&id], Vec::new(), 0);
        while let Some(stream) = self.stream(key).filter(|_| first + count <= last)
            && let Some(message) = batch.get(key, first + count)
        {
            records.try_reserve(message.len() + stream.name(key).overhead() as usize)?;
            Record::Message(stream.name(key), first + count, message).write(&mut records, id, offset);
            count += 1;
        }
        let written = file.write_at(&records, offset).and_then(|()| file.sync()).and_then(|()| self.disk.sync());
        if let Err(error) = written {
            let _ = file.truncate(offset);
            if offset == 0 {
                self.remove_aside(id);
            }
            return Err(error);
        }
        self.note_aside(id, records.len() as u64);
        self.aside.open = Some((id, file));
        Ok(count)
    }

    /// Removes the oldest file if those set aside are in the way of the rest. Gives how many messages it had.
    pub fn evict_aside(&mut self) -> Option<u64> {
        // A person may have removed some, which is how room is usually made.
        for (id, _) in self.aside.sizes.clone() {
            if self.disk.open(&id.name(FileId::ASIDE)).is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
                self.remove_aside(id);
                return Some(0);
            }
        }
        let is_in_the_way = self.waiting == 0 || self.aside.sizes.values().sum::<u64>() > self.limit / 2;
        let (&id, _) = self.aside.sizes.first_key_value().filter(|_| is_in_the_way)?;
        let mut count = 0;
        let _ = self.read_aside_file(id, &mut |_, _, _| {
            count += 1;
            Ok(())
        });
        self.remove_aside(id);
        Some(count)
    }

    /// Gives `each` every message that is set aside, with its number.
    pub fn read_aside(&self, each: Each<'_>) -> io::Result<()> {
        self.aside.sizes.keys().try_for_each(|&id| self.read_aside_file(id, each))
    }

    pub(super) fn note_aside(&mut self, id: FileId, more: u64) {
        *self.aside.sizes.entry(id).or_default() += more;
        self.used += more;
    }

    fn read_aside_file(&self, id: FileId, each: Each<'_>) -> io::Result<()> {
        let mut scanner = Scanner::new(self.disk.open(&id.name(FileId::ASIDE))?, id, 0, self.aside.sizes[&id]);
        while let Some((_, body)) = scanner.next()? {
            if let Some(Record::Message(name, number, message)) = Record::read(body) {
                each(name, number, message)?;
            }
        }
        Ok(())
    }

    fn remove_aside(&mut self, id: FileId) {
        let _ = self.disk.remove(&id.name(FileId::ASIDE));
        self.used -= self.aside.sizes.remove(&id).unwrap_or(0);
        self.aside.open.take_if(|(open, _)| *open == id);
    }
}
