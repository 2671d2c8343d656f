//! What a reconnecting client outlives, how soon it dials again, and what it warns of.

use EventKind::*;

use super::{
    key_file::{KeyFile, key},
    reconnect::{send, texts},
    site::{Listener, Site},
    *,
};

const PORTAL: &[u8] = b"HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n";

fn keep_trying() -> Options {
    Options::new().keep_trying(true)
}

fn trusting(seed: u64, options: &Options, file: &Arc<KeyFile>) -> Config {
    Config { policy: file.clone(), ..driven(seed, options) }
}

fn logger(seed: u64, file: &Arc<KeyFile>) -> Option<Listener> {
    Some(Listener::with(trusting(seed, &Options::new(), file)))
}

/// The kinds of the errors in the client's unread events.
fn troubles(site: &mut Site) -> Vec<ErrorKind> {
    let mut kinds: Vec<_> = std::iter::from_fn(|| site.client.events.pop()).filter_map(|event| event.error).collect();
    kinds.dedup_by_key(|error| error.kind());
    kinds.iter().map(Error::kind).collect()
}

#[test]
fn a_captive_portal_does_not_end_a_client_that_has_connected() {
    let mut site = Site::connected(&Options::new());
    site.foreign = Some(PORTAL.into());
    site.cut();
    send(&mut site.client, MAIN, &["reading"]);
    site.wait(3 * SECOND);
    site.foreign = None;
    site.wait(5 * SECOND);
    assert_eq!(texts(site.server(), MAIN), ["reading"]);
    assert_eq!(troubles(&mut site), [ErrorKind::Truncated, ErrorKind::NotHushwire]);
    assert_eq!(warnings().len(), 1);
}

#[test]
fn another_device_at_the_address_gets_nothing_and_ends_nothing() {
    let strangers = [Listener::new(9, 9, &Options::new()), Listener::new(2, 9, &Options::new().psk(&[7; 32]))];
    for stranger in strangers {
        let mut site = Site::new(trusting(1, &Options::new(), &KeyFile::of(&[2])), logger(2, &KeyFile::of(&[1])));
        site.wait(SECOND);
        let ours = site.replace(Some(stranger));
        send(&mut site.client, MAIN, &["reading"]);
        site.wait(100 * SECOND);
        assert!(site.replace(ours).unwrap().accepted.is_empty());
        site.wait(60 * SECOND);
        assert_eq!(texts(site.server(), MAIN), ["reading"]);
    }
}

#[test]
fn a_wrong_key_at_the_first_attempt_is_still_an_error() {
    let mut site = Site::new(trusting(1, &Options::new(), &KeyFile::of(&[3])), logger(2, &KeyFile::of(&[1])));
    site.wait(SECOND);
    assert_eq!(failure(site.client.poll_connected()).kind(), ErrorKind::UntrustedPeer);
}

#[test]
fn a_faulty_key_file_at_either_end_lets_nobody_in_and_ends_nobody() {
    for faulty in [0, 1] {
        let files = [KeyFile::of(&[2]), KeyFile::of(&[1])];
        let mut site = Site::new(trusting(1, &Options::new(), &files[0]), logger(2, &files[1]));
        site.wait(SECOND);
        files[faulty].spoil();
        site.wait(2 * SECOND);
        send(&mut site.client, MAIN, &["reading"]);
        site.wait(20 * SECOND);
        assert_eq!((site.client.state(), site.listener().accepted.len()), (State::Reconnecting, 1));
        assert!(texts(site.server(), MAIN).is_empty());

        files[faulty].list(&[2 - faulty as u64]);
        site.wait(11 * SECOND);
        assert_eq!(texts(site.server(), MAIN), ["reading"]);
    }
}

#[test]
fn a_client_without_reconnect_is_told_that_a_refusal_may_pass() {
    for options in links() {
        let file = KeyFile::of(&[]);
        file.spoil();
        let mut pair = Pair::new(config(1, &options), Config { policy: file, ..config(2, &options) });
        pair.settle();
        let error = failure(pair.client.poll_connected());
        assert_eq!((error.kind(), error.retryable()), (ErrorKind::Refused, true), "{error}");
    }
}

