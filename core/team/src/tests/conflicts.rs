//! Two copies edited apart: who wins, and what is reported.

use super::*;

/// Merges both ways round, and gives the result with the commands that lost.
fn merged(base: &History, left: &str, right: &str) -> (History, Vec<String>) {
    let (left, right) = (base.after(left), base.after(right));
    let (mut one, mut other) = (left.copy(), right.copy());
    one.absorb(&right).unwrap();
    other.absorb(&left).unwrap();
    assert!(one.state() == other.state() && one.log() == other.log());
    let lost = one.lost_since(&Losses::default()).into_iter().map(|entry| entry.command);
    let mut lost: Vec<_> = lost.map(|words| words.split(" SHA256").next().unwrap().to_owned()).collect();
    lost.sort();
    (one, lost)
}

/// Each row is the edits to one copy, those to another, and the commands of the second that lose.
#[test]
fn the_first_copy_wins_whichever_has_the_longer_history() {
    let rows: [(&str, &str, &[&str]); 17] = [
        ("admin: demote op", "op: add z; grant z x both; remove a", &["add z", "grant z x both", "remove a"]),
        ("owner: demote op; remove op", "op: grant b x read", &["grant b x read"]),
        (
            "owner: demote admin",
            "admin: demote op; promote b operator; b: add z",
            &["add z", "demote op", "promote b operator"],
        ),
        (
            "owner2: demote owner2",
            "owner2: demote admin; promote a owner; a: end",
            &["demote admin", "end", "promote a owner"],
        ),
        ("admin: revoke a x", "op: grant a x read", &["grant a x read"]),
        ("op: remove a", "op2: grant a x read; address a tcp://b:2", &["address a tcp://b:2", "grant a x read"]),
        ("admin: undefine x; define x", "op: grant b x read", &["grant b x read"]),
        ("admin: address a", "op: address a tcp://b:2", &["address a tcp://b:2"]),
        ("owner: end", "op: add z", &["add z"]),
        ("owner: remove a", "admin: promote a operator; a: add z", &["add z", "promote a operator"]),
        ("owner: demote op", "owner2: promote op admin", &["promote op admin"]),
        // Nobody can depose a superior by going back to before the promotion.
        ("owner: promote a admin", "op: remove a", &["remove a"]),
        ("owner: promote a owner", "owner2: remove a", &["remove a"]),
        ("op: remove a; owner: promote op admin", "admin: demote op", &["demote op"]),
        ("op: remove a; owner: promote op owner", "owner2: demote op", &["demote op"]),
        ("owner: add boss; promote boss admin", "op: add boss evil", &["add boss"]),
        ("owner: add boss; promote boss admin", "op: add fool boss", &["add fool"]),
    ];
    let base = History::staffed();
    for (winner, loser, lost) in rows {
        for padding in [
            "owner: define p; undefine p; ",
            "owner: define p; undefine p; define p; undefine p; define p; undefine p; ",
        ] {
            for (left, right) in
                [(format!("{padding}{winner}"), loser.into()), (winner.into(), format!("{padding}{loser}"))]
            {
                let (team, mut found) = merged(&base, &left, &right);
                found.retain(|words| !words.ends_with("define p"));
                assert_eq!(found, lost, "{left} against {right}");
                assert!(team.state() == base.after(winner).state(), "{left} against {right}");
            }
        }
    }
}

#[test]
fn a_revocation_beats_a_grant_that_followed_another_revocation() {
    let (team, lost) = merged(&History::staffed(), "admin: revoke a x", "op: revoke a x; grant a x both");
    assert_eq!(lost, ["grant a x both"]);
    assert!(team.after("op: grant a x read").roster().member("a").unwrap().labels.contains_key("x"));
}

#[test]
fn edits_that_agree_all_stand() {
    let both = "define y; add z; remove b";
    let (team, lost) =
        merged(&History::staffed(), &format!("op: {both}; grant z y read"), &format!("op2: {both}; grant a y write"));
    assert!(lost.is_empty());
    team.roster().check_access(&key("a"), &key("z"), "y").unwrap();
}

#[test]
fn of_two_that_disagree_one_is_reported() {
    for (left, right) in [
        ("add z one", "add z two"),
        ("add y z", "add z z"),
        ("grant b x read", "grant b x write"),
        ("address b u:1", "address b u:2"),
    ] {
        assert_eq!(merged(&History::staffed(), &format!("op: {left}"), &format!("op2: {right}")).1.len(), 1);
    }
}

#[test]
fn a_promotion_outlasts_the_loss_of_its_add_and_of_its_name() {
    let (team, lost) =
        merged(&History::staffed(), "admin: demote op; op2: add z other", "op: add z; owner: promote z owner");
    assert_eq!(lost.iter().filter(|words| words.starts_with("promote")).count(), 0);
    assert_eq!(team.roster().device(key("z").as_bytes()).unwrap().role(), Role::Owner);
}

#[test]
fn a_new_tenure_counts_and_does_not_revive_the_old() {
    let (team, lost) = merged(&History::staffed(), "admin: demote op; promote op operator; op: add y", "op: add z");
    assert_eq!(lost, ["add z"]);
    assert!(team.roster().member("y").is_some());
}

#[test]
fn an_owner_steps_down_twice_only_with_the_same_past() {
    let (team, _) = merged(&History::staffed(), "owner: demote owner", "op: add z; owner: demote owner");
    assert_eq!(team.roster().count(Role::Owner), 1);

    let mut real = History::staffed().after("owner: demote owner");
    let mut backdated = History::founded(1).after("owner: demote owner !");
    let before = real.state();
    assert!(matches!(real.absorb(&backdated), Err(Fault::Refused(_))) && real.state() == before);
    assert!(matches!(backdated.absorb(&real), Err(Fault::Refused(_))));
}

#[test]
fn an_old_step_down_does_not_reach_a_later_tenure() {
    let base = History::staffed();
    let (team, lost) = merged(
        &base,
        "owner2: demote owner2; owner: promote owner2 admin; owner2: revoke a x",
        "op: add z; owner2: demote owner2",
    );
    assert!(lost.iter().all(|words| words == "demote owner2") && team.roster().member("a").unwrap().labels.is_empty());
}

#[test]
fn a_command_follows_all_that_count_however_many_heads_there_are() {
    let mut team = History::staffed();
    let (heads, warrant) = (team.heads(), team.warrants("op2")[0]);
    team = team.after("op: add z").after("admin: demote op2").after("op: add y");
    let last = team.heads();
    for number in 0..300 {
        let action = Action::Define { label: format!("{number}") };
        let parents = if number % 2 == 0 { &heads } else { &last };
        team.merge(&[Command::sign(&secret("op2"), Some(warrant), parents, &action).0]).unwrap();
    }
    assert!(team.after("admin: demote op").roster().member("y").is_some());
}
