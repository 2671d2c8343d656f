//! The arguments of the verbs that make connections, and their help.

use std::{path::PathBuf, time::Duration};

use clap::{
    Args,
    builder::{PathBufValueParser, TypedValueParser},
};

#[derive(Args)]
pub struct Connecting {
    /// tcp://HOST:PORT, udp://HOST:PORT or unix:PATH; with --team, also a member's name
    pub address: String,
    /// Your private key [default: a throwaway one]
    #[arg(long, value_name = "FILE")]
    pub key: Option<PathBuf>,
    /// Send on a channel with this label
    #[arg(long)]
    pub label: Option<String>,
    /// Take no replies on that channel [default: only if the team allows none]
    #[arg(long, requires = "label")]
    pub one_way: bool,
    /// Wait for the peer, and dial again whenever the link is lost, losing nothing
    #[arg(long)]
    pub reconnect: bool,
    /// The same, and also try again after a refusal, a revocation, a wrong key or the peer's close
    #[arg(long)]
    pub keep_trying: bool,
    #[command(flatten)]
    pub keeping: Keeping,
    #[command(flatten)]
    pub piping: Piping,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Keeping {
    /// Keep messages in this folder until they are confirmed, and send what earlier runs left there; without --lines,
    /// all of the input is one message
    #[arg(long, value_name = "DIR", requires = "key")]
    pub outbox: Option<PathBuf>,
    /// The most that the outbox takes [default: 1073741824]
    #[arg(long, value_name = "BYTES", requires = "outbox")]
    pub outbox_limit: Option<usize>,
    /// What to do when the outbox or its disk is full [default: wait]
    #[arg(long, value_name = "WHAT", requires = "outbox")]
    pub outbox_full: Option<WhenFull>,
    /// The longest that a message in the outbox stays unsynced [default: 1]
    #[arg(long, value_name = "SECONDS", requires = "outbox", value_parser = seconds)]
    pub outbox_sync: Option<Duration>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum WhenFull {
    Wait,
    #[value(alias = "drop_oldest")]
    DropOldest,
}

#[derive(Args)]
pub struct Collecting {
    /// Store each message once, in FILE.db (SQLite) or FILE.jsonl (which a hang-up reopens), and print nothing
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(destination))]
    pub into: Option<Destination>,
    /// On SIGTERM, Ctrl-C or a hang-up, how long reconnecting peers are told to stay away
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = seconds)]
    pub retry_after: Duration,
    /// How many peers to take at once [default: 100000]
    #[arg(long, value_name = "COUNT")]
    pub max_connections: Option<usize>,
    #[command(flatten)]
    pub server: Server,
}

#[derive(Clone)]
pub enum Destination {
    Database(PathBuf),
    Lines(PathBuf),
}

#[derive(Args)]
pub struct Server {
    /// tcp://HOST:PORT, udp://HOST:PORT or unix:PATH; host 0.0.0.0 is every interface, and port 0 is any free port
    pub address: String,
    /// Your private key
    #[arg(long, value_name = "FILE")]
    pub key: PathBuf,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Piping {
    /// Send each line as one message, and print each message as one line
    #[arg(long)]
    pub lines: bool,
    /// Once your input is delivered, how long to wait for a silent peer to start replying
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = seconds)]
    pub wait: Duration,
}

#[derive(Args)]
pub struct Reaching {
    /// A file with a pre-shared key that the peer also has: exactly 32 random bytes
    #[arg(long, value_name = "FILE")]
    pub psk_file: Option<PathBuf>,
    /// The time allowed for connecting and authenticating
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub connect_timeout: Duration,
}

#[derive(Args)]
pub struct Settings {
    #[command(flatten)]
    pub reaching: Reaching,
    /// At the end of your input, how long the peer may go without taking any of it [default: 10; no limit with
    /// `connect --reconnect`]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub close_timeout: Option<Duration>,
    #[command(flatten)]
    pub trust: Trusting,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(next_help_heading = "Whom to trust (give one)")]
pub struct Trusting {
    /// One public key, or a file of them that is followed as it changes
    #[arg(long, value_name = "KEY-OR-FILE")]
    pub trust: Option<PathBuf>,
    /// The first key seen at each address, remembered in a known_hosts file
    #[arg(long, value_name = "FILE")]
    pub first_use: Option<PathBuf>,
    /// The devices of a team, held to its labels; the file gains what peers know
    #[arg(long, value_name = "FILE")]
    pub team: Option<PathBuf>,
    /// Every key: the link is encrypted, but anyone may be at the other end
    #[arg(long)]
    pub anyone: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("give a number of seconds, such as 2.5")
}

fn destination(path: PathBuf) -> Result<Destination, &'static str> {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("db") => Ok(Destination::Database(path)),
        Some("jsonl") => Ok(Destination::Lines(path)),
        _ => Err("end the name with .db for SQLite, or with .jsonl for lines of JSON"),
    }
}
