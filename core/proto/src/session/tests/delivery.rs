//! Messages, confirmations, closing and rekeying.

use super::*;

#[test]
fn messages_around_every_internal_size_arrive_whole() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        let edges = [0, 128, 1200, 16 << 10, 32 << 10, 64 << 10, 192 << 10];
        let sizes = edges.into_iter().flat_map(|edge: usize| edge.saturating_sub(40)..edge + 4).chain([16 << 20]);
        for size in sizes {
            let message = Dice::new(size as u64).bytes(size);
            ready(pair.client.send(MAIN, &message));
            assert!(pair.receive(MAIN) == message, "{size} bytes");
        }
    }
}

#[test]
fn a_lone_100_byte_message_costs_22_more_and_a_burst_shares_a_record() {
    let mut pair = Pair::connected(&Options::new());
    ready(pair.client.send(MAIN, &[0; 100]));
    assert_eq!(pair.carry_up(), 122);
    ready(pair.client.send_many(MAIN, &[[0; 100]; 100]));
    assert_eq!(pair.carry_up(), 100 * 101 + 22);
}

#[test]
fn the_lower_max_message_applies_and_too_large_does_no_harm() {
    let (ours, theirs) = (Options::new(), Options::new().max_message(10));
    let mut pair = Pair::new(config(1, &ours), config(2, &theirs)).connect();
    assert_eq!(failure(pair.client.send(MAIN, &[0; 11])).kind(), ErrorKind::TooLarge);
    ready(pair.client.send(MAIN, &[0; 10]));
    assert_eq!(pair.receive(MAIN).len(), 10);

    let mut pair = Pair::new(config(1, &ours), config(2, &theirs));
    ready(pair.client.send(MAIN, &[0; 11]));
    pair.settle();
    let error = failure(pair.client.poll_closed());
    assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::TooLarge, 1));
}

#[test]
fn flush_waits_for_the_application_and_needs_no_timer() {
    for confirm in [Confirm::Automatic, Confirm::Manual] {
        let mut pair = Pair::connected(&Options::new().confirm(confirm));
        ready(pair.client.send(MAIN, b"reading"));
        let mark = pair.client.flush(MAIN).unwrap();
        pair.settle();
        assert!(pair.client.poll_flush(MAIN, mark).is_pending());
        pair.receive(MAIN);
        pair.settle();
        assert_eq!(pair.client.poll_flush(MAIN, mark).is_ready(), confirm == Confirm::Automatic);
        pair.server.confirm(MAIN).unwrap();
        pair.settle();
        ready(pair.client.poll_flush(MAIN, mark));
    }
}

#[test]
fn send_and_close_before_the_handshake_still_deliver() {
    for options in links() {
        let mut pair = Pair::new(driven(1, &options), driven(2, &options));
        ready(pair.client.send(MAIN, &[7; 300_000]));
        pair.client.close(pair.now, 0, "").unwrap();
        assert_eq!(pair.receive(MAIN), [7; 300_000]);
        pair.settle();
        assert_eq!(ready(pair.server.recv(MAIN)), None);
        ready(pair.client.poll_closed());
        assert!(pair.client.is_finished());
    }
}

#[test]
fn closing_tells_each_end_exactly_what_was_not_taken() {
    for (options, both) in links().iter().flat_map(|options| [(options, true), (options, false)]) {
        let mut pair = Pair::connected(options);
        ready(pair.client.send_many(MAIN, &[b"1", b"2", b"3"]));
        pair.receive(MAIN);
        pair.server.close(pair.now, 0, "").unwrap();
        if !both {
            pair.settle();
            assert_eq!(failure(pair.client.send(MAIN, b"4")).kind(), ErrorKind::ClosedByPeer);
        }
        pair.client.close(pair.now, 0, "").unwrap();
        pair.settle();
        let error = failure(pair.client.poll_closed());
        assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::Unconfirmed, 2));
        ready(pair.server.poll_closed());
    }
}

#[test]
fn a_close_with_a_code_is_an_error_after_the_last_message() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        ready(pair.client.send(MAIN, b"half"));
        pair.client.close(pair.now, 7, "disk full").unwrap();
        assert_eq!(pair.receive(MAIN), b"half");
        let error = failure(pair.server.recv(MAIN));
        assert_eq!((error.kind(), error.code(), error.reason()), (ErrorKind::ClosedByPeer, Some(7), Some("disk full")));
    }
}

#[test]
fn a_link_cut_at_any_byte_is_never_a_clean_end() {
    let record = |cut: usize| {
        let mut pair = Pair::connected(&Options::new());
        ready(pair.client.send(MAIN, b"first"));
        let mut bytes = output(&mut pair.client, pair.now).concat();
        ready(pair.client.send(MAIN, b"second"));
        pair.client.close(pair.now, 0, "").unwrap();
        bytes.extend(output(&mut pair.client, pair.now).concat());
        pair.server.receive(pair.now, &bytes[..cut.min(bytes.len())]);
        pair.server.link_ended(None);
        (take_all(&mut pair.server, MAIN), pair.server.recv(MAIN).map_ok(|_| ()), bytes.len())
    };
    let (all, end, len) = record(usize::MAX);
    ready(end);
    for cut in 0..len {
        let (some, end, _) = record(cut);
        assert!(all.starts_with(&some) && failure(end).kind() == ErrorKind::Truncated);
    }
}

#[test]
fn rekeys_from_either_end_or_both_at_once_lose_nothing() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        for (round, (client, server)) in
            [(true, false), (false, true), (true, true)].into_iter().cycle().take(300).enumerate()
        {
            let marks = [client.then(|| pair.client.rekey().unwrap()), server.then(|| pair.server.rekey().unwrap())];
            let mut sent = Vec::new();
            for step in 0..4 {
                sent.push(vec![round as u8, step]);
                ready(pair.client.send(MAIN, &[round as u8, step]));
                // Both ends speak before either hears.
                let (up, down) = (output(&mut pair.client, pair.now), output(&mut pair.server, pair.now));
                up.iter().for_each(|piece| pair.server.receive(pair.now, piece));
                down.iter().for_each(|piece| pair.client.receive(pair.now, piece));
            }
            pair.settle();
            assert_eq!(take_all(&mut pair.server, MAIN), sent);
            marks[0].into_iter().for_each(|mark| ready(pair.client.poll_rekey(mark)));
            marks[1].into_iter().for_each(|mark| ready(pair.server.poll_rekey(mark)));
            assert_eq!([&pair.client, &pair.server].map(|end| end.stats(pair.now).key_epoch), [round as u64 + 1; 2]);
        }
    }
}

#[test]
fn a_full_datagram_queue_drops_the_oldest_and_counts_it() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        let size = pair.client.max_datagram_size();
        assert_eq!(pair.client.send_datagram(&vec![0; size + 1]).unwrap_err().kind(), ErrorKind::TooLarge);
        let datagram = |number: u16| number.to_be_bytes().repeat(size / 2);
        (0..300).for_each(|number| pair.client.send_datagram(&datagram(number)).unwrap());
        pair.wait(SECOND);
        (44..300).for_each(|number| assert_eq!(ready(pair.server.recv_datagram()), Some(datagram(number))));
        assert_eq!(pair.client.stats(pair.now).datagrams_dropped, 44);
    }
}
