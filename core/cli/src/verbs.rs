//! The command line's verbs, and its help.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use crate::{
    args::{Collecting, Connecting, Piping, Server},
    outbox, sealed, team,
};

const EXAMPLE: &str = "\
Example:
  hushwire keygen logger.key
  hushwire keygen sensor.key
  hushwire listen tcp://0.0.0.0:7411 --key logger.key --trust sensor.key.pub > copy.bin
  hushwire connect tcp://logger:7411 --key sensor.key --trust logger.key.pub < data.bin

Exit status 0 means that everything was delivered or is in the --outbox, 1 that something
failed, and 2 that the command line is wrong. An encrypted key's passphrase is read from
HUSHWIRE_PASSPHRASE.";

/// Talk securely over a socket, with SSH keys and no TLS.
#[derive(Parser)]
#[command(name = "hushwire", version, after_help = EXAMPLE)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Make a private key in FILE and its public key in FILE.pub; never overwrites
    Keygen {
        /// Where the private key goes
        file: PathBuf,
    },
    /// Print a key file's public key and fingerprint
    Key {
        /// A private or a public key
        file: PathBuf,
    },
    /// Wait for one peer, then join it to standard input and output
    Listen {
        #[command(flatten)]
        piping: Piping,
        #[command(flatten)]
        server: Server,
    },
    /// Connect to a peer, and join it to standard input and output
    Connect(Connecting),
    /// Take messages from many peers, and print each as a line of JSON or store it in a file
    Collect(Collecting),
    /// Show what waits in an outbox
    Outbox(outbox::Show),
    /// Say who may say what to whom, in a signed history that needs no server
    #[command(subcommand, after_help = team::EXAMPLE)]
    Team(team::Verb),
    /// Encrypt a file to public keys, in the age format
    Seal(sealed::Seal),
    /// Decrypt a sealed file; for one in parts, name any of them
    Unseal(sealed::Unseal),
    /// Check a signed log, and name the first record that is wrong
    Verify(sealed::Verify),
}
