//! Random edits on several copies.

use super::*;
use crate::order::{Order, past};

const NAMES: [&str; 9] = ["owner", "owner2", "admin", "admin2", "op", "op2", "a", "b", "c"];

fn any_words(dice: &mut Dice, names: &[&str]) -> String {
    let (name, label) = (dice.pick(names), dice.pick(&["x", "y"]));
    match dice.below(40) {
        0..4 => format!("add {name}"),
        4 => format!("add {name} {}", dice.pick(names)),
        5..8 => format!("remove {name}"),
        8..14 => format!("promote {name} {}", dice.pick(&Role::ALL[1..])),
        14..21 => format!("demote {name}"),
        21..24 => format!("define {label}"),
        24 => format!("undefine {label}"),
        25..32 => format!("grant {name} {label} {}", dice.pick(Access::ALL)),
        32..36 => format!("revoke {name} {label}"),
        36 | 37 => format!("address {name} u:{}", dice.below(3)),
        39 if dice.below(20) == 0 => "end".into(),
        _ => format!("address {name}"),
    }
}

/// Copies that were edited apart, and merged now and then. They can all be merged, because only the first sees
/// step-downs.
fn edited_apart(dice: &mut Dice, base: &History) -> Vec<History> {
    let mut copies: Vec<_> = (0..2 + dice.below(3)).map(|_| base.copy()).collect();
    for _ in 0..dice.below(400) {
        let (this, other) = (dice.below(copies.len()), dice.below(copies.len()));
        let (author, words) = (dice.pick(&NAMES), any_words(dice, &NAMES));
        if dice.below(30) == 0 {
            let commands: Vec<_> = copies[other].commands().map(<[u8]>::to_vec).collect();
            copies[this].merge(&commands).unwrap();
        } else if this == 0 || words != format!("demote {author}") {
            let count = copies[this].count();
            if copies[this].try_as(author, &words).is_ok() {
                assert_eq!(copies[this].outcome.lost[count], None, "{author}: {words} lost on its own copy");
            }
        }
    }
    copies
}

fn union(copies: &[History]) -> History {
    let mut all = History::default();
    copies.iter().for_each(|copy| all.absorb(copy).unwrap());
    all
}

#[test]
fn copies_converge_in_any_order() {
    let (base, mut losses) = (History::staffed(), 0);
    for_each_seed(60, |dice| {
        let mut copies = edited_apart(dice, &base);
        let first = union(&copies);
        copies.reverse();
        // And one command at a time, in a random order that puts each after those it names.
        let (mut dripped, mut left) = (History::default(), first.commands().collect::<Vec<_>>());
        while !left.is_empty() {
            let next = dice.below(left.len());
            if dripped.merge(&[left[next]]).is_ok() {
                left.swap_remove(next);
            }
        }
        for other in [union(&copies), dripped] {
            assert!(other.state() == first.state() && other.log() == first.log());
            assert!(crate::text::write(&other) == crate::text::write(&first));
        }
        losses += first.lost_since(&Losses::default()).len();
    });
    assert!(losses > 0);
}

#[test]
fn a_history_that_grew_by_steps_is_what_settling_it_anew_gives() {
    let base = History::staffed();
    let outcome = |team: &History| {
        let history::Outcome { heads, tips, ended_by, .. } = &team.outcome;
        (team.state(), team.log(), heads.clone(), tips.clone(), ended_by.clone())
    };
    for_each_seed(60, |dice| {
        let mut team = union(&edited_apart(dice, &base));
        for _ in 0..100 {
            // The author signs whether or not the command makes sense, under any role that it ever had.
            let (author, words) = (dice.pick(&NAMES[..6]), any_words(dice, &NAMES));
            let Ok(action) = rules::resolve(&team.nodes, team.roster(), request(&words)) else { continue };
            let warrant = dice.pick(&team.warrants(author));
            if team.merge(&[Command::sign(&secret(author), Some(warrant), &team.heads(), &action).0]).is_ok() {
                let stepwise = outcome(&team);
                team.settle().unwrap();
                assert!(stepwise == outcome(&team), "{author}: {words}");
            }
        }
    });
}

