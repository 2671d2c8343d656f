//! The `hushwire` command.

mod args;
mod collect;
mod pipe;
mod report;
mod sealed;
mod setup;
mod signals;
mod team;

use std::{
    io::{self, Write},
    path::Path,
    process::ExitCode,
    sync::Arc,
    thread,
    time::Duration,
};

use args::{Arguments, Command};
use clap::Parser;
use hushwire::{
    Channel, ChannelOptions, Connection, Error, ErrorKind, Identity, Result,
    driver::{io_error, key_text::Format, public_key_in},
};

fn main() -> ExitCode {
    match refuse_secrets().and_then(|()| run(Arguments::parse().command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::line(format_args!("hushwire: {}: {error}", error.kind()));
            ExitCode::FAILURE
        }
    }
}

/// The argument parser's own errors repeat the argument.
fn refuse_secrets() -> Result<()> {
    match std::env::args_os().find_map(|argument| Format::of(&argument.to_string_lossy()).filter(|f| f.private)) {
        Some(format) => {
            let message = format!("an argument is {}; give the name of its file, or a public key", format.name);
            Err(Error::new(ErrorKind::InvalidKey, message))
        }
        None => Ok(()),
    }
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Keygen { file } => {
            Identity::generate()?.save(&file)?;
            report::line(format_args!("wrote {0}, which stays secret, and {0}.pub, which peers get", file.display()));
            show_key(&file)
        }
        Command::Key { file } => show_key(&file),
        Command::Listen { server, piping } => {
            let (identity, trust, options) = setup::load(Some(&server.key), &server.link)?;
            // It stays open, and full, so that the one peer can come back on a new link.
            let listener =
                Arc::new(hushwire::listen_with(&server.address, &identity, &trust, &options.max_connections(1))?);
            report::listening(listener.address());
            let watched = listener.clone();
            thread::spawn(move || {
                while let Ok(Some(event)) = watched.next_event(None) {
                    report::event(&event, &trust);
                }
            });
            let connection = listener.accept()?;
            report::line(format_args!("connected to {}", report::peer(&connection)));
            let outcome = pipe::run(connection, None, &piping, server.link.close_timeout);
            listener.close();
            outcome
        }
        Command::Connect { address, key, link, label, one_way, reconnect, piping } => {
            let (identity, trust, options) = setup::load(key.as_deref(), &link)?;
            // Input can always be read faster, so the buffer stays full. It need be large only to hold what is
            // unconfirmed.
            let options = if reconnect { options.reconnect(true) } else { options.send_buffer(1 << 20) };
            let connection =
                hushwire::connect_with(&address, &identity, trust, &options).map_err(|error| match error.kind() {
                    ErrorKind::Refused if key.is_none() => {
                        Error::new(error.kind(), "the server wants a key that it trusts; give one with --key")
                    }
                    _ => error,
                })?;
            let labelled = label.map(|label| open(&connection, &label, one_way)).transpose()?;
            pipe::run(connection, labelled, &piping, link.close_timeout.or(reconnect.then_some(Duration::MAX)))
        }
        Command::Collect(collecting) => collect::run(&collecting),
        Command::Team(verb) => team::run(verb),
        Command::Seal(seal) => seal.run(),
        Command::Unseal(unseal) => unseal.run(),
        Command::Verify(verify) => verify.run(),
    }
}

fn open(connection: &Connection, label: &str, one_way: bool) -> Result<Channel> {
    match connection.open_channel_with(label, ChannelOptions::new().one_way(one_way)) {
        Err(error) if error.kind() == ErrorKind::Denied && !one_way => open(connection, label, true),
        opened => opened,
    }
}

fn show_key(file: &Path) -> Result<()> {
    let key = public_key_in(file)?;
    write_out(format!("{key}\n{}\n", key.fingerprint()).as_bytes())
}

/// Once this succeeds, the bytes are with the operating system.
fn write_out(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(|error| io_error("can't write to standard output", &error))
}
