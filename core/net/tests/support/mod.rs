//! What the socket tests share.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::time::Duration;

use hushwire::{Connection, ErrorKind, Identity, Listener, Options, Result, Trust, connect_with, listen_with};

/// Far longer than anything should take. It only keeps a broken test from hanging.
pub const LONG: Duration = Duration::from_secs(60);

pub const TCP: &str = "tcp://127.0.0.1:0";
pub const UDP: &str = "udp://127.0.0.1:0";

/// Makes a TCP test and a UDP test of each function, which takes the address to listen at.
#[macro_export]
macro_rules! on_both_links {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn tcp() {
                super::$test($crate::support::TCP);
            }

            #[test]
            fn udp() {
                super::$test($crate::support::UDP);
            }
        }
    )*};
}

pub fn identity(seed: u8) -> Identity {
    Identity::from_seed(&[seed; 32]).unwrap()
}

pub fn client() -> Identity {
    identity(1)
}

pub fn server() -> Identity {
    identity(2)
}

pub fn listener(address: &str, options: &Options) -> Listener {
    listen_with(address, &server(), client().public_key(), options).unwrap()
}

pub fn dial(listener: &Listener, options: &Options) -> Result<Connection> {
    connect_with(listener.address(), &client(), Trust::from(server().public_key()), options)
}

/// A client's end and a server's.
pub fn pair_at(address: &str, options: &Options) -> (Connection, Connection) {
    let listener = listener(address, options);
    (dial(&listener, options).unwrap(), listener.accept_timeout(LONG).unwrap())
}

pub fn pair(address: &str) -> (Connection, Connection) {
    pair_at(address, &Options::new())
}

pub fn kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8 ^ len as u8).collect()
}
