//! Someone on the path, someone with stolen keys, and a peer who breaks the rules.

use super::*;
use crate::{
    codec::{
        frame::{Exchange, Finish, Frame, Proof, Settings},
        record::{self, Direction},
    },
    crypto::{
        cipher::{Cipher, Key},
        exchange::{KEM_KEY, Kem, Share},
        handshake, proof,
    },
};

const UP: [&[u8]; 3] = [b"first", b"", b"after the rekey"];
const DOWN: [&[u8]; 2] = [b"reply", b"last reply"];

/// What one end wrote, cut into its greeting and records.
type Units = Vec<Vec<u8>>;

fn units(mut bytes: &[u8], greeted: bool) -> Units {
    let mut units = Vec::new();
    while !bytes.is_empty() {
        let len =
            if units.is_empty() && !greeted { record::greeting_len(bytes).unwrap() } else { record::record_len(bytes) };
        units.push(bytes.split_off(..len).unwrap().to_vec());
    }
    units
}

/// A conversation that is the same every time. `meddle` is given the direction, 0 from the client, and all that has
/// been written both ways, and gives what is delivered in place of the newest unit. Gives what was written, and for
/// each direction whether its receiver saw a failure.
fn converse(mut meddle: impl FnMut(usize, &[Units; 2]) -> Vec<u8>) -> ([Units; 2], [bool; 2]) {
    let Pair { client, server, now } = Pair::new(config(1, &Options::new()), config(2, &Options::new()));
    let (mut ends, mut written, mut taken) =
        ([client, server], [Units::new(), Units::new()], [Units::new(), Units::new()]);
    for step in 0..10 {
        let _ = match step {
            2 => ends[0].send_many(MAIN, &UP[..2]).is_ready() && ends[1].send(MAIN, DOWN[0]).is_ready(),
            3 => ends[0].rekey().is_ok(),
            6 => ends[0].send(MAIN, UP[2]).is_ready() && ends[1].send(MAIN, DOWN[1]).is_ready(),
            8 => ends[0].close(now, 0, "").is_ok() && ends[1].close(now, 0, "").is_ok(),
            _ => true,
        };
        let flights = [0, 1].map(|from| if step < 2 && from == 1 { None } else { Some(output(&mut ends[from], now)) });
        for (from, flight) in flights.into_iter().enumerate() {
            let bytes = flight.unwrap_or_else(|| output(&mut ends[from], now)).concat();
            let is_greeted = !written[from].is_empty();
            // An answer to a wrong version is an empty greeting, which is no unit.
            for unit in if bytes.len() == 7 { vec![bytes] } else { units(&bytes, is_greeted) } {
                written[from].push(unit);
                ends[1 - from].receive(now, &meddle(from, &written));
            }
            taken[from].extend(take_all(&mut ends[1 - from], MAIN));
        }
    }
    assert!(UP.map(Vec::from).starts_with(&taken[0]) && DOWN.map(Vec::from).starts_with(&taken[1]), "wrong data");
    let failures = [1, 0].map(|end| ends[end].failure().is_some() || ends[end].peer_close.is_none());
    for (from, end) in ends.iter_mut().enumerate() {
        end.link_ended(None);
        let lost = end.counts.messages_sent > taken[from].len() as u64;
        assert!(!lost || matches!(end.poll_closed(), Poll::Ready(Err(_))), "a silent loss");
    }
    (written, failures)
}

fn newest(from: usize, written: &[Units; 2]) -> Vec<u8> {
    written[from].last().unwrap().clone()
}

#[test]
fn a_flipped_bit_anywhere_gives_an_error_and_never_wrong_data() {
    let (recorded, failures) = converse(newest);
    assert_eq!(failures, [false; 2]);
    for (side, units) in recorded.iter().enumerate() {
        for (index, unit) in units.iter().enumerate() {
            // Every bit of each header, and one bit of every other byte.
            for bit in (0..unit.len() * 8).filter(|bit| *bit < 56 || bit % 8 == bit / 8 % 8) {
                let (_, failures) = converse(|from, written| {
                    let mut unit = newest(from, written);
                    if (from, written[from].len()) == (side, index + 1) {
                        unit[bit / 8] ^= 1 << (bit % 8);
                    }
                    unit
                });
                assert!(failures[side], "bit {bit} of unit {index} from end {side}");
            }
        }
    }
}