#[test]
fn a_removal_that_was_in_doubt_at_first_ends_as_revoked() {
    let file = KeyFile::of(&[1]);
    let mut site = Site::new(driven(1, &Options::new()), logger(2, &file));
    site.wait(SECOND);
    file.spoil();
    site.wait(2 * SECOND);
    file.list(&[5]);
    site.wait(11 * SECOND);
    assert_eq!(failed(&site.client), Some(ErrorKind::Revoked));
}

#[test]
fn a_client_goes_on_from_a_server_that_was_removed_to_another_that_it_trusts() {
    let (file, sensors) = (KeyFile::of(&[2, 3]), KeyFile::of(&[1]));
    let mut site = Site::new(trusting(1, &Options::new(), &file), logger(2, &sensors));
    site.wait(SECOND);
    send(site.server(), MAIN, &["from the removed one"]);
    site.wait(SECOND);
    site.replace(None);
    file.list(&[3]);
    send(&mut site.client, MAIN, &["reading"]);
    site.wait(5 * SECOND);
    assert!(site.client.recv(MAIN).is_pending());
    site.replace(logger(3, &sensors));
    site.wait(11 * SECOND);
    assert_eq!((site.client.peer().copied(), texts(site.server(), MAIN)), (Some(key(3)), vec!["reading".into()]));
}

#[test]
fn messages_that_go_with_our_trust_in_a_server_that_has_closed_leave_no_clean_end() {
    let file = KeyFile::of(&[2]);
    let mut site = Site::new(trusting(1, &Options::new(), &file), logger(2, &KeyFile::of(&[1])));
    site.wait(SECOND);
    send(site.server(), MAIN, &["the last piece"]);
    let now = site.now;
    site.server().close(now, 0, "").unwrap();
    site.wait(SECOND);
    file.spoil();
    site.wait(2 * SECOND);
    assert_eq!(failure(site.client.recv(MAIN)).kind(), ErrorKind::Revoked);
}

#[test]
fn a_caller_that_rekeys_without_pause_is_paced() {
    let mut pair = Pair::connected(&Options::new());
    for _ in 0..5000 {
        let mark = pair.client.rekey().unwrap();
        pair.settle();
        while pair.client.poll_rekey(mark).is_pending() {
            pair.wait(Duration::from_millis(5));
        }
        ready(pair.client.poll_rekey(mark));
    }
    assert_eq!((pair.client.state(), pair.server.state()), (State::Open, State::Open));
}

#[test]
fn links_that_carry_nothing_are_dialled_less_and_less() {
    /// Bytes enough for a handshake, and not for a record of the message.
    const HANDSHAKE_ALONE: usize = 3500;
    let mut site = Site::connected(&Options::new());
    ready(site.client.send(MAIN, &[0; 10_000]));
    output(&mut site.client, site.now);
    site.cut();
    let mut dials = 0;
    while site.now < *START + 60 * SECOND {
        if site.dials.len() > dials || site.fuse > HANDSHAKE_ALONE {
            (site.fuse, dials) = (HANDSHAKE_ALONE, site.dials.len());
        }
        site.wait(Duration::from_millis(5));
    }
    assert!(site.client.counts.reconnects > 5 && site.server().recv(MAIN).is_pending());
    assert!(site.dials.len() < 25, "{} dials", site.dials.len());
}

#[test]
fn rebind_ends_the_back_off_but_not_a_wait_that_the_listener_asked_for() {
    let mut site = Site::connected(&Options::new());
    let listener = site.replace(None);
    site.wait(60 * SECOND);
    site.replace(listener);
    site.client.rebind();
    site.wait(Duration::from_millis(1));
    assert_eq!(site.client.state(), State::Open);

    let now = site.now;
    site.server().leave(now, 1, "", 30 * SECOND).unwrap();
    site.wait(SECOND);
    site.client.rebind();
    site.wait(20 * SECOND);
    assert_eq!(site.client.state(), State::Reconnecting);
}

