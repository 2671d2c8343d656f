//! The `hushwire` command.

mod args;
mod collect;
mod exit;
mod json;
mod outbox;
mod pipe;
mod report;
mod sealed;
mod setup;
mod signals;
mod stderr;
mod streams;
mod team;
mod verbs;

use std::path::Path;

use clap::Parser;
use exit::exit;
use hushwire::{
    Error, ErrorKind, Identity, Result,
    internal::{key_text::Format, public_key_in, send_warnings_to},
};
use streams::write_out;
use verbs::{Arguments, Command};

fn main() {
    exit(prepare().and_then(|()| run(Arguments::parse().command)))
}

fn prepare() -> Result<()> {
    signals::watch()?;
    send_warnings_to(|warning| {
        report::line(format_args!("hushwire: {warning}"));
        true
    });
    streams::prepare().map_err(|error| streams::unwritable(&error))?;
    refuse_secrets()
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
        Command::Keygen { file } => keygen(&file),
        Command::Key { file } => show_key(&file),
        Command::Listen { server, piping } => pipe::listen(&server, &piping),
        Command::Connect(connecting) => pipe::connect(&connecting),
        Command::Collect(collecting) => collect::run(&collecting),
        Command::Outbox(show) => show.run(),
        Command::Team(verb) => team::run(verb),
        Command::Seal(seal) => seal.run(),
        Command::Unseal(unseal) => unseal.run(),
        Command::Verify(verify) => verify.run(),
    }
}

fn keygen(file: &Path) -> Result<()> {
    signals::postponed(|| Identity::generate()?.save(file))?;
    report::line(format_args!("wrote {0}, which stays secret, and {0}.pub, which peers get", file.display()));
    // On a terminal the two streams should come out in this order.
    stderr::flush();
    // The files are the result, so nobody has to take the output.
    if streams::check_output().is_ok() { show_key(file) } else { Ok(()) }
}

fn show_key(file: &Path) -> Result<()> {
    let key = public_key_in(file)?;
    write_out(format!("{key}\n{}\n", key.fingerprint()).as_bytes())
}
