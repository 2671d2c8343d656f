//! Teams on real sockets. Each device has its own copy of the file.

mod support;

use std::{
    fs,
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use hushwire::{
    Access::{self, Both, Read, Write},
    ChannelOptions, Connection, ErrorKind, EventKind, Identity, Listener, Options, Role, Team, Trust, connect,
    connect_with, listen,
};
use support::*;

const SOON: Duration = Duration::from_secs(2);

/// An owner, an operator, a `sensor` that is the client and a `logger` that is the server.
struct Site {
    folder: tempfile::TempDir,
    owner: Team,
}

fn operator() -> Identity {
    identity(4)
}

impl Site {
    fn new(grants: &[(&str, Access, Access)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let owner = Team::create(folder.path().join("owner"), &identity(3), "owner").unwrap();
        for (name, device) in [("sensor", client()), ("logger", server()), ("operator", operator())] {
            owner.add(name, device.public_key()).unwrap();
        }
        owner.promote("operator", Role::Operator).unwrap();
        for &(label, sensor, logger) in grants {
            owner.define(label).unwrap();
            owner.grant("sensor", label, sensor).unwrap();
            owner.grant("logger", label, logger).unwrap();
        }
        Self { folder, owner }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The device's copy, which is the owner's as of the first time that it is asked for.
    fn copy(&self, name: &str) -> Team {
        if !self.path(name).exists() {
            fs::copy(self.path("owner"), self.path(name)).unwrap();
        }
        Team::open_as(self.path(name), &operator()).unwrap()
    }

    fn listen(&self, address: &str) -> Listener {
        listen(address, &server(), &self.copy("logger")).unwrap()
    }

    fn pair(&self, listener: &Listener) -> (Connection, Connection) {
        (connect(listener.address(), &client(), &self.copy("sensor")).unwrap(), listener.accept_timeout(LONG).unwrap())
    }
}

fn one_way() -> ChannelOptions {
    ChannelOptions::new().one_way(true)
}

fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < LONG);
        thread::sleep(Duration::from_millis(10));
    }
}

on_both_links!(
    labels_hold_in_each_direction,
    a_client_that_checks_nothing_is_stopped,
    a_server_that_checks_nothing_is_sent_nothing,
    a_revocation_spreads_from_one_sync,
    a_close_names_the_revocation_that_lost_a_message,
    removal_and_the_end_cut_connections,
    a_device_added_offline_gets_in,
    a_long_history_is_caught_up_with,
    a_member_is_dialled_by_name,
    a_name_that_has_a_new_key_is_caught_up_with,
    a_member_that_was_removed_while_it_was_away_is_refused_for_good,
    queued_messages_are_judged_when_the_link_comes,
);

fn labels_hold_in_each_direction(address: &str) {
    let site = Site::new(&[("main", Write, Read), ("up", Write, Both), ("chat", Both, Both)]);
    let (sensor, logger) = site.pair(&site.listen(address));
    assert_eq!([sensor.peer_name(), logger.peer_name()].map(Option::unwrap), ["logger", "sensor"]);
    sensor.send("reading").unwrap();
    assert_eq!(logger.recv_timeout(LONG).unwrap().unwrap(), b"reading");
    sensor.send_datagram(b"quick").unwrap();
    assert_eq!(logger.recv_datagram(LONG).unwrap().unwrap(), b"quick");

    let refusals = [
        kind(logger.send("order")),
        kind(logger.send_datagram(b"order")),
        kind(sensor.recv_timeout(LONG)),
        kind(sensor.recv_datagram(LONG)),
        kind(sensor.open_channel("up")),
        kind(logger.open_channel_with("up", one_way())),
        kind(sensor.open_channel_with("undefined", one_way())),
        kind(sensor.open_channel_with("", one_way())),
        kind(sensor.export_key("up", b"", 32)),
    ];
    assert_eq!(refusals, [Some(ErrorKind::Denied); 9]);
    assert_eq!(sensor.export_key("chat", b"", 32).unwrap(), logger.export_key("chat", b"", 32).unwrap());
    for channel in [sensor.open_channel_with("up", one_way()).unwrap(), sensor.open_channel("chat").unwrap()] {
        channel.send("hello").unwrap();
        assert_eq!(logger.accept_channel(LONG).unwrap().unwrap().recv_timeout(LONG).unwrap().unwrap(), b"hello");
    }

    // The sensor's copy learns of a grant first, and the logger hears of it before the channel.
    let team = site.copy("sensor");
    team.define("new")
        .and_then(|()| team.grant("sensor", "new", Write))
        .and_then(|()| team.grant("logger", "new", Read))
        .unwrap();
    eventually(|| sensor.open_channel_with("new", one_way()).and_then(|channel| channel.send("first")).is_ok());
    assert_eq!(logger.accept_channel(LONG).unwrap().unwrap().recv_timeout(LONG).unwrap().unwrap(), b"first");

    // A reason is no way round a label either.
    let _ = logger.close_with(7, "an order");
    let error = sensor.accept_channel(LONG).unwrap_err();
    assert_eq!((error.code(), error.reason()), (Some(7), Some("")));
}

