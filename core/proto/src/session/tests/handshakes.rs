//! Handshakes between honest ends, and with other protocols.

use super::*;

#[test]
fn both_ends_learn_who_the_other_is_and_export_the_same_keys() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        assert_eq!(pair.client.peer(), Some(&config(2, &options).identity.public_key()));
        assert_eq!(pair.server.peer(), Some(&config(1, &options).identity.public_key()));
        assert_eq!((pair.server.peer_name(), events(&mut pair.client)), (Some("friend"), vec![EventKind::Connected]));

        let key = pair.client.export_key("label", b"context", 32).unwrap();
        pair.client.rekey().unwrap();
        pair.settle();
        assert_eq!(pair.server.export_key("label", b"context", 32).unwrap(), key);
        assert_ne!(pair.server.export_key("labelc", b"ontext", 32).unwrap(), key);
        assert_ne!(pair.server.export_key("label", b"context", 33).unwrap()[..32], key[..]);
        assert_ne!(
            Pair::new(config(1, &options), config(258, &options))
                .connect()
                .client
                .export_key("label", b"context", 32)
                .unwrap(),
            key
        );
        assert!([0, 8161].iter().all(|&len| pair.client.export_key("", b"", len).is_err()));
    }
}

#[test]
fn it_survives_one_byte_reads_and_writes() {
    let Pair { mut client, mut server, now } = Pair::new(config(1, &Options::new()), config(2, &Options::new()));
    ready(client.send(MAIN, b"early"));
    let drip = |from: &mut Session, to: &mut Session| {
        while let Some(&byte) = from.transmit(now).first() {
            from.transmitted(1);
            to.receive(now, &[byte]);
        }
    };
    for _ in 0..3 {
        drip(&mut client, &mut server);
        drip(&mut server, &mut client);
    }
    assert_eq!(take_all(&mut server, MAIN), [b"early"]);
}

#[test]
fn a_refusal_reaches_the_other_end_and_no_message_moves() {
    for (options, server_distrusts) in links().iter().flat_map(|options| [(options, true), (options, false)]) {
        let [mut client, mut server] = [1, 2].map(|seed| config(seed, options));
        (if server_distrusts { &mut server } else { &mut client }).policy = Arc::new(AtomicBool::new(false));
        let mut pair = Pair::new(client, server);
        ready(pair.client.send(MAIN, b"secret"));
        pair.settle();
        let [chooser, other] =
            if server_distrusts { [&pair.server, &pair.client] } else { [&pair.client, &pair.server] };
        assert_eq!(failure(chooser.poll_connected()).kind(), ErrorKind::UntrustedPeer);
        assert_eq!(failure(other.poll_connected()).kind(), ErrorKind::Refused);
        assert_eq!(
            pair.server.candidate.key.is_some(),
            server_distrusts,
            "a client shows itself only to a server that it trusts"
        );
        assert!(take_all(&mut pair.server, MAIN).is_empty());
        assert_eq!(failure(pair.client.poll_closed()).unconfirmed(), 1);
    }
}

#[test]
fn pre_shared_keys_must_match() {
    for options in links() {
        let (one, other) = (options.clone().psk(&[1; 32]), options.clone().psk(&[2; 32]));
        Pair::connected(&one);
        for (client, server) in [(&one, &other), (&one, &options), (&options, &one)] {
            let mut pair = Pair::new(config(1, client), config(2, server));
            pair.settle();
            assert_eq!([failed(&pair.client), failed(&pair.server)], [Some(ErrorKind::HandshakeFailed); 2]);
        }
        assert!(Session::client(config(1, &options.psk(b"password")), *START).is_err());
    }
}

