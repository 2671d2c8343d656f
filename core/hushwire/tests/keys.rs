//! Key files, against the real `ssh-keygen`.

mod support;

use std::{fs, path::Path, thread};

use hushwire::{ErrorKind, Identity, PublicKey, Trust, load_public_key};
use support::*;

#[test]
fn we_read_the_keys_of_ssh_keygen_and_it_reads_ours() {
    let folder = tempfile::tempdir().unwrap();
    for (name, more) in [
        ("plain", &["-N", ""][..]),
        ("ctr", &["-N", "sésame"]),
        ("gcm", &["-N", "sésame", "-Z", "aes256-gcm@openssh.com"]),
        ("des", &["-N", "sésame", "-Z", "3des-cbc"]),
    ] {
        let path = folder.path().join(name);
        ssh_keygen(&[&["-t", "ed25519", "-a", "1", "-C", "Zoë's Pi"], more].concat(), &path);
        let key = Identity::load_with_passphrase(&path, "sésame").unwrap().public_key();
        assert_eq!(key, fs::read_to_string(path.with_extension("pub")).unwrap().parse().unwrap());
        assert!(ssh_keygen(&["-l"], &path.with_extension("pub")).contains(&key.fingerprint()));
        if name != "plain" {
            assert!(Identity::load(&path).unwrap_err().to_string().contains("give its passphrase"));
            assert!(Identity::load_with_passphrase(&path, "sesame").unwrap_err().to_string().contains("is wrong"));
        }
    }
    let (path, ours) = (folder.path().join("ours"), Identity::generate().unwrap());
    ours.save(&path).unwrap();
    assert_eq!(ssh_keygen(&["-y"], &path).trim(), ours.public_key().to_string());
}

/// PuTTYgen 0.78 exported it. A comment of 13 bytes fills the last block, after which PuTTYgen adds a whole one.
#[test]
fn an_encrypted_export_of_puttygen_loads() {
    let text = include_str!("frozen/puttygen.key");
    let public = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAILy7UTA8HF2peRSkBmllMbnhFUUMjCKEo+s1r/HpVTXu";
    assert_eq!(Identity::parse_with_passphrase(text, "sésame").unwrap().public_key().to_string(), public);
    assert!(Identity::parse_with_passphrase(text, "sesame").unwrap_err().to_string().contains("is wrong"));
}

#[test]
fn an_ed25519_key_in_pkcs8_loads() {
    // `openssl genpkey -algorithm ed25519` wrote it, and `openssl pkey -pubout` gave its public half.
    let (text, public) = (
        include_str!("frozen/openssl.pem"),
        "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIEakDWwj7fOUCfZG1ujlRPZP/SEA7f55PUEcVNvfr6Qo",
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key.pem");
    for bytes in as_editors_save(text).into_iter().chain([text.replace('\n', "\\n").into()]) {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Identity::load(&path).unwrap().public_key().to_string(), public);
        assert_eq!(hushwire::internal::public_key_in(&path).unwrap().to_string(), public);
    }
    let complaint = |text: String| Identity::parse(&text).unwrap_err().to_string();
    assert!(complaint(text.replace("K2Vw", "K2Vu")).contains("an X25519 key"));
    assert!(complaint(text.replace("PRIVATE", "ENCRYPTED PRIVATE")).contains("openssl pkey"));
    assert!(complaint(text.replace("BCIE", "BCIF")).contains("damaged"));
}

#[test]
fn other_formats_are_named_and_never_repeated() {
    let folder = tempfile::tempdir().unwrap();
    let formats = [
        (&["-t", "rsa", "-b", "1024"][..], "an RSA key"),
        (&["-t", "ecdsa"], "an ECDSA key"),
        (&["-t", "rsa", "-b", "1024", "-m", "PEM"], "PEM RSA"),
        (&["-t", "ecdsa", "-m", "PKCS8"], "PKCS#8"),
    ];
    for (index, (arguments, name)) in formats.into_iter().enumerate() {
        let path = folder.path().join(index.to_string());
        ssh_keygen(&[arguments, &["-N", ""]].concat(), &path);
        let text = fs::read_to_string(&path).unwrap();
        let error = Identity::load(&path).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidKey && error.to_string().contains(name), "{error}");
        let misplaced = [
            PublicKey::parse(&text).err(),
            Trust::file(&path).err(),
            Trust::file(&text).err(),
            Identity::load(&text).err(),
        ];
        for message in misplaced.map(|error| error.unwrap().to_string()) {
            assert!(message.contains("private key") && !message.contains(text.lines().nth(1).unwrap()), "{message}");
        }
    }
    assert!(Identity::parse(&client().public_key().to_string()).unwrap_err().to_string().contains("a public key"));
    assert_eq!(format!("{:?}", client()), format!("Identity({})", client().public_key().fingerprint()));
}

