//! What the logger gets, and how long a close takes.

use std::{task::Poll, time::Duration};

use hushwire_proto::{ChannelOptions, ErrorKind, EventKind, Options};

use super::{MAIN, numbered, range, send_all, site, stored, with_each_logger};

#[test]
fn the_next_run_sends_what_is_left_on_its_labels() {
    with_each_logger(|mut site| {
        site.stop_logger();
        for run in 0..3 {
            site.start();
            let heat = site.open("heat", ChannelOptions::new());
            send_all(&mut site, MAIN, run * 10..run * 10 + 10, 20);
            send_all(&mut site, heat, run * 5..run * 5 + 5, 20);
            assert_eq!(site.close().unwrap(), 0.0);
        }
        site.start_logger();
        site.start();
        send_all(&mut site, MAIN, 30..32, 20);
        site.run_for(5.0);
        assert_eq!((stored(&site, ""), stored(&site, "heat")), (range(0..32), range(0..15)));
        assert_eq!(site.logger.arrivals.len(), 47);
        assert!(site.logger.ends.iter().all(|(_, end, _)| end.is_ok()), "{:?}", site.logger.ends);
        let last = site.events.iter().rfind(|event| matches!(event.kind, EventKind::Backlog | EventKind::CaughtUp));
        assert_eq!(last.unwrap().kind, EventKind::CaughtUp);
    });
}

#[test]
fn a_thousand_runs_leftovers_go_over_one_connection() {
    let mut site = site();
    site.stop_logger();
    for run in 0..1000 {
        site.start();
        send_all(&mut site, MAIN, run..run + 1, 20);
        site.close().unwrap();
    }
    site.start_logger();
    site.start();
    assert!(site.close().unwrap() < 1.0);
    assert_eq!((stored(&site, ""), site.logger.connections), (range(0..1000), 1));
}

#[test]
fn a_message_has_the_same_id_at_old_and_new_loggers() {
    let mut site = site();
    site.logger.confirms = false;
    for is_logger_old in [false, true, false] {
        site.is_logger_old = is_logger_old;
        site.start();
        if site.logger.arrivals.is_empty() {
            site.open("unused", ChannelOptions::new());
            let heat = site.open("heat", ChannelOptions::new());
            send_all(&mut site, heat, 0..2, 20);
            send_all(&mut site, MAIN, 2..4, 20);
        }
        site.run_for(1.0);
    }
    assert_eq!((site.logger.arrivals.len(), stored(&site, "heat"), stored(&site, "")), (12, range(0..2), range(2..4)));
}

#[test]
fn a_program_can_connect_send_and_exit() {
    with_each_logger(|mut site| {
        for run in 0..3 {
            site.start();
            let heat = site.open("heat", ChannelOptions::new());
            send_all(&mut site, MAIN, run..run + 1, 20);
            send_all(&mut site, heat, run..run + 1, 20);
            assert!(site.close().unwrap() < 0.1);
            assert_eq!(site.logger.arrivals.len() as u64, 2 * run + 2);
        }
        assert_eq!((site.logger.connections, site.logger.ends.len()), (3, 6));
        assert!(site.logger.ends.iter().all(|(_, end, _)| end.is_ok()));
    });
}

#[test]
fn a_close_gives_up_on_silence_and_then_gives_a_slow_logger_longer() {
    let mut site = site();
    site.is_blackout = true;
    site.start();
    send_all(&mut site, MAIN, 0..1, 20);
    assert_eq!(site.close().unwrap(), 1.5);
    site.start();
    assert_eq!(site.close().unwrap(), 1.5);

    (site.is_blackout, site.logger.confirms) = (false, false);
    site.start();
    assert_eq!(site.close().unwrap(), 10.0);

    let mut site = super::site();
    site.logger.confirms = false;
    site.start();
    send_all(&mut site, MAIN, 0..1, 20);
    assert!(site.close().unwrap() < 1.6);
}

#[test]
fn a_message_is_synced_within_outbox_sync() {
    for seed in 0..20 {
        let mut site = super::Site::new(seed, super::SimulatedDisk::new(seed));
        site.options = site.options.clone().outbox_sync(Duration::from_secs(5));
        site.stop_logger();
        site.start();
        site.run_for(2.0);
        send_all(&mut site, MAIN, 0..50, 100);
        site.run_for(5.0);
        site.kill();
        site.disk.device().cut_power();
        site.start_logger();
        site.start();
        site.flush(MAIN).unwrap();
        assert_eq!(stored(&site, ""), range(0..50));
    }
}

