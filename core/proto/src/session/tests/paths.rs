//! The datagram link on paths that go dark, lose a burst or are too narrow, and at a listener that restarts.

use std::net::SocketAddr;

use super::{
    network::{Network, Weather, address, listener},
    *,
};

const MILLISECOND: Duration = Duration::from_millis(1);
const BLOCK: usize = 64 << 10;

/// A copy of numbered blocks, as fast as the link takes them.
struct Transfer {
    network: Network,
    upward: bool,
    sent: usize,
    taken: usize,
}

impl Transfer {
    fn new(seed: u64, delay_ms: usize, upward: bool) -> Self {
        let mut network = Network::new(seed, &Options::new(), Weather { delay_ms, ..Weather::default() });
        network.wait(2 * SECOND);
        Self { network, upward, sent: 0, taken: 0 }
    }

    fn end(&mut self, is_client: bool) -> &mut Session {
        if is_client { &mut self.network.client } else { self.network.server().unwrap() }
    }

    /// Runs until `count` blocks have come, or for `time` at most.
    fn run(&mut self, count: usize, time: Duration) {
        let (end, upward) = (self.network.now + time, self.upward);
        let block = |number: usize| number.to_be_bytes().repeat(BLOCK / size_of::<usize>());
        while self.taken < count && self.network.now < end {
            while self.end(upward).queued() < 16 * BLOCK as u64 {
                let next = block(self.sent);
                ready(self.end(upward).send(MAIN, &next));
                self.sent += 1;
            }
            self.network.wait(2 * MILLISECOND);
            for taken in take_all(self.end(!upward), MAIN) {
                assert!(taken == block(self.taken));
                self.taken += 1;
            }
            assert_eq!([true, false].map(|end| self.end(end).failure().map(Error::to_string)), [None, None]);
        }
    }

    fn assert_goes_on(&mut self, blocks: usize, time: Duration) {
        let count = self.taken + blocks;
        self.run(count, time);
        assert!(self.taken >= count, "{} blocks short", count - self.taken);
    }
}

#[test]
fn a_fast_copy_on_a_long_path_outlasts_a_burst_of_loss() {
    for upward in [true, false] {
        let mut transfer = Transfer::new(1, 50, upward);
        transfer.assert_goes_on(400, 10 * SECOND);
        transfer.network.weather.loss = 30;
        transfer.run(usize::MAX, 300 * MILLISECOND);
        transfer.network.weather.loss = 0;
        transfer.assert_goes_on(200, 30 * SECOND);
        let now = transfer.network.now;
        assert!(transfer.end(upward).stats(now).packets_lost > 1024);
    }
}

#[test]
fn a_copy_goes_on_soon_after_any_blackout_that_is_shorter_than_the_idle_timeout() {
    for (seconds, delay_ms) in [(20, 50), (35, 1), (45, 1), (45, 20), (45, 50), (55, 10), (55, 50)] {
        for upward in [true, false] {
            let mut transfer = Transfer::new(1, delay_ms, upward);
            transfer.assert_goes_on(4, 10 * SECOND);
            transfer.network.outage_until = transfer.network.now + seconds * SECOND;
            transfer.run(usize::MAX, SECOND);
            transfer.network.wait((seconds - 1) * SECOND);
            transfer.assert_goes_on(1, 4 * SECOND);
            transfer.assert_goes_on(20, 10 * SECOND);
        }
    }
}

#[test]
fn probes_grow_rare_when_a_peer_is_gone_and_nothing_times_out() {
    let options = Options::new().idle_timeout(Duration::ZERO).keepalive(Duration::ZERO);
    let mut network = Network::new(1, &options.rekey_after(7200 * SECOND), Weather::default());
    network.wait(SECOND);
    network.outage_until = network.now + 7200 * SECOND;
    ready(network.client.send(MAIN, &[0; 50_000]));
    network.wait(3000 * SECOND);
    network.tape = Some(Vec::new());
    network.wait(600 * SECOND);
    assert!((1..50).contains(&network.tape.unwrap().len()));
}

#[test]
fn a_path_that_is_too_narrow_either_way_is_named_and_an_absent_listener_is_not() {
    for (widest, is_narrow) in [([1172; 2], true), ([1172, 1200], true), ([1200, 1172], true), ([0; 2], false)] {
        let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
        network.widest = widest;
        network.wait(11 * SECOND);
        let error = failure(network.client.poll_connected());
        assert_eq!((error.kind(), error.to_string().contains("MTU")), (ErrorKind::Timeout, is_narrow), "{error}");
    }
}