#[test]
fn a_dropped_repeated_swapped_or_reflected_record_gives_an_error() {
    let (recorded, _) = converse(newest);
    for (side, units) in recorded.iter().enumerate() {
        for index in 0..units.len() {
            let later = units.get(index + 1).cloned().unwrap_or_default();
            let mut swaps = vec![Vec::new()];
            // Nothing is read after the last record, so only the others can be repeated or overtaken.
            if !later.is_empty() {
                swaps.extend([units[index].repeat(2), [&later[..], &units[index]].concat()]);
            }
            swaps.extend(recorded[1 - side].iter().cloned());
            for swap in swaps {
                let is_target = |from, written: &[Units; 2]| (from, written[side].len()) == (side, index + 1);
                let (_, failures) =
                    converse(|from, all| if is_target(from, all) { swap.clone() } else { newest(from, all) });
                assert!(failures[side], "unit {index} from end {side}");
            }
        }
    }
}

/// Gives a server a hello that is well formed as far as Noise goes, and gives whether the server answered it.
fn answers(share: Option<[u8; 32]>, kem_key: &[u8]) -> bool {
    let client = config(1, &Options::new());
    let mut ours = Share::new(&*client.entropy).unwrap();
    ours.public = share.unwrap_or(ours.public);
    let mut noise = crypto::noise::start(Role::Client, b"HUSH\x01\x00", ours).unwrap();
    let hello = handshake::write(&mut noise, &[kem_key, &handshake::terms(1, None)].concat()).unwrap();
    handshake::reply(&config(2, &Options::new()), &hello, None).is_ok()
}

#[test]
fn an_all_zero_x25519_result_and_a_malformed_kem_key_are_refused() {
    let good = Kem::new(&*config(1, &Options::new()).entropy).unwrap().public();
    assert!(answers(None, &good));
    let mut one = [0; 32];
    one[0] = 1;
    assert!(!answers(Some([0; 32]), &good) && !answers(Some(one), &good));
    assert!(!answers(None, &[0xff; KEM_KEY]) && !answers(None, &good[1..]));
}

#[test]
fn a_changed_cipher_offer_is_refused() {
    // The hello's payload is under a key that anyone can work out, so it can be rewritten with a valid tag.
    let (client, server) = (config(1, &Options::new()), config(2, &Options::new()));
    for offer in [Cipher::available(), Cipher::available() ^ 2, Cipher::available() | 64] {
        let same = config(1, &Options::new());
        let (awaiting, _) =
            handshake::hello(&Config { entropy: config(1, &Options::new()).entropy, ..client.clone() }, None).unwrap();
        let mut noise = handshake::start(Role::Client, &same, None).unwrap();
        let payload = [&Kem::new(&*same.entropy).unwrap().public()[..], &handshake::terms(offer, None)].concat();
        let (_, reply) = handshake::reply(&server, &handshake::write(&mut noise, &payload).unwrap(), None).unwrap();
        assert_eq!(awaiting.finish(&client, &reply).is_ok(), offer == Cipher::available());
    }
}

/// A pair whose client has the keys and has sent no proof, and the hash that a proof must cover.
fn before_the_proof(seed: u64) -> (Pair, [u8; 32]) {
    let client = Config { policy: Arc::new(AtomicBool::new(false)), ..config(seed, &Options::new().ask(true)) };
    let mut pair = Pair::new(client, config(2, &Options::new()));
    pair.settle();
    let hash = *pair.client.keys.as_ref().unwrap().rekeyer.binding();
    (pair, hash)
}

#[test]
fn a_relayed_or_reflected_proof_and_a_weak_key_are_refused() {
    let (victim, server) = (config(1, &Options::new()).identity, config(2, &Options::new()).identity);
    let (other_hash, server_key) = (before_the_proof(3).1, server.public_key());
    let hash = before_the_proof(4).1;
    // With the neutral point as the key and as R, and S = 0, a lax check passes for every message.
    let mut neutral = [0; 64];
    neutral[0] = 1;
    let proofs = [
        (*victim.public_key().as_bytes(), proof::sign(&victim, &hash, Some(&server_key)), true),
        (*victim.public_key().as_bytes(), proof::sign(&victim, &other_hash, Some(&server_key)), false),
        (*victim.public_key().as_bytes(), proof::sign(&victim, &hash, Some(&victim.public_key())), false),
        (*server_key.as_bytes(), proof::sign(&server, &hash, None), false),
        (*neutral.first_chunk().unwrap(), neutral, false),
    ];
    for (key, signature, valid) in proofs {
        let (mut pair, _) = before_the_proof(4);
        let settings = Frame::Settings(Settings { max_message: 1, prompt: false, resume: None, outbox: false });
        pair.client.seal_frames([settings, Frame::Proof(Proof { key: &key, signature: &signature })]).unwrap();
        pair.carry_up();
        assert_eq!(failed(&pair.server), (!valid).then_some(ErrorKind::HandshakeFailed));
    }
}