fn a_client_that_checks_nothing_is_stopped(address: &str) {
    let site = Site::new(&[("main", Read, Both), ("up", Write, Read)]);
    let listener = site.listen(address);
    let unchecked = |identity: &Identity| connect(listener.address(), identity, Trust::anyone());
    assert_eq!(kind(unchecked(&identity(9))), Some(ErrorKind::Refused));
    for cheat in [client(), operator(), server()] {
        let (cheat, logger) = (unchecked(&cheat).unwrap(), listener.accept_timeout(LONG).unwrap());
        cheat.send_datagram(b"forbidden").unwrap();
        let channels = [cheat.open_channel("up").unwrap(), cheat.open_channel_with("other", one_way()).unwrap()];
        for channel in [&channels[0], &channels[1], &*cheat] {
            let error = channel.send("forbidden").and_then(|()| channel.flush(LONG)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Denied);
        }
        assert_eq!([kind(logger.recv_timeout(LONG)), kind(logger.recv_datagram(LONG))], [Some(ErrorKind::Denied); 2]);
        assert_eq!(kind(logger.accept_channel(Duration::ZERO)), Some(ErrorKind::Timeout));
        let events = std::iter::from_fn(|| logger.next_event(Duration::ZERO).unwrap());
        assert_eq!(events.filter(|event| event.kind == EventKind::Denied).count(), 3);
    }
}

fn a_server_that_checks_nothing_is_sent_nothing(address: &str) {
    let site = Site::new(&[("main", Both, Write)]);
    let (sensor, cheat) = site.pair(&listen(address, &server(), Trust::anyone()).unwrap());
    assert_eq!(kind(sensor.send("secret")), Some(ErrorKind::Denied));
    let channel = cheat.open_channel("anything").unwrap();
    assert_eq!(kind(channel.recv_timeout(LONG)), Some(ErrorKind::Denied));
    let stranger = listen(address, &identity(9), Trust::anyone()).unwrap();
    assert_eq!(kind(connect(stranger.address(), &client(), &site.owner)), Some(ErrorKind::UntrustedPeer));
    assert_eq!(kind(site.owner.sync(stranger.address())), Some(ErrorKind::UntrustedPeer));
}

fn a_revocation_spreads_from_one_sync(address: &str) {
    let site = Site::new(&[("up", Write, Read), ("main", Write, Read)]);
    let listener = site.listen(address);
    let (sensor, logger) = site.pair(&listener);
    let sending = sensor.open_channel_with("up", one_way()).unwrap();
    sending.send("unread").unwrap();
    let receiving = logger.accept_channel(LONG).unwrap().unwrap();

    let team = site.copy("operator");
    team.revoke("sensor", "up").unwrap();
    assert!(team.sync(listener.address()).unwrap().is_empty());
    assert!(fs::read(site.path("logger")).unwrap() == fs::read(site.path("operator")).unwrap());
    let error = sending.flush(SOON).unwrap_err();
    assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::Denied, 1));
    assert_eq!(kind(receiving.recv_timeout(LONG)), Some(ErrorKind::Denied));
    assert_eq!(site.copy("sensor").log(), team.log());
    assert_eq!((listener.stats().unwrap().accepted, listener.stats().unwrap().refused), (1, 0));

    // A main channel that has lost nothing goes on after a new grant.
    let team = site.copy("logger");
    team.revoke("sensor", "main").unwrap();
    assert_eq!(kind(logger.recv_timeout(SOON)), Some(ErrorKind::Denied));
    eventually(|| sensor.send_datagram(b"").is_err());
    team.grant("sensor", "main", Write).unwrap();
    eventually(|| sensor.send("again").is_ok());
    assert_eq!(logger.recv_timeout(LONG).unwrap().unwrap(), b"again");
}

