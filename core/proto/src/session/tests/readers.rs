//! Several readers of one channel, and confirmation by id.

use super::*;

const A: ReaderId = ReaderId(1);
const B: ReaderId = ReaderId(2);

/// A server with manual confirmation that has six messages to take.
fn pair() -> Pair {
    let mut pair = Pair::connected(&Options::new().confirm(Confirm::Manual));
    ready(pair.client.send_many(MAIN, &["1", "2", "3", "4", "5", "6"]));
    pair.settle();
    pair
}

fn take(pair: &mut Pair, reader: ReaderId) -> String {
    ready(pair.server.recv_as(MAIN, reader));
    pair.server.message_id_as(MAIN, reader).unwrap().unwrap()
}

fn confirmed_after(pair: &mut Pair, time: Duration) -> u64 {
    pair.wait(time);
    6 - pair.client.stats(pair.now).messages_unconfirmed
}

#[test]
fn each_reader_sees_the_id_of_its_own_message() {
    let mut pair = pair();
    for reader in [A, B] {
        ready(pair.server.recv_as(MAIN, reader));
    }
    let ids = [A, B].map(|reader| pair.server.message_id_as(MAIN, reader).unwrap().unwrap());
    assert!(ids[0].ends_with("-1") && ids[1].ends_with("-2"), "{ids:?}");
}

#[test]
fn a_confirmation_never_covers_what_another_reader_holds() {
    let mut pair = pair();
    for reader in [B, A, B] {
        take(&mut pair, reader);
    }
    pair.server.confirm_as(MAIN, B, None).unwrap();
    assert_eq!(confirmed_after(&mut pair, 60 * SECOND), 1);
    pair.server.confirm_as(MAIN, A, None).unwrap();
    assert_eq!(confirmed_after(&mut pair, SECOND), 3);
}

#[test]
fn a_thread_that_read_a_greeting_and_handed_the_channel_over_holds_nothing_up_for_long() {
    let mut pair = pair();
    ready(pair.server.recv_as(MAIN, A));
    take(&mut pair, B);
    pair.server.confirm_as(MAIN, B, None).unwrap();
    assert_eq!((confirmed_after(&mut pair, SECOND), confirmed_after(&mut pair, 3 * SECOND)), (0, 2));
    assert_eq!(warnings().len(), 1);
}

#[test]
fn confirming_by_id_covers_that_message_and_those_before_it() {
    let mut pair = pair();
    let ids = [(); 4].map(|()| take(&mut pair, A));
    pair.server.confirm_as(MAIN, B, Some(&ids[1])).unwrap();
    assert_eq!(confirmed_after(&mut pair, 60 * SECOND), 2);
    pair.server.confirm_as(MAIN, A, Some(&ids[0])).unwrap();
    assert_eq!(confirmed_after(&mut pair, SECOND), 2);

    let not_yet_taken = format!("{}5", ids[3].strip_suffix('4').unwrap());
    for wrong in [&not_yet_taken, "", "3", &ids[3].replace("-0-", "-1-")] {
        assert_eq!(pair.server.confirm_as(MAIN, A, Some(wrong)).unwrap_err().kind(), ErrorKind::InvalidArgument);
    }
    assert_eq!(confirmed_after(&mut pair, SECOND), 2);
}

#[test]
fn readers_that_overlap_and_can_not_be_told_apart_get_an_error() {
    let mut pair = pair();
    let id = take(&mut pair, ReaderId::UNKNOWN);
    pair.server.note_overlap(MAIN).unwrap();
    assert!(pair.server.message_id(MAIN).unwrap_err().to_string().contains("several tasks"));
    assert_eq!(pair.server.confirm(MAIN).unwrap_err().kind(), ErrorKind::InvalidArgument);
    pair.server.confirm_as(MAIN, ReaderId::UNKNOWN, Some(&id)).unwrap();
    assert_eq!(confirmed_after(&mut pair, SECOND), 1);
}
