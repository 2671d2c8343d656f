//! Real keys, files and addresses, damaged at random.

#[path = "support/parsers.rs"]
mod parsers;
mod support;

use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};

const PIECES: [&str; 14] =
    [" ", "\n", "\r", "\"", "\\", "#", "@revoked ", "\u{feff}", "é", "\0", "*", "[", "]:", "ssh-ed25519 "];

fn damaged(sample: &[u8], seed: u64) -> Vec<u8> {
    let (mut dice, mut bytes) = (ChaCha8Rng::seed_from_u64(seed), sample.to_vec());
    let mut below = |limit: usize| dice.next_u32() as usize % limit;
    for _ in 0..below(4) {
        let start = below(bytes.len() + 1);
        let end = bytes.len().min(start + below(3) * below(20));
        let piece = if below(4) == 0 { vec![below(256) as u8] } else { PIECES[below(PIECES.len())].into() };
        bytes.splice(start..end, piece);
    }
    bytes
}

fn survives(target: fn(&[u8]), sample: &[u8], seeds: u64) {
    for seed in 0..seeds {
        let input = damaged(sample, seed);
        assert!(std::panic::catch_unwind(|| target(&input)).is_ok(), "seed {seed}: {}", input.escape_ascii());
    }
}

#[test]
fn text() {
    let keys =
        [include_str!("frozen/sensor.key"), include_str!("frozen/openssl.pem"), include_str!("frozen/sensor.key.pub")];
    for sample in keys.into_iter().chain(["tcp://[fe80::1%eth0]:7411", "udp://logger.example:1", "unix:/run/a"]) {
        survives(parsers::text, sample.as_bytes(), 1000);
    }
}

#[test]
fn key_files() {
    for sample in [include_str!("frozen/authorized_keys"), include_str!("frozen/known_hosts")] {
        support::as_editors_save(sample).iter().for_each(|saved| survives(parsers::key_files, saved, 40));
    }
}

#[test]
fn sealed() {
    for name in ["reading.box", "reading.envelope", "pattern.age", "pattern.armor", "pattern.parts.001", "sensor.log"] {
        let sample = std::fs::read(format!("{}/tests/frozen/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        survives(parsers::sealed, &sample, 120);
    }
}