fn a_close_names_the_revocation_that_lost_a_message(address: &str) {
    for is_kept in [true, false] {
        let site = Site::new(&[("up", Write, Read)]);
        let listener = site.listen(address);
        let (sensor, logger) = site.pair(&listener);
        assert!(sensor.open_channel("up").unwrap_err().to_string().contains("not opened as one-way"));
        let sending = sensor.open_channel_with("up", one_way()).unwrap();
        sending.send("unread").unwrap();
        let _sending = is_kept.then_some(sending);
        let _receiving = logger.accept_channel(LONG).unwrap();
        site.copy("logger").revoke("sensor", "up").unwrap();
        eventually(|| sensor.sealer("up").is_err());
        let error = sensor.close().unwrap_err();
        assert_eq!((error.kind(), error.unconfirmed(), error.retryable()), (ErrorKind::Denied, 1, false));
    }
}

fn removal_and_the_end_cut_connections(address: &str) {
    for ends in [false, true] {
        let site = Site::new(&[("main", Both, Both)]);
        let listener = site.listen(address);
        let (sensor, logger) = site.pair(&listener);
        if ends { site.owner.end() } else { site.owner.remove("sensor") }.unwrap();
        site.owner.sync(listener.address()).unwrap();
        assert_eq!([kind(logger.recv_timeout(SOON)), kind(sensor.recv_timeout(LONG))], [Some(ErrorKind::Revoked); 2]);
        assert_eq!(kind(connect(listener.address(), &client(), &site.copy("sensor"))), Some(ErrorKind::Refused));
        // The end is passed on, but a device that has been removed is told no more.
        assert_eq!(site.copy("sensor").log() == site.owner.log(), ends);
    }
}

fn a_device_added_offline_gets_in(address: &str) {
    let site = Site::new(&[("main", Write, Read)]);
    let (listener, stale) = (site.listen(address), site.copy("sensor"));
    for (name, seed, access) in [("attic", 8, Write), ("cellar", 9, Read)] {
        site.owner
            .add(name, identity(seed).public_key())
            .and_then(|()| site.owner.grant(name, "main", access))
            .unwrap();
    }
    let attic = connect(listener.address(), &identity(8), &site.copy("attic")).unwrap();
    attic.send("new here").unwrap();
    let logger = listener.accept_timeout(LONG).unwrap();
    assert_eq!(
        (logger.peer_name().unwrap(), logger.recv_timeout(LONG).unwrap().unwrap()),
        ("attic".into(), b"new here".into())
    );

    let cellar = listen(address, &identity(9), &site.copy("cellar")).unwrap();
    assert_eq!(connect(cellar.address(), &client(), &stale).unwrap().peer_name().unwrap(), "cellar");
}

fn a_long_history_is_caught_up_with(address: &str) {
    let site = Site::new(&[("main", Write, Read)]);
    let (theirs, ours) = (site.copy("logger"), site.copy("sensor"));
    for number in 0..250 {
        theirs.define(&format!("{number:>0200}")).and_then(|()| ours.define(&format!("{number:>0201}"))).unwrap();
    }
    let listener = site.listen(address);
    let options = Options::new().reconnect(true);
    let sensor = connect_with(listener.address(), &client(), &ours, &options).unwrap();
    sensor.send("after all that").unwrap();
    let logger = listener.accept_timeout(LONG).unwrap();
    assert_eq!(logger.recv_timeout(LONG).unwrap().unwrap(), b"after all that");
    assert!(ours.labels().len() == 501 && ours.log() == theirs.log());
}

