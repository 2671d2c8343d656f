//! Boxes, detached channels, envelopes, files and signed logs.

mod support;

use std::{collections::HashSet, fs, path::Path, thread};

use age::secrecy::ExposeSecret;
use hushwire::{
    Access, Envelope, ErrorKind, FileKey, FileOptions, Identity, LogReader, Opener, Options, Result, Sealer, SecretBox,
    SignedLog, Team, Trust, connect, listen, seal_file, unseal_file,
};
use support::*;

const FROZEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/frozen");

/// Every cut, every changed byte and one more byte must fail, with one of the `kinds`, and for good.
fn nothing_else_opens<T>(sealed: &[u8], kinds: &[ErrorKind], open: impl Fn(&[u8]) -> Result<T>) {
    let changed = |at: usize| [&sealed[..at], &[sealed[at] ^ (1 << (at % 8))], &sealed[at + 1..]].concat();
    let wrong = (0..sealed.len()).flat_map(|at| [sealed[..at].to_vec(), changed(at)]).chain([[sealed, b"x"].concat()]);
    for bytes in wrong {
        let error = open(&bytes).err().unwrap_or_else(|| panic!("{} opened", bytes.escape_ascii()));
        assert!(kinds.contains(&error.kind()) && !error.retryable(), "{error:?}");
    }
    open(sealed).unwrap();
}

#[test]
fn boxes_open_only_whole_and_in_context() {
    let [ours, other] = [(); 2].map(|()| SecretBox::new(&*SecretBox::generate_key().unwrap()).unwrap());
    for message in [0, 1, 100].map(pattern) {
        let (sealed, signature) = (ours.seal(&message, "a").unwrap(), ours.sign(&message, "a"));
        assert!(ours.open(&sealed, "a").unwrap() == message && sealed != ours.seal(&message, "a").unwrap());
        let kinds = [ErrorKind::Truncated, ErrorKind::Tampered];
        nothing_else_opens(&sealed, &kinds, |sealed| ours.open(sealed, "a"));
        nothing_else_opens(&signature, &kinds, |signature| ours.verify(&message, signature, "a"));
        assert!(other.open(&sealed, "a").is_err() && other.verify(&message, &signature, "a").is_err());
    }
    assert_ne!(ours.sign("bc", "a"), ours.sign("c", "ab"));
}

