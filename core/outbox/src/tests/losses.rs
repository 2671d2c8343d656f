//! A full outbox, a damaged one, and messages that no listener takes.

use std::sync::Arc;

use hushwire_proto::{ChannelOptions, ErrorKind, EventKind, OutboxFull};

use super::{MAIN, Site, numbered, range, send_all, site, stored, with_each_logger};
use crate::Survey;

fn set_aside(site: &Site) -> Vec<u64> {
    let mut numbers = Vec::new();
    let survey = Survey::new(Arc::new(site.disk.clone())).unwrap();
    let mut note = |message: crate::StoredMessage<'_>| {
        numbers.push(str::from_utf8(message.data).unwrap().parse().unwrap());
        Ok(())
    };
    survey.each_set_aside(&mut note).unwrap();
    numbers
}

/// Runs a test with a small limit, and again with a small disk.
fn with_little_room(when_full: OutboxFull, test: impl Fn(Site)) {
    for is_disk_small in [false, true] {
        with_each_logger(|mut site| {
            site.options = site.options.clone().outbox_full(when_full).outbox_limit(128 << 10);
            site.disk.device().capacity = if is_disk_small { 50_000 } else { usize::MAX };
            test(site);
        });
    }
}

#[test]
fn send_waits_for_room() {
    with_little_room(OutboxFull::Wait, |mut site| {
        site.stop_logger();
        site.start();
        let fitted = (0..).find(|&number| site.send(MAIN, &numbered(number, 500)).is_err()).unwrap();
        assert!(fitted > 60 && site.disk.device().used() <= 128 << 10);
        assert_eq!(site.counted(EventKind::OutboxFull), fitted);
        site.save().unwrap();
        site.close().unwrap();

        site.start_logger();
        site.start();
        send_all(&mut site, MAIN, fitted..2000, 500);
        site.flush(MAIN).unwrap();
        assert_eq!((stored(&site, ""), site.counted(EventKind::Dropped)), (range(0..2000), 0));
    });
}

#[test]
fn the_oldest_go_and_both_ends_count_them() {
    with_little_room(OutboxFull::DropOldest, |mut site| {
        site.stop_logger();
        for run in 0..2 {
            site.start();
            let start = site.now;
            send_all(&mut site, MAIN, run * 500..run * 500 + 500, 500);
            assert!((site.now - start).as_secs() < 1);
            site.close().unwrap();
        }
        site.start_logger();
        site.start();
        site.run_for(5.0);
        let dropped = site.counted(EventKind::Dropped);
        assert_eq!(stored(&site, ""), range(dropped..1000));
        assert!(dropped < 940);
        assert_eq!(site.logger.missed, if site.is_logger_old { 0 } else { dropped });
    });
}

#[test]
fn a_dropped_message_that_arrives_all_the_same_is_not_counted() {
    for restarts in [false, true] {
        let mut site = site();
        site.options = site.options.clone().outbox_full(OutboxFull::DropOldest).outbox_limit(64 << 10);
        site.start();
        site.run_for(1.0);
        site.is_blackout = true;
        send_all(&mut site, MAIN, 0..500, 500);
        site.is_blackout = false;
        if restarts {
            site.start_logger()
        } else {
            site.cut()
        }
        let flushed = site.flush(MAIN);
        site.run_for(1.0);
        let dropped = site.counted(EventKind::Dropped);
        assert_eq!((stored(&site, ""), site.logger.missed), (range(dropped..500), dropped));
        assert_eq!((dropped > 0, flushed.err().map_or(0, |error| error.unconfirmed())), (restarts, dropped));
    }
}

#[test]
fn flush_waits_for_a_dropped_message_that_may_yet_arrive() {
    let mut site = site();
    site.options = site.options.clone().outbox_full(OutboxFull::DropOldest).outbox_limit(64 << 10);
    site.logger.confirms = false;
    site.start();
    let heat = site.open("heat", ChannelOptions::new());
    site.run_for(1.0);
    send_all(&mut site, heat, 0..1, 20);
    send_all(&mut site, MAIN, 0..500, 500);
    assert_eq!(site.flush(heat).unwrap_err().kind(), ErrorKind::Timeout);
    site.start_logger();
    assert_eq!(site.flush(heat).unwrap_err().unconfirmed(), 1);
}