fn a_member_is_dialled_by_name(address: &str) {
    let site = Site::new(&[]);
    let listener = site.listen(address);
    for name in ["logger", "nobody"] {
        assert_eq!(kind(connect(name, &client(), &site.owner)), Some(ErrorKind::InvalidArgument));
    }
    assert_eq!(kind(site.owner.set_address("logger", Some("logger"))), Some(ErrorKind::InvalidArgument));
    for name in ["logger", "sensor"] {
        site.owner.set_address(name, Some(listener.address())).unwrap();
    }
    assert_eq!(connect("logger", &client(), &site.owner).unwrap().peer(), Some(server().public_key()));
    site.owner.sync("logger").unwrap();
    assert_eq!(kind(connect("sensor", &operator(), &site.owner)), Some(ErrorKind::UntrustedPeer));
}

fn a_name_that_has_a_new_key_is_caught_up_with(address: &str) {
    let site = Site::new(&[("main", Write, Read)]);
    let old = site.listen(address);
    site.owner.set_address("logger", Some(old.address())).unwrap();
    let waiting = connect_with("logger", &client(), &site.copy("sensor"), &Options::new().reconnect(true)).unwrap();
    let (late, _served) = (site.copy("late"), old.accept_timeout(LONG).unwrap());
    old.shutdown(Duration::ZERO).unwrap();
    waiting.send("reading").unwrap();

    site.owner.remove("logger").unwrap();
    site.owner.add("logger", identity(9).public_key()).unwrap();
    site.owner.grant("logger", "main", Read).unwrap();
    let new = listen(old.address(), &identity(9), &site.copy("new logger")).unwrap();
    assert_eq!(new.accept_timeout(LONG).unwrap().recv_timeout(LONG).unwrap().unwrap(), b"reading");
    assert_eq!(connect("logger", &client(), &late).unwrap().peer(), Some(identity(9).public_key()));
}

fn a_member_that_was_removed_while_it_was_away_is_refused_for_good(address: &str) {
    let site = Site::new(&[("main", Both, Both)]);
    let old = site.listen(address);
    let sensor = connect_with(old.address(), &client(), &site.copy("sensor"), &Options::new().reconnect(true)).unwrap();
    let _served = old.accept_timeout(LONG).unwrap();
    old.shutdown(Duration::ZERO).unwrap();
    site.owner.remove("sensor").unwrap();
    let _new = listen(old.address(), &server(), &site.copy("new logger")).unwrap();
    assert_eq!(kind(sensor.recv_timeout(LONG)), Some(ErrorKind::Refused));
}

/// Above 2,000 commands a listener leaves the file to another thread.
#[test]
fn a_listener_with_a_large_history_stores_a_sync_and_follows_its_file() {
    let site = Site::new(&[("main", Write, Read)]);
    let mut history = hushwire_team::History::default();
    hushwire_team::text::read(&fs::read_to_string(site.path("owner")).unwrap(), &mut history).unwrap();
    for number in 0..2100 {
        let define = hushwire_team::Request::Define { label: &number.to_string() };
        history.act(&hushwire_proto::SecretKey::from_seed(&[3; 32]), define).unwrap();
    }
    fs::write(site.path("owner"), hushwire_team::text::write(&history)).unwrap();
    let listener = site.listen(TCP);
    let (sensor, _logger) = site.pair(&listener);

    site.owner.define("synced").unwrap();
    site.owner.sync(listener.address()).unwrap();
    assert!(fs::read(site.path("logger")).unwrap() == fs::read(site.path("owner")).unwrap());
    site.copy("logger").remove("sensor").unwrap();
    eventually(|| sensor.state() == hushwire::State::Ended);
}

fn queued_messages_are_judged_when_the_link_comes(address: &str) {
    let site = Site::new(&[("main", Write, Read), ("up", Write, Read)]);
    let address = site.listen(address).address().to_owned();
    let options = Options::new().reconnect(true).connect_timeout(Duration::from_secs(1));
    let sensor = connect_with(&address, &client(), &site.copy("sensor"), &options).unwrap();
    let channel = sensor.open_channel_with("up", one_way()).unwrap();
    sensor.send("allowed").and_then(|()| channel.send("too late")).unwrap();
    site.copy("logger").revoke("logger", "up").unwrap();
    let listener = site.listen(&address);
    let logger = listener.accept_timeout(LONG).unwrap();
    assert_eq!(logger.recv_timeout(LONG).unwrap().unwrap(), b"allowed");
    assert_eq!(kind(channel.flush(LONG)), Some(ErrorKind::Denied));
    assert_eq!(kind(logger.accept_channel(Duration::ZERO)), Some(ErrorKind::Timeout));
}