#[test]
fn a_label_that_nobody_reads_holds_up_no_other_and_little_space() {
    with_each_logger(|mut site| {
        site.options = site.options.clone().outbox_limit(256 << 10);
        site.logger.ignored = "debug";
        for run in 0..2 {
            site.start();
            let debug = site.open("debug", ChannelOptions::new());
            for round in run * 50..run * 50 + 50 {
                send_all(&mut site, debug, round..round + 1, 20);
                send_all(&mut site, MAIN, round * 20..round * 20 + 20, 500);
            }
            site.flush(MAIN).unwrap();
            site.run_for(2.0);
        }
        assert_eq!(stored(&site, ""), range(0..2000));
        assert!(site.disk.device().used() < 128 << 10);
        site.logger.ignored = "?";
        site.start();
        site.run_for(5.0);
        assert_eq!(stored(&site, "debug"), range(0..100));
    });
}

#[test]
fn a_channel_that_the_logger_closes_is_tried_again() {
    with_each_logger(|mut site| {
        site.logger.unwanted = "heat";
        site.start();
        let heat = site.open("heat", ChannelOptions::new());
        send_all(&mut site, heat, 0..3, 20);
        site.run_for(20.0);
        send_all(&mut site, heat, 3..6, 20);
        site.logger.unwanted = "?";
        site.flush(heat).unwrap();
        assert_eq!(stored(&site, "heat"), range(0..6));
    });
}

#[test]
fn any_number_of_channels_can_be_sent_with_the_logger_away() {
    with_each_logger(|mut site| {
        site.stop_logger();
        site.start();
        for photo in 0..200 {
            let channel = site.open(&format!("photo {photo}"), ChannelOptions::new().whole(true).one_way(true));
            send_all(&mut site, channel, 0..photo % 3, 20);
            site.call(|session| session.finish(channel)).unwrap();
            site.call(|session| session.release(channel));
        }
        site.start_logger();
        site.start();
        site.close().unwrap();
        assert!((0..200).all(|photo| stored(&site, &format!("photo {photo}")) == range(0..photo % 3)));
        let photos = || site.logger.ends.iter().filter(|(label, ..)| !label.is_empty());
        assert!(photos().count() == 200 && photos().all(|(_, end, _)| end.is_ok()));

        site.start();
        site.close().unwrap();
        assert_eq!(site.logger.ends.iter().filter(|(label, ..)| !label.is_empty()).count(), 200);
    });
}

#[test]
fn a_whole_channel_is_sent_again_from_its_start() {
    with_each_logger(|mut site| {
        site.start();
        let photo = site.open("photo", ChannelOptions::new().whole(true));
        send_all(&mut site, photo, 0..5, 20);
        site.flush(photo).unwrap();
        site.start_logger();
        send_all(&mut site, photo, 5..10, 20);
        site.call(|session| session.finish(photo)).unwrap();
        site.run_for(1.0);
        assert_eq!((site.logger.arrivals.len(), stored(&site, "photo")), (15, range(0..10)));
        assert_eq!(site.logger.ends, [("photo".to_owned(), Ok(()), false)]);
    });
}

#[test]
fn the_rest_of_a_killed_runs_channel_starts_midway_and_does_not_end_cleanly() {
    with_each_logger(|mut site| {
        site.start();
        let heat = site.open("heat", ChannelOptions::new());
        send_all(&mut site, heat, 0..5, 20);
        site.flush(heat).unwrap();
        site.stop_logger();
        send_all(&mut site, heat, 5..10, 20);
        site.start_logger();
        site.start();
        site.run_for(1.0);
        assert_eq!((site.logger.arrivals.len(), stored(&site, "heat")), (10, range(0..10)));
        assert!(site.logger.ends.contains(&("heat".to_owned(), Err(ErrorKind::ClosedByPeer), true)));
    });
}

#[test]
fn the_application_gets_replies_on_its_channel_across_a_restart() {
    let mut site = site();
    site.start();
    let asking = site.open("ask", ChannelOptions::new());
    for round in 0..2 {
        site.logger.ignored = "ask";
        site.start_logger();
        site.send(asking, &numbered(round, 1)).unwrap();
        site.run_for(1.0);
        // The logger's handles count up from its main channel's, as the sensor's do.
        let server = site.logger.sessions.values_mut().last().unwrap();
        assert!(server.send(asking, b"answer").is_ready());
        site.run_for(1.0);
        assert!(matches!(site.session().recv(asking), Poll::Ready(Ok(Some(b"answer")))));
    }
}

#[test]
fn finishing_the_main_channel_follows_every_runs_messages() {
    with_each_logger(|mut site| {
        site.stop_logger();
        for run in 0..2 {
            site.start();
            send_all(&mut site, MAIN, run..run + 1, 20);
            site.call(|session| session.finish(MAIN)).unwrap();
        }
        site.start_logger();
        site.run_for(1.0);
        assert_eq!(stored(&site, ""), range(0..2));
        assert_eq!(site.logger.ends.len() as u64, site.logger.connections);
        assert!(site.logger.ends.iter().all(|(_, end, _)| end.is_ok()));
    });
}

