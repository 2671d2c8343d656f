//! Trust files, and trust that changes while connections are open.

mod support;

use std::{fs, path::PathBuf, time::Duration};

use hushwire::{
    Connection, ErrorKind, EventKind, Listener, Options, PublicKey, Result, Trust, connect, connect_with, listen,
    listen_with,
};
use support::*;

fn key(seed: u8) -> PublicKey {
    identity(seed).public_key()
}

fn file(contents: impl AsRef<[u8]>) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    fs::write(&path, contents).unwrap();
    (folder, path)
}

fn visit(listener: &Listener, trust: &Trust) -> Result<Connection> {
    connect(listener.address(), &client(), trust)
}

fn port(listener: &Listener) -> &str {
    listener.address().rsplit_once(':').unwrap().1
}

#[test]
fn a_list_reads_the_same_however_it_was_saved_and_survives_an_edit() {
    let text = format!("# Café\n{} Zoë's Pi\n\n\t{}\u{a0}\n", key(1), key(2).to_string().replace(' ', "\t"));
    for bytes in as_editors_save(&text) {
        let (_folder, path) = file(bytes);
        let trust = Trust::file(&path).unwrap();
        assert_eq!(entries(&trust), [(key(1), "Zoë's Pi".into()), (key(2), String::new())]);
        trust.add(key(3), Some("third")).unwrap();
        assert!(trust.remove(&key(2)).unwrap() && !trust.remove(&key(2)).unwrap());
        assert_eq!(fs::read_to_string(&path).unwrap(), format!("# Café\n{} Zoë's Pi\n\n{} third\n", key(1), key(3)));
    }
}

#[test]
fn a_restriction_never_becomes_full_access() {
    let quoted = format!("command=\"echo \\\" {} \"", key(3));
    let options =
        ["from=\"10.0.0.1\"", &quoted, "expiry-time=\"20200101\"", "cert-authority", "no-such", "@cert-authority *"];
    let lines = options.map(|option| format!("{option} {}\n", key(1))).concat();
    let (_folder, path) = file(format!("{lines}ssh-rsa AAAAB3NzaC1yc2E\n{0}\n@revoked * {0}\n{1}\n", key(4), key(5)));
    let trust = Trust::file(&path).unwrap();
    assert_eq!(entries(&trust), [(key(5), String::new())]);
    let notices = trust.notices();
    assert!(notices.len() == 7 && notices[0].contains("line 1 ") && notices[0].contains("from="), "{notices:?}");
    assert!(trust.notices().is_empty());
    assert_eq!(kind(trust.add(key(4), None)), Some(ErrorKind::InvalidKey));
}

#[test]
fn options_that_concern_only_ssh_are_ignored_and_kept() {
    for options in ["no-pty,no-X11-forwarding", "restrict", "RESTRICT,pty,permitopen=\"[::1]:80\""] {
        let (_folder, path) = file(format!("{options} {} kitchen\n", key(1)));
        let trust = Trust::file(&path).unwrap();
        assert_eq!((entries(&trust), trust.notices()), (vec![(key(1), "kitchen".into())], vec![]));
        trust.add(key(1), Some("garage")).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), format!("{options} {} garage\n", key(1)));
        assert!(trust.remove(&key(1)).unwrap() && fs::read(&path).unwrap().is_empty());
    }
    for options in [
        "restrict,from=\"10.0.0.1\"",
        "command=\"a,no-pty\",restrict",
        "no-pty,expiry-time=\"20200101\"",
        "permitopen=\"a:1\",command=\"b\"",
        "permitopen=\"a:1\" command=\"b\"",
        "restrict logger",
    ] {
        let (_folder, path) = file(format!("{options} {}\n", key(1)));
        let trust = Trust::file(&path).unwrap();
        assert!(trust.list().is_empty() && trust.notices().len() == 1, "{options}");
    }
}

#[test]
fn keys_that_share_a_name_get_one_notice() {
    let lines = [1, 2, 3].map(|seed| format!("{} sensor\n", key(seed)));
    let (_folder, path) = file(lines.concat());
    for trust in [Trust::file(&path).unwrap(), Trust::parse(&lines).unwrap()] {
        assert!(matches!(&trust.notices()[..], [notice] if notice.contains("have the name \"sensor\"")));
        trust.add(key(4), Some("attic")).unwrap();
        assert!(trust.notices().is_empty());
        trust.add(key(5), Some("attic")).unwrap();
        assert!(matches!(&trust.notices()[..], [notice] if notice.contains("\"attic\"")));
        assert_eq!(trust.list().len(), 5);
    }
    // Neither a repeated line nor a key that has been replaced is a second device.
    fs::write(&path, format!("{0}{0}{1}@revoked {2}\n", lines[0], lines[1], key(2))).unwrap();
    assert!(Trust::file(&path).unwrap().notices().is_empty());
}