#[test]
fn commands_that_lose_are_reported_at_both_ends() {
    let site = Site::new(&[("up", Write, Read)]);
    let (operator, trust) = (site.copy("operator"), Trust::from(&site.copy("logger")));
    let listener = listen(TCP, &server(), &trust).unwrap();
    operator.grant("sensor", "up", Both).unwrap();
    site.owner.demote("operator").and_then(|()| site.owner.sync(listener.address())).unwrap();
    let [merged, synced] =
        [site.owner.merge(site.path("operator")), operator.sync(listener.address())].map(Result::unwrap);
    assert!(merged == synced && merged.len() == 1 && merged[0].command == "grant sensor up both");
    assert_eq!(trust.notices(), [merged[0].to_string()]);
}

#[test]
fn a_damaged_file_is_never_overwritten_and_what_is_known_stays_in_force() {
    let site = Site::new(&[("main", Write, Read)]);
    let team = site.copy("logger");
    let (trust, good) = (Trust::from(&team), fs::read(site.path("logger")).unwrap());
    let listener = listen(TCP, &server(), &trust).unwrap();
    let damaged = &good[..good.len() - 40];
    fs::write(site.path("logger"), damaged).unwrap();
    for error in [Team::open(site.path("logger")).unwrap_err(), team.define("x").unwrap_err()] {
        assert!(
            error.kind() == ErrorKind::InvalidKey && error.to_string().contains("logger: line 9 is damaged"),
            "{error}"
        );
    }
    let (sensor, _logger) = site.pair(&listener);
    site.owner.remove("sensor").unwrap();
    assert_eq!(kind(site.owner.sync(listener.address())), Some(ErrorKind::Io));
    assert_eq!(kind(sensor.accept_channel(LONG)), Some(ErrorKind::Revoked));
    assert!(fs::read(site.path("logger")).unwrap() == damaged && trust.notices().len() == 1);

    // An older copy can't undo anything, and is brought up to date.
    fs::write(site.path("logger"), good).unwrap();
    assert_eq!(team.log(), site.owner.log());
    assert_eq!(site.copy("logger").log(), site.owner.log());
    assert_eq!(kind(Team::create(site.path("logger"), &operator(), "me")), Some(ErrorKind::InvalidArgument));
}

#[test]
fn writers_of_one_file_lose_nothing() {
    let site = Site::new(&[]);
    thread::scope(|scope| {
        for writer in 0..4 {
            let team = site.copy("owner");
            scope.spawn(move || (0..10).for_each(|number| team.define(&format!("{writer}-{number}")).unwrap()));
        }
    });
    assert_eq!(site.copy("owner").labels().len(), 40);
}

#[test]
fn the_frozen_sample_opens_however_it_was_saved() {
    let (folder, sample) = (tempfile::tempdir().unwrap(), include_str!("frozen/home.team"));
    let path = folder.path().join("home.team");
    for saved in as_editors_save(sample).into_iter().chain([sample.into(), sample.replace('\n', " \n\n").into()]) {
        fs::write(&path, saved).unwrap();
        let team = Team::open(&path).unwrap();
        let log: String = team.log().iter().map(|entry| format!("{entry}\n")).collect();
        assert_eq!(log, include_str!("frozen/home.team.log"));
        let members =
            team.members().into_iter().map(|m| format!("{} {} {:?} {:?}", m.name, m.role, m.labels, m.address));
        assert_eq!(
            members.collect::<Vec<_>>(),
            [
                r#"logger member {"main": Read} Some("tcp://logger:7411")"#,
                "operator member {} None",
                "owner owner {} None",
                r#"sensor member {"main": Write} None"#
            ]
        );
        assert!(team.has_ended());
    }
}
