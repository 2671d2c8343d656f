//! Files of keys that are being rewritten, as a shell's `>` does it: emptied first, and filled afterwards.

mod support;

use std::{
    fs::{self, File},
    io::Write,
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use hushwire::{Connection, Error, ErrorKind, Listener, Options, Trust, connect, connect_with, listen};
use support::*;

struct Keys {
    _folder: tempfile::TempDir,
    path: PathBuf,
}

impl Keys {
    fn new(text: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let keys = Self { path: folder.path().join("keys"), _folder: folder };
        keys.write(text);
        keys
    }

    fn write(&self, text: &str) {
        fs::write(&self.path, text).unwrap();
    }

    fn listen(&self, address: &str) -> (Listener, Trust) {
        let trust = Trust::file(&self.path).unwrap();
        (listen(address, &server(), &trust).unwrap(), trust)
    }
}

fn line(seed: u8) -> String {
    format!("{} device {seed}\n", identity(seed).public_key())
}

fn reconnecting() -> Options {
    Options::new().reconnect(true)
}

fn verdict(error: Error) -> (ErrorKind, bool) {
    (error.kind(), error.retryable())
}

fn refusal(listener: &Listener) -> (ErrorKind, bool) {
    verdict(dial(listener, &Options::new()).unwrap_err())
}

/// Waits for `message`, on the connection that the listener has or on the next.
fn expect(listener: &Listener, mut connection: Connection, message: &str) {
    while !connection.recv_timeout(LONG).is_ok_and(|got| got.is_some_and(|got| got == message.as_bytes())) {
        connection = listener.accept_timeout(LONG).unwrap();
    }
}

on_both_links!(
    a_sensor_comes_back_when_its_key_does,
    a_sensor_outlasts_the_rewriting_of_its_own_trust,
    a_key_that_stays_out_of_a_sound_file_is_revoked_for_good,
    a_client_goes_on_to_another_server_that_it_trusts,
);

fn a_sensor_comes_back_when_its_key_does(address: &str) {
    let keys = Keys::new(&line(1));
    let (listener, _) = keys.listen(address);
    let (sensor, logger) = (dial(&listener, &reconnecting()).unwrap(), listener.accept_timeout(LONG).unwrap());
    keys.write("");
    assert_eq!(kind(logger.recv_timeout(LONG)), Some(ErrorKind::Revoked));
    sensor.send("meanwhile").unwrap();
    assert_eq!(kind(listener.accept_timeout(Duration::from_millis(300))), Some(ErrorKind::Timeout));
    keys.write(&line(1));
    expect(&listener, logger, "meanwhile");
}

fn a_sensor_outlasts_the_rewriting_of_its_own_trust(address: &str) {
    let (keys, listener) = (Keys::new(&line(2)), listener(address, &Options::new()));
    let sensor =
        connect_with(listener.address(), &client(), Trust::file(&keys.path).unwrap(), &reconnecting()).unwrap();
    let logger = listener.accept_timeout(LONG).unwrap();
    keys.write("");
    while sensor.next_event(LONG).unwrap().unwrap().error.is_none() {}
    sensor.send("meanwhile").unwrap();
    keys.write(&line(2));
    expect(&listener, logger, "meanwhile");
}

fn a_key_that_stays_out_of_a_sound_file_is_revoked_for_good(address: &str) {
    let keys = Keys::new(&(line(1) + &line(7)));
    let (listener, _) = keys.listen(address);
    let (sensor, logger) = (dial(&listener, &reconnecting()).unwrap(), listener.accept_timeout(LONG).unwrap());
    keys.write(&line(7));
    assert_eq!(kind(logger.recv_timeout(LONG)), Some(ErrorKind::Revoked));
    assert_eq!(verdict(sensor.recv_timeout(LONG).unwrap_err()), (ErrorKind::Revoked, false));
    assert_eq!(listener.stats().unwrap().accepted, 1);
}

fn a_client_goes_on_to_another_server_that_it_trusts(address: &str) {
    let keys = Keys::new(&(line(2) + &line(7)));
    for trust in [Trust::file(&keys.path).unwrap(), Trust::parse([line(2), line(7)]).unwrap(), Trust::anyone()] {
        let first = listener(address, &Options::new());
        let address = first.address().to_owned();
        let sensor = connect_with(&address, &client(), &trust, &reconnecting()).unwrap();
        let connection = first.accept_timeout(LONG).unwrap();
        first.shutdown(Duration::ZERO).unwrap();
        drop((first, connection));
        while sensor.next_event(LONG).unwrap().unwrap().error.is_none() {}
        assert!(trust.remove(&server().public_key()).unwrap());
        sensor.send("for the next").unwrap();
        let second = listen(&address, &identity(7), client().public_key()).unwrap();
        expect(&second, second.accept_timeout(LONG).unwrap(), "for the next");
    }
}

#[test]
fn no_refusal_is_final_while_the_file_is_written_again_and_again() {
    let keys = Keys::new(&line(1));
    let (listener, _) = keys.listen(TCP);
    let (text, done) = ([7, 8, 1].map(line).concat(), AtomicBool::new(false));
    let (listed, unlisted): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let mut file = File::create(&keys.path).unwrap();
                for piece in text.as_bytes().chunks(line(7).len() / 2) {
                    file.write_all(piece).unwrap();
                    thread::sleep(Duration::from_millis(1));
                }
            }
        });
        let visit = |seed| connect(listener.address(), &identity(seed), server().public_key()).err().map(verdict);
        let outcomes = (0..60).map(|_| (visit(1), visit(9))).unzip();
        done.store(true, Relaxed);
        outcomes
    });
    assert!(listed.iter().flatten().all(|&verdict| verdict == (ErrorKind::Refused, true)), "{listed:?}");
    assert!(listed.iter().any(Option::is_some) && unlisted.iter().all(Option::is_some));
}

