//! Every role against every command and every kind of target.

use hushwire_proto::ErrorKind;

use super::*;

const AUTHORS: [&str; 5] = ["owner", "admin", "op", "b", "stranger"];
const TARGETS: [&str; 6] = ["SELF", "owner2", "admin2", "op2", "a", "nobody"];

/// For each command and each of `TARGETS`, the initials of the authors who may: owner, admin, `p` for operator.
#[rustfmt::skip]
const TABLE: [(&str, [&str; 6]); 11] = [
    ("add new TARGET",           ["",  "", "",  "",   "",    "op"]),
    ("add TARGET new",           ["",  "", "",  "",   "",    "op"]),
    ("remove TARGET",            ["",  "", "",  "",   "op",  ""]),
    ("promote TARGET owner",     ["",  "", "o", "o",  "o",   ""]),
    ("promote TARGET admin",     ["",  "", "",  "o",  "o",   ""]),
    ("promote TARGET operator",  ["",  "", "",  "",   "oa",  ""]),
    ("demote TARGET",            ["o", "", "o", "oa", "",    ""]),
    ("grant TARGET x read",      ["",  "", "",  "",   "op",  ""]),
    ("revoke TARGET x",          ["",  "", "",  "",   "oap", ""]),
    ("address TARGET tcp://b:2", ["",  "", "",  "",   "op",  ""]),
    ("address TARGET",           ["",  "", "",  "",   "oap", ""]),
];

#[rustfmt::skip]
const OTHERS: [(&str, &str); 9] = [
    ("end", "o"), ("define y", "oap"), ("define x", ""), ("undefine x", "oa"), ("undefine y", ""),
    ("grant b y read", ""), ("revoke b x", ""), ("address b", ""), ("promote a member", ""),
];

/// Each author, each command, and whether that is allowed.
fn cases() -> Vec<(&'static str, String, bool)> {
    let mut cases = Vec::new();
    for (author, initial) in AUTHORS.into_iter().zip("oapms".chars()) {
        for (words, row) in TABLE {
            for (target, who) in TARGETS.into_iter().zip(row) {
                let words = words.replace("TARGET", target).replace("SELF", author);
                cases.push((author, words, who.contains(initial)));
            }
        }
        cases.extend(OTHERS.map(|(words, who)| (author, words.to_owned(), who.contains(initial))));
    }
    cases
}

#[test]
fn an_author_signs_only_what_the_table_allows() {
    let mut team = History::staffed();
    let (before, count) = (team.state(), team.count());
    for (author, words, allowed) in cases() {
        let outcome = team.try_as(author, &words);
        assert_eq!(outcome.is_ok(), allowed, "{author}: {words}: {outcome:?}");
        assert_eq!(team.state() != before, allowed, "{author}: {words}");
        assert!(team.log().iter().all(|entry| entry.lost.is_none()));
        team.undo(count);
    }
}

#[test]
fn what_the_table_forbids_changes_nothing_even_if_it_is_signed() {
    let mut team = History::staffed();
    let (before, count) = (team.state(), team.count());
    let mut signed = 0;
    for (author, words, allowed) in cases() {
        // An owner who skips the demotion gets no more than with it.
        let is_shortcut = author == "owner" && ["remove admin2", "remove op2"].contains(&&*words);
        if allowed || is_shortcut || rules::resolve(&team.nodes, team.roster(), request(&words)).is_err() {
            continue;
        }
        // Its own warrant, and those of others.
        for warrant in [author, "owner2", "op2"].into_iter().flat_map(|name| team.warrants(name)).collect::<Vec<_>>() {
            let (command, _) = Command::sign(&secret(author), Some(warrant), &team.heads(), &team.unchecked(&words));
            signed += usize::from(team.merge(&[command]).is_ok());
            assert!(team.state() == before, "{author}: {words}");
            team.undo(count);
        }
    }
    assert!(signed > 50);
}

#[test]
fn a_refusal_says_which_role_could() {
    let mut team = History::staffed();
    for (author, words, message) in [
        ("admin", "add new", "only an owner or an operator can add a device, and admin is an admin"),
        ("op", "promote a operator", "only an owner or an admin can promote to operator, and op is an operator"),
        ("admin", "demote admin2", "only an owner can demote an admin, and admin is an admin"),
        ("owner", "demote owner2", "only that owner can demote an owner; owner2 must step down"),
        ("a", "define y", "only an owner, an admin or an operator can define a label, and a is a member"),
        ("a", "end", "only an owner can end the team, and a is a member"),
        ("owner", "remove op", "op is an operator, and only a member can be removed; demote it first"),
    ] {
        let error = team.try_as(author, words).unwrap_err();
        assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::Denied, message));
    }
}

#[test]
fn the_last_owner_must_insist_and_nothing_follows_the_end() {
    let mut team = History::staffed().after("owner2: demote owner2");
    assert!(team.try_as("owner", "demote owner").unwrap_err().to_string().contains("last owner"));
    assert_eq!(team.after("owner: demote owner !").roster().count(Role::Owner), 0);
    let mut ended = team.after("owner: end");
    assert!(cases().iter().all(|(author, words, _)| ended.try_as(author, words).is_err()));
}

#[test]
fn what_is_taken_away_does_not_come_back() {
    for script in
        ["op: remove a; add a", "admin: undefine x; define x; address a", "admin: promote a operator; demote a"]
    {
        let a = History::staffed().after(script).roster().member("a").unwrap();
        assert_eq!((a.role, a.labels.len(), a.address), (Role::Member, 0, None), "{script}");
    }
}

#[test]
fn data_needs_write_at_the_sender_and_read_at_the_receiver() {
    let base = History::staffed().after("op: revoke a x");
    let grant = |team: History, name, access: &str| match access {
        "" => team,
        _ => team.after(&format!("op: grant {name} x {access}")),
    };
    for (sender, writes) in [("", false), ("read", false), ("write", true), ("both", true)] {
        for (receiver, reads) in [("", false), ("read", true), ("write", false), ("both", true)] {
            let team = grant(grant(base.copy(), "a", sender), "b", receiver);
            assert_eq!(team.roster().check_access(&key("a"), &key("b"), "x").is_ok(), writes && reads);
        }
    }
    let team = History::staffed();
    for other in ["a", "owner", "admin", "op", "stranger"] {
        assert!(team.roster().check_access(&key("a"), &key(other), "x").is_err());
        assert!(team.roster().check_access(&key(other), &key("a"), "x").is_err());
    }
}

#[test]
fn names_and_labels_are_plain_text() {
    let mut team = History::staffed();
    for bad in ["", " a", "a\n", "\u{1b}[2J", "a\u{202e}b", "\u{9b}", &"n".repeat(256)] {
        for request in [Request::Define { label: bad }, Request::Add { name: bad, key: key("new") }] {
            assert_eq!(team.act(&secret("op"), request).unwrap_err().kind(), ErrorKind::InvalidArgument);
        }
        let action = Action::Define { label: bad.into() };
        assert!(
            team.merge(&[Command::sign(&secret("op"), Some(team.warrants("op")[0]), &team.heads(), &action).0])
                .is_err()
        );
    }
    team.act(&secret("op"), Request::Add { name: "Küche 2", key: key("new") }).unwrap();
}
