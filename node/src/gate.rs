//! Addresses, and a listener's decisions.

use hushwire_bindings::{self as hw, Progress, SocketFile, Sorted};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    keys::{Identity, Trust},
    options::Options,
    packets::socket_address,
    session::Session,
    values::{Counter, Event, counters, run},
};

#[napi(object, object_from_js = false)]
pub struct Address {
    pub scheme: &'static str,
    pub url: String,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub path: Option<String>,
}

impl From<hw::Address> for Address {
    fn from(address: hw::Address) -> Self {
        let url = address.to_string();
        let (scheme, hw::Place { host, port }) = match address {
            hw::Address::Tcp(place) => ("tcp", place),
            hw::Address::Udp(place) => ("udp", place),
            hw::Address::Unix(path) => return Self { scheme: "unix", url, host: None, port: None, path: Some(path) },
        };
        Self { scheme, url, host: Some(host), port: Some(port), path: None }
    }
}

#[napi(catch_unwind)]
pub fn parse_address(env: &Env, text: String) -> Result<Address> {
    run(env, || hw::Address::parse(&text)).map(Address::from)
}

#[napi(catch_unwind)]
pub fn clear_stale_socket(path: String) {
    SocketFile::clear_stale(&path);
}

#[napi(catch_unwind)]
pub fn shutting_down() -> &'static str {
    hw::SHUTTING_DOWN
}

#[napi]
pub struct Gate {
    gate: hw::Gate,
    file: Option<SocketFile>,
    /// The packet between `sort` and `deliver`, which is held here to save making an object of each.
    sorted: Option<hw::Packet>,
}

#[napi(object, object_from_js = false)]
pub struct Admission {
    pub ticket: f64,
    pub session: Session,
    pub evicted: Option<f64>,
}

impl From<hw::Admission> for Admission {
    fn from(hw::Admission { ticket, session, evicted }: hw::Admission) -> Self {
        Self { ticket: ticket as f64, session: session.into(), evicted: evicted.map(|ticket| ticket as f64) }
    }
}

#[napi]
impl Gate {
    #[napi(constructor, catch_unwind)]
    pub fn new(env: &Env, identity: &Identity, trust: &Trust, options: &Options) -> Result<Self> {
        run(env, || Ok(Self { gate: hw::Gate::new(&identity.0, &trust.0, &options.0)?, file: None, sorted: None }))
    }

    /// Takes charge of the Unix socket that was just bound at `path`, which `close` then removes.
    #[napi(catch_unwind)]
    pub fn own_socket_file(&mut self, path: String) {
        self.file = Some(SocketFile::own(&path));
    }

    #[napi(catch_unwind)]
    pub fn admit(&self, env: &Env, address: String) -> Result<Option<Admission>> {
        Ok(run(env, || self.gate.admit(&address))?.map(Admission::from))
    }

    #[napi(catch_unwind)]
    pub fn open_port(&self, env: &Env, address: String) -> Result<()> {
        run(env, || self.gate.open_port(&hw::Address::parse(&address)?))
    }

    /// Gives the ticket of the session to `deliver` the packet to, a new client, a reply to send, or nothing.
    #[napi(catch_unwind)]
    pub fn sort<'env>(
        &mut self,
        env: &'env Env,
        packet: BufferSlice,
        ip: String,
        port: u16,
    ) -> Result<Option<Either3<f64, Admission, BufferSlice<'env>>>> {
        let Some(from) = socket_address(&ip, port) else { return Ok(None) };
        Ok(match run(env, || self.gate.sort(from, &packet))? {
            Sorted::Known(ticket, packet) => {
                self.sorted = Some(packet);
                Some(Either3::A(ticket as f64))
            }
            Sorted::New(admission) => Some(Either3::B(admission.into())),
            Sorted::Reply(reply) => Some(Either3::C(BufferSlice::copy_from(env, reply)?)),
            Sorted::Nothing => None,
        })
    }

    #[napi(catch_unwind)]
    pub fn deliver(&mut self, env: &Env, session: &Session) -> Result<()> {
        run(env, || self.sorted.take().map_or(Ok(()), |packet| packet.deliver(&session.0)))
    }

    /// Gives the handshake's progress, or the ticket of the connection that it resumes.
    #[napi(catch_unwind)]
    pub fn update(&self, env: &Env, ticket: f64, session: &Session) -> Result<Either<&'static str, f64>> {
        Ok(match run(env, || self.gate.update(ticket as u64, &session.0))? {
            Progress::Handshaking => Either::A("handshaking"),
            Progress::Accepted => Either::A("accepted"),
            Progress::Refused => Either::A("refused"),
            Progress::Resumes(earlier) => Either::B(earlier as f64),
        })
    }

    #[napi(catch_unwind)]
    pub fn taken(&self, env: &Env) -> Result<()> {
        run(env, || self.gate.taken())
    }

    /// Gives the ticket of a handshake to drop. When to accept again is up to Node.
    #[napi(catch_unwind)]
    pub fn accept_failed(&self, env: &Env, message: String) -> Result<Option<f64>> {
        run(env, || Ok(self.gate.accept_failed(&message)?.0.map(|ticket| ticket as f64)))
    }

    #[napi(catch_unwind)]
    pub fn next_event(&self, env: &Env) -> Result<Option<Event>> {
        run(env, || Ok(self.gate.next_event()?.map(Event::from)))
    }

    #[napi(catch_unwind)]
    pub fn stats(&self, env: &Env) -> Result<Vec<Counter>> {
        run(env, || Ok(counters(self.gate.stats()?.fields())))
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self, env: &Env) -> Result<()> {
        self.file = None;
        run(env, || self.gate.close())
    }
}
