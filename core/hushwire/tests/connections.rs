//! Established connections, on real sockets.

mod support;

use std::{thread, time::Duration};

use hushwire::{ChannelOptions, Confirm, ErrorKind, EventKind, Options};
use support::*;

#[test]
fn messages_arrive_whole_on_every_kind_of_socket() {
    let folder = tempfile::tempdir().unwrap();
    let unix = format!("unix:{}/socket", folder.path().display());
    for address in [TCP, UDP, "localhost:0", "udp://localhost:0", "tcp://[::1]:0", "udp://[::1]:0", &unix] {
        let (client, server) = pair_at(address, &Options::new());
        let sizes = [0, 1, 127, 128, 65_500, 65_536, 200_000, 16 << 20, 5];
        thread::scope(|scope| {
            scope.spawn(|| {
                sizes.iter().for_each(|&size| client.send(pattern(size)).unwrap());
                client.close().unwrap();
            });
            let received: Vec<_> = server.messages().map(Result::unwrap).collect();
            assert!(received == sizes.map(pattern), "over {address}");
        });
        server.close().unwrap();
    }
}

fn requests_get_replies(address: &str) {
    let (client, server) = pair(address);
    thread::scope(|scope| {
        scope.spawn(|| server.messages().for_each(|message| server.send(message.unwrap()).unwrap()));
        for number in 0..2000u32 {
            client.send(number.to_be_bytes()).unwrap();
            assert_eq!(client.recv().unwrap().unwrap(), number.to_be_bytes());
        }
        client.close().unwrap();
    });
}

fn the_end_of_a_burst_leaves_without_another_call(address: &str) {
    let (client, server) = pair(address);
    (0..100u8).for_each(|number| client.send([number]).unwrap());
    (0..100u8).for_each(|number| assert_eq!(server.recv_timeout(LONG).unwrap().unwrap(), [number]));
}

fn many_threads_send_and_receive_at_once_across_rekeys(address: &str) {
    let (client, server) = pair_at(address, &Options::new().send_buffer(10_000).rekey_after(Duration::from_millis(10)));
    let (threads, each) = (4u8, 5000u32);
    thread::scope(|scope| {
        for (from, to) in [(&client, &server), (&server, &client)] {
            for thread in 0..threads {
                scope.spawn(move || {
                    (0..each).for_each(|n| from.send([&[thread][..], &n.to_be_bytes(), &[0; 99]].concat()).unwrap())
                });
            }
            scope.spawn(move || {
                let mut next = vec![0u32; threads.into()];
                for _ in 0..u32::from(threads) * each {
                    let message = to.recv_timeout(LONG).unwrap().unwrap();
                    assert_eq!(message[1..5], next[usize::from(message[0])].to_be_bytes());
                    next[usize::from(message[0])] += 1;
                }
            });
        }
        client.rekey(LONG).unwrap();
    });
    assert!(client.stats().unwrap().key_epoch > 0);
    client.flush(LONG).unwrap();
    server.flush(LONG).unwrap();
}

fn closing_wakes_the_other_threads(address: &str) {
    let (client, _server) = pair(address);
    thread::scope(|scope| {
        let waiters = [(); 3].map(|()| scope.spawn(|| kind(client.recv_timeout(LONG))));
        client.ping(LONG).unwrap();
        client.close().unwrap();
        waiters.into_iter().for_each(|waiter| assert_eq!(waiter.join().unwrap(), Some(ErrorKind::Closed)));
    });
}

fn a_reader_that_stops_pushes_back_and_close_counts_the_loss(address: &str) {
    let options = Options::new().send_buffer(100_000).close_timeout(Duration::from_millis(100));
    let (client, _server) = pair_at(address, &options);
    let sent = (0..10_000).take_while(|_| client.send_timeout([0; 1000], Duration::from_millis(300)).is_ok()).count();
    assert!((100..200).contains(&sent), "{sent} messages fitted");
    let error = client.flush(Duration::ZERO).unwrap_err();
    assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::Unconfirmed, sent as u64));
    let error = client.close().unwrap_err();
    assert_eq!((error.kind(), error.unconfirmed()), (ErrorKind::Unconfirmed, sent as u64));
}

fn manual_confirmation_is_what_flush_waits_for(address: &str) {
    let (client, server) = pair_at(address, &Options::new().confirm(Confirm::Manual));
    client.send("reading").unwrap();
    server.recv().unwrap();
    assert_eq!(kind(client.flush(Duration::from_millis(50))), Some(ErrorKind::Unconfirmed));
    server.confirm().unwrap();
    client.flush(LONG).unwrap();
}

fn a_timeout_or_an_oversized_message_leaves_the_connection_working(address: &str) {
    let (client, server) = pair_at(address, &Options::new().max_message(10));
    assert_eq!(kind(server.recv_timeout(Duration::ZERO)), Some(ErrorKind::Timeout));
    assert_eq!(kind(client.send_many(&[&[0; 10][..], &[0; 11]])), Some(ErrorKind::TooLarge));
    client.send("fine").unwrap();
    assert_eq!(server.recv().unwrap().unwrap(), b"fine");
}

