//! The table of schemes, and whole addresses: `tcp://host:port`, `host:port`, `udp://host:port` and `unix:path`.

use std::fmt;

use super::address::{Place, Target};
#[cfg(feature = "sockets")]
use super::{seam::Scheme, tcp, udp, unix};
use crate::{Error, ErrorKind, Result};

struct Row {
    name: &'static str,
    syntax: Syntax,
    /// Whether it carries packets, and so takes the datagram link. Otherwise it carries ordered bytes.
    has_packets: bool,
    #[cfg(feature = "sockets")]
    scheme: &'static dyn Scheme,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    /// `NAME://HOST:PORT`
    Place,
    /// `NAME:PATH`
    Path,
}

macro_rules! row {
    ($name:literal, $syntax:ident, has_packets: $has_packets:literal, $scheme:expr) => {
        Row {
            name: $name,
            syntax: Syntax::$syntax,
            has_packets: $has_packets,
            #[cfg(feature = "sockets")]
            scheme: &$scheme,
        }
    };
}

/// The first is that of an address with no scheme.
static SCHEMES: &[Row] = &[
    row!("tcp", Place, has_packets: false, tcp::Tcp),
    row!("udp", Place, has_packets: true, udp::Udp),
    row!("unix", Path, has_packets: false, unix::Unix),
];

/// Where to connect or listen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// Its place in `SCHEMES`.
    row: usize,
    pub(crate) target: Target,
}

impl Address {
    /// Reads an address.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(text.trim()).map_err(|why| {
            let mut forms: Vec<_> = SCHEMES.iter().map(Row::form).collect();
            let last = forms.pop().unwrap_or_default();
            let message = format!("{text:?} is not an address: {why}; write {} or {last}", forms.join(", "));
            Error::new(ErrorKind::InvalidArgument, message)
        })
    }

    /// The host and the port, unless the address is a path.
    pub fn place(&self) -> Option<&Place> {
        if let Target::Place(place) = &self.target { Some(place) } else { None }
    }

    /// Whether it takes the datagram link.
    pub fn has_packets(&self) -> bool {
        SCHEMES[self.row].has_packets
    }

    /// The name under which the key found at this address is remembered in a known_hosts file.
    pub fn known_name(&self) -> String {
        match &self.target {
            Target::Place(Place { host, port: 22 }) => host.to_lowercase(),
            Target::Place(Place { host, port }) => format!("[{}]:{port}", host.to_lowercase()),
            // Names there are compared without case and can't hold spaces, commas or wildcards.
            Target::Path(path) => path.bytes().fold(format!("{}:", SCHEMES[self.row].name), |name, byte| match byte {
                b'a'..=b'z' | b'0'..=b'9' | b'/' | b'.' | b'_' | b'-' => format!("{name}{}", byte as char),
                _ => format!("{name}%{byte:02x}"),
            }),
        }
    }

    #[cfg(feature = "sockets")]
    pub(crate) fn scheme(&self) -> &'static dyn Scheme {
        SCHEMES[self.row].scheme
    }

    /// The same scheme at another target.
    #[cfg(feature = "sockets")]
    pub(crate) fn at(&self, target: Target) -> Self {
        Self { row: self.row, target }
    }

    fn read(text: &str) -> Result<Self, &'static str> {
        let path_in = |row: &Row| text.strip_prefix(row.name)?.strip_prefix(':').filter(|_| row.syntax == Syntax::Path);
        if let Some((row, path)) = SCHEMES.iter().enumerate().find_map(|(index, row)| Some((index, path_in(row)?))) {
            return match path.strip_prefix("//").unwrap_or(path) {
                "" => Err("it has no path"),
                path if path.contains('\0') => Err("its path has a zero byte"),
                path => Ok(Self { row, target: Target::Path(path.to_owned()) }),
            };
        }
        let (name, rest) = text.split_once("://").unwrap_or((SCHEMES[0].name, text));
        let is_named = |row: &Row| row.syntax == Syntax::Place && row.name.eq_ignore_ascii_case(name);
        let row = SCHEMES.iter().position(is_named).ok_or("its scheme is not supported")?;
        Ok(Self { row, target: Target::Place(Place::parse(rest)?) })
    }
}

impl Row {
    fn form(&self) -> String {
        match self.syntax {
            Syntax::Place => format!("{}://HOST:PORT", self.name),
            Syntax::Path => format!("{}:PATH", self.name),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = SCHEMES[self.row].name;
        match &self.target {
            Target::Place(place) => write!(f, "{name}://{place}"),
            // `parse` takes one pair of slashes for part of the scheme.
            Target::Path(path) if path.starts_with("//") => write!(f, "{name}://{path}"),
            Target::Path(path) => write!(f, "{name}:{path}"),
        }
    }
}

#[test]
fn an_address_reads_back_as_it_was_printed() {
    for text in ["tcp://[fe80::1%eth0.2]:1", "udp://[fe80::1%3]:1", "unix:/run/a", "unix:////run/a"] {
        assert_eq!(Address::parse(text).unwrap().to_string(), text);
    }
    for (socket, shown) in [("[fe80::1%3]:1", "[fe80::1%3]:1"), ("[::ffff:192.0.2.1]:1", "192.0.2.1:1")] {
        assert_eq!(Place::from(socket.parse::<std::net::SocketAddr>().unwrap()).to_string(), shown);
    }
}