#[test]
fn calls_on_a_channel_that_was_let_go_leave_its_backlog_alone() {
    let mut site = site();
    site.options = site.options.clone().send_buffer(1000);
    site.start();
    let heat = site.open("heat", ChannelOptions::new());
    site.run_for(1.0);
    send_all(&mut site, heat, 0..100, 100);
    site.call(|session| session.release(heat));
    site.call(|session| session.abandon(heat));
    site.call(|session| session.finish(heat)).unwrap();
    assert!(matches!(site.session().send(heat, b"stray"), Poll::Ready(Err(_))));
    assert_eq!(site.flush(heat).unwrap_err().kind(), ErrorKind::Closed);
    site.run_for(5.0);
    assert_eq!((stored(&site, "heat"), &site.logger.ends[..]), (range(0..100), &[("heat".into(), Ok(()), false)][..]));
}

#[test]
fn a_close_that_cuts_a_channel_short_keeps_its_rest() {
    let mut site = site();
    site.options = site.options.clone().send_buffer(1000);
    site.start();
    let heat = site.open("heat", ChannelOptions::new());
    site.run_for(1.0);
    send_all(&mut site, heat, 0..100, 100);
    site.call(|session| session.stop_feeding());
    site.run_for(1.0);
    site.start();
    site.run_for(5.0);
    assert_eq!(stored(&site, "heat"), range(0..100));
}

#[test]
fn many_channels_of_a_label_that_nobody_reads_hold_up_no_other() {
    let mut site = site();
    site.stop_logger();
    site.start();
    for (number, label) in (0..).zip(["debug"; 100].into_iter().chain(["heat"; 10])) {
        let channel = site.open(label, ChannelOptions::new());
        send_all(&mut site, channel, number..number + 1, 20);
        site.call(|session| session.release(channel));
    }
    site.logger.ignored = "debug";
    site.start_logger();
    site.run_for(5.0);
    assert_eq!(stored(&site, "heat"), range(100..110));
    site.logger.ignored = "?";
    site.start_logger();
    site.run_for(5.0);
    assert_eq!(stored(&site, "debug"), range(0..100));
}

#[test]
fn a_whole_channel_among_other_messages_never_fills_the_outbox() {
    let mut site = site();
    site.options = site.options.clone().outbox_limit(256 << 10);
    site.start();
    let photo = site.open("photo", ChannelOptions::new().whole(true));
    for number in 0..200 {
        send_all(&mut site, photo, number..number + 1, 500);
        send_all(&mut site, MAIN, number..number + 1, 1200);
    }
    site.close().unwrap();
}

#[test]
fn aborting_the_main_channel_leaves_the_outbox_at_rest() {
    let mut site = site();
    site.start();
    site.run_for(1.0);
    site.call(|session| session.abort(MAIN, 3, "")).unwrap();
    site.run_for(5.0);
    assert_eq!(site.logger.connections, 1);
}

#[test]
fn abort_drops_what_waits() {
    let mut site = site();
    site.stop_logger();
    site.start();
    let heat = site.open("heat", ChannelOptions::new());
    send_all(&mut site, heat, 0..5, 20);
    site.call(|session| session.abort(heat, 3, "")).unwrap();
    assert_eq!(site.send(heat, b"more").unwrap_err().kind(), ErrorKind::Closed);
    site.start_logger();
    site.start();
    site.run_for(1.0);
    assert!(site.logger.arrivals.is_empty());
}

#[test]
fn space_comes_back_and_the_counters_show_the_backlog() {
    let mut site = site();
    site.options = Options::new().outbox("outbox").outbox_limit(4 << 20);
    site.stop_logger();
    site.start();
    send_all(&mut site, MAIN, 0..2000, 1000);
    let now = site.now;
    let stats = site.session().stats(now);
    assert_eq!((stats.messages_sent, stats.messages_unconfirmed, stats.outbox_messages), (2000, 2000, 2000));
    assert_eq!(stats.outbox_bytes, site.disk.device().used() as u64);
    site.start_logger();
    site.flush(MAIN).unwrap();
    site.run_for(2.0);
    let stats = site.session().stats(now);
    assert_eq!((stats.messages_sent, stats.messages_unconfirmed, site.counted(EventKind::Backlog)), (2000, 0, 2000));
    assert!(stats.outbox_bytes < 70_000 && stats.outbox_bytes == site.disk.device().used() as u64);
}
