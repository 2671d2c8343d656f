//! The parsers of what people write and store. Each public function is a fuzz target, and runs in a test on seeded
//! input too.

use hushwire::{
    Envelope, Identity, LogReader, Opener, PublicKey, Sealer, SecretBox, SignedLog, Trust, internal::Address,
};

/// What parses as an address or a key reads back the same from its own text.
pub fn text(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Ok(address) = Address::parse(&text) {
        assert!(address.known_name().chars().all(|c| c.is_ascii_graphic()));
        assert!(address.place().is_none() || Address::parse(&address.to_string()).unwrap() == address);
    }
    if let Ok(key) = PublicKey::parse(&text) {
        assert_eq!(PublicKey::parse(&key.to_string()).unwrap(), key);
    }
    if let Ok(identity) = Identity::parse(&text) {
        assert_eq!(Identity::from_seed(&*identity.export_seed()).unwrap().public_key(), identity.public_key());
    }
}

/// A file of keys that opens keeps all its entries when one is added and removed again.
pub fn key_files(input: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let extra = Identity::from_seed(&[0xa5; 32]).unwrap().public_key();
    for open in [Trust::file, Trust::first_use] as [fn(std::path::PathBuf) -> _; 2] {
        std::fs::write(&path, input).unwrap();
        let Ok(trust) = open(path.clone()) else { continue };
        let entries = |trust: &Trust| trust.list().into_iter().map(|entry| (entry.key, entry.name)).collect::<Vec<_>>();
        let before = entries(&trust);
        if trust.add(extra, Some("tcp://logger:7411")).is_ok() && trust.remove(&extra).unwrap() {
            assert_eq!(entries(&open(path.clone()).unwrap()), before);
        }
    }
    let _ = hushwire::internal::public_key_in(&path);
}

/// Any bytes as each kind of sealed data. Whatever opens is what the samples hold, or a sound start of the log.
pub fn sealed(input: &[u8]) {
    let (me, folder) = (Identity::parse(include_str!("../frozen/sensor.key")).unwrap(), tempfile::tempdir().unwrap());
    assert!(SecretBox::new(&[7; 32]).unwrap().open(input, "topic").map_or(true, |message| message == b"21.5"));
    assert!(Envelope::open(input, &me, me.public_key(), "topic").map_or(true, |letter| letter.message() == b"21.5"));
    assert!(Envelope::seal("", &[me.public_key()], None, "").unwrap().open_reply(input).is_err());
    assert!(Opener::sequence(input).is_err() || input.len() >= Sealer::OVERHEAD);

    let [whole, part, copy] = ["whole", "parts.001", "copy"].map(|name| folder.path().join(name));
    for path in [&whole, &part] {
        std::fs::write(path, input).unwrap();
        assert_eq!(hushwire::unseal_file(path, &copy, &me).is_ok(), std::fs::remove_file(&copy).is_ok());
    }
    let verify = || LogReader::open(&whole, me.public_key(), None).and_then(|mut log| log.verify());
    if let (Ok(count), Ok(log)) = (verify(), SignedLog::open(&whole, &me)) {
        assert!(count <= 3 && log.append("").is_ok() && verify().unwrap() == count + 1);
    }
}
