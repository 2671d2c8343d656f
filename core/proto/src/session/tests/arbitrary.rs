//! Any bytes, any frames and any calls. Each public function is a fuzz target, and runs here on seeded input too.

use super::{
    network::{address, listener},
    site::{Listener, Site},
    *,
};
use crate::{
    codec::{
        frame::{Frame, Settings},
        record,
        wire::{Put, Reader},
    },
    crypto::{
        cipher::Cipher,
        exchange::Kem,
        handshake::{self, Agreed},
        rekey::Rekeyer,
        schedule::Epoch,
    },
    session::{Keys, Phase, auth::Candidate},
};

/// Turns input into choices. Once it is spent, every choice is 0.
struct Script<'a>(&'a [u8]);

impl<'a> Script<'a> {
    fn bytes(&mut self, most: usize) -> &'a [u8] {
        self.0.split_off(..most.min(self.0.len())).unwrap_or_default()
    }

    fn below(&mut self, limit: usize) -> usize {
        self.bytes(if limit > 256 { 3 } else { 1 }).iter().fold(0, |value, &byte| value << 8 | usize::from(byte))
            % limit
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn some_bytes(&mut self) -> &'a [u8] {
        let len = self.below(256);
        self.bytes(len)
    }

    /// A frame that is most likely well formed, with fields that are most likely to matter.
    fn frame(&mut self) -> Vec<u8> {
        let mut frame = Vec::new();
        match self.pick(&[0, 0, 0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 17, 18, 19, 20, 64, 255]) {
            255 => frame.extend(self.some_bytes()),
            kind => frame.put_tagged(kind, |body| {
                for _ in 0..self.below(3) + 3 {
                    body.put_varint(self.pick(&[
                        0,
                        0,
                        0,
                        0,
                        1,
                        1,
                        2,
                        3,
                        8,
                        64,
                        70_000,
                        1 << 40,
                        (1 << 62) - 1,
                        u64::MAX,
                    ]));
                }
            }),
        }
        frame
    }

    fn options(&mut self) -> Options {
        let options = Options::new().confirm(self.pick(&[Confirm::Automatic, Confirm::Manual]));
        options.send_buffer(self.pick(&[4 << 20, 1000]))
    }

    /// `channels` are those that this end has had, some of which it has let go of.
    fn call(&mut self, session: &mut Session, now: Instant, channels: &mut Vec<ChannelId>) {
        let channel = self.pick(channels);
        match self.below(200) {
            0..60 => drop(session.send(channel, &vec![0; self.pick(&[0, 1, 127, 128, 300, 3000, 65_533, 70_000])])),
            60..130 => drop((session.recv(channel).is_ready(), session.message_id(channel))),
            130..140 => drop(session.confirm(channel)),
            140..150 => drop(session.flush(channel).map(|mark| session.poll_flush(channel, mark))),
            150..160 => {
                let options = ChannelOptions::new().one_way(self.below(3) == 0).priority(self.pick(&[0, 1, -1]));
                let _ = session.open_channel("label", options).map_ok(|id| channels.push(id));
            }
            160..172 => drop(session.accept_channel().map_ok(|id| channels.extend(id))),
            172..176 => drop(session.finish(channel)),
            176..179 => drop(session.abort(channel, 1, &"r".repeat(self.pick(&[0, 1024, 1025])))),
            179..182 => session.release(channel),
            182..184 => session.abandon(channel),
            184..186 => drop(session.rekey()),
            186..190 => drop(session.ping()),
            190..194 => drop(session.send_datagram(&vec![0; self.pick(&[0, 1100, 1101])])),
            194..197 => drop((session.recv_datagram(), session.next_event(), session.stats(now))),
            197 => session.rebind(),
            _ => match self.below(12) {
                code @ 1..=2 => session.close(now, code as u32 - 1, "").unwrap(),
                3 => session.leave(now, 1, "", Duration::ZERO).unwrap(),
                _ => {}
            },
        }
    }
}