#[test]
fn ask_pauses_until_the_key_is_trusted_or_the_session_closed() {
    for (options, trusts) in links().iter().flat_map(|options| [(options, true), (options, false)]) {
        let policy = Arc::new(AtomicBool::new(false));
        let client = Config { policy: policy.clone(), ..config(1, &options.clone().ask(true)) };
        let mut pair = Pair::new(client, config(2, &options.clone().connect_timeout(100 * SECOND)));
        pair.wait(30 * SECOND);
        assert_eq!((events(&mut pair.client), pair.client.peer()), (vec![EventKind::UnknownPeer], None));
        assert!(pair.server.candidate.key.is_none());
        if trusts {
            policy.store(true, Ordering::Relaxed);
            pair.connect();
        } else {
            pair.client.close(pair.now, 0, "").unwrap();
            pair.settle();
            assert_eq!(failed(&pair.server), Some(ErrorKind::Refused));
        }
    }
}

#[test]
fn other_protocols_and_versions_are_named() {
    for (start, name) in [(&b"\x16\x03\x01\x02\x00"[..], "TLS"), (b"GET / HTTP/1.1", "HTTP"), (b"SSH-2.0-x", "SSH")] {
        let Pair { client, server, now } = Pair::new(config(1, &Options::new()), config(2, &Options::new()));
        for mut session in [client, server] {
            session.receive(now, start);
            let error = failure(session.poll_connected());
            assert!(error.kind() == ErrorKind::NotHushwire && error.to_string().contains(name), "{error}");
        }
    }
    let mut server = Session::server(config(2, &Options::new()), *START).unwrap();
    server.receive(*START, b"HUSH\x07\x00\x10");
    let error = failure(server.poll_connected());
    assert!(error.kind() == ErrorKind::WrongVersion && error.to_string().contains("version 7 and we speak version 1"));
    assert_eq!(output(&mut server, *START), [b"HUSH\x01\0\0"]);
}

#[test]
fn a_link_that_ends_in_the_handshake_is_never_a_key_problem() {
    for flights in 0..4 {
        let mut pair = Pair::new(config(1, &Options::new()), config(2, &Options::new()));
        for flight in 0..flights {
            if flight % 2 == 0 {
                pair.carry_up()
            } else {
                pair.carry_down()
            };
        }
        pair.client.link_ended(None);
        let error = failure(pair.client.poll_connected());
        assert_eq!((error.kind(), error.retryable()), (ErrorKind::Truncated, true));
    }
}

#[test]
fn a_lack_of_randomness_is_an_error() {
    struct Broken;
    impl Entropy for Broken {
        fn fill(&self, _: &mut [u8]) -> Result<()> {
            Err(Error::new(ErrorKind::NoRandom, "none"))
        }
    }
    for options in links() {
        let made = Session::client(Config { entropy: Arc::new(Broken), ..config(1, &options) }, *START);
        assert_eq!(made.err().map(|error| error.kind()), Some(ErrorKind::NoRandom));
    }
}

#[test]
fn the_oldest_handshake_gives_way_and_every_refusal_is_counted() {
    let now = *START;
    let mut gate = Gate::new(driven(2, &Options::new())).unwrap();
    let mut silent: Vec<_> = (0..2048).map(|number| gate.admit(now, format!("silent {number}")).unwrap()).collect();
    let real = gate.admit(now, "real".into()).unwrap();
    assert_eq!(real.evicted, Some(silent[0].ticket));
    assert_eq!(gate.next_event().unwrap().address.as_deref(), Some("silent 0"));

    let client = Session::client(config(1, &Options::new()), now).unwrap();
    let mut pair = Pair { client, server: *real.session, now }.connect();
    assert_eq!(gate.update(real.ticket, &mut pair.server), Progress::Accepted);

    for Admission { ticket, session, .. } in &mut silent[1..] {
        session.receive(now + 9 * SECOND, b"H");
        session.tick(now + 10 * SECOND);
        assert_eq!(gate.update(*ticket, session), Progress::Refused);
    }
    let stats = gate.stats();
    assert_eq!((stats.accepted, stats.refused, stats.timed_out, stats.handshaking), (1, 2048, 2048, 0));
}
