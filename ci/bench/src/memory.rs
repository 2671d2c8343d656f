//! Both ends in one thread, with no socket.

use std::{
    hint::black_box,
    io::{Read, Write},
    time::Instant,
};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use hushwire::{Identity, Options, Session, State, Trust};
use rustls::{ClientConnection, Connection, ServerConnection};

use crate::{Result, tls};

trait End: Sized {
    fn is_ready(&self) -> bool;
    /// Moves all that this end has to say to the other, through `wire`.
    fn carry(&mut self, to: &mut Self, wire: &mut [u8]) -> Result;
    fn send(&mut self, message: &[u8]) -> Result;
    fn recv(&mut self, buffer: &mut [u8]) -> Result;
}

impl End for Session {
    fn is_ready(&self) -> bool {
        self.state() == State::Open
    }

    fn carry(&mut self, to: &mut Self, wire: &mut [u8]) -> Result {
        let len = self.outgoing_into(wire);
        to.receive(&wire[..len]);
        Ok(())
    }

    fn send(&mut self, message: &[u8]) -> Result {
        Ok(Session::send(self, message)?)
    }

    fn recv(&mut self, _: &mut [u8]) -> Result {
        black_box(Session::recv(self)?.ok_or("no message")?);
        Ok(())
    }
}

impl End for Connection {
    fn is_ready(&self) -> bool {
        !self.is_handshaking()
    }

    fn carry(&mut self, to: &mut Self, wire: &mut [u8]) -> Result {
        while self.wants_write() {
            let len = self.write_tls(&mut &mut *wire)?;
            let mut bytes = &wire[..len];
            while !bytes.is_empty() {
                to.read_tls(&mut bytes)?;
                to.process_new_packets()?;
            }
        }
        Ok(())
    }

    fn send(&mut self, message: &[u8]) -> Result {
        Ok(self.writer().write_all(message)?)
    }

    fn recv(&mut self, buffer: &mut [u8]) -> Result {
        Ok(self.reader().read_exact(black_box(buffer))?)
    }
}

pub fn run(contender: &str, work: &str, size: usize, count: usize) -> Result {
    if contender == "cipher" {
        return bare_cipher(size, count);
    }
    if contender == "rustls" {
        let (client, server) = (tls::client()?, tls::server()?);
        return measure(work, size, count, || {
            let client = ClientConnection::new(client.clone(), "localhost".try_into()?)?;
            Ok([Connection::from(client), ServerConnection::new(server.clone())?.into()])
        });
    }
    let (client, server, options) = (Identity::load("client.key")?, Identity::load("server.key")?, Options::new());
    let [trusts_server, trusts_client] = [&server, &client].map(|identity| Trust::from(identity.public_key()));
    measure(work, size, count, || {
        Ok([Session::client(&client, &trusts_server, &options)?, Session::server(&server, &trusts_client, &options)?])
    })
}

/// The ceiling: AES-256-GCM alone, with no framing, queue or copy.
fn bare_cipher(size: usize, count: usize) -> Result {
    let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &[7; 32])?);
    let mut text = vec![7; size];
    for _pass in 0..2 {
        let start = Instant::now();
        for number in 0..count as u128 {
            let nonce = || Nonce::try_assume_unique_for_key(&number.to_le_bytes()[..12]);
            let tag = key.seal_in_place_separate_tag(nonce()?, Aad::from([0; 2]), &mut text)?;
            key.open_in_place_separate_tag(nonce()?, Aad::from([0; 2]), tag.as_ref(), black_box(&mut text))?;
        }
        println!("{}", start.elapsed().as_secs_f64());
    }
    Ok(())
}

fn measure<E: End>(work: &str, size: usize, count: usize, make: impl Fn() -> Result<[E; 2]>) -> Result {
    let (mut wire, message, mut buffer) = (vec![0; 1 << 16], vec![7; size], vec![0; size]);
    let connect = |wire: &mut [u8]| -> Result<[E; 2]> {
        let [mut client, mut server] = make()?;
        while !(client.is_ready() && server.is_ready()) {
            client.carry(&mut server, wire)?;
            server.carry(&mut client, wire)?;
        }
        Ok([client, server])
    };
    let [mut client, mut server] = connect(&mut wire)?;
    // The receiver's credit and confirmations go back after every 16 KiB, as they would in a batch on a socket.
    let period = (16 << 10) / size.max(1);
    for _pass in 0..2 {
        let start = Instant::now();
        for number in 0..count {
            if work == "handshake" {
                black_box(connect(&mut wire)?);
                continue;
            }
            client.send(&message)?;
            client.carry(&mut server, &mut wire)?;
            server.recv(&mut buffer)?;
            if number % period == 0 {
                server.carry(&mut client, &mut wire)?;
            }
        }
        println!("{}", start.elapsed().as_secs_f64());
    }
    Ok(())
}