#[test]
fn a_message_that_a_full_disk_cannot_set_aside_is_dropped() {
    let mut site = site();
    site.stop_logger();
    site.start();
    (0..5).for_each(|number| site.send(MAIN, &numbered(number, if number == 0 { 2000 } else { 20 })).unwrap());
    site.save().unwrap();
    let used = site.disk.device().used();
    site.disk.device().capacity = used;
    site.logger.options = site.logger.options.clone().max_message(1000);
    site.start_logger();
    assert_eq!(site.flush(MAIN).unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!((stored(&site, ""), site.counted(EventKind::Dropped)), (range(1..5), 1));
}

#[test]
fn save_fails_if_there_is_no_room_for_a_whole_channels_end() {
    let mut site = site();
    site.stop_logger();
    site.start();
    let photo = site.open("photo", ChannelOptions::new().whole(true));
    send_all(&mut site, photo, 0..5, 20);
    let used = site.disk.device().used();
    site.disk.device().capacity = used;
    site.call(|session| session.finish(photo)).unwrap();
    assert_eq!(site.save().unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn with_no_room_at_all_a_message_arrives_or_is_counted() {
    let mut site = site();
    site.options = site.options.clone().outbox_full(OutboxFull::DropOldest);
    site.disk.device().capacity = 0;
    site.stop_logger();
    site.start();
    send_all(&mut site, MAIN, 0..5, 20);
    site.start_logger();
    site.run_for(2.0);
    send_all(&mut site, MAIN, 5..10, 20);
    site.run_for(2.0);
    assert_eq!((stored(&site, ""), site.counted(EventKind::Dropped), site.logger.missed), (range(5..10), 5, 5));
}

#[test]
fn damage_costs_only_the_damaged_messages() {
    for damaged in [vec![0], vec![40, 41, 300], vec![499]] {
        with_each_logger(|mut site| {
            site.options = site.options.clone().outbox_limit(256 << 10);
            site.stop_logger();
            site.start();
            send_all(&mut site, MAIN, 0..500, 100);
            site.close().unwrap();
            for (name, mut bytes) in site.disk.files() {
                for (message, distance) in damaged.iter().map(|&number| numbered(number, 100)).zip([0, 20, 34]) {
                    // The message itself, its stream's name, and the record's length.
                    if let Some(at) = bytes.windows(100).position(|window| window == message) {
                        bytes[at - distance] ^= 0x40;
                    }
                }
                site.disk.put(&name, &bytes);
            }
            site.start_logger();
            site.start();
            site.run_for(5.0);
            assert_eq!(stored(&site, ""), (0..500).filter(|number| !damaged.contains(number)).collect::<Vec<_>>());
            assert_eq!(site.counted(EventKind::Dropped), damaged.len() as u64);
            assert!(site.is_logger_old || site.logger.missed == damaged.len() as u64);
        });
    }
}

#[test]
fn a_missing_file_is_reported() {
    let mut site = site();
    site.options = site.options.clone().outbox_limit(256 << 10);
    site.stop_logger();
    site.start();
    send_all(&mut site, MAIN, 0..500, 100);
    site.close().unwrap();
    crate::Disk::remove(&site.disk, &site.disk.files()[1].0).unwrap();
    site.start_logger();
    site.start();
    site.run_for(5.0);
    let dropped = site.counted(EventKind::Dropped);
    assert!(dropped > 0 && stored(&site, "").len() as u64 + dropped == 500);
}

#[test]
fn a_message_that_is_too_large_is_set_aside() {
    with_each_logger(|mut site| {
        site.stop_logger();
        site.start();
        let heat = site.open("heat", ChannelOptions::new());
        for number in 0..10 {
            let channel = if number < 5 { MAIN } else { heat };
            site.send(channel, &numbered(number, if number % 5 == 2 { 2000 } else { 20 })).unwrap();
        }
        site.logger.options = site.logger.options.clone().max_message(1000);
        site.start_logger();
        let error = site.flush(MAIN).unwrap_err();
        assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::TooLarge, 1));
        site.run_for(5.0);
        assert_eq!((stored(&site, ""), stored(&site, "heat")), (vec![0, 1, 3, 4], vec![5, 6, 8, 9]));
        assert_eq!((site.counted(EventKind::SetAside), set_aside(&site)), (2, vec![2, 7]));
        assert_eq!(site.send(MAIN, &[0; 2000]).unwrap_err().kind(), ErrorKind::TooLarge);
        site.flush(MAIN).unwrap();
    });
}

#[test]
fn a_label_that_either_end_denies_is_set_aside() {
    for (label, is_ours) in [("heat", false), ("heat", true), ("main", false), ("main", true)] {
        with_each_logger(|mut site| {
            *(if is_ours { &mut site.denied } else { &mut site.logger.denied }) = label;
            site.stop_logger();
            site.start();
            let (heat, light) = (site.open("heat", ChannelOptions::new()), site.open("light", ChannelOptions::new()));
            let channel = if label == "main" { MAIN } else { heat };
            send_all(&mut site, channel, 0..5, 20);
            send_all(&mut site, light, 5..10, 20);
            site.start_logger();
            assert_eq!(site.flush(channel).unwrap_err().kind(), ErrorKind::Denied);
            site.flush(light).unwrap();
            assert_eq!((set_aside(&site), stored(&site, "light")), (range(0..5), range(5..10)));
            assert_eq!(site.counted(EventKind::SetAside), 5);
        });
    }
}

#[test]
fn a_job_that_exits_at_once_learns_of_a_denial() {
    for label in ["heat", "main"] {
        let mut site = site();
        site.logger.denied = label;
        site.start_logger();
        site.start();
        let channel = if label == "main" { MAIN } else { site.open(label, ChannelOptions::new()) };
        send_all(&mut site, channel, 0..5, 20);
        site.close().unwrap();
        site.start();
        site.close().unwrap();
        assert_eq!((site.counted(EventKind::SetAside), set_aside(&site)), (5, range(0..5)));
    }
}

#[test]
fn a_whole_channel_that_was_never_finished_is_set_aside() {
    let mut site = site();
    site.stop_logger();
    site.start();
    let photo = site.open("photo", ChannelOptions::new().whole(true));
    send_all(&mut site, photo, 0..5, 20);
    site.start_logger();
    site.start();
    site.run_for(1.0);
    assert!(site.logger.arrivals.is_empty());
    assert_eq!((site.counted(EventKind::SetAside), set_aside(&site)), (5, range(0..5)));
}

#[test]
fn what_is_set_aside_gives_way_to_the_rest() {
    let mut site = site();
    site.options = site.options.clone().outbox_limit(64 << 10);
    site.denied = "heat";
    site.stop_logger();
    site.start();
    let heat = site.open("heat", ChannelOptions::new());
    send_all(&mut site, heat, 0..100, 500);
    site.start_logger();
    site.run_for(2.0);
    site.send(MAIN, &numbered(0, 40_000)).unwrap();
    site.flush(MAIN).unwrap();
    assert_eq!(site.counted(EventKind::Dropped) + set_aside(&site).len() as u64, 100);
}

#[test]
fn more_than_the_limit_is_too_large() {
    let mut site = site();
    site.options = site.options.clone().outbox_limit(64 << 10);
    site.start();
    assert_eq!(site.send(MAIN, &[0; 60_000]).unwrap_err().kind(), ErrorKind::TooLarge);
    let photo = site.open("photo", ChannelOptions::new().whole(true));
    let error = (0..).find_map(|number| site.send(photo, &numbered(number, 1000)).err()).unwrap();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
}

#[test]
fn save_fails_while_syncs_do_and_then_makes_up_for_them() {
    let mut site = site();
    site.stop_logger();
    site.start();
    send_all(&mut site, MAIN, 0..50, 100);
    site.disk.device().failure_odds = 1;
    assert_eq!(site.save().unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(site.send(MAIN, b"50").unwrap_err().kind(), ErrorKind::Io);
    site.disk.device().failure_odds = 0;
    site.run_for(2.0);
    site.save().unwrap();
    site.kill();
    site.disk.device().cut_power();
    site.start_logger();
    site.start();
    site.flush(MAIN).unwrap();
    assert_eq!(stored(&site, ""), range(0..50));
}
