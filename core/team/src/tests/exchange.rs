//! Two ends of an exchange, joined directly.

use std::sync::{Arc, Mutex};

use hushwire_proto::{MAX_NOTE, Negotiator, Vetting};

use super::*;
use crate::history::MAX_DANGLING;

struct End {
    key: PublicKey,
    copy: Arc<Mutex<History>>,
    exchange: Exchange<Mutex<History>>,
    said: Vec<u8>,
}

impl End {
    fn new(name: &str, history: &History, purpose: Purpose) -> Self {
        let copy = Arc::new(Mutex::new(history.copy()));
        Self {
            key: key(name),
            exchange: Exchange::new(copy.clone(), key(name), purpose, [7; 32]),
            copy,
            said: Vec::new(),
        }
    }

    fn tell(&mut self, other: &mut Self) -> bool {
        let before = self.said.len();
        while let Some(note) = self.exchange.speak() {
            assert!(note.len() <= MAX_NOTE);
            other.exchange.hear(&note).unwrap();
            self.said.extend(note);
        }
        self.said.len() > before
    }

    fn text(&self) -> String {
        crate::text::write(&self.copy.lock().unwrap())
    }
}

/// Runs a handshake until one end has ruled. Gives both, and whether the client showed who it is.
fn meet((client, ours): (&str, &History), (server, theirs): (&str, &History)) -> (End, End, bool) {
    let (mut client, mut server) = (End::new(client, ours, Purpose::Connect), End::new(server, theirs, Purpose::Serve));
    let mut proved = false;
    for _ in 0..10 {
        server.tell(&mut client);
        client.tell(&mut server);
        match if proved { server.exchange.vet(&client.key) } else { client.exchange.vet(&server.key) }.unwrap() {
            Vetting::Waiting => {}
            Vetting::Provisional => proved = true,
            _ => return (client, server, proved),
        }
    }
    panic!("the handshake stalled");
}

/// `count` commands in a row, by `op`.
fn extended(base: &History, prefix: &str, count: usize) -> History {
    let (mut heads, warrant, author) = (base.heads(), base.warrants("op")[0], secret("op"));
    let sign = |number| {
        let (command, id) =
            Command::sign(&author, Some(warrant), &heads, &Action::Define { label: format!("{prefix}{number}") });
        heads = vec![id];
        command
    };
    let mut copy = base.copy();
    copy.merge(&(0..count).map(sign).collect::<Vec<_>>()).unwrap();
    copy
}

#[test]
fn each_end_gets_what_it_lacks_and_little_more() {
    let base = extended(&History::staffed(), "base", 500);
    for (ahead, behind) in [(0, 0), (1, 0), (0, 1), (300, 0), (3, 200)] {
        let (mut client, mut server, _) =
            meet(("a", &extended(&base, "a", ahead)), ("b", &extended(&base, "b", behind)));
        while client.tell(&mut server) | server.tell(&mut client) {}
        assert!(client.text() == server.text() && server.copy.count() == base.count() + ahead + behind);
        assert!(client.said.len() + server.said.len() < 1000 + 3 * 150 * (ahead + behind));

        // Afterwards a change goes across once.
        let said = server.said.len();
        client.copy.change(|history| history.try_as("op", "revoke a x")).unwrap();
        assert!(client.tell(&mut server) && !server.tell(&mut client) && server.said.len() == said);
        assert!(client.text() == server.text());
    }
}

#[test]
fn a_new_device_gets_in_by_its_credentials_in_either_role() {
    let base = History::staffed();
    let later =
        extended(&base, "x", 400).after("owner: add boss; promote boss admin; boss: promote b operator; b: add new");
    for (client, server) in [(("new", &later), ("a", &base)), (("a", &base), ("new", &later))] {
        let (client, server, proved) = meet(client, server);
        assert!(proved && client.text() == server.text() && server.copy.count() == later.count());
    }
}

#[test]
fn a_stranger_learns_nothing_and_leaves_nothing() {
    let base = History::staffed();
    let ours = base.after("owner: remove b; demote op2; define secret");
    let strangers = [
        ("stranger", History::founded(2).after("owner: add a; add stranger")),
        ("stranger", base.copy()),
        ("b", base.copy()),
        ("new", base.after("op2: add new")),
        ("stranger", base.after("op: add new")),
    ];
    for (name, theirs) in &strangers {
        let (_, server, _) = meet((name, theirs), ("a", &ours));
        let (client, _, proved) = meet(("a", &ours), (name, theirs));
        assert!(!proved);
        for end in [server, client] {
            // A hello, and the question of who the peer is.
            assert!(end.said.len() <= 35 + 2 && end.copy.count() == ours.count(), "{name}");
        }
    }
}