#[test]
fn detached_messages_never_share_a_nonce_and_open_once() {
    let (near, far) = pair(TCP);
    let sealed: Vec<_> = thread::scope(|scope| {
        let seal_many = || (0..1500).map(|_| near.sealer("radio").unwrap().seal("same").unwrap()).collect::<Vec<_>>();
        [(); 3].map(|()| scope.spawn(seal_many)).into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let numbered = |number| sealed.iter().find(|sealed| Opener::sequence(sealed).unwrap() == number).unwrap();
    assert_eq!(sealed.iter().map(|sealed| &sealed[8..]).collect::<HashSet<_>>().len(), 4500);

    near.rekey(LONG).and_then(|()| near.close()).unwrap();
    let (opener, kinds) =
        (far.opener("radio").unwrap(), [ErrorKind::Truncated, ErrorKind::Tampered, ErrorKind::WrongVersion]);
    nothing_else_opens(numbered(4500), &kinds, |sealed| opener.open(sealed));
    assert_eq!(opener.open(numbered(405)).unwrap(), b"same");
    for number in [4500, 405, 404] {
        assert_eq!(kind(far.opener("radio").unwrap().open(numbered(number))), Some(ErrorKind::Replayed));
    }
    assert_eq!(opener.missing().unwrap(), 4498);
    for other in [far.opener("radio2"), near.opener("radio"), pair(TCP).1.opener("radio")] {
        assert_eq!(kind(other.unwrap().open(numbered(4499))), Some(ErrorKind::Tampered));
    }
    assert_eq!(kind(opener.open_into(numbered(4499), &mut [0; 3])), Some(ErrorKind::TooLarge));
    assert_eq!(opener.open_into(numbered(4499), &mut [0; 4]).unwrap() + Sealer::OVERHEAD, numbered(1).len());
}

#[test]
fn detached_channels_obey_the_team() {
    let folder = tempfile::tempdir().unwrap();
    let team = Team::create(folder.path().join("team"), &identity(3), "owner").unwrap();
    team.define("radio").unwrap();
    for (name, device, access) in [("sensor", client(), Access::Write), ("logger", server(), Access::Read)] {
        team.add(name, device.public_key()).and_then(|()| team.grant(name, "radio", access)).unwrap();
    }
    let listener = listen(TCP, &server(), &team).unwrap();
    let (sensor, logger) = (connect(listener.address(), &client(), &team).unwrap(), listener.accept().unwrap());
    let refusals = [kind(logger.sealer("radio")), kind(sensor.opener("radio")), kind(sensor.sealer("other"))];
    assert_eq!(refusals, [Some(ErrorKind::Denied); 3]);
    let (sealer, opener) = (sensor.sealer("radio").unwrap(), logger.opener("radio").unwrap());
    let sealed = sealer.seal("21.5").unwrap();
    team.revoke("sensor", "radio").unwrap();
    assert_eq!([kind(sealer.seal("")), kind(opener.open(&sealed))], [Some(ErrorKind::Denied); 2]);
    team.grant("sensor", "radio", Access::Write).unwrap();
    assert_eq!(Opener::sequence(&sensor.sealer("radio").unwrap().seal("").unwrap()).unwrap(), 2);
    team.remove("sensor").unwrap();
    assert_eq!([kind(sealer.seal("")), kind(opener.open(&sealed))], [Some(ErrorKind::Revoked); 2]);
}

#[test]
fn a_sealer_stops_when_the_peer_revokes_us_or_restarts() {
    let trust = Trust::from(client().public_key());
    let listener = listen(TCP, &server(), &trust).unwrap();
    let (near, _far) = (dial(&listener, &Options::new().reconnect(true)).unwrap(), listener.accept().unwrap());
    let (old, address) = (near.sealer("radio").unwrap(), listener.address().to_owned());
    listener.shutdown(std::time::Duration::ZERO).unwrap();
    let listener = listen(&address, &server(), &trust).unwrap();
    let far = listener.accept_timeout(LONG).unwrap();
    let new = near.sealer("radio").unwrap();
    assert_eq!(kind(old.seal("")), Some(ErrorKind::Closed));
    assert_eq!(far.opener("radio").unwrap().open(&new.seal("again").unwrap()).unwrap(), b"again");
    trust.remove(&client().public_key()).unwrap();
    assert_eq!(
        [kind(near.recv_timeout(LONG)), kind(new.seal("")), kind(near.sealer("more"))],
        [Some(ErrorKind::Revoked); 3]
    );
}

#[test]
fn envelopes_open_only_whole_and_replies_only_for_the_asker() {
    use ErrorKind::*;
    let to = [server(), identity(3)];
    let seal = |sender| Envelope::seal("question", &to.each_ref().map(Identity::public_key), sender, "a").unwrap();
    let (sender, trust) = (client(), Trust::parse([format!("{} asker", client().public_key())]).unwrap());
    let (envelope, unsigned) = (seal(Some(&sender)), seal(None));
    for recipient in &to {
        let open = |data: &[u8]| Envelope::open(data, recipient, &trust, "a");
        nothing_else_opens(envelope.data(), &[Truncated, Tampered, WrongKey, NotHushwire, WrongVersion], open);
        assert!((0..envelope.data().len()).all(|len| kind(open(&envelope.data()[..len])) == Some(Truncated)));
        let letter = open(envelope.data()).unwrap();
        assert_eq!((letter.message(), letter.sender_name()), (&b"question"[..], Some("asker")));

        let reply = letter.reply("answer").unwrap();
        nothing_else_opens(&reply, &[Truncated, Tampered, WrongKey, NotHushwire, WrongVersion], |r| {
            envelope.open_reply(r)
        });
        assert_eq!(envelope.open_reply(&reply).unwrap().sender, recipient.public_key());
        assert_eq!(
            [kind(unsigned.open_reply(&reply)), kind(open(unsigned.data()))],
            [Some(Tampered), Some(UntrustedPeer)]
        );
    }
    assert_eq!(kind(Envelope::open(envelope.data(), &sender, &trust, "a")), Some(WrongKey));
    assert_eq!(kind(Envelope::open(envelope.data(), &to[0], &trust, "b")), Some(Tampered));
    for count in [0, 257] {
        assert_eq!(kind(Envelope::seal("", &vec![sender.public_key(); count], None, "")), Some(InvalidArgument));
    }
    let crowd =
        Envelope::seal("", &[vec![sender.public_key(); 255], vec![to[0].public_key()]].concat(), None, "").unwrap();
    crowd.open_reply(&Envelope::open(crowd.data(), &to[0], Trust::anyone(), "").unwrap().reply("").unwrap()).unwrap();
}

#[test]
fn files_open_only_whole() {
    use ErrorKind::*;
    let folder = tempfile::tempdir().unwrap();
    let [plain, sealed, copy] = ["plain", "sealed", "copy"].map(|name| folder.path().join(name));
    fs::write(&plain, "21.5").unwrap();
    seal_file(&plain, &sealed, [server().public_key()], &FileOptions::new()).unwrap();
    let key = FileKey::from(&server());
    nothing_else_opens(
        &fs::read(&sealed).unwrap(),
        &[Truncated, Tampered, WrongKey, NotHushwire, WrongVersion],
        |bytes| {
            fs::write(&sealed, bytes).unwrap();
            unseal_file(&sealed, &copy, key.clone())
                .inspect_err(|_| assert_eq!(fs::read_dir(&folder).unwrap().count(), 2))
        },
    );
}

#[test]
fn files_of_every_size_come_back_for_post_quantum_keys_and_in_parts() {
    let secret = age::pq::Identity::generate();
    let key = FileKey::parse(secret.to_string().expose_secret()).unwrap();
    for size in [0, 1, 65_535, 65_536, 65_537, (1 << 20) + 1] {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        fs::write(path("plain"), pattern(size)).unwrap();
        let all =
            [FileOptions::new(), FileOptions::new().armor(true), FileOptions::new().split(1000 + size as u64 / 9)];
        for (name, options) in ["binary", "armour", "parts"].into_iter().zip(all) {
            seal_file(path("plain"), path(name), [secret.to_public()], &options).unwrap();
            unseal_file(path(name), path("copy"), key.clone()).unwrap();
            assert!(fs::read(path("copy")).unwrap() == pattern(size));
        }
        let mixed = [secret.to_public().to_string(), server().public_key().to_string()];
        assert!(
            seal_file(path("plain"), path("x"), mixed, &FileOptions::new()).unwrap_err().to_string().contains("mixed")
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let (sealed, most) = (folder.path().join("sealed"), vec![secret.to_public(); 100]);
    seal_file(Path::new(FROZEN).join("sensor.log"), &sealed, most, &FileOptions::new().armor(true)).unwrap();
    unseal_file(&sealed, &sealed, key).unwrap();
}

fn verify(path: &Path, known_hash: Option<&str>) -> Result<u64> {
    LogReader::open(path, client().public_key(), known_hash)?.verify()
}

/// A log of five records, and its last hash.
fn write_log(path: &Path) -> String {
    let log = SignedLog::open(path, &client()).unwrap();
    ["21.5", "", "two words ", "line\nbreak", "größe"].map(|message| log.append(message).unwrap())[4].clone()
}

#[test]
fn the_first_wrong_record_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let [path, other] = ["log", "other"].map(|name| folder.path().join(name));
    let (last, _) = (write_log(&path), write_log(&other));
    let [text, other] = [&path, &other].map(|path| fs::read_to_string(path).unwrap());
    let lines: Vec<_> = text.split_inclusive('\n').chain(other.split_inclusive('\n')).collect();
    for (order, complaint) in [
        (&[0, 1, 3, 4, 5][..], "record 2 was dropped"),
        (&[0, 1, 2, 2, 3], "record 2 is repeated"),
        (&[0, 1, 2, 3, 1], "record 1 is repeated"),
        (&[0, 1, 3, 4, 2, 5], "record 2 was reordered"),
        (&[0, 1, 2, 9, 4], "record 3 was changed"),
        (&[6, 1, 2], "record 1 doesn't follow the heading"),
        (&[0, 1, 2, 3, 4], "ends at record 4"),
        (&[1, 2], "not a signed log"),
    ] {
        fs::write(&path, order.iter().map(|&line| lines[line]).collect::<String>()).unwrap();
        let error = verify(&path, Some(&last)).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
    use ErrorKind::*;
    nothing_else_opens(
        text.trim_end().as_bytes(),
        &[Truncated, Tampered, NotHushwire, WrongVersion, UntrustedPeer],
        |bytes| {
            fs::write(&path, bytes).unwrap();
            verify(&path, Some(&last))
        },
    );
    fs::write(&path, format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"))).unwrap();
    assert_eq!(verify(&path, Some(&last.to_uppercase())).unwrap(), 5);

    let spaced = text.replace('\n', " \t\n\n  \n");
    fs::write(&path, spaced.replace("two words", "two wards")).unwrap();
    assert!(verify(&path, None).unwrap_err().to_string().ends_with("at line 10"));
    fs::write(&path, spaced).unwrap();
    assert_eq!(verify(&path, Some(&last)).unwrap(), 5);
    assert_eq!(verify(&path, Some(&write_log(&path))).unwrap(), 10);
}

#[test]
fn an_append_fails_once_the_file_has_been_rotated_under_it() {
    let rotations: [fn(&Path, &Path) -> std::io::Result<()>; 4] = [
        |log, _| fs::remove_file(log),
        |log, old| fs::rename(log, old),
        |log, old| fs::copy(log, old).and_then(|_| fs::rename(old, log)),
        |log, old| fs::copy(log, old).and_then(|_| fs::write(log, "")),
    ];
    for rotate in rotations {
        let folder = tempfile::tempdir().unwrap();
        let [path, old] = ["log", "old"].map(|name| folder.path().join(name));
        let log = SignedLog::open(&path, &client()).unwrap();
        log.append("before").unwrap();
        rotate(&path, &old).unwrap();
        assert!(log.append("lost").unwrap_err().to_string().contains("open the log again"));
        let last = SignedLog::open(&path, &client()).unwrap().append("after").unwrap();
        assert!(verify(&path, Some(&last)).is_ok() && (!old.exists() || verify(&old, None).unwrap() == 1));
    }
}

#[test]
fn a_writer_refuses_a_log_that_ends_with_earlier_records() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    write_log(&path);
    let text = fs::read_to_string(&path).unwrap();
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    for repeated in [2..3, 1..3, 5..6] {
        fs::write(&path, text.clone() + &lines[repeated].concat()).unwrap();
        assert_eq!(kind(SignedLog::open(&path, &client())), Some(ErrorKind::Tampered));
    }
}

#[test]
fn a_writer_carries_on_after_any_torn_write() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    write_log(&path);
    let text = fs::read(&path).unwrap();
    let start = text[..text.len() - 1].iter().rposition(|&byte| byte == b'\n').unwrap() + 1;
    let zeroed = [&text[..start], &[0; 50], &text[start + 50..]].concat();
    let torn = (start..=text.len()).step_by(7).chain([text.len() - 1]).map(|len| text[..len].to_vec());
    for torn in torn.chain([zeroed, [&text[..start], &[0; 4096]].concat()]) {
        fs::write(&path, &torn).unwrap();
        let kept = if torn.starts_with(&text[..text.len() - 1]) { 5 } else { 4 };
        let last = SignedLog::open(&path, &client()).unwrap().append("next").unwrap();
        assert_eq!(verify(&path, Some(&last)).unwrap(), kept + 1);
    }

    // Other damage is never thrown away, and there is one writer with one key.
    let changed = [&text[..start], b"9", &text[start + 1..]].concat();
    fs::write(&path, &changed).unwrap();
    assert!(
        kind(SignedLog::open(&path, &client())) == Some(ErrorKind::Tampered) && fs::read(&path).unwrap() == changed
    );
    for (at, byte) in [(start - 1, 0), (text.len() - 1, b'*')] {
        fs::write(&path, [&text[..at], &[byte], &text[at + 1..]].concat()).unwrap();
        assert_eq!(
            [kind(SignedLog::open(&path, &client())), kind(verify(&path, None))],
            [Some(ErrorKind::Tampered); 2]
        );
    }
    assert!(fs::read(folder.path().join("log.torn")).unwrap().starts_with(&text[start..start + 7]));
    fs::write(&path, [&text[..], b"\r\n"].concat()).unwrap();
    assert_eq!(kind(SignedLog::open(&path, &server())), Some(ErrorKind::WrongKey));
    let log = SignedLog::open(&path, &client()).unwrap();
    assert_eq!(
        [kind(SignedLog::open(&path, &client())), kind(log.append(pattern((1 << 20) + 1)))],
        [Some(ErrorKind::Io), Some(ErrorKind::TooLarge)]
    );
    (0..3).for_each(|_| drop(log.append(pattern(1 << 20)).unwrap()));
    log.close();
    assert_eq!(
        (kind(log.append("")), SignedLog::open(&path, &client()).unwrap().count().unwrap()),
        (Some(ErrorKind::Closed), 8)
    );
    assert_eq!(verify(&path, None).unwrap(), 8);
}

#[test]
fn the_frozen_samples_open() {
    let (frozen, folder) = (Path::new(FROZEN), tempfile::tempdir().unwrap());
    let (sensor, read) =
        (Identity::load(frozen.join("sensor.key")).unwrap(), |name| fs::read(frozen.join(name)).unwrap());
    let secret_box = SecretBox::new(&[7; 32]).unwrap();
    assert_eq!(secret_box.open(&read("reading.box"), "topic").unwrap(), b"21.5");
    secret_box.verify("21.5", &read("reading.signature"), "topic").unwrap();
    assert_eq!(
        Envelope::open(&read("reading.envelope"), &sensor, sensor.public_key(), "topic").unwrap().message(),
        b"21.5"
    );
    for name in ["pattern.age", "pattern.armor", "pattern.parts"] {
        unseal_file(frozen.join(name), folder.path().join("copy"), &sensor).unwrap();
        assert!(fs::read(folder.path().join("copy")).unwrap() == pattern(1000));
    }

    let path = folder.path().join("log");
    fs::write(&path, read("sensor.log")).unwrap();
    SignedLog::open(&path, &sensor).unwrap().append("later").unwrap();
    let mut log = LogReader::open(&path, sensor.public_key(), None).unwrap();
    let messages: Vec<_> = std::iter::from_fn(|| log.read().unwrap()).map(|record| record.message).collect();
    assert_eq!(messages, [&b"21.5"[..], b"", b"\0\xff", b"later"]);
}
