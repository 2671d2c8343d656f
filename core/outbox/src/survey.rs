//! Looking into an outbox without changing it, even while a program has it.

use std::{collections::BTreeMap, io, sync::Arc};

use crate::{
    Disk,
    record::Name,
    store::{Batch, Found, Store},
};

/// What an outbox held at one moment.
pub struct Survey {
    store: Store,
    /// The bytes of its newest files that are part of no record.
    pub damaged: u64,
}

/// The messages under one label.
#[derive(Default)]
pub struct Waiting {
    /// How many wait.
    pub messages: u64,
    /// From how many runs of the program.
    pub runs: u64,
    /// How many are set aside.
    pub set_aside: u64,
}

/// A message in an outbox.
pub struct StoredMessage<'a> {
    /// `None` for the main channel.
    pub label: Option<&'a str>,
    /// Which run of the program sent it.
    pub run: u64,
    /// Its place on its channel, from 1.
    pub number: u64,
    /// Its content.
    pub data: &'a [u8],
}

type Each<'a> = &'a mut dyn FnMut(StoredMessage<'_>) -> io::Result<()>;

impl Survey {
    /// Reads as much as opening the outbox does.
    pub fn new(disk: Arc<dyn Disk>) -> io::Result<Self> {
        Store::load(disk).map(|(store, findings)| Self { store, damaged: findings.damaged })
    }

    /// What its files take.
    pub fn bytes(&self) -> u64 {
        self.store.used()
    }

    /// How many messages it has given up that no listener has been told of.
    pub fn untold(&self) -> u64 {
        self.store.untold()
    }

    /// What it holds under each label. `None` is the main channel.
    pub fn labels(&self) -> io::Result<BTreeMap<Option<String>, Waiting>> {
        let mut labels = BTreeMap::<_, (Waiting, u64)>::new();
        for (key, stream) in self.store.unfinished() {
            let (waiting, run) = labels.entry(label_of(&stream.name(key)).map(str::to_owned)).or_default();
            waiting.messages = waiting.messages.saturating_add(stream.state.last - stream.state.done);
            waiting.runs += u64::from(std::mem::replace(run, key.run) != key.run);
        }
        self.each_set_aside(&mut |message| {
            labels.entry(message.label.map(str::to_owned)).or_default().0.set_aside += 1;
            Ok(())
        })?;
        Ok(labels.into_iter().map(|(label, (waiting, _))| (label, waiting)).collect())
    }

    /// Gives `each` the messages that wait and can be read, run by run and channel by channel.
    pub fn each_waiting(&self, each: Each<'_>) -> io::Result<()> {
        for (key, stream) in self.store.unfinished() {
            let (mut number, mut batch) = (stream.state.done + 1, Batch::default());
            while number <= stream.state.last {
                if let Some(data) = batch.get(key, number) {
                    each(StoredMessage { label: label_of(&stream.name(key)), run: key.run, number, data })?;
                    number += 1;
                } else if let Found::Missing(last) = self.store.read(key, number, 256 << 10, &mut batch)? {
                    number = last + 1;
                }
            }
        }
        Ok(())
    }

    /// Gives `each` the messages that are set aside.
    pub fn each_set_aside(&self, each: Each<'_>) -> io::Result<()> {
        self.store.read_aside(&mut |name, number, data| {
            each(StoredMessage { label: label_of(&name), run: name.key.run, number, data })
        })
    }
}

fn label_of<'a>(name: &Name<'a>) -> Option<&'a str> {
    (!name.key.is_main()).then_some(name.label)
}