#[test]
fn edits_from_both_sides_leave_what_a_fresh_reading_finds() {
    let (_folder, path) = file(format!("# keys\n{} one\n", key(1)));
    let trust = Trust::file(&path).unwrap();
    let append = |text: String| fs::write(&path, fs::read_to_string(&path).unwrap() + &text).unwrap();
    let steps: [&dyn Fn(); 8] = [
        &|| trust.add(key(2), Some("two")).unwrap(),
        &|| append(format!("{} thr", key(3))),
        &|| append(format!("ee\n{} again\n", key(1))),
        &|| trust.add(key(2), Some("renamed")).unwrap(),
        &|| assert!(trust.remove(&key(1)).unwrap()),
        &|| append(format!("@revoked {}\n", key(3))),
        &|| append(format!("{}", key(4))),
        &|| trust.add(key(5), None).unwrap(),
    ];
    for step in steps {
        step();
        assert_eq!(trust.list(), Trust::file(&path).unwrap().list());
    }
    assert_eq!(trust.list().len(), 3);
    assert!(trust.remove(&key(2)).unwrap());
    append("hello\n".into());
    assert!(trust.list().len() == 2 && trust.notices()[0].contains("line 6 "));
}

#[test]
fn a_damaged_line_is_named_and_a_name_cannot_add_one() {
    let good = key(1).to_string();
    for bad in [good[..60].to_owned(), format!("{good} a{good}"), format!("@revoke {good}"), "hello".into()] {
        let (_folder, path) = file(format!("{good}\n{bad}\n"));
        let error = Trust::file(&path).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidKey && error.to_string().contains("keys, line 2:"), "{error}");
    }
    let (_folder, path) = file("");
    for trust in [Trust::file(&path).unwrap(), Trust::first_use(&path).unwrap()] {
        assert_eq!(kind(trust.add(key(1), Some(&format!("x\n{}", key(2))))), Some(ErrorKind::InvalidArgument));
    }
}

fn a_removed_key_loses_its_connection(address: &str) {
    let removals: [fn(&Trust, &PathBuf); 4] = [
        |trust, _| assert!(trust.remove(&key(1)).unwrap()),
        |_, path| fs::write(path, format!("{} sensor\n", key(9))).unwrap(),
        |_, path| fs::write(path, format!("{0}\n@revoked {0}\n", key(1))).unwrap(),
        |_, path| fs::remove_file(path).unwrap(),
    ];
    for remove in removals {
        let (_folder, path) = file("");
        let trust = Trust::file(&path).unwrap();
        let listener = listen(address, &server(), &trust).unwrap();
        assert_eq!(kind(dial(&listener, &Options::new())), Some(ErrorKind::Refused));
        fs::write(&path, format!("{} sensor\n", key(1))).unwrap();
        let (client, server) = (dial(&listener, &Options::new()).unwrap(), listener.accept().unwrap());
        assert_eq!(server.peer_name().as_deref(), Some("sensor"));
        remove(&trust, &path);
        assert_eq!([kind(client.recv_timeout(LONG)), kind(server.recv_timeout(LONG))], [Some(ErrorKind::Revoked); 2]);
    }
}

fn the_wrong_device_shows_both_fingerprints(address: &str) {
    let error = visit(&listener(address, &Options::new()), &key(7).into()).unwrap_err();
    assert_eq!((error.kind(), error.key(), error.retryable()), (ErrorKind::UntrustedPeer, Some(&key(2)), false));
    assert!([2, 7].iter().all(|&seed| error.to_string().contains(&key(seed).fingerprint())), "{error}");
}

fn a_listener_that_asks_lets_a_client_in_once_it_is_added(address: &str) {
    let (trust, options) = (Trust::keys([]), Options::new().ask(true).connect_timeout(LONG));
    let listener = listen_with(address, &server(), &trust, &options).unwrap();
    std::thread::scope(|scope| {
        let client = scope.spawn(|| dial(&listener, &options));
        let event = listener.next_event(LONG).unwrap().unwrap();
        assert_eq!(
            (event.kind, kind(listener.accept_timeout(Duration::ZERO))),
            (EventKind::UnknownPeer, Some(ErrorKind::Timeout))
        );
        trust.add(event.peer.unwrap(), Some("new")).unwrap();
        assert_eq!(listener.accept_timeout(LONG).unwrap().peer_name().as_deref(), Some("new"));
        client.join().unwrap().unwrap();
    });
}

