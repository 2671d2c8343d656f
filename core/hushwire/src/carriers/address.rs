//! Addresses: `tcp://host:port`, `host:port`, `udp://host:port` and `unix:path`.

use std::{
    fmt,
    net::{Ipv6Addr, SocketAddr},
};

use crate::{Error, ErrorKind, Result};

/// Where to connect or listen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// A TCP port.
    Tcp(Place),
    /// A UDP port.
    Udp(Place),
    /// The path of a Unix socket.
    Unix(String),
}

/// A host and a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// A name or an IP address, with no brackets. A link-local address ends with `%` and its zone.
    pub host: String,
    /// The port.
    pub port: u16,
}

impl Address {
    /// Reads an address.
    pub fn parse(text: &str) -> Result<Self> {
        let invalid = |why: &str| {
            let message =
                format!("{text:?} is not an address: {why}; write tcp://HOST:PORT, udp://HOST:PORT or unix:PATH");
            Error::new(ErrorKind::InvalidArgument, message)
        };
        let trimmed = text.trim();
        if let Some(path) = trimmed.strip_prefix("unix:") {
            let path = path.strip_prefix("//").unwrap_or(path);
            return match path {
                "" => Err(invalid("it has no path")),
                _ if path.contains('\0') => Err(invalid("its path has a zero byte")),
                _ => Ok(Self::Unix(path.to_owned())),
            };
        }
        match trimmed.split_once("://").unwrap_or(("tcp", trimmed)) {
            (scheme, rest) if scheme.eq_ignore_ascii_case("tcp") => Place::parse(rest).map(Self::Tcp).map_err(invalid),
            (scheme, rest) if scheme.eq_ignore_ascii_case("udp") => Place::parse(rest).map(Self::Udp).map_err(invalid),
            _ => Err(invalid("its scheme is not supported")),
        }
    }

    /// The address of a listener that asked for this one and was given `local`. It keeps the zone as it was written,
    /// because an interface's name outlasts its number.
    #[cfg(feature = "sockets")]
    pub(crate) fn bound_to(&self, local: SocketAddr) -> Self {
        let place = |wanted: &Place| match wanted.host.split_once('%') {
            Some((_, zone)) => Place { host: format!("{}%{zone}", local.ip()), port: local.port() },
            None => local.into(),
        };
        match self {
            Self::Tcp(wanted) => Self::Tcp(place(wanted)),
            Self::Udp(wanted) => Self::Udp(place(wanted)),
            Self::Unix(_) => self.clone(),
        }
    }

    /// The name under which the key found at this address is remembered in a known_hosts file.
    pub fn known_name(&self) -> String {
        match self {
            Self::Tcp(place) | Self::Udp(place) => match place.port {
                22 => place.host.to_lowercase(),
                port => format!("[{}]:{port}", place.host.to_lowercase()),
            },
            // Names there are compared without case and can't hold spaces, commas or wildcards.
            Self::Unix(path) => path.bytes().fold("unix:".to_owned(), |name, byte| match byte {
                b'a'..=b'z' | b'0'..=b'9' | b'/' | b'.' | b'_' | b'-' => format!("{name}{}", byte as char),
                _ => format!("{name}%{byte:02x}"),
            }),
        }
    }
}

impl Place {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.strip_suffix('/').unwrap_or(text);
        let lacks = if text.parse::<u16>().is_ok() { "it has no host" } else { "it has no port" };
        let (host, port) = text.rsplit_once(':').filter(|_| !text.ends_with(']')).ok_or(lacks)?;
        let port = port.parse().map_err(|_| "its port is not a number from 0 to 65535")?;
        let is_name = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_'));
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(inner) => {
                let (ip, zone) = inner.split_once('%').unwrap_or((inner, ""));
                if ip.parse::<Ipv6Addr>().is_err() || !is_name(zone) {
                    return Err("only an IPv6 address goes in brackets");
                }
                inner
            }
            None if host.is_empty() => return Err("it has no host (0.0.0.0 listens on every interface)"),
            None if ["tcp:", "udp:"].iter().any(|scheme| host.starts_with(scheme)) => {
                return Err("its scheme needs `://`");
            }
            None if host.contains(':') => return Err("an IPv6 address goes in brackets, as in [::1]:7411"),
            None if !is_name(host) => return Err("its host is not a name or an IP address"),
            None => host,
        };
        Ok(Self { host: host.to_owned(), port })
    }
}

impl From<SocketAddr> for Place {
    fn from(address: SocketAddr) -> Self {
        let host = match address {
            // A link-local address can't be dialled without its zone, the number of its interface.
            SocketAddr::V6(v6) if v6.scope_id() != 0 => format!("{}%{}", v6.ip(), v6.scope_id()),
            _ => address.ip().to_canonical().to_string(),
        };
        Self { host, port: address.port() }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(place) => write!(f, "tcp://{place}"),
            Self::Udp(place) => write!(f, "udp://{place}"),
            // `parse` takes one pair of slashes for part of the scheme.
            Self::Unix(path) if path.starts_with("//") => write!(f, "unix://{path}"),
            Self::Unix(path) => write!(f, "unix:{path}"),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

#[test]
fn an_address_reads_back_as_it_was_printed() {
    for text in ["tcp://[fe80::1%eth0.2]:1", "udp://[fe80::1%3]:1", "unix:/run/a", "unix:////run/a"] {
        assert_eq!(Address::parse(text).unwrap().to_string(), text);
    }
    for (socket, shown) in [("[fe80::1%3]:1", "[fe80::1%3]:1"), ("[::ffff:192.0.2.1]:1", "192.0.2.1:1")] {
        assert_eq!(Place::from(socket.parse::<SocketAddr>().unwrap()).to_string(), shown);
    }
}
