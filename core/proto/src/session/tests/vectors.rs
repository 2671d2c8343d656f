//! The frozen wire vectors, which another implementation made. `ci/tests/independent/README.md` has their format.

use serde_json::{Value, json};

use super::*;
use crate::{
    Flow,
    crypto::cipher::{Cipher, ONLY},
};

struct Recorded(Mutex<Vec<u8>>);

impl Entropy for Recorded {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        bytes.copy_from_slice(self.0.lock().unwrap().drain(..bytes.len()).as_slice());
        Ok(())
    }
}

impl Policy for PublicKey {
    fn admit(&self, peer: &PublicKey, _: Option<&str>, _: bool) -> Verdict {
        if peer == self { Verdict::Trusted(None) } else { Verdict::Rejected(Error::new(ErrorKind::UntrustedPeer, "")) }
    }

    fn retains(&self, peer: &PublicKey, _: Option<&str>) -> bool {
        peer == self
    }
}

fn bytes(hex: &Value) -> Vec<u8> {
    let digits = hex.as_str().unwrap();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn vectors() -> Vec<Value> {
    serde_json::from_str(include_str!("../../../../../ci/tests/independent/vectors.json")).unwrap()
}

fn replay(vector: &Value) -> Session {
    let options = vector["psk"].as_str().map_or(Options::new(), |_| Options::new().psk(&bytes(&vector["psk"])));
    let config = Config {
        identity: SecretKey::from_seed(&bytes(&vector["identity"]).try_into().unwrap()),
        policy: Arc::new(PublicKey::from_bytes(&bytes(&vector["peer_key"])).unwrap()),
        entropy: Arc::new(Recorded(Mutex::new(bytes(&vector["random"])))),
        ..config(0, &options)
    };
    let mut end = if vector["role"] == "client" { Session::client } else { Session::server }(config, *START).unwrap();
    let (mut sent, mut messages) = (output(&mut end, *START).concat(), Vec::new());
    for chunk in vector["input"].as_array().unwrap() {
        end.receive(*START, &bytes(chunk));
        sent.extend(output(&mut end, *START).concat());
        messages.extend(take_all(&mut end, MAIN).iter().map(|message| hex(message)));
    }
    end.link_ended(None);

    let Poll::Ready(last) = end.recv(MAIN) else { panic!("{} has no end", vector["name"]) };
    let error = last.err().map(|error| error.kind().name());
    let export = end.export_key("vector", b"context", 32).ok().map(|key| hex(&key));
    let seen = json!({ "messages": messages, "export": export, "epoch": end.counts.key_epoch, "error": error });
    assert_eq!(seen, vector["expect"], "{}", vector["name"]);
    assert!(vector["greeting"].is_null() || sent.starts_with(&bytes(&vector["greeting"])), "{}", vector["name"]);
    end
}

#[test]
fn version_1_has_not_drifted() {
    let (available, mut replayed) = (Cipher::available(), 0);
    for vector in &vectors() {
        let ciphers = vector["ciphers"].as_u64().unwrap();
        if ciphers & available == ciphers {
            ONLY.set(ciphers);
            replay(vector);
            replayed += 1;
        }
    }
    ONLY.set(u64::MAX);
    assert!(replayed >= 36);
}

#[test]
fn the_frozen_detached_message_opens() {
    ONLY.set(1);
    let mut client = replay(&vectors()[0]);
    ONLY.set(u64::MAX);
    let (header, rest) = include_bytes!("../../../../hushwire/tests/frozen/reading.detached").split_at(8);
    let ((text, tag), mut plain) = (rest.split_last_chunk().unwrap(), [0; 4]);
    assert!(client.lease("radio", Flow::In, |lease| lease).unwrap().open(300, header, text, tag, &mut plain));
    assert_eq!(&plain, b"21.5");
}
