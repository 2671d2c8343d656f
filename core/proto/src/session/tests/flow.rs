//! Channels, backpressure and the listener's memory budget.

use super::*;

fn open(session: &mut Session, label: &str, options: ChannelOptions) -> ChannelId {
    ready(session.open_channel(label, options))
}

#[test]
fn a_channel_that_nobody_reads_levels_off_and_holds_up_no_other() {
    for options in links() {
        let mut pair = Pair::connected(&options.send_buffer(100_000));
        let ignored = open(&mut pair.client, "ignored", ChannelOptions::new().priority(9));
        let mut sent = 0;
        for _ in 0..20 {
            sent += std::iter::repeat_with(|| pair.client.send(ignored, &[0; 1000])).take_while(Poll::is_ready).count();
            pair.settle();
        }
        assert!(sent * 1000 <= 100_000 + (64 << 10), "{sent} messages are held");
        ready(pair.client.send(MAIN, &[1; 1 << 20]));
        assert_eq!(pair.receive(MAIN).len(), 1 << 20);
    }
}

#[test]
fn an_urgent_message_overtakes_a_large_one_that_is_being_sent() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        ready(pair.client.send(MAIN, &vec![0; 16 << 20]));
        // One piece at a time, as a slow link would take them.
        let step = |pair: &mut Pair| {
            pair.now += Duration::from_millis(1);
            pair.client.tick(pair.now);
            pair.server.tick(pair.now);
            let piece = pair.client.transmit(pair.now).to_vec();
            pair.client.transmitted(piece.len());
            pair.server.receive(pair.now, &piece);
            pair.carry_down();
            pair.server.stats(pair.now).bytes_received
        };
        while step(&mut pair) < 1 << 20 {}
        let urgent = open(&mut pair.client, "urgent", ChannelOptions::new().priority(1));
        ready(pair.client.send(urgent, b"stop"));
        while pair.server.peek(urgent).map_ok(drop).map(|found| found.is_ok()) != Poll::Ready(true) {
            assert!(step(&mut pair) < 4 << 20);
        }
        assert_eq!(pair.receive(urgent), b"stop");
        assert_eq!(pair.receive(MAIN).len(), 16 << 20);
    }
}

#[test]
fn either_end_opens_finishes_and_aborts_a_channel_alone() {
    for options in links() {
        let mut pair = Pair::connected(&options);
        let up = open(&mut pair.client, "up", ChannelOptions::new());
        let down = open(&mut pair.server, "down", ChannelOptions::new().one_way(true));
        ready(pair.client.send(up, b"question"));
        pair.client.finish(up).unwrap();
        pair.settle();
        let [their_up, their_down] =
            [&mut pair.server, &mut pair.client].map(|end| ready(end.accept_channel()).unwrap());
        assert_eq!(pair.client.label(their_down).unwrap(), "down");
        assert_eq!(failure(pair.client.send(their_down, b"")).kind(), ErrorKind::InvalidArgument);
        assert_eq!((pair.receive(their_up), ready(pair.server.recv(their_up))), (b"question".to_vec(), None));

        ready(pair.server.send(their_up, b"answer"));
        ready(pair.server.send(down, b"unwanted"));
        pair.client.abort(their_down, 3, "no").unwrap();
        pair.settle();
        let error = failure(pair.server.send(down, b"more"));
        assert_eq!((error.code(), error.reason(), error.unconfirmed()), (Some(3), Some("no"), 1));
        assert_eq!(take_all(&mut pair.client, up), [b"answer"]);
        assert_eq!((pair.client.state(), pair.server.state()), (State::Open, State::Open));
    }
}

#[test]
fn close_answers_for_a_channel_that_was_let_go() {
    let mut pair = Pair::connected(&Options::new());
    let [lost, half] = ["lost", "half"].map(|label| open(&mut pair.client, label, ChannelOptions::new()));
    ready(pair.client.send_many(lost, &[b"1", b"2"]));
    ready(pair.client.send(half, b"1"));
    pair.client.release(lost);
    pair.client.abandon(half);
    pair.settle();
    let accepted = ready(pair.server.accept_channel()).unwrap();
    pair.server.release(accepted);
    assert_eq!(pair.receive(half), b"1");
    assert_eq!(failure(pair.server.recv(half)).code(), Some(1));
    pair.client.close(pair.now, 0, "").unwrap();
    pair.settle();
    assert_eq!(failure(pair.client.poll_closed()).unconfirmed(), 2);
}

#[test]
fn open_channels_are_limited_and_a_place_comes_back() {
    let mut pair = Pair::connected(&Options::new());
    let channels: Vec<_> = (0..64).map(|_| open(&mut pair.client, "", ChannelOptions::new())).collect();
    assert_eq!(failure(pair.client.open_channel("", ChannelOptions::new())).kind(), ErrorKind::TooLarge);
    pair.client.release(channels[0]);
    assert!(pair.client.open_channel("", ChannelOptions::new()).is_pending());
    pair.settle();
    let extra = open(&mut pair.client, "extra", ChannelOptions::new());
    ready(pair.client.send(extra, b"late"));
    ready(pair.server.accept_channel());
    assert_eq!(pair.receive_when_open(extra), b"late");
}

impl Pair {
    fn receive_when_open(&mut self, channel: ChannelId) -> Vec<u8> {
        self.settle();
        self.receive(channel)
    }
}