#[test]
fn a_refusal_is_retryable_only_if_the_file_may_explain_it() {
    let troubles: [fn(&Keys); 4] = [
        |keys| keys.write(""),
        |keys| keys.write(&line(8)),
        |keys| keys.write(&line(1)[..40]),
        |keys| fs::remove_file(&keys.path).unwrap(),
    ];
    for trouble in troubles {
        let keys = Keys::new(&line(7));
        let (listener, trust) = keys.listen(TCP);
        trust.add(identity(9).public_key(), None).unwrap();
        assert_eq!(refusal(&listener), (ErrorKind::Refused, false));
        trouble(&keys);
        assert_eq!(refusal(&listener), (ErrorKind::Refused, true));

        let keys = Keys::new(&line(1));
        let (listener, trust) = keys.listen(TCP);
        assert!(trust.remove(&client().public_key()).unwrap());
        trouble(&keys);
        assert_eq!(refusal(&listener), (ErrorKind::Refused, false));

        let keys = Keys::new(&format!("@revoked {}", line(1)));
        let (listener, _) = keys.listen(TCP);
        keys.write("");
        assert_eq!(refusal(&listener), (ErrorKind::Refused, false));
        keys.write(&(line(1) + "@revo"));
        assert_eq!(refusal(&listener), (ErrorKind::Refused, false));
    }
}

#[test]
fn first_use_learns_nothing_while_its_file_has_just_lost_lines() {
    let impostor = listen(TCP, &identity(9), Trust::anyone()).unwrap();
    let other = format!("other {}\n", identity(7).public_key());
    let whole =
        format!("{other}[127.0.0.1]:{} {}\n", impostor.address().rsplit_once(':').unwrap().1, server().public_key());
    for partial in [Some(""), Some(&other), None] {
        let keys = Keys::new(&whole);
        let trust = Trust::first_use(&keys.path).unwrap();
        let visit = || connect(impostor.address(), &client(), &trust);
        match partial {
            Some(text) => keys.write(text),
            None => fs::remove_file(&keys.path).unwrap(),
        }
        assert_eq!(verdict(visit().unwrap_err()), (ErrorKind::UntrustedPeer, true));
        assert_eq!(fs::read_to_string(&keys.path).ok().as_deref(), partial);
        keys.write(&whole);
        assert_eq!(kind(visit()), Some(ErrorKind::KeyChanged));
    }
}

#[test]
fn a_line_that_was_deleted_a_while_ago_is_gone_on_purpose() {
    let keys = Keys::new(&(line(1) + &line(7)));
    let (listener, _) = keys.listen(TCP);
    let other = format!("other {}\n", identity(7).public_key());
    let hosts = Keys::new(&format!("{other}127.0.0.1 {}\n", identity(9).public_key()));
    let trust = Trust::first_use(&hosts.path).unwrap();
    keys.write(&line(7));
    hosts.write(&other);
    // Neither trust looks at its file meanwhile.
    thread::sleep(Duration::from_millis(3200));
    assert_eq!(verdict(connect(listener.address(), &client(), &trust).unwrap_err()), (ErrorKind::Refused, false));
    assert_eq!(trust.list()[1].key, server().public_key());
}

#[test]
fn a_revoked_key_does_not_slip_in_before_its_revocation_is_written_again() {
    let keys = Keys::new(&format!("{0}@revoked {0}", line(1)));
    let (listener, trust) = keys.listen(TCP);
    keys.write(&line(1));
    assert_eq!(refusal(&listener), (ErrorKind::Refused, true));
    std::thread::sleep(Duration::from_millis(1200));
    keys.write(&format!("{}{}", line(1), line(5)));
    assert_eq!(refusal(&listener), (ErrorKind::Refused, true));
    trust.add(client().public_key(), None).unwrap();
    dial(&listener, &Options::new()).unwrap();
}

#[test]
fn a_reconnecting_client_does_not_learn_again_a_key_that_was_deleted() {
    let other = format!("other {}\n", identity(7).public_key());
    let (keys, listener) = (Keys::new(&other), listener(TCP, &Options::new()));
    let trust = Trust::first_use(&keys.path).unwrap();
    let sensor = connect_with(listener.address(), &client(), &trust, &reconnecting()).unwrap();
    keys.write(&other);
    assert_eq!(kind(sensor.recv_timeout(LONG)), Some(ErrorKind::Revoked));
    assert_eq!(fs::read_to_string(&keys.path).unwrap(), other);
}

#[test]
fn keep_trying_learns_no_other_key_once_it_has_had_a_server() {
    let other = format!("other {}\n", identity(7).public_key());
    let (keys, real) = (Keys::new(&other), listener(TCP, &Options::new()));
    let trust = Trust::first_use(&keys.path).unwrap();
    let sensor = connect_with(real.address(), &client(), &trust, &Options::new().keep_trying(true)).unwrap();
    real.shutdown(Duration::ZERO).unwrap();
    trust.remove(&server().public_key()).unwrap();
    sensor.send("reading").unwrap();

    let impostor = hushwire::listen(real.address(), &identity(9), Trust::anyone()).unwrap();
    let events = std::iter::from_fn(|| sensor.next_event(LONG).unwrap());
    let refused = events.filter_map(|event| event.error).find(|error| error.kind() == ErrorKind::UntrustedPeer);
    assert_eq!(refused.unwrap().key(), Some(&identity(9).public_key()));
    assert_eq!((impostor.stats().unwrap().accepted, fs::read_to_string(&keys.path).unwrap()), (0, other));
    sensor.abort(1, "").unwrap();
}
