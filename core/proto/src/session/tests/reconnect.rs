//! Connections that outlive their links.

use EventKind::*;

use super::{
    site::{Listener, Site},
    *,
};
use crate::codec::frame::Frame;

pub fn send(session: &mut Session, channel: ChannelId, messages: &[&str]) {
    ready(session.send_many(channel, messages));
}

/// Takes the messages that have come, each with its id.
pub fn take(session: &mut Session, channel: ChannelId) -> Vec<(String, String)> {
    let next = || {
        let Poll::Ready(Ok(Some(message))) = session.recv(channel) else { return None };
        Some((String::from_utf8(message.to_vec()).unwrap(), session.message_id(channel).unwrap().unwrap()))
    };
    std::iter::from_fn(next).collect()
}

pub fn texts(session: &mut Session, channel: ChannelId) -> Vec<String> {
    take(session, channel).into_iter().map(|(text, _)| text).collect()
}

pub fn manual() -> Options {
    Options::new().confirm(Confirm::Manual)
}

#[test]
fn both_ends_keep_their_connection_and_hear_of_the_cut() {
    for cuts_show in [true, false] {
        let mut site = Site::connected(&Options::new());
        site.cuts_show = cuts_show;
        let exported = site.client.export_key("label", b"", 32).unwrap();
        send(&mut site.client, MAIN, &["before"]);
        let (ping, rekey) = (site.client.ping().unwrap(), site.client.rekey().unwrap());
        output(&mut site.client, site.now);
        site.cut();
        assert_eq!(site.client.state(), State::Reconnecting);
        send(&mut site.client, MAIN, &["during"]);
        send(site.server(), MAIN, &["reply"]);
        site.wait(Duration::from_millis(40));

        assert_eq!(texts(site.server(), MAIN), ["before", "during"]);
        assert_eq!(texts(&mut site.client, MAIN), ["reply"]);
        assert_eq!(events(&mut site.client), [Disconnected, Resumed]);
        assert_eq!(events(site.server()), [Disconnected, Resumed]);
        ready(site.client.poll_ping(ping));
        ready(site.client.poll_rekey(rekey));
        assert_eq!(site.server().export_key("label", b"", 32).unwrap(), exported);
        assert_eq!(site.client.export_key("label", b"", 32).unwrap(), exported);
        let stats = site.listener().gate.stats();
        assert_eq!((stats.accepted, stats.resumed, stats.connections, stats.absent), (1, 1, 1, 0));
    }
}

#[test]
fn a_large_message_goes_on_from_the_byte_where_it_was_cut() {
    let mut site = Site::connected(&Options::new());
    let message = Dice::new(0).bytes(2 << 20);
    ready(site.client.send(MAIN, &message));
    while site.server().peek(MAIN).is_pending() {
        site.fuse = site.fuse.min(200_000);
        site.wait(Duration::from_millis(5));
    }
    assert!(take_all(site.server(), MAIN) == [message]);
    let stats = site.client.stats(site.now);
    assert!((10..20).contains(&stats.reconnects), "{stats:?}");
}

#[test]
fn links_that_carry_little_more_than_a_handshake_still_get_a_message_through() {
    let mut site = Site::connected(&Options::new());
    ready(site.client.send(MAIN, &[0; 100_000]));
    while site.server().peek(MAIN).is_pending() {
        assert!(site.now < *START + 10 * SECOND);
        site.fuse = site.fuse.min(8000);
        site.wait(Duration::from_millis(5));
    }
    assert!(take_all(site.server(), MAIN) == [[0; 100_000]]);
}