#[test]
fn a_path_that_widens_late_in_the_handshake_still_connects() {
    let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
    network.widest = [1172; 2];
    network.wait(7 * SECOND);
    network.widest = [1200; 2];
    network.wait(30 * SECOND);
    assert_eq!(network.client.state(), State::Open);
}

#[test]
fn a_listener_that_starts_just_before_the_last_knock_is_not_taken_for_a_narrow_path() {
    let mut network = Network::new(1, &Options::new(), Weather { delay_ms: 10, ..Weather::default() });
    network.outage_until = network.now + 8700 * MILLISECOND;
    network.wait(11 * SECOND);
    assert_eq!(network.client.state(), State::Open);
}

fn reply(gate: &mut Gate, now: Instant, from: SocketAddr, packet: &[u8]) -> Option<Vec<u8>> {
    if let Sorted::Reply(reply) = gate.sort(now, from, None, packet) { Some(reply) } else { None }
}

fn one_of_many(number: u16) -> SocketAddr {
    SocketAddr::new(address(1).ip(), 1000 + number)
}

#[test]
fn a_restarted_listener_tells_a_whole_crowd_at_once() {
    let connected = |seed| {
        let mut network = Network::new(seed, &Options::new(), Weather::default());
        network.wait(100 * MILLISECOND);
        ready(network.client.poll_connected());
        network.client
    };
    let crowd: Vec<_> = (0..300).map(connected).collect();
    let now = *START + SECOND;
    let mut restarted = listener(1000, &Options::new(), now);
    for (number, mut client) in (0..).zip(crowd) {
        ready(client.send(MAIN, b"reading"));
        for packet in output(&mut client, now) {
            if let Some(reset) = reply(&mut restarted, now, one_of_many(number), &packet) {
                client.receive(now, &reset);
            }
        }
        assert_eq!(failed(&client), Some(ErrorKind::Truncated), "client {number}");
    }
}

#[test]
fn resets_are_few_for_one_address_bounded_for_all_and_never_answered() {
    let mut gate = listener(1, &Options::new(), *START);
    let to_one = (0..1000).filter_map(|ms| reply(&mut gate, *START + ms * MILLISECOND, address(1), &[0x41; 1200]));
    assert_eq!(to_one.count(), 50);

    let now = *START + 2 * SECOND;
    let to_all: Vec<_> = (0..2000).filter_map(|port| reply(&mut gate, now, one_of_many(port), &[0x41; 22])).collect();
    assert_eq!(to_all.len(), 512);
    for (seconds, len) in (3..).zip([22, 28, 100, 1200]) {
        let reset = reply(&mut gate, *START + seconds * SECOND, address(1), &vec![0x41; len]).unwrap();
        assert!(reset.len() < len);
        assert_eq!(reply(&mut gate, *START + seconds * SECOND, address(2), &reset), None);
    }
}

#[test]
fn a_knock_is_answered_briefly_and_leaves_no_trace() {
    let mut gate = listener(1, &Options::new(), *START);
    for (packet, answer) in [(&knock::FULL[..], knock::Answer::Listener), (&knock::SMALL, knock::Answer::Someone)] {
        let reply = reply(&mut gate, *START, address(1), packet).unwrap();
        assert!(reply.len() < packet.len());
        // An echo is no answer.
        assert_eq!((knock::Answer::read(&reply), knock::Answer::read(packet)), (Some(answer), None));
    }
    assert_eq!((gate.stats().handshaking, gate.stats().packets_rejected), (0, 0));
}

#[test]
fn the_address_in_an_event_keeps_its_zone() {
    for (from, shown) in [("[fe80::2%3]:9", "udp://[fe80::2%3]:9"), ("[::ffff:192.0.2.7]:9", "udp://192.0.2.7:9")] {
        let mut network = Network::connected();
        network.address = from.parse().unwrap();
        network.client.rebind();
        network.wait(SECOND);
        let server = network.server().unwrap();
        let addresses: Vec<_> = std::iter::from_fn(|| server.events.pop()).filter_map(|event| event.address).collect();
        assert_eq!(addresses, [shown]);
    }
}
