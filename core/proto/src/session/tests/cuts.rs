//! Whole conversations over links that are cut at random bytes. `HUSHWIRE_SEEDS=FIRST..END` chooses the seeds.

use std::collections::HashMap;

use super::{
    site::{Listener, Site},
    *,
};

/// Each end sends on the main channel, and on this many of its own, one after another.
const CHANNELS: usize = 6;
const ON_MAIN: usize = 60;
const ON_OTHERS: usize = 4;

#[derive(Default)]
struct Application {
    sent: usize,
    opened: usize,
    /// The peer's channels that have yet to end.
    reading: Vec<ChannelId>,
    /// For each label, the numbers that have come, and their ids.
    taken: HashMap<String, Vec<(usize, String)>>,
}

fn message(number: usize) -> Vec<u8> {
    let len = if number % 50 == 7 { 90_000 } else { 8 + number * 37 % 900 };
    number.to_be_bytes().into_iter().cycle().take(len).collect()
}

impl Application {
    fn write(&mut self, session: &mut Session, dice: &mut Dice) {
        while self.sent < ON_MAIN && dice.percent(60) && session.send(MAIN, &message(self.sent)).is_ready() {
            self.sent += 1;
        }
        if self.opened < CHANNELS && dice.percent(20) {
            let options = ChannelOptions::new().one_way(dice.percent(50));
            let channel = ready(session.open_channel(&self.opened.to_string(), options));
            ready(session.send_many(channel, &(0..ON_OTHERS).map(message).collect::<Vec<_>>()));
            session.release(channel);
            self.opened += 1;
        }
        if dice.percent(5) {
            let _ = session.rekey();
        }
    }

    fn read(&mut self, session: &mut Session) {
        while let Poll::Ready(Ok(Some(channel))) = session.accept_channel() {
            self.reading.push(channel);
        }
        for channel in [MAIN].into_iter().chain(self.reading.clone()) {
            let label = session.label(channel).unwrap().to_owned();
            while let Poll::Ready(Ok(next)) = session.recv(channel) {
                let Some(bytes) = next else {
                    self.reading.retain(|&other| other != channel);
                    session.confirm(channel).unwrap();
                    session.release(channel);
                    break;
                };
                let number = usize::from_be_bytes(*bytes.first_chunk().unwrap());
                assert!(bytes == message(number), "a damaged message");
                let id = session.message_id(channel).unwrap().unwrap();
                self.taken.entry(label.clone()).or_default().push((number, id));
            }
        }
    }

    fn has_sent_all(&self) -> bool {
        (self.sent, self.opened) == (ON_MAIN, CHANNELS)
    }

    fn has_all_once_and_in_order(&self) -> bool {
        let in_order = |(label, taken): (&String, &Vec<(usize, String)>)| {
            taken.iter().map(|(number, _)| *number).eq(0..if label.is_empty() { ON_MAIN } else { ON_OTHERS })
        };
        self.taken.len() == CHANNELS + 1 && self.taken.iter().all(in_order)
    }
}

fn site(seed: u64, options: &Options) -> Site {
    Site::new(driven(2 * seed + 1, options), Some(Listener::new(2, 2 * seed, options)))
}

fn turn(site: &mut Site, dice: &mut Dice) {
    assert!(site.now < *START + 7200 * SECOND, "the conversation never ends");
    if site.fuse > 1 << 30 {
        let longest = [300, 3000, 6000, 60_000][dice.below(4)];
        site.fuse = 1 + dice.below(longest) + if site.client.is_established() { 0 } else { 2400 };
    }
    site.cuts_show = dice.percent(70);
    site.wait(Duration::from_millis(dice.below(30) as u64));
    if dice.percent(3) {
        site.cut();
    }
}

fn patient() -> Options {
    Options::new().send_buffer(20_000).close_timeout(3600 * SECOND)
}

#[test]
fn every_message_arrives_once_and_in_order_however_the_link_is_cut() {
    let mut links = 0;
    for_each_seed(150, |seed| {
        let (mut site, mut dice) = (site(seed, &patient()), Dice::new(!seed));
        let (mut client, mut server) = (Application::default(), Application::default());
        while !site.client.is_finished() {
            if site.client.closing.is_none() {
                client.write(&mut site.client, &mut dice);
                client.read(&mut site.client);
            }
            if let Some(session) = site.accepted() {
                server.read(session);
                server.write(session, &mut dice);
            }
            if client.has_sent_all() && client.has_all_once_and_in_order() {
                site.client.close(site.now, 0, "").unwrap();
            }
            turn(&mut site, &mut dice);
        }
        ready(site.client.poll_closed());
        assert!(server.has_all_once_and_in_order() && client.has_all_once_and_in_order());
        assert_eq!(site.listener().accepted.len(), 1);
        links += site.client.counts.reconnects;
    });
    println!("{links} reconnections");
    assert!(links > 0);
}

#[test]
fn nothing_is_missing_however_often_the_listener_restarts_and_repeats_share_an_id() {
    for_each_seed(150, |seed| {
        let options = patient().confirm(Confirm::Manual);
        let (mut site, mut dice) = (site(seed, &options), Dice::new(!seed));
        let (mut client, mut server, mut restarts) = (Application::default(), Application::default(), 0);
        let mut failures = 0;
        while !site.client.is_finished() {
            match client.has_sent_all() {
                true => site.client.close(site.now, 0, "").unwrap(),
                false => client.write(&mut site.client, &mut dice),
            }
            let now = site.now;
            if let Some(session) = site.accepted().filter(|session| session.closing.is_none()) {
                // What was taken on the last turn has been written to disk by now.
                server.reading.iter().chain([&MAIN]).for_each(|&channel| session.confirm(channel).unwrap());
                server.read(session);
                // A handler that always failed sooner than a large message can come would never get it.
                if failures < 20 && dice.percent(2) {
                    failures += 1;
                    session.leave(now, 1, "", Duration::from_millis(dice.below(100) as u64)).unwrap();
                    server.reading.clear();
                }
            }
            let accepted = site.listener().accepted.len();
            turn(&mut site, &mut dice);
            if restarts < 10 && dice.percent(5) {
                restarts += 1;
                site.replace(Some(Listener::new(2, seed << 8 | restarts, &options)));
            }
            if site.listener().accepted.len() != accepted {
                server.reading.clear();
            }
        }
        ready(site.client.poll_closed());
        let mut ids = std::collections::HashSet::new();
        for taken in server.taken.values_mut() {
            taken.sort();
            taken.dedup();
            assert!(taken.iter().all(|(_, id)| ids.insert(id.clone())), "two messages share an id");
        }
        assert!(server.has_all_once_and_in_order());
    });
}