#[test]
fn a_client_waits_for_a_listener_that_is_not_up_yet() {
    let options = Options::new().send_buffer(10);
    let mut site = Site::new(driven(1, &options), None);
    ready(site.client.poll_connected());
    assert_eq!((site.client.peer(), site.client.state()), (None, State::Reconnecting));
    send(&mut site.client, MAIN, &["12345678"]);
    assert!(site.client.send(MAIN, b"more").is_pending());
    site.wait(600 * SECOND);

    let gaps: Vec<_> = site.dials.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(gaps[0] <= Duration::from_millis(40));
    assert!(gaps[10..].iter().all(|gap| (5 * SECOND..=10 * SECOND).contains(gap)) && gaps[10] != gaps[11]);
    assert!(events(&mut site.client).iter().all(|&kind| kind == DialFailed));

    site.listener = Some(Listener::new(2, 2, &options));
    site.wait(10 * SECOND);
    assert_eq!(events(&mut site.client), [Connected]);
    assert!(site.client.send(MAIN, b"more").is_pending(), "an unconfirmed message still counts");
    assert_eq!(texts(site.server(), MAIN), ["12345678"]);
    site.wait(SECOND);
    send(&mut site.client, MAIN, &["more"]);
}

#[test]
fn a_close_with_no_listener_says_what_was_lost_and_why() {
    let mut site = Site::new(driven(1, &Options::new()), None);
    send(&mut site.client, MAIN, &["a", "b"]);
    site.client.close(site.now, 0, "").unwrap();
    site.wait(10 * SECOND);
    let error = failure(site.client.poll_closed());
    assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::Unconfirmed, 2));
    assert!(error.to_string().contains("nobody listens"), "{error}");

    let mut site = Site::connected(&Options::new());
    site.replace(None);
    site.client.close(site.now, 0, "").unwrap();
    site.wait(2 * SECOND);
    ready(site.client.poll_closed());
}

#[test]
fn a_restarted_listener_gets_the_unconfirmed_messages_with_the_same_ids() {
    let mut site = Site::connected(&manual());
    let [logs, asked] = ["logs", "asked"].map(|label| ready(site.client.open_channel(label, ChannelOptions::new())));
    send(&mut site.client, MAIN, &["1"]);
    send(&mut site.client, asked, &["question"]);
    site.client.finish(asked).unwrap();
    site.wait(SECOND);
    let [their_logs, their_asked] = [(); 2].map(|()| ready(site.server().accept_channel()).unwrap());
    let first = take(site.server(), MAIN);
    take(site.server(), their_asked);
    [MAIN, their_asked].into_iter().for_each(|channel| site.server().confirm(channel).unwrap());
    send(&mut site.client, MAIN, &["2", "3"]);
    send(&mut site.client, logs, &["a"]);
    send(site.server(), MAIN, &["old"]);
    let theirs = ready(site.server().open_channel("commands", ChannelOptions::new()));
    send(site.server(), theirs, &["reboot"]);
    site.wait(SECOND);
    let unconfirmed = [take(site.server(), MAIN), take(site.server(), their_logs)];
    assert_ne!(first[0].1, unconfirmed[1][0].1);

    site.replace(Some(Listener::new(2, 3, &manual())));
    site.wait(SECOND);
    assert_eq!(events(&mut site.client), [Disconnected, Restarted]);
    assert_eq!(site.client.stats(site.now).messages_resent, 3);
    let their_logs = ready(site.server().accept_channel()).unwrap();
    assert!(site.server().accept_channel().is_pending());
    assert_eq!([take(site.server(), MAIN), take(site.server(), their_logs)], unconfirmed);

    // The reply will never come, and what the old listener sent is still there.
    assert_eq!(failure(site.client.recv(asked)).kind(), ErrorKind::Truncated);
    send(site.server(), MAIN, &["new"]);
    let theirs = ready(site.server().open_channel("commands", ChannelOptions::new()));
    send(site.server(), theirs, &["sleep"]);
    site.wait(SECOND);
    assert_eq!(texts(&mut site.client, MAIN), ["old", "new"]);
    let [old, new] = [(); 2].map(|()| ready(site.client.accept_channel()).unwrap());
    let (before, after) = (take(&mut site.client, old), take(&mut site.client, new));
    assert!(before[0].0 == "reboot" && after[0].0 == "sleep" && before[0].1 != after[0].1);
    assert_eq!(failure(site.client.recv(old)).kind(), ErrorKind::Truncated);

    [MAIN, new].into_iter().for_each(|channel| site.client.confirm(channel).unwrap());
    [MAIN, their_logs].into_iter().for_each(|channel| site.server().confirm(channel).unwrap());
    site.client.close(site.now, 0, "").unwrap();
    site.wait(SECOND);
    ready(site.client.poll_closed());
    ready(site.server().poll_closed());
}

