//! Listeners, and connecting to things that are not one.

mod support;

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream, UdpSocket},
    thread,
    time::Duration,
};

use hushwire::{ErrorKind, EventKind, Options, Trust, connect, connect_with, listen};
use support::*;

#[test]
fn silent_and_dripping_clients_hold_up_nobody() {
    let listener = listener(TCP, &Options::new().connect_timeout(LONG * 2));
    let mut others: Vec<_> = (0..100).map(|_| TcpStream::connect(&listener.address()[6..]).unwrap()).collect();
    others.iter_mut().step_by(2).for_each(|other| other.write_all(b"HUSH\x01").unwrap());
    dial(&listener, &Options::new().connect_timeout(LONG)).unwrap();
    assert_eq!(listener.stats().unwrap().handshaking, 100);
}

#[test]
fn every_refusal_leaves_an_event_with_its_reason() {
    let listener = listener(TCP, &Options::new().connect_timeout(Duration::from_secs(2)));
    for (bytes, reason) in [(&b"GET / HTTP/1.1\r\n"[..], ErrorKind::NotHushwire), (b"HUSH", ErrorKind::Timeout)] {
        let mut socket = TcpStream::connect(&listener.address()[6..]).unwrap();
        socket.write_all(bytes).unwrap();
        let event = listener.next_event(LONG).unwrap().unwrap();
        assert_eq!((event.kind, event.error.unwrap().kind()), (EventKind::Refused, reason));
        assert_eq!(event.address, Some(format!("tcp://{}", socket.local_addr().unwrap())));
        assert_eq!(socket.read(&mut [0]).unwrap_or(0), 0);
    }
    let stats = listener.stats().unwrap();
    assert_eq!((stats.refused, stats.timed_out, stats.accepted), (2, 1, 0));
}

#[test]
fn a_server_that_is_silent_or_something_else_is_no_key_problem() {
    let options = Options::new().connect_timeout(Duration::from_millis(200));
    let (tcp, udp) = (TcpListener::bind("127.0.0.1:0").unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    for address in [tcp.local_addr().unwrap().to_string(), format!("udp://{}", udp.local_addr().unwrap())] {
        assert_eq!(kind(connect_with(&address, &client(), Trust::anyone(), &options)), Some(ErrorKind::Timeout));
    }
    let ssh = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = ssh.local_addr().unwrap().to_string();
    let server =
        thread::spawn(move || ssh.accept().map(|(mut socket, _)| (socket.write_all(b"SSH-2.0-x\r\n"), socket)));
    assert!(connect(&address, &client(), Trust::anyone()).unwrap_err().to_string().contains("looks like SSH"));
    server.join().unwrap().unwrap().0.unwrap();
}

fn closing_a_listener_wakes_accept_and_spares_its_connections(address: &str) {
    let listener = listener(address, &Options::new());
    let (client, server) = (dial(&listener, &Options::new()).unwrap(), listener.accept().unwrap());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| listener.connections().count());
        listener.close();
        assert_eq!(waiter.join().unwrap(), 0);
    });
    client.send("still here").unwrap();
    assert_eq!(server.recv().unwrap().unwrap(), b"still here");
    assert_eq!(kind(dial(&listener, &Options::new())), Some(ErrorKind::Io));
}

fn a_connection_that_was_never_accepted_confirms_nothing(address: &str) {
    let listener = listener(address, &Options::new());
    let client = dial(&listener, &Options::new()).unwrap();
    client.send("unheard").unwrap();
    listener.close();
    assert_eq!(client.close().unwrap_err().unconfirmed(), 1);
}

fn a_port_is_held_while_it_is_used_and_free_afterwards(address: &str) {
    let first = listener(address, &Options::new());
    assert_eq!(kind(listen(first.address(), &server(), Trust::anyone())), Some(ErrorKind::Io));
    first.close();
    listen(first.address(), &server(), Trust::anyone()).unwrap();
}

fn a_newcomer_gets_in_whether_or_not_a_thread_waits_on_the_only_connection(address: &str) {
    for is_waiting in [true, false] {
        let listener = listener(address, &Options::new());
        let (client, first) = (dial(&listener, &Options::new()).unwrap(), listener.accept().unwrap());
        assert_eq!(kind(first.recv_timeout(Duration::from_millis(20))), Some(ErrorKind::Timeout));
        thread::scope(|scope| {
            let waiter = is_waiting.then(|| scope.spawn(|| first.recv_timeout(LONG).unwrap().unwrap()));
            let (newcomer, second) = (dial(&listener, &Options::new()).unwrap(), listener.accept().unwrap());
            newcomer.send("second").unwrap();
            assert_eq!(second.recv_timeout(LONG).unwrap().unwrap(), b"second");
            client.send("first").unwrap();
            let message = waiter.map_or_else(|| first.recv_timeout(LONG).unwrap().unwrap(), |it| it.join().unwrap());
            assert_eq!(message, b"first");
        });
    }
}

fn a_port_is_free_after_a_shutdown_that_woke_a_receiver(address: &str) {
    for _ in 0..20 {
        let first = listener(address, &Options::new());
        let (client, accepted) = (dial(&first, &Options::new()).unwrap(), first.accept().unwrap());
        thread::scope(|scope| {
            scope.spawn(|| accepted.recv_timeout(LONG));
            client.ping(LONG).unwrap();
            first.shutdown(Duration::ZERO).unwrap();
            listen(first.address(), &server(), Trust::anyone()).unwrap();
        });
    }
}

on_both_links!(
    a_newcomer_gets_in_whether_or_not_a_thread_waits_on_the_only_connection,
    a_port_is_free_after_a_shutdown_that_woke_a_receiver,
    closing_a_listener_wakes_accept_and_spares_its_connections,
    a_connection_that_was_never_accepted_confirms_nothing,
    a_port_is_held_while_it_is_used_and_free_afterwards,
);

#[cfg(unix)]
#[test]
fn a_stale_unix_socket_is_replaced_and_no_other_file_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("socket");
    let listening = || listen(&format!("unix:{}", path.display()), &server(), Trust::anyone());
    drop(std::os::unix::net::UnixListener::bind(&path).unwrap());
    let live = listening().unwrap();
    assert_eq!(kind(listening()), Some(ErrorKind::Io));
    drop(live);
    std::fs::write(&path, "notes").unwrap();
    assert!(listening().is_err() && std::fs::read(&path).unwrap() == b"notes");
}

#[test]
fn bad_addresses_and_options_are_the_callers_mistake() {
    for address in ["", "host", ":1", "host:70000", "::1:1", "[host]:1", "ws://host:1", "unix:", "a b:1", "tcp://[::1]"]
    {
        assert_eq!(kind(listen(address, &server(), Trust::anyone())), Some(ErrorKind::InvalidArgument), "{address}");
    }
    for options in [Options::new().max_message(0), Options::new().memory_budget(1), Options::new().psk(b"short")] {
        assert_eq!(
            kind(hushwire::listen_with(TCP, &server(), Trust::anyone(), &options)),
            Some(ErrorKind::InvalidArgument)
        );
    }
    let forever = Options::new().connect_timeout(Duration::MAX).keepalive(Duration::MAX).rekey_after(Duration::MAX);
    pair_at(TCP, &forever).0.ping(Duration::MAX).unwrap();
}