/// Two ends that skip the handshake's arithmetic, which would take most of a fuzzer's time.
fn keyed(options: &Options) -> Pair {
    static ENDS: LazyLock<[Config; 2]> = LazyLock::new(|| [1, 2].map(|seed| driven(seed, &Options::new())));
    let [client, server] = [(Role::Client, 0), (Role::Server, 1)].map(|(role, index)| {
        let entropy = Arc::new(Mutex::new(Dice::new(index as u64)));
        let config = Config { options: options.clone(), entropy, ..ENDS[index].clone() };
        let mut session = Session::new(config, role, None, *START).unwrap();
        let secret = zeroize::Zeroizing::new([7; 32]);
        let epoch = Epoch::first([0; 32], [&secret; 2], &secret);
        let agreed = Agreed { cipher: Cipher::choose(1).unwrap(), epoch, transport: Vec::new() };
        session.keys =
            Some(Keys::new(role, Rekeyer::new(role, agreed, session.config.options.rekey_after, *START), None));
        let settings = Some(Settings { max_message: 16 << 20, prompt: true, resume: None, outbox: false });
        session.candidate =
            Candidate { key: Some(ENDS[1 - index].identity.public_key()), settings, ..Candidate::default() };
        session.establish(EventKind::Connected).unwrap();
        session
    });
    Pair { client, server, now: *START }
}

fn assert_closes(session: &mut Session, now: Instant) {
    session.close(now, 0, "").unwrap();
    session.tick(now + 10 * SECOND);
    assert_eq!(session.state(), State::Ended);
}

fn assert_no_breach(session: &Session) {
    let errors = [session.failure().cloned(), session.trouble()];
    let breach =
        errors.iter().flatten().find(|error| matches!(error.kind(), ErrorKind::Protocol | ErrorKind::Tampered));
    assert!(breach.is_none(), "{breach:?}");
}

/// A stranger's bytes on the ordered link, as they are or as the terms of a well-formed hello, let nobody in.
pub fn handshake(input: &[u8]) {
    let (mut script, options) = (Script(input), Options::new());
    let mode = script.below(4);
    let mut session = if mode == 0 { Session::client } else { Session::server }(driven(2, &options), *START).unwrap();
    if mode == 3 {
        let stranger = config(1, &options);
        let payload = [&Kem::new(&*stranger.entropy).unwrap().public()[..], script.some_bytes()].concat();
        let mut noise = handshake::start(Role::Client, &stranger, None).unwrap();
        let mut greeting = Vec::new();
        record::write_greeting(&mut greeting, &handshake::write(&mut noise, &payload).unwrap());
        session.receive(*START, &greeting);
    }
    let step = script.pick(&[1, 7, usize::MAX]);
    script.0.chunks(step).for_each(|bytes| session.receive(*START, bytes));
    assert!(session.peer().is_none());
    assert_closes(&mut session, *START);
}

/// A stranger's packets let nobody in, and are never answered with more than three times as much.
pub fn packets(input: &[u8]) {
    let (mut script, options) = (Script(input), Options::new().datagram(true));
    let (mut gate, mut client) = (listener(2, &options, *START), Session::client(driven(1, &options), *START).unwrap());
    let genuine = output(&mut client, *START);
    let (mut sessions, mut heard, mut answered) = (std::collections::BTreeMap::new(), 0, 0);
    while !script.0.is_empty() {
        let mut packet = genuine[script.below(genuine.len())].clone();
        let (at, patch) = (script.pick(&[0, 1, 5, 14, 23, 600]), script.some_bytes());
        packet[at..][..patch.len()].copy_from_slice(patch);
        packet.truncate(script.pick(&[1200, 1200, 1199, at + patch.len()]));
        client.receive(*START, &packet);
        heard += packet.len();
        match gate.sort(*START, address(1), None, &packet) {
            Sorted::Known(ticket, packet) => Session::deliver(sessions.get_mut(&ticket).unwrap(), *START, [packet]),
            Sorted::New(admission) => drop(sessions.insert(admission.ticket, *admission.session)),
            Sorted::Reply(reply) => answered += reply.len(),
            Sorted::Nothing => {}
        }
        answered += sessions.values_mut().map(|session| output(session, *START).concat().len()).sum::<usize>();
        assert!(answered <= 3 * heard && sessions.values().chain([&client]).all(|end| end.peer().is_none()));
    }
}

/// Whatever reads as frames reads the same once it has been written again.
pub fn frame_syntax(input: &[u8]) {
    let rewrite = |bytes: &[u8]| {
        let (mut reader, mut written) = (Reader(bytes), Vec::new());
        while let Ok(frame) = Frame::read(&mut reader) {
            frame.write(&mut written);
        }
        written
    };
    let once = rewrite(input);
    assert_eq!(rewrite(&once), once);
}

