//! Opening a team's file, beside verifying as many signatures.

use std::{path::Path, time::Instant};

use ed25519_dalek::{Signer, SigningKey};
use hushwire::Team;
use hushwire_proto::SecretKey;
use hushwire_team::{Access, Action, Command, History, text};

use crate::Result;

/// `apart` is how many commands each of two copies gets between merges.
pub fn run(contender: &str, apart: usize, count: usize) -> Result {
    let path = format!("{apart}-{count}.team");
    if !Path::new(&path).exists() {
        std::fs::write(&path, text::write(&history(apart, count)))?;
    }
    let (key, message) = (SigningKey::from_bytes(&[1; 32]), [7; 128]);
    let (signature, key) = (key.sign(&message), key.verifying_key());
    let start = Instant::now();
    if contender == "signatures" {
        (0..count)
            .try_for_each(|_| key.verify_strict(std::hint::black_box(&message), &signature))
            .map_err(|e| e.to_string())?;
    } else {
        std::mem::forget(Team::open(&path)?);
    }
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}

/// Members are added, granted, revoked and removed, on two copies that often touch the same one.
fn history(apart: usize, count: usize) -> History {
    let owner = SecretKey::from_seed(&[1; 32]);
    let create = Action::Create { key: owner.public_key(), name: "owner".into(), nonce: [2; 32] };
    let (first, root) = Command::sign(&owner, None, &[], &create);
    let (mut commands, mut tips) = (vec![first], [root; 2]);
    let members: Vec<_> = (2..=255).map(|seed| SecretKey::from_seed(&[seed; 32]).public_key()).collect();
    for number in 0..count - 1 {
        let (side, turn) = (number % 2, number / 2);
        let (member, label) = (members[turn / 8 % members.len()], format!("label {}", turn % 5));
        let key = *member.as_bytes();
        let action = match (turn + side) % 8 {
            0 => Action::Add { key: member, name: member.fingerprint() },
            1 => Action::Define { label },
            2..=4 => Action::Grant { key, label, access: Access::Both },
            5 | 6 => Action::Revoke { key, label },
            _ => Action::Remove { key },
        };
        let parents = if turn % apart == 0 && side == 0 { tips.to_vec() } else { vec![tips[side]] };
        let (command, id) = Command::sign(&owner, Some(root), &parents, &action);
        commands.push(command);
        if parents.len() == 2 { tips = [id; 2] } else { tips[side] = id }
    }
    let mut history = History::default();
    history.merge(&commands).expect("the commands are sound");
    history
}