#[test]
fn a_private_key_reads_the_same_however_it_travelled() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key");
    client().save(&path).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    let pasted = ["\n    ", " ", "\\n", "\n> "].map(|newline| text.replace('\n', newline).into_bytes());
    for bytes in as_editors_save(&text).into_iter().chain(pasted) {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Identity::load(&path).unwrap().public_key(), client().public_key());
    }
    for cut in 0..text.len() - 7 {
        assert_eq!(kind(Identity::parse(&text[..cut])), Some(ErrorKind::InvalidKey));
    }
}

#[test]
fn weak_and_damaged_public_keys_are_refused() {
    let text = client().public_key().to_string();
    let two = format!("{text}\n{text}");
    for bad in ["", &text[..text.len() - 1], &text[12..], &client().public_key().fingerprint(), &two] {
        assert_eq!(kind(PublicKey::parse(bad)), Some(ErrorKind::InvalidKey));
    }
    assert!(PublicKey::from_bytes(&[0; 32]).unwrap_err().to_string().contains("weak"));
    assert_eq!(kind(Identity::from_seed(b"password")), Some(ErrorKind::InvalidKey));
    assert_eq!(Identity::from_seed(&*client().export_seed()).unwrap().public_key(), client().public_key());
}

#[test]
fn those_who_race_to_create_a_key_get_the_same_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key");
    let keys = thread::scope(|scope| {
        let racers = [(); 8].map(|()| scope.spawn(|| Identity::load_or_create(&path).unwrap().public_key()));
        racers.map(|racer| racer.join().unwrap())
    });
    assert_eq!(keys, [fs::read_to_string(path.with_extension("pub")).unwrap().parse().unwrap(); 8]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(kind(client().save(&path)), Some(ErrorKind::Io));
    let public = path.with_file_name("new.pub");
    assert!(client().save(&public).is_err() && Identity::load_or_create(&public).is_err() && !public.exists());
}

/// The files in `frozen/` are as users have stored them, and are never rewritten.
#[test]
fn stored_files_still_open() {
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen");
    let sensor = Identity::load(frozen.join("sensor.key")).unwrap().public_key();
    let encrypted = Identity::load_with_passphrase(frozen.join("encrypted.key"), "sésame").unwrap().public_key();
    assert_eq!(Trust::file(frozen.join("sensor.key.pub")).unwrap().list()[0].key, sensor);
    assert_eq!(load_public_key(frozen.join("sensor.key.pub")).unwrap(), sensor);
    assert_eq!(kind(load_public_key(frozen.join("sensor.key"))), Some(ErrorKind::InvalidKey));
    assert_eq!(kind(Trust::file(sensor.to_string())), Some(ErrorKind::InvalidKey));
    assert!(Trust::file(frozen.join("home.team")).unwrap_err().to_string().contains("`Trust.team`"));
    assert_eq!(
        entries(&Trust::file(frozen.join("authorized_keys")).unwrap()),
        [(sensor, "sensor".into()), (encrypted, String::new())]
    );
    let hosts =
        ["[logger]:7411", "[::1]:7411", "unix:/run/%4cogger%20a.sock", "peer"].map(|host| (sensor, host.to_owned()));
    assert_eq!(entries(&Trust::first_use(frozen.join("known_hosts")).unwrap()), hosts);

    let today = Trust::first_use_in_memory();
    for address in [Some("tcp://Logger:7411"), Some("udp://[::1]:7411"), Some("unix:/run/Logger a.sock"), None] {
        today.add(sensor, address).unwrap();
    }
    assert_eq!(entries(&today), hosts);
}