/// An authenticated peer's frames, in any phase, leave a session that can be used and closed.
pub fn frames(input: &[u8]) {
    let mut script = Script(input);
    let Pair { client, server, mut now } = keyed(&script.options());
    let (mut peer, mut session) = if script.below(2) == 0 { (client, server) } else { (server, client) };
    match script.below(8) {
        0 => session.phase = Phase::AwaitingProof,
        1 => session.phase = Phase::AwaitingAccept,
        2 => session.phase = Phase::AwaitingReady(Default::default()),
        3..6 => session.channels.make_resumable(),
        _ => {}
    }
    let mut channels = vec![MAIN];
    while !script.0.is_empty() && session.state() != State::Ended {
        match script.below(8) {
            0..3 => {
                peer.seal_with(|room| room.out.extend(script.frame())).unwrap();
                session.receive(now, peer.output.take(usize::MAX));
            }
            3 => {
                now += Duration::from_millis(script.below(256) as u64);
                session.tick(now);
            }
            // As on a new link, where the peer says how far it had come.
            4 if script.below(4) == 0 => session.channels.pause(),
            _ => script.call(&mut session, now, &mut channels),
        }
        output(&mut session, now);
    }
    assert_closes(&mut session, now);
}

/// Whatever two honest applications call, neither end sees a breach, and a close that succeeds has lost nothing.
pub fn calls(input: &[u8]) {
    let mut script = Script(input);
    let options = script.options();
    let mut pair = match script.below(8) {
        0 => Pair::new(driven(1, &options), driven(2, &options)),
        1 => Pair::new(driven(1, &options.clone().datagram(true)), driven(2, &options.datagram(true))),
        _ => keyed(&options),
    };
    let (mut ours, mut theirs) = (vec![MAIN], vec![MAIN]);
    while !script.0.is_empty() {
        match script.below(12) {
            0 => drop(pair.carry_up()),
            1 => drop(pair.carry_down()),
            2 => {
                pair.now += Duration::from_millis(script.below(20) as u64);
                pair.client.tick(pair.now);
                pair.server.tick(pair.now);
            }
            3..8 => script.call(&mut pair.client, pair.now, &mut ours),
            _ => script.call(&mut pair.server, pair.now, &mut theirs),
        }
    }
    pair.client.close(pair.now, 0, "").unwrap();
    pair.wait(20 * SECOND);
    assert!(pair.client.is_finished());
    [&pair.client, &pair.server].into_iter().for_each(assert_no_breach);
    if let Poll::Ready(Ok(())) = pair.client.poll_closed() {
        let sent = pair.client.channels.get(MAIN).unwrap().outbound.sent;
        assert_eq!(pair.server.channels.get(MAIN).unwrap().inbound.taken, sent);
    }
}

/// The same, while links are cut and listeners replaced.
pub fn reconnection(input: &[u8]) {
    let mut script = Script(input);
    let options = script.options();
    let mut site = Site::new(driven(1, &options), Some(Listener::new(2, 2, &options)));
    let (mut ours, mut theirs, mut runs, mut taken) = (vec![MAIN], vec![MAIN], 2, 0);
    while !script.0.is_empty() {
        let now = site.now;
        match script.below(32) {
            0..4 => site.wait(Duration::from_millis(script.below(50) as u64)),
            4 => site.fuse = script.pick(&[1, 10, 30, 100, 1000, 2500, 2600, 2650, 2700, 2800, 50_000]),
            5 => site.cuts_show = script.below(2) == 0,
            6 if script.below(4) == 0 => {
                runs += 1;
                site.replace(Some(Listener::new(2, runs, &options)));
            }
            6..20 => script.call(&mut site.client, now, &mut ours),
            _ => site.accepted().into_iter().for_each(|server| {
                script.call(server, now, &mut theirs);
                taken = taken.max(server.channels.get(MAIN).unwrap().inbound.taken);
            }),
        }
        assert_no_breach(&site.client);
        site.listener().sessions.values().for_each(assert_no_breach);
    }
    site.client.close(site.now, 0, "").unwrap();
    site.wait(20 * SECOND);
    assert!(site.client.is_finished());
    assert_no_breach(&site.client);
    site.listener().sessions.values().for_each(assert_no_breach);
    if let Poll::Ready(Ok(())) = site.client.poll_closed() {
        assert_eq!(taken, site.client.channels.get(MAIN).unwrap().outbound.sent);
    }
}

macro_rules! seeded {
    ($($target:ident: $seeds:literal of $len:literal,)*) => {
        mod seeded {$(
            #[test]
            fn $target() {
                super::for_each_seed($seeds, |seed| super::$target(&super::Dice::new(seed).bytes($len)));
            }
        )*}
    };
}

seeded! {
    handshake: 300 of 400,
    packets: 200 of 1000,
    frame_syntax: 20_000 of 40,
    frames: 5000 of 300,
    calls: 400 of 2000,
    reconnection: 300 of 1500,
}
