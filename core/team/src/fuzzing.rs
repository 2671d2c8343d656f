//! The entry point of the fuzz target. The tests run it on seeded input too.

use std::sync::{Arc, Mutex};

use hushwire_proto::{Negotiator, Result, SecretKey};

use crate::{Exchange, History, Holder, Purpose, Request, command::id_of, text};

impl Holder for Mutex<History> {
    fn count(&self) -> usize {
        self.lock().unwrap().count()
    }

    fn look<T>(&self, _: bool, look: impl FnOnce(&History) -> T) -> T {
        look(&self.lock().unwrap())
    }

    fn change<T>(&self, change: impl FnOnce(&mut History) -> T) -> T {
        change(&mut self.lock().unwrap())
    }

    fn is_stored(&self) -> Result<bool> {
        Ok(true)
    }
}

/// Any bytes as a file, as a command that an owner has signed, and as the notes of a member.
pub fn team(input: &[u8]) {
    let [owner, member] = [1, 2].map(|seed| SecretKey::from_seed(&[seed; 32]));
    let found = || {
        let mut history = History::create(&owner, "owner", [3; 32]).unwrap();
        history.act(&owner, Request::Add { name: "member", key: member.public_key() }).unwrap();
        history
    };
    let mut history = found();
    let _ = text::read(&String::from_utf8_lossy(input), &mut history);

    let ids: Vec<_> = history.commands().map(id_of).collect();
    let body = [&[1, 64][..], &ids[0], &ids[1], input].concat();
    let _ = history.merge(&[[&body[..], &owner.sign(&[crate::command::LABEL, &body].concat())].concat()]);
    let mut copy = History::default();
    assert!(text::read(&text::write(&history), &mut copy).is_ok() && copy.log() == history.log());

    let end =
        |key: &SecretKey, purpose| Exchange::new(Arc::new(Mutex::new(found())), key.public_key(), purpose, [4; 32]);
    let (mut server, mut client) = (end(&owner, Purpose::Serve), end(&member, Purpose::Connect));
    client.hear(&server.speak().unwrap()).and_then(|()| client.vet(&owner.public_key())).unwrap();
    server.hear(&client.speak().unwrap()).and_then(|()| server.vet(&member.public_key())).unwrap();
    let _ = input.chunks(100).try_for_each(|note| server.hear(note).map(|()| drop(server.speak())));
}