#[test]
fn a_listener_that_the_client_has_left_for_another_does_not_resume_from_stale_state() {
    let mut site = Site::connected(&Options::new());
    let first = site.replace(Some(Listener::new(2, 3, &Options::new())));
    send(&mut site.client, MAIN, &["to the second"]);
    site.wait(SECOND);
    assert_eq!(texts(site.server(), MAIN), ["to the second"]);
    site.wait(SECOND);
    site.replace(first);
    send(&mut site.client, MAIN, &["to the first"]);
    site.wait(SECOND);
    assert_eq!(texts(site.server(), MAIN), ["to the first"]);
    assert_eq!(events(&mut site.client), [Disconnected, Restarted, Disconnected, Restarted]);
    assert_eq!(failed(site.listener().sessions.values().next().unwrap()), Some(ErrorKind::Truncated));
}

#[test]
fn only_the_same_two_keys_can_resume() {
    // Another trusted client that has learnt the whole claim.
    let mut site = Site::connected(&Options::new());
    send(site.server(), MAIN, &["secret"]);
    site.cut();
    site.client.config.identity = config(9, &Options::new()).identity;
    site.wait(SECOND);
    assert_eq!(events(&mut site.client), [Disconnected, Restarted]);
    assert!(site.client.recv(MAIN).is_pending());
    let stats = site.listener().gate.stats();
    assert_eq!((stats.accepted, stats.resumed, stats.absent), (2, 0, 1));

    // Another trusted server that makes the very same token.
    let mut site = Site::connected(&Options::new());
    let token = site.client.resumption().unwrap().claim.token;
    send(site.server(), MAIN, &["from the first"]);
    site.wait(SECOND);
    site.replace(Some(Listener::new(9, 2, &Options::new())));
    site.wait(SECOND);
    send(site.server(), MAIN, &["from the second"]);
    site.wait(SECOND);
    assert_eq!(texts(&mut site.client, MAIN), ["from the second"]);
    assert_eq!(site.client.resumption().unwrap().claim.token, token);
    assert_eq!(events(&mut site.client), [Disconnected, Restarted]);
    assert_eq!(site.client.peer(), Some(&config(9, &Options::new()).identity.public_key()));
}

#[test]
fn an_attempt_that_was_overtaken_is_refused() {
    let mut site = Site::connected(&Options::new());
    site.cut();
    site.client.resumption().unwrap().claim.attempt = 0;
    site.wait(SECOND);
    assert_eq!(events(&mut site.client), [Disconnected, DialFailed, Resumed]);
}

#[test]
fn trust_is_checked_again_and_an_error_that_is_not_retryable_stops_it() {
    for (distrusting, kind) in [(Role::Server, ErrorKind::Refused), (Role::Client, ErrorKind::Revoked)] {
        let trusts = Arc::new(AtomicBool::new(true));
        let end = |seed, role| match role == distrusting {
            true => Config { policy: trusts.clone(), ..driven(seed, &Options::new()) },
            false => driven(seed, &Options::new()),
        };
        let mut site = Site::new(end(1, Role::Client), Some(Listener::with(end(2, Role::Server))));
        site.wait(Duration::from_millis(1));
        site.cut();
        trusts.store(false, Ordering::Relaxed);
        send(&mut site.client, MAIN, &["lost"]);
        site.wait(60 * SECOND);
        let error = failure(site.client.send(MAIN, b""));
        assert_eq!((error.kind(), error.unconfirmed(), site.dials.len()), (kind, 1, 2));
        assert!(texts(site.server(), MAIN).is_empty());
    }

    let mut site = Site::connected(&Options::new());
    let now = site.now;
    site.server().close(now, 7, "go away").unwrap();
    site.wait(60 * SECOND);
    assert_eq!((failure(site.client.recv(MAIN)).code(), site.dials.len()), (Some(7), 1));

    let mut site = Site::connected(&Options::new());
    send(&mut site.client, MAIN, &["too long"]);
    site.replace(Some(Listener::new(2, 3, &Options::new().max_message(4))));
    site.wait(60 * SECOND);
    assert_eq!(failed(&site.client), Some(ErrorKind::TooLarge));
}

