//! What only the datagram link has to deal with.

use super::{
    network::{Flight, Network, Weather, address, listener},
    *,
};

/// Whether a message gets through in each direction within `time`.
fn works(network: &mut Network, time: Duration) -> bool {
    let _ = (network.client.send(MAIN, b"up"), network.server().unwrap().send(MAIN, b"down"));
    network.wait(time);
    take_all(network.server().unwrap(), MAIN) == [b"up"] && take_all(&mut network.client, MAIN) == [b"down"]
}

fn assert_within_three_times(network: &Network, validated: &[usize]) {
    for (at, (received, sent)) in &network.traffic {
        assert!(
            validated.iter().any(|&number| address(number) == *at) || *sent <= 3 * received,
            "{sent} for {received}"
        );
    }
}

#[test]
fn the_handshake_survives_the_loss_of_any_one_or_two_packets() {
    for (first, second) in (1..16).flat_map(|first| (first..16).map(move |second| (first, second))) {
        let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
        network.lose = vec![first, second];
        network.wait(3 * SECOND);
        assert!(network.client.peer().is_some() && works(&mut network, SECOND), "losing {first} and {second}");
    }
}

#[test]
fn garbage_forgeries_and_replays_change_nothing() {
    let mut network = Network::connected();
    // Far enough for QUIC's own key update, and two of ours.
    for round in 0..1100 {
        assert!(works(&mut network, Duration::from_millis(30)));
        if round % 500 == 499 {
            network.client.rekey().unwrap();
            network.wait(SECOND);
        }
    }
    events(network.server().unwrap());
    let tape = network.tape.take().unwrap();
    for (index, original) in tape.iter().enumerate() {
        let dice = &mut network.dice;
        let (len, place) = (dice.below(1400), dice.below(original.bytes.len()));
        let mut altered = original.bytes.clone();
        altered[place] ^= 1 << dice.below(8);
        let with_our_id = [&original.bytes[..9], &dice.bytes(len)].concat();
        for bytes in [original.bytes.clone(), altered, original.bytes[..place].to_vec(), with_our_id, dice.bytes(len)] {
            for (to_server, from) in [(true, 1), (true, 2 + index % 50), (false, 1)] {
                network.land(&Flight { to_server, address: address(from), bytes: bytes.clone() });
            }
        }
        if index % 20 == 0 {
            assert!(works(&mut network, Duration::from_millis(30)), "after packet {index}");
        }
    }
    network.wait(30 * SECOND);
    assert!(works(&mut network, Duration::from_millis(30)));
    let (now, server) = (network.now, network.server().unwrap());
    assert!(events(server).is_empty() && server.stats(now).packets_rejected > 0);
    assert!(network.gate.stats().packets_rejected > 0);
    assert_within_three_times(&network, &[1]);
}

#[test]
fn a_copy_that_wins_the_race_from_another_address_gets_next_to_nothing() {
    let mut network = Network::connected();
    ready(network.server().unwrap().send(MAIN, &[0; 50_000]));
    ready(network.client.send(MAIN, b"raced"));
    let bytes = output(&mut network.client, network.now).remove(0);
    network.land(&Flight { to_server: true, address: address(9), bytes });
    network.wait(2 * SECOND);
    assert_eq!(take_all(&mut network.client, MAIN).len(), 1);
    assert!(!events(network.server().unwrap()).contains(&EventKind::Roamed));
    assert_within_three_times(&network, &[1]);
}

#[test]
fn a_hello_from_a_forged_address_draws_at_most_three_times_its_size() {
    for packets in [1, 2] {
        let mut network = Network::new(1, &Options::new(), Weather::default());
        for bytes in output(&mut network.client, network.now).into_iter().take(packets) {
            network.land(&Flight { to_server: true, address: address(9), bytes });
        }
        network.client.link_ended(None);
        network.wait(30 * SECOND);
        assert!(network.traffic[&address(9)].1 > 0 && network.sessions.is_empty());
        assert_within_three_times(&network, &[]);
    }
}