on_both_links!(
    a_removed_key_loses_its_connection,
    the_wrong_device_shows_both_fingerprints,
    a_listener_that_asks_lets_a_client_in_once_it_is_added,
);

#[test]
fn first_use_shares_its_file_with_ssh_keygen() {
    let (_folder, path) = file("");
    let listener = listener(TCP, &Options::new());
    visit(&listener, &Trust::first_use(&path).unwrap()).unwrap();
    let host = format!("[127.0.0.1]:{}", port(&listener));
    assert!(ssh_keygen(&["-F", &host], &path).contains(&key(2).to_string()));

    fs::write(&path, format!("{host} {}\n", key(7))).unwrap();
    ssh_keygen(&["-H"], &path);
    let hashed = fs::read(&path).unwrap();
    let trust = Trust::first_use(&path).unwrap();
    let error = visit(&listener, &trust).unwrap_err();
    assert_eq!((error.kind(), error.key()), (ErrorKind::KeyChanged, Some(&key(2))));
    assert!(hashed.starts_with(b"|1|") && fs::read(&path).unwrap() == hashed);
    trust.remove(&key(7)).unwrap();
    visit(&listener, &trust).unwrap();
}

#[test]
fn host_patterns_apply_as_in_openssh() {
    let listener = listener(TCP, &Options::new());
    let exact = format!("[127.0.0.1]:{}", port(&listener));
    let cases =
        [("other,127.0.0.1", true), ("127.*.?", true), (&exact, true), ("[127.0.0.1]:1", false), ("127.*,!*.1", false)];
    for (pattern, applies) in cases {
        let (_folder, path) = file(format!("{pattern} {}\n", key(7)));
        assert_eq!(
            kind(visit(&listener, &Trust::first_use(&path).unwrap())),
            applies.then_some(ErrorKind::KeyChanged),
            "{pattern}"
        );
    }
}

#[test]
fn the_key_of_a_whole_host_refuses_another_and_the_error_gives_the_line_to_add() {
    let listener = listener(TCP, &Options::new());
    let before = format!("other {0}\n127.0.0.1 {0}\n", key(7));
    let (_folder, path) = file(&before);
    let trust = Trust::first_use(&path).unwrap();
    let error = visit(&listener, &trust).unwrap_err();
    let message = error.to_string();
    assert_eq!(error.kind(), ErrorKind::KeyChanged);
    assert!(message.contains("keys, line 2") && !message.contains("impostor"), "{message}");
    fs::write(&path, before + message.split('`').nth(1).unwrap()).unwrap();
    visit(&listener, &trust).unwrap();
}

#[test]
fn first_use_refuses_when_it_cannot_remember_and_network_trouble_changes_nothing() {
    let (folder, path) = file("");
    let listener = listener(TCP, &Options::new());
    assert_eq!(
        kind(visit(&listener, &Trust::first_use(folder.path().join("absent/keys")).unwrap())),
        Some(ErrorKind::Io)
    );

    let trust = Trust::first_use(&path).unwrap();
    fs::write(&path, format!("[127.0.0.1]:{} ssh-ed25519 AAAA\n", port(&listener))).unwrap();
    assert_eq!(kind(visit(&listener, &trust)), Some(ErrorKind::InvalidKey));

    fs::write(&path, "").unwrap();
    visit(&listener, &trust).unwrap();
    let before = fs::read(&path).unwrap();
    listener.close();
    assert_eq!((kind(visit(&listener, &trust)), fs::read(&path).unwrap()), (Some(ErrorKind::Io), before));
}

#[test]
fn connect_asks_by_failing_with_the_key() {
    let (listener, trust) = (listener(TCP, &Options::new()), Trust::first_use_in_memory());
    let ask = || connect_with(listener.address(), &client(), &trust, &Options::new().ask(true));
    let error = ask().unwrap_err();
    assert!(error.kind() == ErrorKind::UntrustedPeer && trust.list().is_empty());
    trust.add(*error.key().unwrap(), None).unwrap();
    ask().unwrap();
}

#[cfg(unix)]
#[test]
fn an_edit_keeps_the_mode_and_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (folder, path) = file("");
    let link = folder.path().join("link");
    symlink(&path, &link).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    Trust::file(&link).unwrap().add(key(1), None).unwrap();
    assert!(link.is_symlink() && Trust::file(&path).unwrap().list().len() == 1);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
