//! These tests are inside the crate so that they can play an author who signs whatever it likes.

mod conflicts;
mod exchange;
mod properties;
mod roles;
mod text;

use hushwire_proto::{PublicKey, Result, SecretKey};
use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};
use sha2::{Digest, Sha256};

use crate::*;

struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.0.next_u64() % limit as u64) as usize
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.below(from.len())]
    }
}

fn for_each_seed(count: u64, mut test: impl FnMut(&mut Dice)) {
    let seeds = std::env::var("HUSHWIRE_SEEDS").unwrap_or_else(|_| format!("0..{count}"));
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&mut Dice::new(seed))));
        assert!(outcome.is_ok(), "repeat with HUSHWIRE_SEEDS={seed}..{}", seed + 1);
    }
}

fn secret(name: &str) -> SecretKey {
    SecretKey::from_seed(&Sha256::digest(name).into())
}

fn key(name: &str) -> PublicKey {
    secret(name).public_key()
}

/// A request in the command's words. `add NAME OTHER` adds the key of `OTHER`.
fn request(words: &str) -> Request<'_> {
    match words.split(' ').collect::<Vec<_>>()[..] {
        ["end"] => Request::End,
        ["add", name] => Request::Add { name, key: key(name) },
        ["add", name, other] => Request::Add { name, key: key(other) },
        ["remove", name] => Request::Remove { name },
        ["promote", name, role] => Request::Promote { name, role: role.parse().unwrap() },
        ["demote", name, ref insist @ ..] => Request::Demote { name, last_owner: !insist.is_empty() },
        ["define", label] => Request::Define { label },
        ["undefine", label] => Request::Undefine { label },
        ["grant", name, label, access] => Request::Grant { name, label, access: access.parse().unwrap() },
        ["revoke", name, label] => Request::Revoke { name, label },
        ["address", name, ref address @ ..] => Request::Address { name, address: address.first().copied() },
        _ => panic!("{words}"),
    }
}

impl History {
    fn founded(nonce: u8) -> Self {
        Self::create(&secret("owner"), "owner", [nonce; 32]).unwrap()
    }

    /// Two of each role. The members are `a`, which has all that can be had, and `b`.
    fn staffed() -> Self {
        let mut history = Self::founded(1);
        for (name, role) in
            [("owner2", "owner"), ("admin", "admin"), ("admin2", "admin"), ("op", "operator"), ("op2", "operator")]
        {
            history = history.after(&format!("owner: add {name}; promote {name} {role}"));
        }
        history.after("owner: add a; add b; define x; grant a x both; address a tcp://a:1")
    }

    fn try_as(&mut self, author: &str, words: &str) -> Result<()> {
        self.act(&secret(author), request(words))
    }

    /// A copy that has had `AUTHOR: COMMAND; COMMAND; AUTHOR: COMMAND`.
    fn after(&self, script: &str) -> Self {
        let (mut copy, mut author) = (self.copy(), "");
        for step in script.split("; ") {
            let words;
            (author, words) = step.split_once(": ").unwrap_or((author, step));
            copy.try_as(author, words).unwrap_or_else(|error| panic!("{step}: {error}"));
        }
        copy
    }

    fn copy(&self) -> Self {
        let mut copy = Self::default();
        copy.absorb(self).unwrap();
        copy
    }

    fn absorb(&mut self, other: &Self) -> Result<(), Fault> {
        self.merge(&other.commands().collect::<Vec<_>>())
    }

    /// All that a device would act on.
    fn state(&self) -> (Vec<Member>, Vec<String>, bool) {
        (self.roster().members(), self.roster().labels(), self.roster().has_ended())
    }

    fn heads(&self) -> Vec<Id> {
        self.outcome.heads.iter().map(|&head| self.nodes[head].command.id).collect()
    }

    /// Every command that has given `name` a role.
    fn warrants(&self, name: &str) -> Vec<Id> {
        let (key, commands) = (key(name), self.nodes.iter().map(|node| &node.command));
        commands.filter(|c| c.action.confers().is_some_and(|(to, _)| to == key.as_bytes())).map(|c| c.id).collect()
    }

    /// What `request` would sign, with no regard to who asks or to any condition.
    fn unchecked(&self, words: &str) -> Action {
        rules::resolve(&self.nodes, self.roster(), request(words)).unwrap()
    }
}