fn a_close_carries_its_code_and_reason(address: &str) {
    let (client, server) = pair(address);
    client.close_with(42, "moving\x1b[2J").unwrap();
    let error = server.recv().unwrap_err();
    assert_eq!(
        (error.kind(), error.code(), error.reason()),
        (ErrorKind::ClosedByPeer, Some(42), Some("moving\x1b[2J"))
    );
    assert!(!error.to_string().contains('\x1b'));
    let events: Vec<_> = std::iter::from_fn(|| server.next_event(LONG).unwrap()).map(|event| event.kind).collect();
    assert_eq!(events, [EventKind::Connected, EventKind::Closed]);
}

fn a_drop_delivers_what_was_sent_and_is_no_clean_end(address: &str) {
    for finishes in [false, true] {
        let (client, server) = pair(address);
        let sender = thread::spawn(move || {
            for channel in [&*client, &client.open_channel("file").unwrap()] {
                channel.send(pattern(1 << 20)).unwrap();
                if finishes {
                    channel.finish().unwrap();
                }
            }
        });
        let take = |channel: &hushwire::Channel| {
            assert!(channel.recv().unwrap().unwrap() == pattern(1 << 20));
            assert_eq!(channel.recv().err().map(|error| error.code()), (!finishes).then_some(Some(1)));
        };
        thread::scope(|scope| {
            scope.spawn(|| take(&server));
            take(&server.accept_channel(LONG).unwrap().unwrap());
        });
        sender.join().unwrap();
    }
}

fn an_idle_connection_is_kept_alive_in_the_background(address: &str) {
    let (client, server) = pair_at(address, &Options::new().keepalive(Duration::from_millis(20)));
    let heard = || client.stats().unwrap().bytes_received;
    let before = heard();
    assert!((0..6000).any(|_| {
        thread::sleep(Duration::from_millis(10));
        heard() > before + 100
    }));
    assert_eq!(client.export_key("a", b"b", 32).unwrap(), server.export_key("a", b"b", 32).unwrap());
}

fn channels_and_datagrams_pass_a_channel_that_nobody_reads(address: &str) {
    let (client, server) = pair(address);
    client.send(pattern(4 << 20)).unwrap();
    let urgent = client.open_channel_with("urgent", ChannelOptions::new().priority(1).one_way(true)).unwrap();
    urgent.send("now").unwrap();
    client.send_datagram("tick").unwrap();

    let accepted = server.accept_channel(LONG).unwrap().unwrap();
    assert_eq!((accepted.label(), accepted.recv().unwrap().unwrap()), ("urgent", b"now".to_vec()));
    assert_eq!(kind(accepted.send("back")), Some(ErrorKind::InvalidArgument));
    assert_eq!(server.recv_datagram(LONG).unwrap().unwrap(), b"tick");
    assert_eq!(server.recv().unwrap().unwrap().len(), 4 << 20);
}

fn short_lived_channels_never_run_out(address: &str) {
    let (client, server) = pair(address);
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..1000).for_each(|number| client.open_channel("job").unwrap().send(format!("{number}")).unwrap());
            client.close().unwrap();
        });
        let jobs = std::iter::from_fn(|| server.accept_channel(LONG).unwrap()).map(|job| job.recv().unwrap().unwrap());
        assert!(jobs.eq((0..1000).map(|number| format!("{number}").into_bytes())));
    });
}

fn a_client_can_rebind_at_any_time(address: &str) {
    let (client, server) = pair(address);
    for round in 0..3u8 {
        client.rebind().unwrap();
        server.rebind().unwrap();
        server.send([round]).unwrap();
        assert_eq!(client.recv_timeout(LONG).unwrap().unwrap(), [round]);
    }
    client.close().unwrap();
    let roamed = std::iter::from_fn(|| server.next_event(LONG).unwrap()).any(|event| event.kind == EventKind::Roamed);
    assert_eq!(roamed, address == UDP);
}

on_both_links!(
    requests_get_replies,
    the_end_of_a_burst_leaves_without_another_call,
    many_threads_send_and_receive_at_once_across_rekeys,
    closing_wakes_the_other_threads,
    a_reader_that_stops_pushes_back_and_close_counts_the_loss,
    manual_confirmation_is_what_flush_waits_for,
    a_timeout_or_an_oversized_message_leaves_the_connection_working,
    a_close_carries_its_code_and_reason,
    a_drop_delivers_what_was_sent_and_is_no_clean_end,
    an_idle_connection_is_kept_alive_in_the_background,
    channels_and_datagrams_pass_a_channel_that_nobody_reads,
    short_lived_channels_never_run_out,
    a_client_can_rebind_at_any_time
);
