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

pub fn ssh_keygen(arguments: &[&str], file: &std::path::Path) -> String {
    let output = std::process::Command::new("ssh-keygen").args(arguments).arg("-f").arg(file).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn entries(trust: &Trust) -> Vec<(hushwire::PublicKey, String)> {
    trust.list().into_iter().map(|entry| (entry.key, entry.name.unwrap_or_default())).collect()
}

/// `text`, which is within Latin-1, in the encodings and line endings that editors and shells give it.
pub fn as_editors_save(text: &str) -> Vec<Vec<u8>> {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let (first, rest) = text.split_at(text.find('\n').unwrap() + 1);
    vec![
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        crlf.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&crlf, u16::to_le_bytes),
        [first.as_bytes(), &utf16(rest, u16::to_le_bytes)].concat(),
        marked.into(),
    ]
}