/// Clients of one listener, each of which has sent `message`.
fn crowd(gate: &mut Gate, count: u64, message: &[u8]) -> Vec<Pair> {
    let join = |seed| {
        let (now, server) = (*START, *gate.admit(*START, String::new()).unwrap().session);
        let mut pair =
            Pair { client: Session::client(config(seed, &Options::new()), now).unwrap(), server, now }.connect();
        ready(pair.client.send(MAIN, message));
        pair
    };
    (10..10 + count).map(join).collect()
}

#[test]
fn many_senders_of_large_messages_stay_within_the_budget() {
    let (budget, size) = (4 << 20, 1 << 20);
    let mut gate = Gate::new(driven(2, &Options::new().max_message(size).memory_budget(budget))).unwrap();
    let mut pairs = crowd(&mut gate, 30, &vec![5; size]);
    for _ in 0..100 {
        pairs.retain_mut(|pair| {
            pair.server.recv(MAIN).map_ok(|message| assert_eq!(message.unwrap().len(), size)).is_pending()
        });
        pairs.iter_mut().for_each(|pair| pair.wait(Duration::from_millis(25)));
        let held: u64 = pairs.iter().map(|pair| pair.server.stats(pair.now).bytes_received).sum();
        assert!(held <= (budget + pairs.len() * (68 << 10)) as u64 && gate.stats().memory_used <= budget as u64);
    }
    assert_eq!((pairs.len(), gate.stats().memory_used), (0, 0));
}

#[test]
fn a_stalled_sender_loses_its_permit_to_one_that_waits() {
    let size = 1 << 20;
    let mut gate = Gate::new(driven(2, &Options::new().max_message(size).memory_budget(size))).unwrap();
    let Ok([mut stalled, mut waiting]) = <[Pair; 2]>::try_from(crowd(&mut gate, 2, &vec![5; size])) else {
        unreachable!()
    };
    ask(&mut stalled);
    ask(&mut waiting);
    waiting.wait(9 * SECOND);
    assert!(waiting.server.recv(MAIN).is_pending());
    stalled.server.tick(stalled.now + 10 * SECOND);
    assert_eq!(failure(stalled.server.recv(MAIN)).kind(), ErrorKind::Timeout);
    waiting.wait(SECOND);
    assert_eq!(waiting.receive(MAIN).len(), size);
}

/// Lets the server ask for the client's message, and gives the client no credit for it yet.
fn ask(pair: &mut Pair) {
    pair.carry_up();
    assert!(pair.server.recv(MAIN).is_pending());
    output(&mut pair.server, pair.now).iter().for_each(|credit| pair.client.receive(pair.now, credit));
}

#[test]
fn a_call_that_gave_up_before_a_message_began_gets_no_permit_for_it() {
    let mut gate = Gate::new(driven(2, &Options::new())).unwrap();
    let large = vec![5; 16 << 20];
    let mut pairs = crowd(&mut gate, 9, b"hello");
    for pair in &mut pairs {
        pair.receive(MAIN);
        assert!(pair.server.recv(MAIN).is_pending());
        ready(pair.client.send(MAIN, &large));
        pair.wait(SECOND);
    }
    assert_eq!(gate.stats().memory_used, 0);
    assert_eq!(pairs[8].receive(MAIN).len(), large.len());
}

#[test]
fn slow_large_messages_hold_up_no_smaller_ones() {
    let mut gate = Gate::new(driven(2, &Options::new())).unwrap();
    let mut slow = crowd(&mut gate, 9, &vec![5; 16 << 20]);
    slow.iter_mut().for_each(ask);
    for size in [100_000, 1 << 20] {
        let mut pairs = crowd(&mut gate, 30_000_000 / size as u64, &vec![5; size]);
        pairs.iter_mut().for_each(ask);
        assert!(pairs.iter_mut().all(|pair| pair.receive(MAIN).len() == size));
    }
}

#[test]
fn a_session_that_waits_for_a_permit_sleeps_until_it_is_woken() {
    struct Flag(AtomicBool);
    impl std::task::Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let (size, woken) = (1 << 20, Arc::new(Flag(false.into())));
    let mut gate = Gate::new(driven(2, &Options::new().max_message(size).memory_budget(size))).unwrap();
    let mut pairs = crowd(&mut gate, 2, &vec![5; size]);
    pairs[1].server.set_waker(woken.clone().into());
    pairs.iter_mut().for_each(ask);
    assert!(pairs[1].server.deadline() > Some(*START + SECOND) && !woken.0.load(Ordering::Relaxed));
    pairs[0].receive(MAIN);
    assert!(pairs[1].server.deadline() == Some(*START) && woken.0.load(Ordering::Relaxed));
    assert_eq!(pairs[1].receive(MAIN).len(), size);
}

#[test]
fn the_error_names_a_channel_that_the_peer_never_accepted() {
    let mut pair = Pair::connected(&Options::new());
    let channel = open(&mut pair.client, "celsius", ChannelOptions::new());
    ready(pair.client.send(channel, b"21.5"));
    pair.settle();
    pair.server.close(pair.now, 0, "").unwrap();
    pair.settle();
    let errors = [failure(pair.client.poll_closed()), failure(pair.client.poll_flush(channel, 1))];
    assert!(errors.iter().all(|error| error.to_string().contains(r#"the channel "celsius""#)), "{errors:?}");
}
