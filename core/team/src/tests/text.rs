//! Files that are damaged, foreign or from a later release.

use super::*;
use crate::text::{read, write};

fn complaint(text: &str, into: &History) -> String {
    let mut copy = into.copy();
    let error = read(text, &mut copy).unwrap_err().to_string();
    assert!(copy.state() == into.state() && copy.count() == into.count());
    error
}

#[test]
fn damage_is_named_by_its_line() {
    let team = History::staffed();
    let text = write(&team);
    let lines: Vec<_> = text.lines().collect();
    for into in [History::default(), History::founded(1), team.copy()] {
        for index in 1..lines.len() {
            let (mut changed, named) = (lines.clone(), format!("line {} is damaged", index + 1));
            let flipped = format!(
                "{}{}{}",
                &lines[index][..10],
                if &lines[index][10..11] == "A" { "B" } else { "A" },
                &lines[index][11..]
            );
            changed[index] = &flipped;
            assert!(complaint(&changed.join("\n"), &into).starts_with(&named));
            changed.remove(index);
            let error = complaint(&changed.join("\n"), &into);
            assert!(error.starts_with(&named) || error.contains("cut short"), "{error}");
        }
    }
    assert!(complaint(&text.repeat(2), &team).contains("after the end"));
}

#[test]
fn no_cut_and_no_changed_byte_goes_unnoticed() {
    let text = write(&History::founded(1).after("owner: add a; define x"));
    for at in 0..text.len() - 1 {
        assert!(read(&text[..at], &mut History::default()).is_err());
        let mut bytes = text.clone().into_bytes();
        bytes[at] ^= 1;
        assert!(read(str::from_utf8(&bytes).unwrap(), &mut History::default()).is_err(), "{at}");
    }
}

#[test]
fn other_files_are_told_apart() {
    let team = History::staffed();
    assert_eq!(complaint(&write(&History::founded(2)), &team), "this is the history of a different team");
    assert!(complaint(&write(&team).replacen("team 1", "team 2", 1), &team).contains("later release"));
    assert!(complaint("", &team).contains("not a team's file"));
    assert!(complaint("hushwire team 1\ncommands: 0", &History::default()).contains("line 2"));
}

#[test]
fn any_bytes_are_safe() {
    for_each_seed(300, |dice| {
        let mut byte = || if dice.below(2) == 0 { dice.below(12) } else { dice.below(256) } as u8;
        let input: Vec<_> = (0..byte()).map(|_| byte()).collect();
        crate::fuzzing::team(&input);
    });
}
