//! Any call in any order, and any frames from an authenticated peer.

use super::*;

fn call(session: &mut Session, now: Instant, channels: &mut Vec<ChannelId>, dice: &mut Dice) {
    let channel = channels[dice.below(channels.len())];
    let size = [3, 300, 30_000, 300_000][dice.below(4)];
    match dice.below(200) {
        0..60 => drop(session.send(channel, &vec![0; dice.below(size)])),
        60..130 => drop(session.recv(channel)),
        130..140 => drop(session.confirm(channel)),
        140..150 => drop(session.flush(channel).map(|mark| session.poll_flush(channel, mark))),
        150..160 => {
            let options = ChannelOptions::new().one_way(dice.percent(30)).priority(dice.below(3) as i32 - 1);
            let _ = session.open_channel("label", options).map_ok(|id| channels.push(id));
        }
        160..170 => drop(session.accept_channel()),
        170..174 => drop(session.finish(channel)),
        174..177 => drop(session.abort(channel, 1, &"r".repeat(dice.below(1100)))),
        177..180 => session.release(channel),
        180..182 => session.abandon(channel),
        182..187 => drop(session.rekey()),
        187..190 => drop(session.ping()),
        190..194 => drop(session.send_datagram(&vec![0; dice.below(1200)])),
        194..197 => drop((session.recv_datagram(), session.next_event(), session.stats(now))),
        197 => session.rebind(),
        _ if dice.percent(20) => drop(session.close(now, dice.below(2) as u32, "")),
        _ => {}
    }
}

#[test]
fn honest_ends_never_see_a_breach_and_a_close_that_succeeds_has_lost_nothing() {
    for (options, seed) in links().iter().flat_map(|options| (0..150).map(move |seed| (options, seed))) {
        let mut dice = Dice::new(seed);
        let options = options.clone().confirm(if dice.percent(50) { Confirm::Manual } else { Confirm::Automatic });
        let (mut pair, mut channels) = (Pair::new(driven(1, &options), driven(2, &options)), vec![MAIN]);
        for _ in 0..600 {
            match dice.below(12) {
                0 => drop(pair.carry_up()),
                1 => drop(pair.carry_down()),
                2 => {
                    pair.now += Duration::from_millis(dice.below(20) as u64);
                    pair.client.tick(pair.now);
                    pair.server.tick(pair.now);
                }
                3..8 => call(&mut pair.client, pair.now, &mut channels, &mut dice),
                _ => call(&mut pair.server, pair.now, &mut channels, &mut dice),
            }
        }
        pair.client.close(pair.now, 0, "").unwrap();
        pair.wait(20 * SECOND);
        assert!(pair.client.is_finished(), "seed {seed}");
        for end in [&pair.client, &pair.server] {
            assert!(
                !matches!(failed(end), Some(ErrorKind::Protocol | ErrorKind::Tampered)),
                "seed {seed}: {:?}",
                (pair.client.failure(), pair.server.failure())
            );
        }
        if let Poll::Ready(Ok(())) = pair.client.poll_closed() {
            let sent = pair.client.channels.get(MAIN).unwrap().outbound.sent;
            assert_eq!(pair.server.channels.get(MAIN).unwrap().inbound.taken, sent, "seed {seed}");
        }
    }
}

#[test]
fn arbitrary_frames_cause_no_panic_and_the_session_can_always_be_closed() {
    for seed in 0..1500 {
        let mut dice = Dice::new(seed);
        let (mut pair, mut channels) = (Pair::connected(&Options::new()), vec![MAIN]);
        while pair.server.state() != State::Ended && pair.server.counts.bytes_received < 5000 {
            let fields = (0..dice.below(3) + 3).map(|_| [0, 0, 0, 1, 1, 2, 3, 64, 1 << 40, u64::MAX][dice.below(10)]);
            let body: Vec<_> =
                fields.flat_map(|field| wire::varint(field).0.into_iter().take(wire::varint(field).1)).collect();
            let frame =
                [&[[0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 15][dice.below(13)], body.len() as u8], &body[..]].concat();
            pair.client.seal_with(|room| room.out.extend(frame)).unwrap();
            pair.carry_up();
            call(&mut pair.server, pair.now, &mut channels, &mut dice);
            output(&mut pair.server, pair.now);
        }
        pair.server.close(pair.now, 0, "").unwrap();
        pair.server.tick(pair.now + 10 * SECOND);
        assert!(pair.server.poll_closed().is_ready(), "seed {seed}");
    }
}
