//! The outbox on real sockets and a real disk. Its rules are tested in `hushwire-outbox`.

mod support;

use std::{path::Path, thread, time::Duration};

use hushwire::{Confirm, Connection, ErrorKind, EventKind, Options, Session, aio, connect_with, listen_with};
use support::{LONG, TCP, client, kind, listener, pattern, server};

on_both_links!(a_backlog_and_new_messages_arrive_in_order, a_full_outbox_holds_send_up_until_the_logger_comes);

fn sensor(address: &str, options: Options, folder: &Path) -> Connection {
    connect_with(address, &client(), server().public_key(), &options.outbox(folder)).unwrap()
}

/// An address at which nobody listens yet.
fn unused(anywhere: &str) -> String {
    listener(anywhere, &Options::new()).address().to_owned()
}

fn a_backlog_and_new_messages_arrive_in_order(anywhere: &str) {
    let (address, folder) = (unused(anywhere), tempfile::tempdir().unwrap());
    let message = |number: usize| pattern(number * 37 % 9000);
    let first = sensor(&address, Options::new().close_timeout(Duration::ZERO), folder.path());
    (0..2000).for_each(|number| first.send(message(number)).unwrap());
    first.save(LONG).unwrap();
    first.close().unwrap();
    assert_eq!(kind(first.send("late")), Some(ErrorKind::Closed));

    let listener = listener(&address, &Options::new().confirm(Confirm::Manual));
    let second = sensor(&address, Options::new(), folder.path());
    let backlog = second.next_event(LONG).unwrap().unwrap();
    assert_eq!((backlog.kind, backlog.count), (EventKind::Backlog, Some(2000)));
    thread::scope(|scope| {
        scope.spawn(|| (2000..4000).for_each(|number| second.send(message(number)).unwrap()));
        let (logger, mut next) = (listener.accept_timeout(LONG).unwrap(), 0);
        while next < 4000 {
            let batch = logger.recv_many(100, LONG).unwrap();
            assert_eq!(logger.message_id().as_ref(), batch.last().map(|last| &last.id));
            for received in batch {
                assert!(received.data == message(next) && received.id.ends_with(&format!("-0-{}", next % 2000 + 1)));
                next += 1;
            }
            logger.confirm().unwrap();
        }
        second.flush(LONG).unwrap();
        second.close().unwrap();
        assert_eq!(logger.recv_many(1, LONG).unwrap(), []);
    });
    assert_eq!(second.stats().unwrap().outbox_messages, 0);
}

fn a_full_outbox_holds_send_up_until_the_logger_comes(anywhere: &str) {
    let (address, folder) = (unused(anywhere), tempfile::tempdir().unwrap());
    let sensor = sensor(&address, Options::new().outbox_limit(64 << 10), folder.path());
    let is_refused = |_: &u32| sensor.send_timeout([7; 1000], Duration::from_millis(200)).is_err();
    let fitted = (0..).find(is_refused).unwrap();
    let listener = listener(&address, &Options::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            (fitted..500).for_each(|_| sensor.send([7; 1000]).unwrap());
            sensor.flush(LONG).and_then(|()| sensor.close()).unwrap();
        });
        assert_eq!(listener.accept_timeout(LONG).unwrap().messages().map(Result::unwrap).count(), 500);
    });
}

#[tokio::test]
async fn async_code_stores_saves_and_receives_batches() {
    let (folder, none) = (tempfile::tempdir().unwrap(), Options::new());
    let listener = aio::listen_with(TCP, &server(), client().public_key(), &none).await.unwrap();
    let options = Options::new().outbox(folder.path());
    let sensor = aio::connect_with(listener.address(), &client(), server().public_key(), &options).await.unwrap();
    sensor.send_many(&["one", "two"]).await.unwrap();
    sensor.save().await.unwrap();
    let logger = listener.accept().await.unwrap();
    assert_eq!(logger.recv_many(1).await.unwrap()[0].data, b"one");
    assert_eq!(kind(logger.recv_many(0).await), Some(ErrorKind::InvalidArgument));
    assert_eq!(kind(logger.save().await), Some(ErrorKind::InvalidArgument));
}

#[test]
fn only_a_client_with_an_address_has_an_outbox_and_only_one_at_a_time() {
    let (address, folder) = (unused(TCP), tempfile::tempdir().unwrap());
    let (options, peer) = (Options::new().outbox(folder.path()), server().public_key());
    assert_eq!(kind(listen_with(TCP, &client(), peer, &options)), Some(ErrorKind::InvalidArgument));
    assert_eq!(kind(Session::client(&client(), peer, &options)), Some(ErrorKind::InvalidArgument));
    let first = sensor(&address, Options::new(), folder.path());
    assert_eq!(kind(connect_with(&address, &client(), peer, &options)), Some(ErrorKind::Io));
    first.send("kept").unwrap();
    drop(first);
    assert_eq!(sensor(&address, Options::new(), folder.path()).stats().unwrap().outbox_messages, 1);
}
