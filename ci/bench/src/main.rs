//! The Rust contenders. `run.py` says how every language's program is called.

mod delay;
mod memory;
mod quic;
mod sockets;
mod team;
mod tls;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// One end's part in one measurement.
struct Job {
    echo: bool,
    size: usize,
    count: usize,
    host: String,
    /// The server's, at the client.
    port: Option<u16>,
}

fn main() -> Result {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [contender, work, size, count, place @ ..] = &arguments[..] else { return delay::run() };
    let (size, count) = (size.parse()?, count.parse()?);
    if work == "load" {
        return team::run(contender, size, count);
    }
    let Some(host) = place.first().cloned() else { return memory::run(contender, work, size, count) };
    let job = Job { echo: work == "echo", size, count, host, port: place.get(1).map(|port| port.parse()).transpose()? };
    if contender == "quinn" { quic::run(&job) } else { sockets::run(contender, &job) }
}