#[test]
fn under_load_a_client_is_asked_to_retry_and_forged_hellos_keep_no_state() {
    let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
    for number in 10..250 {
        let mut forger = Session::client(driven(number, &Options::new().datagram(true)), network.now).unwrap();
        let bytes = output(&mut forger, network.now).remove(0);
        network.land(&Flight { to_server: true, address: address(number as usize), bytes });
    }
    network.wait(SECOND);
    let stats = network.gate.stats();
    assert!(stats.handshaking == 64 && stats.retries > 240 - 64, "{stats:?}");
    assert!(works(&mut network, SECOND));
    assert_within_three_times(&network, &[1]);
}

#[test]
fn it_carries_on_when_the_client_moves_whichever_end_is_sending() {
    for (client_sends, rebinds) in [(true, false), (false, false), (false, true)] {
        let mut network = Network::connected();
        network.address = address(2);
        if rebinds {
            network.client.rebind();
        }
        let sender = if client_sends { &mut network.client } else { network.server().unwrap() };
        ready(sender.send(MAIN, b"moved"));
        // A client that says nothing is found again by its keepalive.
        network.wait(if client_sends || rebinds { SECOND } else { 20 * SECOND });
        let receiver = if client_sends { network.server().unwrap() } else { &mut network.client };
        assert_eq!(take_all(receiver, MAIN), [b"moved"]);
        let server = network.server().unwrap();
        let roamed: Vec<_> = std::iter::from_fn(|| server.events.pop()).filter_map(|event| event.address).collect();
        assert_eq!(roamed, [format!("udp://{}", address(2))]);
    }
}

#[test]
fn a_sender_notices_at_once_that_the_listener_restarted() {
    let mut network = Network::connected();
    network.sessions.clear();
    network.gate = listener(77, &Options::new(), network.now);
    ready(network.client.send(MAIN, b"reading"));
    network.wait(SECOND);
    assert_eq!(failed(&network.client), Some(ErrorKind::Truncated));
    assert_eq!(failure(network.client.poll_closed()).unconfirmed(), 1);
}

#[test]
fn a_closed_listener_keeps_its_connections_and_turns_new_clients_away() {
    let mut network = Network::connected();
    network.gate.close();
    assert!(works(&mut network, SECOND));
    network.client = Session::client(driven(5, &Options::new().datagram(true)), network.now).unwrap();
    network.wait(SECOND);
    assert_eq!(failed(&network.client), Some(ErrorKind::Io));
}

#[test]
fn another_version_and_plain_quic_are_named() {
    for (version, kind) in [(*b"HUS\x02", ErrorKind::WrongVersion), ([0, 0, 0, 1], ErrorKind::NotHushwire)] {
        let mut client = Session::client(driven(1, &Options::new().datagram(true)), *START).unwrap();
        let hello = output(&mut client, *START).remove(0);
        client.receive(*START, &[&[0xc0, 0, 0, 0, 0], &hello[14..23], &hello[5..14], &version].concat());
        assert_eq!(failed(&client), Some(kind));
    }
}

#[test]
fn the_counters_explain_a_bad_link() {
    let mut network = Network::connected();
    network.weather = Weather { loss: 10, corruption: 10, delay_ms: 50, ..Weather::default() };
    (0..30).for_each(|_| ready(network.client.send(MAIN, &[0; 2000])));
    network.wait(20 * SECOND);
    let stats = network.client.stats(network.now);
    assert!(stats.packets_lost > 0 && stats.packets_lost < stats.packets_sent && stats.bytes_retransmitted > 0);
    assert!((50_000..150_000).contains(&stats.round_trip_us) && stats.congestion_window > 0, "{stats:?}");
}

#[test]
fn a_loss_that_is_periodic_stalls_nothing() {
    for (period, phase) in (3..9).flat_map(|period| (1..=period).map(move |phase| (period, phase))) {
        let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 5, ..Weather::default() });
        network.lose = (phase..2000).step_by(period).collect();
        for number in 0..10 {
            ready(network.client.send(MAIN, &[number]));
            network.wait(8 * SECOND);
            assert_eq!(
                network.server().map(|server| take_all(server, MAIN)),
                Some(vec![vec![number]]),
                "period {period}, phase {phase}"
            );
        }
    }
}