#[test]
fn a_peer_is_told_nothing_from_its_removal_on() {
    let base = History::staffed();
    let (mut client, mut server, _) = meet(("a", &base), ("new", &base.after("op: add new")));
    while client.tell(&mut server) | server.tell(&mut client) {}
    client.copy.change(|history| history.try_as("op", "remove new")).unwrap();
    assert!(!client.tell(&mut server));
}

#[test]
fn a_full_history_still_takes_a_demotion() {
    let base = History::staffed();
    let (parents, warrant, author) = (base.heads().repeat(128), base.warrants("op")[0], secret("op"));
    let junk =
        |number| Command::sign(&author, Some(warrant), &parents, &Action::Define { label: format!("{number:08}") }).0;
    let (room, mut full) = ((32 << 20) / junk(0).len(), base.copy());
    full.merge(&(0..room).map(junk).collect::<Vec<_>>()).unwrap();
    assert!(matches!(full.merge(&[junk(room)]), Err(Fault::Refused(_))));
    full.try_as("admin", "demote op2").unwrap();
    full.undo(full.count() - 1);
    full.absorb(&base.after("op2: add z; add y; admin: demote op")).unwrap();
    assert_eq!(full.roster().labels(), ["x"]);
}

#[test]
fn a_strangers_bytes_are_bounded() {
    let mut server = End::new("a", &History::staffed(), Purpose::Serve);
    assert!((0..6).any(|_| server.exchange.hear(&[0; MAX_NOTE]).is_err()));
}

#[test]
fn a_demoted_author_cannot_fill_the_history() {
    let base = History::staffed();
    let ours = base.after("admin: demote op");
    let flood = extended(&base, "junk", 4000);
    let (_, server, _) = meet(("op", &flood), ("a", &ours));
    assert!(server.copy.count() <= ours.count() + MAX_DANGLING / 140);

    // An honest command adopts none of it, which would make room for more.
    server.copy.change(|history| history.try_as("op2", "add y")).unwrap();
    let later = server.copy.lock().unwrap().copy();
    assert_eq!(meet(("op", &flood), ("a", &later)).1.copy.count(), later.count());

    // A device that took it all before it heard of the demotion doesn't pass it on, until a command needs it.
    let mut full = flood.copy();
    full.absorb(&ours).unwrap();
    let (mut client, mut server, _) = meet(("b", &full), ("a", &ours));
    assert!(server.copy.count() == ours.count() && client.said.len() < 2000);
    client.copy.change(|history| history.absorb(&flood.after("op2: add z"))).unwrap();
    assert!(client.tell(&mut server) && client.text() == server.text());

    // Whatever leads to a command that counts is taken whole.
    let adopted = flood.after("op2: add z");
    let (_, server, _) = meet(("b", &adopted), ("a", &ours));
    assert_eq!(server.copy.count(), adopted.count() + 1);
}

#[test]
fn damaged_notes_end_in_an_error_or_in_nothing_worse_than_the_true_ones() {
    let base = History::staffed();
    let later = base.after("op: add new; grant new x read; revoke a x");
    let said = meet(("new", &later), ("a", &base)).0.said;
    let mut errors = 0;
    for_each_seed(300, |dice| {
        let (mut server, mut bytes) = (End::new("a", &base, Purpose::Serve), said.clone());
        for _ in 0..=dice.below(3) {
            let at = dice.below(bytes.len());
            bytes.splice(
                at..bytes.len().min(at + dice.below(3)),
                (0..dice.below(3)).map(|_| dice.below(256) as u8).collect::<Vec<_>>(),
            );
        }
        let outcome = bytes.chunks(1 + dice.below(60)).try_for_each(|note| {
            server.exchange.hear(note)?;
            server.exchange.vet(&key("new")).map(drop)
        });
        errors += usize::from(outcome.is_err());
        assert!(server.copy.lock().unwrap().nodes.iter().all(|node| later.place(&node.command.id).is_some()));
    });
    assert!(errors > 0);
}
