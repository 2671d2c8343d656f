//! Files that no run has written.

use hushwire_proto::ChannelOptions;

use crate::{
    record::{End, Extent, Key, Name, Record, State, Tally},
    simulation::{Dice, fuzz},
};

/// The fuzz target's own checks, on well-formed records that contradict each other.
#[test]
fn records_in_any_order_and_with_any_numbers_cause_no_panic() {
    for seed in 0..300 {
        println!("seed {seed}");
        let (dice, mut input) = (&mut Dice(seed), Vec::new());
        for _ in 0..dice.below(30) {
            let mut number = || [0, 1, 2, 3, 5, 100, (1 << 62) - 1][dice.below(7) as usize];
            let [first, last, offset, bytes, run] = [(); 5].map(|()| number());
            let key = Key { run: run % 3, conversation: [7; 16], channel: [0, 1, 3][dice.below(3) as usize] };
            let name = Name { key, label: "label", options: ChannelOptions::new().whole(dice.one_in(4)) };
            let end = [End::Open, End::Complete, End::Abandoned, End::Over][dice.below(4) as usize];
            let record = match dice.below(6) {
                0 => Record::State(name, State { last, done: first, end }),
                1 => Record::Tally(Tally { run, untold: last }),
                2 => Record::Extent(name, Extent { first, last, offset, bytes }),
                _ => Record::Message(name, first, b"reading"),
            };
            let mut body = Vec::new();
            record.write_body(&mut body);
            let how = if matches!(record, Record::Extent(..)) {
                vec![2, body.len() as u8]
            } else {
                vec![dice.below(8) as u8]
            };
            input.extend([how, body, vec![0xfe]].concat());
        }
        fuzz(&input);
    }
}
