//! One UDP port's QUIC endpoint: it finds the connection for each packet, and answers strangers without keeping state.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant, SystemTime},
};

use quinn_proto::{
    ClientConfig, Connection, ConnectionEvent, ConnectionHandle, ConnectionIdGenerator, DatagramEvent, Endpoint,
    EndpointConfig, EndpointEvent, MtuDiscoveryConfig, ServerConfig, TimeSource, TransportConfig,
    ValidationTokenConfig,
};

use super::{
    agreement::Agreements,
    keys::{Ids, PortSecret},
    resets::{Resets, is_reset},
};
use crate::{
    Config, Error, ErrorKind, Result,
    crypto::{handshake, schedule::derive},
};

/// `HUS`, and then the protocol's version.
pub(super) const QUIC_VERSION: u32 = u32::from_be_bytes([b'H', b'U', b'S', handshake::VERSION]);

/// Stands for the peer of a session that has only one. A client takes its server's packets from any address, since
/// they are authenticated and a server with several addresses may answer from another.
pub(super) const ONLY_PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1);

/// What a peer may make us buffer before it is authenticated.
pub(super) const FIRST_WINDOW: u32 = 16 << 10;
pub(super) const MAX_WINDOW: u32 = 32 << 20;

/// How many bytes of datagrams QUIC holds in each direction.
pub(crate) const DATAGRAM_BUFFER: usize = 16 << 10;

/// A packet for one of a listener's sessions.
pub struct Packet {
    pub(super) event: ConnectionEvent,
    pub(super) line: u64,
    pub(super) from: SocketAddr,
    pub(super) len: usize,
}

impl Packet {
    pub(crate) fn len(&self) -> usize {
        self.len
    }
}

/// What to do with a client's first packet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Welcome {
    Everyone,
    /// Make the client show first that it can be reached at its address.
    Validated,
    Nobody,
}

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one, and none is kept")]
pub(crate) enum Arrival {
    Known(u64, Packet),
    New(Box<Line>),
    Reply {
        packet: Vec<u8>,
        is_retry: bool,
    },
    /// A first packet that was whole and could not be used.
    Failed(Vec<u8>),
    Rejected,
}

/// A QUIC connection. Its port forgets it on drop.
pub(crate) struct Line {
    pub(super) connection: Connection,
    /// How long the packet that started it was, if the client's address has yet to be validated.
    pub(super) unvalidated: Option<usize>,
    /// The ticket that it came with, which names it even after another session has taken it over.
    pub(super) number: u64,
    handle: ConnectionHandle,
    port: Port,
}

#[derive(Clone)]
pub(crate) struct Port(Arc<Mutex<Shared>>);

struct Shared {
    endpoint: Endpoint,
    /// For each line, the ticket of its session and its own number.
    tickets: HashMap<ConnectionHandle, (u64, u64)>,
    resets: Resets,
    clock: Arc<Clock>,
    origin: Instant,
}

/// Ages retry tokens by the callers' time, and never by the wall clock.
struct Clock(AtomicU64);

impl TimeSource for Clock {
    fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(self.0.load(Ordering::Relaxed))
    }
}

impl Port {
    /// A port that answers clients if it has a `place`: a name for it that no other port with this identity has, and
    /// that a restart keeps. Its stateless resets then tell the clients of its last run that they are forgotten.
    pub fn new(config: &Config, place: Option<&[u8]>, now: Instant) -> Result<Self> {
        let reset_secret = match place {
            Some(place) => derive(b"hushwire 1 reset", &[&*config.identity.seed(), place]),
            None => config.entropy.secret()?,
        };
        let ids = Ids(config.entropy.secret()?, 0);
        let mut settings = EndpointConfig::new(Arc::new(PortSecret(reset_secret)));
        settings.supported_versions(vec![QUIC_VERSION]).grease_quic_bit(false);
        // `Resets` limits them.
        settings.min_reset_interval(Duration::ZERO);
        settings.cid_generator(move || Box::new(ids.clone()));

        let clock = Arc::new(Clock(AtomicU64::new(0)));
        let mut server =
            ServerConfig::new(Arc::new(Agreements(config.clone())), Arc::new(PortSecret(config.entropy.secret()?)));
        let mut no_tokens = ValidationTokenConfig::default();
        no_tokens.sent(0);
        server.transport_config(transport(config)).time_source(clock.clone()).validation_token_config(no_tokens);

        let (server, seed) = (place.map(|_| Arc::new(server)), *config.entropy.secret()?);
        let endpoint = Endpoint::new(Arc::new(settings), server, config.probe_mtu, Some(seed));
        let (tickets, resets) = Default::default();
        Ok(Self(Arc::new(Mutex::new(Shared { endpoint, tickets, resets, clock, origin: now }))))
    }