#[test]
fn a_listener_can_send_its_clients_away_for_a_day_at_most() {
    let mut site = Site::connected(&Options::new());
    let now = site.now;
    site.server().leave(now, 1, "", 24 * 3600 * SECOND).unwrap();
    site.wait((24 * 3600 + 5) * SECOND);
    assert_eq!(site.client.state(), State::Open);
}

#[test]
fn keep_trying_outlives_every_refusal_from_the_first_attempt_and_warns_once_of_each() {
    let (loggers, sensors) = (KeyFile::of(&[2]), KeyFile::of(&[]));
    let mut site = Site::new(trusting(1, &keep_trying(), &loggers), logger(9, &sensors));
    send(&mut site.client, MAIN, &["reading"]);
    site.wait(600 * SECOND);
    ready(site.client.poll_connected());
    assert_eq!(troubles(&mut site), [ErrorKind::UntrustedPeer]);
    site.replace(logger(2, &sensors));
    site.wait(600 * SECOND);
    assert_eq!(troubles(&mut site), [ErrorKind::Refused]);

    let gaps: Vec<_> = site.dials.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(gaps.iter().all(|gap| (SECOND / 2..=50 * SECOND).contains(gap)) && gaps.len() < 55, "{gaps:?}");
    let warnings = warnings();
    assert!(matches!(&warnings[..], [first, second] if first.contains("unlisted") && second.contains("trust our key")));

    sensors.list(&[1]);
    site.wait(60 * SECOND);
    assert_eq!(texts(site.server(), MAIN), ["reading"]);
}

#[test]
fn keep_trying_outlives_a_revocation_and_a_close() {
    let sensors = KeyFile::of(&[1]);
    let mut site = Site::new(driven(1, &keep_trying()), logger(2, &sensors));
    site.wait(SECOND);
    sensors.list(&[]);
    site.wait(30 * SECOND);
    assert_eq!((troubles(&mut site), warnings().len()), (vec![ErrorKind::Revoked], 1));
    sensors.list(&[1]);
    site.wait(60 * SECOND);

    for code in [0, 7] {
        send(&mut site.client, MAIN, &["unread"]);
        site.wait(10 * SECOND);
        events(&mut site.client);
        let now = site.now;
        site.server().close(now, code, "").unwrap();
        site.wait(10 * SECOND);
        assert!(site.client.recv(MAIN).is_pending());
        assert_eq!((events(&mut site.client), warnings().len()), (vec![Disconnected, Restarted], 1));
        assert_eq!(texts(site.server(), MAIN), ["unread"]);
    }
}

#[test]
fn keep_trying_warns_of_an_address_that_has_never_worked_and_not_of_an_outage() {
    let mut site = Site::new(driven(1, &keep_trying()), None);
    site.wait(100 * SECOND);
    assert_eq!(warnings(), ["not connected, and still trying: nobody listens"]);
    site.replace(Some(Listener::new(2, 2, &Options::new())));
    site.wait(20 * SECOND);
    site.replace(None);
    site.wait(100 * SECOND);
    assert!(warnings().is_empty());
}

#[test]
fn keep_trying_keeps_its_queue_until_a_listener_takes_messages_of_that_size() {
    let mut site = Site::new(driven(1, &keep_trying()), Some(Listener::new(2, 2, &Options::new().max_message(4))));
    send(&mut site.client, MAIN, &["ok", "too long"]);
    site.wait(100 * SECOND);
    assert_eq!(troubles(&mut site), [ErrorKind::TooLarge]);
    site.replace(Some(Listener::new(2, 3, &Options::new())));
    site.wait(60 * SECOND);
    assert_eq!(texts(site.server(), MAIN), ["ok", "too long"]);
}

#[test]
fn a_listener_warns_of_options_that_are_for_clients() {
    for (options, name) in [(Options::new().reconnect(true), "`reconnect`"), (keep_trying(), "`keep_trying`")] {
        Listener::new(2, 2, &options);
        assert!(matches!(&warnings()[..], [warning] if warning.starts_with(name)));
    }
}