#[test]
fn what_is_kept_for_an_absent_client_is_bounded_in_time_and_memory() {
    let mut site = Site::connected(&Options::new());
    site.stay_away(299 * SECOND);
    assert_eq!((site.server().state(), site.listener().gate.stats().absent), (State::Reconnecting, 1));
    site.stay_away(2 * SECOND);
    assert!(failure(site.server().recv(MAIN)).to_string().contains("resume_timeout"));
    assert_eq!((site.listener().gate.stats().connections, site.listener().gate.stats().absent), (0, 0));
    site.wait(SECOND);
    assert_eq!(events(&mut site.client), [Disconnected, Restarted]);

    let mut site = Site::connected(&Options::new().max_message(100_000).memory_budget(100_000));
    site.stay_away(SECOND);
    ready(site.server().send(MAIN, &[0; 50_000]));
    site.stay_away(SECOND);
    assert_eq!(failure(site.server().poll_closed()).unconfirmed(), 1);

    let mut site = Site::connected(&Options::new());
    site.listener().gate.close();
    site.cut();
    assert_eq!(failed(site.server()), Some(ErrorKind::Truncated));

    let mut site = Site::connected(&Options::new().resume_timeout(Duration::ZERO));
    site.cut();
    assert_eq!(failed(site.server()), Some(ErrorKind::Truncated));
}

#[test]
fn a_listener_that_shuts_down_says_when_to_come_back() {
    let mut site = Site::connected(&Options::new());
    send(&mut site.client, MAIN, &["taken", "left"]);
    site.wait(SECOND);
    ready(site.server().recv(MAIN));
    send(site.server(), MAIN, &["goodbye"]);
    let now = site.now;
    site.server().leave(now, 1, "upgrading", 30 * SECOND).unwrap();
    site.wait(SECOND);
    assert_eq!(texts(&mut site.client, MAIN), ["goodbye"]);
    assert!(site.client.recv(MAIN).is_pending());
    send(&mut site.client, MAIN, &["meanwhile"]);
    site.wait(SECOND);
    ready(site.server().poll_closed());

    let error = site.client.events.pop().unwrap().error.unwrap();
    assert_eq!((error.kind(), error.reason()), (ErrorKind::ClosedByPeer, Some("upgrading")));
    assert_eq!((error.retryable(), error.retry_after()), (true, Some(30 * SECOND)));
    site.listener = Some(Listener::new(2, 3, &Options::new()));
    site.wait(60 * SECOND);
    assert!(site.dials.len() == 2 && (30 * SECOND..47 * SECOND).contains(&(site.dials[1] - now)));
    assert_eq!(texts(site.server(), MAIN), ["left", "meanwhile"]);
    send(site.server(), MAIN, &["hello"]);
    site.wait(SECOND);
    assert_eq!(texts(&mut site.client, MAIN), ["hello"]);
}

#[test]
fn a_server_that_fails_on_every_connection_is_dialled_less_and_less() {
    let mut site = Site::connected(&manual());
    send(&mut site.client, MAIN, &["poison"]);
    for _ in 0..6000 {
        let now = site.now;
        site.server().leave(now, 1, "the handler failed", Duration::ZERO).unwrap();
        site.wait(Duration::from_millis(10));
    }
    assert!((10..25).contains(&site.dials.len()), "{}", site.dials.len());
}