#[test]
fn nothing_but_a_proof_is_taken_before_the_proof() {
    for frame in [Frame::Data { channel: 0, bytes: b"\x01x" }, Frame::Accept, Frame::Datagram(b"x"), Frame::Ping(1)] {
        let (mut pair, _) = before_the_proof(1);
        pair.client.seal_frames([frame]).unwrap();
        pair.carry_up();
        assert_eq!((failed(&pair.server), take_all(&mut pair.server, MAIN).len()), (Some(ErrorKind::Protocol), 0));
    }
}

#[test]
fn a_worn_key_is_replaced_and_an_exhausted_counter_ends_the_connection() {
    for (records, survives) in [(1 << 30, true), (1 << 32, false), (u64::MAX, false)] {
        let mut pair = Pair::connected(&Options::new());
        pair.client.keys.as_mut().unwrap().seal.wear.records = records;
        pair.server.keys.as_mut().unwrap().open.wear.records = records;
        ready(pair.client.send(MAIN, b"one more"));
        assert_eq!(pair.carry_up() > 0, survives);
        pair.settle();
        assert_eq!(
            (pair.client.stats(pair.now).key_epoch, failed(&pair.client).is_none()),
            (survives.into(), survives)
        );
    }
}

#[test]
fn an_authenticated_peer_that_breaks_the_rules_gets_a_protocol_error() {
    let encode = |frame: Frame<'_>| {
        let mut bytes = Vec::new();
        frame.write(&mut bytes);
        bytes
    };
    let open = |channel| encode(Frame::Open { channel, options: ChannelOptions::new(), label: "" });
    let data = |bytes| encode(Frame::Data { channel: 0, bytes });
    let finish = |count| encode(Frame::Finish { channel: 0, count, how: Finish::Complete });
    let breaches = [
        vec![data(b"\xff\xff\xff\xff\x7f")],
        vec![data(&[0xff; 11])],
        vec![data(&[0; 14_000]); 5],
        vec![encode(Frame::Data { channel: 1, bytes: b"" })],
        vec![encode(Frame::Ack { channel: 0, confirmed: 1, credit: 0 })],
        vec![finish(1)],
        vec![finish(0), data(b"\0")],
        vec![open(2)],
        vec![open(3), open(1)],
        (0..65).map(|number| open(2 * number + 1)).collect(),
        vec![encode(Frame::Pong(1))],
        vec![encode(Frame::RekeyDone)],
        vec![encode(Frame::Accept)],
        vec![encode(Frame::Datagram(&[0; 1101]))],
        vec![vec![63, 0]],
        vec![vec![9, 5, 1]],
    ];
    for (options, (index, records)) in links().iter().flat_map(|o| breaches.iter().enumerate().map(move |b| (o, b))) {
        let mut pair = Pair::connected(options);
        records.iter().for_each(|frames| pair.client.seal_with(|room| room.out.extend(frames)).unwrap());
        pair.settle();
        assert_eq!([failed(&pair.server), failed(&pair.client)], [Some(ErrorKind::Protocol); 2], "breach {index}");
    }
}

#[test]
fn optional_frames_and_extra_fields_of_a_later_release_are_skipped() {
    let mut pair = Pair::connected(&Options::new());
    pair.client.seal_with(|room| room.out.extend([64, 2, 1, 2, 0x80, 0x10, 0, 7, 3, 64, 9, 9])).unwrap();
    ready(pair.client.send(MAIN, b"still here"));
    assert_eq!(pair.receive(MAIN), b"still here");
}

/// Whether `key` opens any of what the client sends next, whatever its number.
fn is_readable(pair: &mut Pair, key: &Key) -> bool {
    ready(pair.client.send(MAIN, b"a secret"));
    let pieces = output(&mut pair.client, pair.now);
    pieces.iter().for_each(|piece| pair.server.receive(pair.now, piece));
    pieces.iter().any(|piece| {
        // A packet has a first byte, a connection id and a one-byte number, and ends with its epoch.
        let (header, body) =
            if pair.client.is_datagram() { piece[..piece.len() - 1].split_at(10) } else { piece.split_at(2) };
        let (text, tag) = body.split_last_chunk().unwrap();
        (0..4).any(|lane| (0..200).any(|number| key.open((lane, number), header, text, tag, &mut vec![0; text.len()])))
    })
}