    pub fn connect(&self, config: &Config, now: Instant) -> Result<Box<Line>> {
        let first_id = Ids(config.entropy.secret()?, 0).generate_cid();
        let mut client = ClientConfig::new(Arc::new(Agreements(config.clone())));
        client.version(QUIC_VERSION).transport_config(transport(config));
        client.initial_dst_cid_provider(Arc::new(move || first_id));
        let connected = self.lock().endpoint.connect(now, client, ONLY_PEER, "");
        let (handle, connection) = connected.map_err(|error| Error::new(ErrorKind::Internal, error.to_string()))?;
        Ok(self.line(handle, connection, None, 0))
    }

    /// Sorts a packet that came `from` a peer `to` one of our addresses. A new connection gets `ticket`.
    pub fn sort(
        &self,
        now: Instant,
        (from, to): (SocketAddr, Option<IpAddr>),
        bytes: &[u8],
        welcome: Welcome,
        ticket: u64,
    ) -> Arrival {
        let mut shared = self.lock();
        shared.clock.0.store(now.saturating_duration_since(shared.origin).as_secs(), Ordering::Relaxed);
        let mut packet = Vec::new();
        let incoming = match shared.endpoint.handle(now, from, to, None, bytes.into(), &mut packet) {
            Some(DatagramEvent::ConnectionEvent(handle, event)) => {
                let known = shared.tickets.get(&handle);
                return known.map_or(Arrival::Rejected, |&(ticket, line)| {
                    Arrival::Known(ticket, Packet { event, line, from, len: bytes.len() })
                });
            }
            Some(DatagramEvent::NewConnection(incoming)) => incoming,
            Some(DatagramEvent::Response(_)) if is_reset(&packet) => {
                let reset = shared.resets.ration(now, from, packet);
                return reset.map_or(Arrival::Rejected, |packet| Arrival::Reply { packet, is_retry: false });
            }
            Some(DatagramEvent::Response(_)) => return Arrival::Reply { packet, is_retry: false },
            None => return Arrival::Rejected,
        };
        let validated = incoming.remote_address_validated();
        if welcome == Welcome::Nobody {
            let _ = shared.endpoint.refuse(incoming, &mut packet);
            return Arrival::Reply { packet, is_retry: false };
        }
        if welcome == Welcome::Validated && !validated {
            return match shared.endpoint.retry(incoming, &mut packet) {
                Ok(_) => Arrival::Reply { packet, is_retry: true },
                Err(error) => {
                    shared.endpoint.ignore(error.into_incoming());
                    Arrival::Rejected
                }
            };
        }
        match shared.endpoint.accept(incoming, now, &mut packet, None) {
            Ok((handle, connection)) => {
                drop(shared);
                Arrival::New(self.line(handle, connection, (!validated).then_some(bytes.len()), ticket))
            }
            Err(error) if error.response.is_some() => Arrival::Failed(packet),
            Err(_) => Arrival::Rejected,
        }
    }

    fn line(
        &self,
        handle: ConnectionHandle,
        connection: Connection,
        unvalidated: Option<usize>,
        ticket: u64,
    ) -> Box<Line> {
        self.lock().tickets.insert(handle, (ticket, ticket));
        Box::new(Line { connection, unvalidated, number: ticket, handle, port: self.clone() })
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Line {
    pub(super) fn retag(&self, ticket: u64) {
        self.port.lock().tickets.insert(self.handle, (ticket, self.number));
    }

    /// Lets the connection and its port agree on connection ids.
    pub(super) fn sync(&mut self) {
        while let Some(event) = self.connection.poll_endpoint_events() {
            // Only `drop` frees the handle, so that it can't be given to another connection while this one has it.
            if !event.is_drained() {
                let answer = self.port.lock().endpoint.handle_event(self.handle, event);
                answer.into_iter().for_each(|answer| self.connection.handle_event(answer));
            }
        }
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        let mut shared = self.port.lock();
        shared.tickets.remove(&self.handle);
        shared.endpoint.handle_event(self.handle, EndpointEvent::drained());
    }
}

/// One stream each way. The session has its own timeouts and keepalive.
fn transport(config: &Config) -> Arc<TransportConfig> {
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(0u8.into())
        .max_concurrent_uni_streams(1u8.into())
        .receive_window(FIRST_WINDOW.into())
        .stream_receive_window(MAX_WINDOW.into())
        .max_idle_timeout(None)
        .initial_rtt(Duration::from_millis(100))
        .mtu_discovery_config(config.probe_mtu.then(MtuDiscoveryConfig::default))
        .allow_spin(false)
        .datagram_receive_buffer_size(Some(DATAGRAM_BUFFER))
        .datagram_send_buffer_size(DATAGRAM_BUFFER);
    Arc::new(transport)
}
