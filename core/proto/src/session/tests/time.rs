//! Deadlines, keepalive, automatic rekeys and revocation.

use super::*;

/// Lets time pass for a session that hears nothing, and gives when it ended.
fn alone(session: &mut Session, mut now: Instant) -> Instant {
    while session.state() != State::Ended {
        output(session, now);
        now = session.deadline().unwrap().max(now);
        session.tick(now);
    }
    now
}

#[test]
fn a_silent_peer_ends_the_handshake_the_connection_and_a_close_on_time() {
    for options in links() {
        let mut client = Session::client(driven(1, &options), *START).unwrap();
        assert_eq!((alone(&mut client, *START) - *START, failed(&client)), (10 * SECOND, Some(ErrorKind::Timeout)));

        let Pair { mut client, mut server, now } = Pair::new(driven(1, &options), driven(2, &options)).connect();
        assert_eq!(((alone(&mut server, now) - *START).as_secs(), failed(&server)), (60, Some(ErrorKind::Timeout)));

        ready(client.send(MAIN, b"lost"));
        client.close(now, 0, "").unwrap();
        assert_eq!(alone(&mut client, now) - now, 10 * SECOND);
        client.tick(now + 10 * SECOND);
        output(&mut client, now);
        assert_eq!((failure(client.poll_closed()).kind(), client.is_finished()), (ErrorKind::Unconfirmed, true));
    }
}

#[test]
fn an_idle_connection_lasts_and_rekeys_every_hour() {
    for options in links() {
        let mut pair = Pair::new(driven(1, &options), driven(2, &options)).connect();
        pair.wait(3 * 3600 * SECOND + 60 * SECOND);
        let stats = pair.client.stats(pair.now);
        assert_eq!((pair.client.state(), stats.key_epoch), (State::Open, 3));
        assert!(stats.idle_ms <= 15_000);
    }
}

#[test]
fn an_end_that_cannot_answer_is_not_timed_out() {
    let Pair { mut server, mut now, .. } = Pair::new(config(1, &Options::new()), driven(2, &Options::new())).connect();
    while now < *START + 2 * 3600 * SECOND {
        output(&mut server, now);
        now = server.deadline().unwrap();
        server.tick(now);
    }
    assert_eq!(server.state(), State::Open);
}

#[test]
fn after_an_hour_asleep_the_first_send_recovers_or_fails_within_seconds() {
    for (options, peer_remains) in links().iter().flat_map(|options| [(options, true), (options, false)]) {
        let patient = options.clone().idle_timeout(Duration::ZERO);
        let mut pair = Pair::new(driven(1, options), driven(2, &patient)).connect();
        pair.now += 3600 * SECOND;
        ready(pair.client.send(MAIN, b"awake"));
        pair.client.tick(pair.now);
        if peer_remains {
            assert_eq!(pair.receive(MAIN), b"awake");
            pair.wait(100 * SECOND);
            assert_eq!(pair.client.state(), State::Open);
        } else {
            assert_eq!(alone(&mut pair.client, pair.now) - pair.now, 5 * SECOND);
        }
    }
}

#[test]
fn withdrawn_trust_ends_the_connection_and_drops_what_was_unread() {
    for options in links() {
        let policy = Arc::new(AtomicBool::new(true));
        let mut pair =
            Pair::new(config(1, &options), Config { policy: policy.clone(), ..config(2, &options) }).connect();
        ready(pair.client.send(MAIN, b"unread"));
        pair.settle();
        policy.store(false, Ordering::Relaxed);
        pair.wait(SECOND);
        assert_eq!(failure(pair.server.recv(MAIN)).kind(), ErrorKind::Revoked);
        let error = failure(pair.client.poll_closed());
        assert_eq!((error.kind(), error.retryable(), error.unconfirmed()), (ErrorKind::Revoked, false, 1));
    }
}

#[test]
fn a_ping_measures_the_round_trip() {
    let mut pair = Pair::connected(&Options::new());
    let mark = pair.client.ping().unwrap();
    pair.carry_up();
    pair.now += Duration::from_millis(42);
    pair.carry_down();
    assert_eq!(ready(pair.client.poll_ping(mark)), Duration::from_millis(42));
}