#[test]
fn stolen_traffic_keys_cannot_read_or_write_the_next_epoch() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        let steal = |pair: &Pair| pair.client.keys.as_ref().unwrap().rekeyer.key(Role::Client);
        let (for_reading, for_writing) = (steal(&pair), steal(&pair));
        assert!(is_readable(&mut pair, &for_reading));
        let mark = pair.client.rekey().unwrap();
        pair.settle();
        ready(pair.client.poll_rekey(mark));
        assert!(!is_readable(&mut pair, &for_reading));
        assert_eq!(take_all(&mut pair.server, MAIN).len(), 2);

        // From here the client stands for the thief, with the old key under the old epoch's number.
        let keys = pair.client.keys.as_mut().unwrap();
        if options.datagram {
            (0..254).for_each(|_| keys.switch_seal(keys.rekeyer.key(Role::Server)));
            keys.switch_seal(for_writing);
        } else {
            keys.seal = Direction::new(Some(for_writing));
        }
        ready(pair.client.send(MAIN, b"forged"));
        pair.settle();
        assert!(take_all(&mut pair.server, MAIN).is_empty());
        assert!(failed(&pair.server) == Some(ErrorKind::Tampered) || pair.server.stats(pair.now).packets_rejected > 0);
    }
}

#[test]
fn stolen_secrets_cannot_forge_an_offer_or_a_reply() {
    for (options, thief_offers) in links().iter().flat_map(|options| [(options, true), (options, false)]) {
        // The thief has all of the client's state but its identity.
        let mut pair = Pair::connected(options);
        pair.client.config.identity = SecretKey::from_seed(&[66; 32]);
        (if thief_offers { &mut pair.client } else { &mut pair.server }).rekey().unwrap();
        pair.settle();
        assert_eq!((failed(&pair.server), pair.server.stats(pair.now).key_epoch), (Some(ErrorKind::Protocol), 0));
    }
}

#[test]
fn a_signed_rekey_with_a_degenerate_key_is_refused() {
    let good = config(9, &Options::new()).entropy;
    let (share, kem) = (Share::new(&*good).unwrap().public, Kem::new(&*good).unwrap().public());
    for (share, kem, valid) in [(share, kem, true), ([0; 32], kem, false), (share, [0xff; KEM_KEY], false)] {
        let mut pair = Pair::connected(&Options::new());
        let binding = pair.client.keys.as_ref().unwrap().rekeyer.binding();
        let signature =
            pair.client.config.identity.sign(&[&b"hushwire 1 rekey offer\0"[..], binding, &share, &kem].concat());
        let offer = Exchange { epoch: 1, share: &share, kem: &kem, signature: &signature };
        pair.client.seal_frames([Frame::RekeyOffer(offer)]).unwrap();
        pair.carry_up();
        assert_eq!(failed(&pair.server).is_none(), valid);
    }
}

#[test]
fn a_flood_of_control_frames_ends_the_connection() {
    let mut pair = Pair::connected(&Options::new());
    let mut flood = |frames: usize, time: Duration| {
        for _ in 0..frames / 10_000 {
            pair.client.seal_frames((0..10_000).map(|_| Frame::Skipped)).unwrap();
        }
        pair.carry_up();
        pair.now += time;
        failed(&pair.server)
    };
    assert_eq!(flood(1_000_000, SECOND), None);
    assert_eq!(flood(100_000, SECOND), None);
    assert_eq!(flood(110_000, SECOND), Some(ErrorKind::Protocol));
}

#[test]
fn the_reason_for_a_close_is_kept_from_a_peer_that_is_not_authenticated() {
    let mut pair = Pair::new(driven(1, &Options::new().close_timeout(SECOND)), driven(2, &Options::new()));
    ready(pair.client.send(MAIN, b"queued"));
    pair.carry_up();
    let reply = output(&mut pair.server, pair.now).concat();
    pair.client.receive(pair.now, &reply[..record::greeting_len(&reply).unwrap()]);
    pair.client.close(pair.now, 7, "a secret").unwrap();
    pair.client.tick(pair.now + SECOND);
    let (record, mut plain) = (output(&mut pair.client, pair.now).concat(), Vec::new());
    assert_eq!(pair.server.keys.as_mut().unwrap().open.open(&record, &mut plain).unwrap(), [11, 3, 0, 0, 0]);
}