#[test]
fn a_full_listener_says_so_and_still_takes_its_own_clients_back() {
    let options = Options::new().max_connections(1);
    let mut site = Site::connected(&options);
    let now = site.now;
    let admission = site.listener().gate.admit(now, "other".into()).unwrap();
    let mut pair = Pair { client: Session::client(driven(5, &options), now).unwrap(), server: *admission.session, now };
    pair.settle();
    let error = failure(pair.client.poll_connected());
    assert!(error.retryable() && error.to_string().contains("as many connections"), "{error}");
    assert_eq!(site.listener().gate.update(admission.ticket, &mut pair.server), Progress::Refused);
    assert!(site.listener().gate.next_event().unwrap().error.unwrap().to_string().contains("max_connections"));

    site.cut();
    site.wait(SECOND);
    assert_eq!(events(&mut site.client), [Disconnected, Resumed]);
}

#[test]
fn a_session_with_no_address_can_not_reconnect() {
    let error = Session::client(config(1, &Options::new().reconnect(true)), *START).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::InvalidArgument);
}

#[test]
fn a_peer_that_lies_about_where_it_was_is_refused() {
    let lies = [
        Frame::Position { channel: 0, offset: 0 },
        Frame::Ready { last_channel: 0 },
        Frame::Continue { channel: 0, count: 5 },
        Frame::Continue { channel: 0, count: u64::MAX },
    ];
    for lie in lies {
        let mut site = Site::connected(&Options::new());
        send(&mut site.client, MAIN, &["used"]);
        site.wait(SECOND);
        site.client.seal_frames([lie]).unwrap();
        site.wait(SECOND);
        assert_eq!(failed(site.server()), Some(ErrorKind::Protocol));
    }
}

#[test]
fn replies_to_two_runs_of_a_listener_have_different_ids() {
    let mut site = Site::connected(&Options::new());
    let ids = [3, 4].map(|run| {
        let asked = ready(site.server().open_channel("question", ChannelOptions::new()));
        site.wait(SECOND);
        let channel = ready(site.client.accept_channel()).unwrap();
        send(&mut site.client, channel, &["reply"]);
        site.wait(SECOND);
        let id = take(site.server(), asked).remove(0).1;
        site.replace(Some(Listener::new(2, run, &Options::new())));
        site.wait(SECOND);
        id
    });
    assert_ne!(ids[0], ids[1]);
}

#[test]
fn a_client_that_missed_the_close_gets_a_clean_end_only_if_it_missed_nothing_else() {
    for lost in [false, true] {
        let mut site = Site::connected(&Options::new());
        site.stay_away(SECOND);
        if lost {
            let channel = ready(site.server().open_channel("never heard of", ChannelOptions::new()));
            send(site.server(), channel, &["lost"]);
        }
        let now = site.now;
        site.server().close(now, 0, "").unwrap();
        site.stay_away(20 * SECOND);
        site.wait(60 * SECOND);
        assert_eq!(
            site.client.recv(MAIN).map(|end| end.map_err(|error| error.code())),
            Poll::Ready(if lost { Err(Some(1)) } else { Ok(None) })
        );
        assert_eq!((site.dials.len(), site.listener().gate.stats().refused), (2, 0));
    }
}

#[test]
fn a_client_that_has_heard_a_close_does_not_dial_for_ever() {
    let mut site = Site::connected(&Options::new());
    (0..100).for_each(|_| ready(site.server().send(MAIN, &[0; 1000])));
    let now = site.now;
    site.server().close(now, 0, "").unwrap();
    site.wait(SECOND);
    site.replace(None);
    site.wait(60 * SECOND);
    assert!(take_all(&mut site.client, MAIN).len() < 100);
    assert_eq!(failure(site.client.recv(MAIN)).kind(), ErrorKind::Io);
}

#[test]
fn only_so_many_refused_clients_keep_their_link() {
    let mut gate = Listener::new(2, 2, &Options::new()).gate;
    let mut refuse = || {
        let mut session = gate.admit(*START, "stranger".into()).unwrap().session;
        session.receive(*START, b"HUSH\x02\0\0");
        session.tick(*START);
        session
    };
    let refused: Vec<_> = (0..300).map(|_| refuse()).collect();
    assert_eq!(refused.iter().filter(|session| !session.is_finished()).count(), 256);
    drop(refused);
    assert!(!refuse().is_finished());
}
