//! What follows an address's scheme: a host and a port, or a path.

use std::{
    fmt,
    net::{Ipv6Addr, SocketAddr},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Place(Place),
    Path(String),
}

#[cfg(feature = "sockets")]
impl Target {
    /// The table of schemes gives each scheme only its own kind of target, so these two fail only by a bug.
    pub(super) fn place(&self) -> std::io::Result<&Place> {
        if let Self::Place(place) = self { Ok(place) } else { Err(std::io::ErrorKind::InvalidInput.into()) }
    }

    pub(super) fn path(&self) -> std::io::Result<&str> {
        if let Self::Path(path) = self { Ok(path) } else { Err(std::io::ErrorKind::InvalidInput.into()) }
    }
}

/// A host and a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// A name or an IP address, with no brackets. A link-local address ends with `%` and its zone.
    pub host: String,
    /// The port.
    pub port: u16,
}

impl Place {
    /// Whether finding the host takes a look-up, which blocks.
    pub fn is_named(&self) -> bool {
        self.host.parse::<std::net::IpAddr>().is_err()
    }

    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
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

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}
