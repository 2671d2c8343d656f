//! Whole conversations in bad weather. `HUSHWIRE_SEEDS=FIRST..END` chooses the seeds.

use std::collections::HashSet;

use super::{
    network::{Network, Weather, address},
    *,
};

/// Messages in each direction of each of the two channels.
const COUNT: usize = 30;

/// One end's application. Index 0 is the main channel, and 1 the one that the client opens.
#[derive(Default)]
struct Application {
    second: Option<ChannelId>,
    sent: [usize; 2],
    taken: [usize; 2],
    datagrams_sent: u32,
    datagrams_taken: HashSet<Vec<u8>>,
    closed: bool,
}

fn message(seed: u64, from_client: bool, channel: usize, number: usize) -> Vec<u8> {
    let mut dice = Dice::new(seed << 16 | (number * 4 + channel * 2 + usize::from(from_client)) as u64);
    let longest = if dice.percent(1) { 100_000 } else { 2000 };
    let len = dice.below(longest);
    dice.bytes(len)
}

impl Application {
    fn channels(&self) -> impl Iterator<Item = (usize, ChannelId)> + use<> {
        [MAIN].into_iter().chain(self.second).enumerate()
    }

    fn write(&mut self, session: &mut Session, seed: u64, dice: &mut Dice) {
        let is_client = session.role == Role::Client;
        if is_client && self.second.is_none() {
            let _ = session.open_channel("second", ChannelOptions::new()).map_ok(|id| self.second = Some(id));
        }
        for (index, channel) in self.channels() {
            let next = message(seed, is_client, index, self.sent[index]);
            if self.sent[index] < COUNT
                && dice.percent(70)
                && matches!(session.send(channel, &next), Poll::Ready(Ok(())))
            {
                self.sent[index] += 1;
            }
        }
        if self.sent[0] < COUNT {
            self.datagrams_sent += 1;
            let _ = session.send_datagram(&self.datagrams_sent.to_be_bytes());
        }
    }

    fn read(&mut self, session: &mut Session, seed: u64, now: Instant) {
        if let Poll::Ready(Ok(Some(channel))) = session.accept_channel() {
            assert!(self.second.replace(channel).is_none());
        }
        for (index, channel) in self.channels() {
            for taken in take_all(session, channel) {
                assert!(
                    taken == message(seed, session.role == Role::Server, index, self.taken[index]),
                    "wrong message"
                );
                self.taken[index] += 1;
            }
        }
        while let Poll::Ready(Ok(Some(datagram))) = session.recv_datagram() {
            assert!(self.datagrams_taken.insert(datagram), "a datagram came twice");
        }
        if !self.closed && (self.sent, self.taken) == ([COUNT; 2], [COUNT; 2]) {
            self.closed = session.close(now, 0, "").is_ok();
        }
    }

    /// Checks that this end's account of the conversation is true.
    fn judge(&self, session: &Session, peer: &Self) {
        let lost: usize = (0..2).map(|index| self.sent[index] - peer.taken[index]).sum();
        match session.poll_closed() {
            Poll::Ready(Ok(())) => assert_eq!(lost, 0, "a silent loss"),
            outcome => assert!(failure(outcome).unconfirmed() >= lost as u64),
        }
        let network_trouble = matches!(failed(session), None | Some(ErrorKind::Timeout | ErrorKind::Truncated));
        assert!(network_trouble, "{:?}", session.failure());
    }
}

/// Gives whether every message arrived, and how many rekeys there were.
fn run(seed: u64, options: Options) -> (bool, u64) {
    let mut dice = Dice::new(!seed);
    let weather = Weather {
        loss: dice.below(31),
        duplication: dice.below(15),
        corruption: dice.below(5),
        delay_ms: dice.below(150),
        jitter_ms: dice.below(80),
    };
    let options = options.rekey_after(SECOND * (1 + dice.below(20) as u32));
    let mut network = Network::new(seed, &options.connect_timeout(60 * SECOND), weather);
    let (mut client, mut server) = (Application::default(), Application::default());

    let (mut next_turn, mut turns) = (network.now, 0);
    while !network.client.is_finished() || network.server().is_some_and(|server| !server.is_finished()) {
        assert!(network.now < *START + 7200 * SECOND, "the conversation never ends");
        network.step(next_turn);
        let now = network.now;
        if now >= next_turn {
            (next_turn, turns) = (now + Duration::from_millis(dice.below(400) as u64), turns + 1);
            client.write(&mut network.client, seed, &mut dice);
            network.server().into_iter().for_each(|session| server.write(session, seed, &mut dice));
            match dice.below(100) {
                _ if turns > 100 || network.client.state() == State::Handshaking => {}
                0..4 => drop((network.client.rekey(), network.server().map(Session::rekey))),
                4..6 => network.address = address(turns + 1),
                6 => {
                    network.address = address(turns + 1);
                    network.client.rebind();
                }
                7 => {
                    let longest = if dice.percent(10) { 100 } else { 6 };
                    network.outage_until = now + SECOND * dice.below(longest) as u32;
                }
                _ => {}
            }
        }
        client.read(&mut network.client, seed, now);
        network.server().into_iter().for_each(|session| server.read(session, seed, now));
    }

    client.judge(&network.client, &server);
    network.server().into_iter().for_each(|session| server.judge(session, &client));
    ([client.taken, server.taken] == [[COUNT; 2]; 2], network.client.stats(network.now).key_epoch)
}

#[test]
fn every_message_arrives_once_and_in_order_or_the_error_is_true() {
    let (mut complete, mut rekeys) = (0, 0);
    let seeds = for_each_seed(300, |seed| {
        let (all_arrived, epochs) = run(seed, Options::new().close_timeout(60 * SECOND));
        (complete, rekeys) = (complete + u64::from(all_arrived), rekeys + epochs);
    });
    println!("{complete} of {seeds} seeds delivered everything, and the rest ended with a true error; {rekeys} rekeys");
    assert!(seeds < 100 || complete * 100 >= seeds * 85);
}

#[cfg(feature = "reconnect")]
#[test]
fn with_reconnect_every_message_arrives_once_and_in_order() {
    let options = Options::new().reconnect(true).idle_timeout(3 * SECOND).resume_timeout(3600 * SECOND);
    for_each_seed(100, |seed| assert!(run(seed, options.clone().close_timeout(3600 * SECOND)).0));
}
