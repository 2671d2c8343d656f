//! The other three faces of a connection: futures, `Stream` and `Session`.

mod support;

use std::{net::TcpStream, thread, time::Duration};

use hushwire::{ChannelOptions, ErrorKind, Options, Session, State, Stream, aio};
use support::*;

#[tokio::test(flavor = "multi_thread")]
async fn cancelled_receives_leave_no_gap() {
    for address in [TCP, UDP] {
        let listener = aio::listen(address, &server(), client().public_key()).await.unwrap();
        let options = Options::new().send_buffer(5000);
        let sender = aio::connect_with(listener.address(), &client(), server().public_key(), &options).await.unwrap();
        let receiver = listener.accept().await.unwrap();
        let sending = tokio::spawn(async move {
            for number in 0..3000 {
                sender.send(pattern(number)).await.unwrap();
            }
            sender.flush().await.unwrap();
            sender.rekey().await.unwrap();
            sender.ping().await.unwrap();
            sender.close().await
        });
        let mut next = 0;
        loop {
            tokio::select! {
                message = receiver.recv() => match message.unwrap() {
                    Some(message) => assert!(message == pattern(std::mem::replace(&mut next, message.len() + 1))),
                    None => break,
                },
                () = tokio::task::yield_now() => {}
            }
        }
        assert_eq!((next, sending.await.unwrap().is_ok()), (3000, true));
    }
}

#[tokio::test]
async fn async_and_blocking_ends_talk_both_ways() {
    let listener = aio::listen(TCP, &server(), client().public_key()).await.unwrap();
    let address = listener.address().to_owned();
    let blocking = thread::spawn(move || {
        assert_eq!(kind(hushwire::connect(&address, &identity(3), server().public_key())), Some(ErrorKind::Refused));
        let connection = hushwire::connect(&address, &client(), server().public_key()).unwrap();
        connection.send_datagram("datagram").unwrap();
        connection.recv().unwrap()
    });
    assert_eq!(listener.next_event().await.unwrap().unwrap().peer, Some(identity(3).public_key()));
    let connection = listener.accept().await.unwrap();
    assert_eq!(connection.recv_datagram().await.unwrap().unwrap(), b"datagram");
    connection.send_many(&["reply"]).await.unwrap();
    connection.close().await.unwrap();
    assert_eq!(blocking.join().unwrap().unwrap(), b"reply");

    let listener = support::listener(TCP, &Options::new());
    let connection = aio::connect(listener.address(), &client(), server().public_key()).await.unwrap();
    connection.send("dropped").await.unwrap();
    drop(connection);
    let accepted = listener.accept().unwrap();
    assert_eq!(accepted.recv().unwrap().unwrap(), b"dropped");
    assert_eq!(kind(accepted.recv()), Some(ErrorKind::ClosedByPeer));
}

#[test]
fn a_stream_talks_to_a_listener_and_outlives_a_read_timeout() {
    let listener = listener(TCP, &Options::new());
    let socket = || TcpStream::connect(&listener.address()[6..]).unwrap();
    assert_eq!(
        kind(Stream::client(socket(), &identity(3), server().public_key(), &Options::new())),
        Some(ErrorKind::Refused)
    );

    let mut stream = Stream::client(socket(), &client(), server().public_key(), &Options::new()).unwrap();
    let server = listener.accept().unwrap();
    stream.get_mut().set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    assert_eq!(kind(stream.recv()), Some(ErrorKind::Timeout));
    stream.get_mut().set_read_timeout(Some(LONG)).unwrap();
    let echo = thread::spawn(move || {
        server.messages().for_each(|message| server.send(message.unwrap()).unwrap());
        server.close()
    });
    for size in [0, 100, 3 << 20] {
        stream.send(pattern(size)).unwrap();
        stream.flush().unwrap();
        assert!(stream.recv().unwrap().unwrap() == pattern(size));
    }
    stream.close().unwrap();
    echo.join().unwrap().unwrap();
}

#[test]
fn sessions_fill_the_callers_buffers_on_both_kinds_of_carrier() {
    for datagram in [false, true] {
        let options = Options::new().datagram(datagram).close_timeout(LONG).connect_timeout(LONG).send_buffer(10);
        let mut sender = Session::client(&client(), server().public_key(), &options).unwrap();
        let mut receiver = Session::server(&server(), client().public_key(), &options).unwrap();
        let id = sender.open_channel("logs", ChannelOptions::new()).unwrap();
        sender.channel(id).send(pattern(100_000)).unwrap();
        assert_eq!(kind(sender.channel(id).send("more")), Some(ErrorKind::WouldBlock));

        let (mut taken, mut packets, mut accepted) = (Vec::new(), 0, None);
        let mut carry = |from: &mut Session, to: &mut Session| {
            let mut buffer = [0; 1200];
            from.tick();
            while let len @ 1.. = from.outgoing_into(&mut buffer) {
                packets += 1;
                if !datagram || packets % 7 != 0 {
                    to.receive(&buffer[..len]);
                }
            }
        };
        while !sender.close().unwrap() {
            carry(&mut sender, &mut receiver);
            accepted = accepted.or(receiver.accept_channel().unwrap());
            taken.extend(accepted.and_then(|id| receiver.channel(id).recv().unwrap().map(<[u8]>::to_vec)));
            carry(&mut receiver, &mut sender);
            thread::sleep(sender.timeout().unwrap_or_default().min(Duration::from_millis(1)));
        }
        assert!(taken == [pattern(100_000)] && receiver.channel(id).at_end());
        assert_eq!((sender.state(), receiver.peer()), (State::Ended, Some(client().public_key())));
    }
}

#[cfg(unix)]
#[test]
fn a_confirmation_counts_even_if_the_peer_has_hung_up_since() {
    let ((near, far), options) = (std::os::unix::net::UnixStream::pair().unwrap(), Options::new());
    let mut sender = std::thread::scope(|scope| {
        scope.spawn(|| Stream::server(far, &server(), client().public_key(), &options).unwrap().recv().unwrap());
        let mut sender = Stream::client(near, &client(), server().public_key(), &options).unwrap();
        sender.send("hello").unwrap();
        sender
    });
    sender.flush().unwrap();
    sender.close().unwrap();
}