#[test]
fn rivals_are_those_that_a_plain_search_finds() {
    for_each_seed(20, |dice| {
        let mut team = History::founded(1);
        let (mut ids, mut commands) = (team.heads(), Vec::new());
        for number in 0..200 {
            let reach = 1 + dice.below(2) * dice.below(if number % 50 < 30 { 12 } else { 1 });
            let recent = &ids[ids.len().saturating_sub(if number % 50 == 30 { 30 } else { reach })..];
            let parents = if number % 50 == 30 { recent.to_vec() } else { vec![dice.pick(recent), dice.pick(recent)] };
            let (command, id) =
                Command::sign(&secret("owner"), Some(ids[0]), &parents, &Action::Define { label: format!("{number}") });
            commands.push(command);
            ids.push(id);
        }
        team.merge(&commands).unwrap();
        let (order, count) = (Order::new(&team.nodes), team.count());
        let pasts: Vec<_> = (0..count).map(|index| past(&team.nodes, [index])).collect();
        let topics: Vec<_> = (0..count).map(|_| [dice.below(2), dice.below(3)]).collect();
        let found = order.rivals(|i| Some(topics[i][0]), |i| Some(topics[i][1]));
        for victim in 0..count {
            let is_rival = |&i: &usize| topics[i][0] == topics[victim][1] && !pasts[i][victim] && !pasts[victim][i];
            assert_eq!(found.get(&victim).copied(), order.sequence.iter().copied().find(is_rival));
        }
    });
}

/// The author signs anything, under any role that it or its puppets ever had, after any commands old or new.
#[test]
fn a_demoted_or_removed_author_gains_nothing() {
    let (base, mut taken) = (History::staffed(), 0);
    let elsewhere = History::founded(2)
        .after("owner: add op; add admin; add a; promote op owner; promote admin owner; op: remove a; end");
    for_each_seed(60, |dice| {
        let mut team = union(&edited_apart(dice, &base));
        let villain = dice.pick(&NAMES[..6]);
        // It may have had several tenures.
        for _ in 0..dice.below(3) * 60 {
            let (author, target) = (dice.pick(&NAMES), dice.pick(&NAMES));
            let _ =
                team.try_as(if dice.below(2) == 0 { villain } else { author }, &any_words(dice, &[villain, target]));
        }
        let name = team.roster().name_of(&key(villain)).unwrap_or(villain).to_owned();
        let verbs = [format!("demote {name} !"), format!("remove {name}")];
        for words in &verbs[..1 + dice.below(2)] {
            let _ = NAMES.iter().any(|author| team.try_as(author, words).is_ok());
        }
        let in_office =
            team.roster().device(key(villain).as_bytes()).is_some_and(|device| device.role() > Role::Member);
        if in_office || team.roster().has_ended() {
            return;
        }
        let (before, honest) = (team.state(), team.count());
        let gang = [villain, villain, "puppet", "doll"];
        for _ in 0..150 {
            let (author, target) = (dice.pick(&gang), dice.pick(&[&NAMES[..], &gang, &gang].concat()));
            let (warrants, target_key) = (team.warrants(author), key(target));
            let added =
                team.nodes.iter().rfind(|node| node.command.action.admits().is_some_and(|(key, _)| *key == target_key));
            let (key, label) = (*target_key.as_bytes(), dice.pick(&["x", "y"]).to_owned());
            let action = match (dice.below(12), added) {
                (0..4, Some(added)) => Action::Promote { key, role: dice.pick(Role::ALL), added: added.command.id },
                (0..5, _) => Action::Add { key: target_key, name: dice.pick(&NAMES).into() },
                (5 | 6, _) => Action::Demote { key },
                (7, _) => Action::Remove { key },
                (8, _) => Action::Grant { key, label, access: Access::Both },
                (9, _) => Action::Revoke { key, label },
                (10, _) => Action::Undefine { label },
                _ => Action::End,
            };
            let parents: Vec<_> =
                (0..1 + dice.below(2)).map(|_| team.nodes[dice.below(team.count())].command.id).collect();
            if !warrants.is_empty() {
                let _ = team.merge(&[Command::sign(&secret(author), Some(dice.pick(&warrants)), &parents, &action).0]);
                assert!(team.state() == before, "{author}: {action:?}\n{}", describe(&team));
            }
        }
        // Replays, from this team and from one where the same keys rule.
        let own: Vec<_> = team.commands().map(<[u8]>::to_vec).collect();
        team.merge(&own).unwrap();
        assert!(elsewhere.commands().all(|command| team.merge(&[command]).is_err()));
        assert!(team.state() == before);
        taken += team.count() - honest;
    });
    assert!(taken > 0);
}

fn describe(team: &History) -> String {
    let lines = team.log().into_iter().zip(&team.outcome.sequence);
    lines.map(|(entry, &index)| format!("{index} after {:?}: {entry}\n", team.nodes[index].links)).collect()
}
