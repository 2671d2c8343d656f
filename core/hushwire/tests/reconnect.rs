//! Connections that outlive their sockets.

mod support;

use std::{
    io::{BufRead, BufReader, Write},
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use hushwire::{Confirm, Connection, ErrorKind, EventKind, Options, State, Trust, aio, connect_with, listen_with};
use support::*;

fn reconnecting(address: &str) -> Connection {
    let options = Options::new().reconnect(true).connect_timeout(Duration::from_secs(2)).close_timeout(LONG);
    connect_with(address, &client(), server().public_key(), &options).unwrap()
}

fn await_event(connection: &Connection, kind: EventKind) -> Option<hushwire::Error> {
    std::iter::from_fn(|| connection.next_event(LONG).unwrap()).find(|event| event.kind == kind).unwrap().error
}

/// `ci/tools/proxy.py`, which lists the commands.
struct Proxy(Child);

impl Proxy {
    fn start() -> Self {
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/../../ci/tools/proxy.py");
        Self(Command::new("python3").arg(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn ask(&mut self, command: &str) -> String {
        writeln!(self.0.stdin.as_mut().unwrap(), "{command}").unwrap();
        BufReader::new(self.0.stdout.as_mut().unwrap()).lines().next().expect("the proxy failed").unwrap()
    }
}

#[test]
fn numbered_messages_arrive_once_and_in_order_through_cuts() {
    let listener = listener(TCP, &Options::new());
    let mut proxy = Proxy::start();
    let address = proxy.ask(&format!("to {}", listener.address()));
    let limits: Vec<_> = (0..40).map(|number| (1000 + number * 7919 % 20_000).to_string()).collect();
    proxy.ask(&format!("cut-after to-server {}", limits.join(" ")));
    let client = reconnecting(&address);
    let message = |number: u32| number.to_be_bytes().repeat(5);
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..50_000).for_each(|number| client.send(message(number)).unwrap());
            client.close().unwrap();
        });
        let server = listener.accept_timeout(LONG).unwrap();
        assert!(server.messages().map(Result::unwrap).eq((0..50_000).map(message)));
    });
    let (stats, at_listener) = (client.stats().unwrap(), listener.stats().unwrap());
    assert!(stats.reconnects > 20 && at_listener.accepted == 1, "{stats:?} {at_listener:?}");
}

fn a_client_starts_first_and_outlives_a_shutdown(address: &str) {
    let options = Options::new().confirm(Confirm::Manual);
    let address = listener(address, &options).address().to_owned();
    let client = reconnecting(&address);
    assert_eq!((client.peer(), client.state()), (None, State::Reconnecting));
    client.send_many(&["one", "two"]).unwrap();

    let first = listener(&address, &options);
    let server = first.accept_timeout(LONG).unwrap();
    assert_eq!(server.recv().unwrap().unwrap(), b"one");
    server.confirm().unwrap();
    assert_eq!(server.recv().unwrap().unwrap(), b"two");
    let id = server.message_id().unwrap();
    first.shutdown(Duration::from_millis(50)).unwrap();
    assert_eq!(kind(server.recv()), Some(ErrorKind::Closed));
    let error = await_event(&client, EventKind::Disconnected).unwrap();
    assert_eq!(error.retry_after(), Some(Duration::from_millis(50)));

    let server = listener(&address, &Options::new()).accept_timeout(LONG).unwrap();
    await_event(&client, EventKind::Restarted);
    assert_eq!((server.recv().unwrap().unwrap(), server.message_id().unwrap()), (b"two".to_vec(), id));
    client.close().unwrap();
    assert_eq!(client.stats().unwrap().messages_resent, 1);
}

fn a_refusal_is_final(address: &str) {
    let listener = listener(address, &Options::new());
    let attempt =
        connect_with(listener.address(), &identity(9), server().public_key(), &Options::new().reconnect(true));
    assert_eq!(kind(attempt), Some(ErrorKind::Refused));
}

fn a_full_listener_refuses_until_there_is_room(address: &str) {
    let listener = listener(address, &Options::new().max_connections(1));
    let first = dial(&listener, &Options::new()).unwrap();
    assert!(dial(&listener, &Options::new()).unwrap_err().retryable());
    let patient = reconnecting(listener.address());
    first.close().unwrap();
    await_event(&patient, EventKind::Connected);
}

fn keep_trying_outlives_a_refusal_and_a_close(address: &str) {
    let trust = Trust::from(identity(9).public_key());
    let listener = listen_with(address, &server(), &trust, &Options::new()).unwrap();
    let patient = dial(&listener, &Options::new().keep_trying(true)).unwrap();
    patient.send("reading").unwrap();
    assert_eq!(await_event(&patient, EventKind::DialFailed).unwrap().kind(), ErrorKind::Refused);
    trust.add(client().public_key(), None).unwrap();
    listener.accept_timeout(LONG).unwrap().close().unwrap();
    assert_eq!(listener.accept_timeout(LONG).unwrap().recv().unwrap().unwrap(), b"reading");
    patient.close().unwrap();
}

#[test]
fn each_thread_sees_the_id_of_its_own_message() {
    let (client, server) = pair_at(TCP, &Options::new().confirm(Confirm::Manual).close_timeout(LONG));
    let read = || {
        for message in server.messages() {
            thread::yield_now();
            assert!(server.message_id().unwrap().as_bytes().ends_with(&message.unwrap()));
            server.confirm().unwrap();
        }
    };
    thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(read)));
        (1..=50_000).for_each(|number| client.send(format!("-{number}")).unwrap());
        client.close().unwrap();
    });
}

#[tokio::test]
async fn tasks_that_receive_at_once_get_no_id_and_must_confirm_by_one() {
    let listener = aio::listen(TCP, &server(), client().public_key()).await.unwrap();
    let connection = aio::connect(listener.address(), &client(), server().public_key()).await.unwrap();
    let accepted = listener.accept().await.unwrap();
    let (first, second, sent) =
        tokio::join!(biased; accepted.recv(), accepted.recv(), connection.send_many(&["1", "2"]));
    assert!(first.is_ok() && second.is_ok() && sent.is_ok());
    assert_eq!((accepted.message_id(), kind(accepted.confirm())), (None, Some(ErrorKind::InvalidArgument)));
}

on_both_links!(
    keep_trying_outlives_a_refusal_and_a_close,
    a_client_starts_first_and_outlives_a_shutdown,
    a_refusal_is_final,
    a_full_listener_refuses_until_there_is_room
);

#[tokio::test]
async fn a_client_that_does_not_reconnect_hears_when_it_could() {
    let listener = aio::listen(TCP, &server(), client().public_key()).await.unwrap();
    let connection = aio::connect(listener.address(), &client(), server().public_key()).await.unwrap();
    let _accepted = listener.accept().await.unwrap();
    listener.shutdown(Duration::from_secs(30)).await.unwrap();
    let error = connection.recv().await.unwrap_err();
    assert_eq!((error.kind(), error.retryable()), (ErrorKind::ClosedByPeer, true));
    assert_eq!(error.retry_after(), Some(Duration::from_secs(30)));
}
