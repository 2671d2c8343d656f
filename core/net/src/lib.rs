//! Talk securely over a socket, with SSH keys and no TLS.
//!
//! | To | Use |
//! | --- | --- |
//! | reach a peer, or wait for peers | [`connect`] and [`listen`], or the same in [`aio`] |
//! | use a blocking stream that you already have | [`Stream`] |
//! | use any other carrier | [`Session`], which does no I/O |
//! | say who may say what to whom | [`Team`] |
//! | protect data that has no live connection | [`SecretBox`], [`Sealer`], [`Envelope`], [`seal_file`], [`SignedLog`] |
//!
//! A connection takes an [`Identity`], which is who you are, and a [`Trust`], which is whom you talk to.
#![cfg_attr(all(doctest, feature = "seal", feature = "sockets", feature = "team"), doc = include_str!("../../../docs/rust.md"))]

mod address;
#[cfg(feature = "sockets")]
pub mod aio;
#[cfg(feature = "sockets")]
mod connection;
mod errors;
#[cfg(feature = "files")]
mod files;
mod fork;
mod heap;
mod identity;
#[cfg(feature = "files")]
mod identity_file;
#[cfg(feature = "files")]
mod identity_text;
#[cfg(feature = "sockets")]
mod listener;
mod reader;
#[cfg(feature = "seal")]
mod sealed;
mod session;
mod socket_file;
#[cfg(feature = "sockets")]
mod sockets;
mod stream;
mod system;
#[cfg(feature = "team")]
mod team;
mod trust;
mod warnings;

#[cfg(feature = "sockets")]
pub use connection::{Blocking, Channel, Connection, connect, connect_with};
pub use hushwire_proto::{
    ChannelId, ChannelOptions, Confirm, Error, ErrorKind, Event, EventKind, ListenerStats, Options, PublicKey, Result,
    State, Stats,
};
pub use identity::Identity;
#[cfg(feature = "files")]
pub use identity_file::load_public_key;
#[cfg(feature = "sockets")]
pub use listener::{Listener, listen, listen_with};
#[cfg(feature = "seal")]
pub use sealed::{
    Envelope, FileKey, FileOptions, Letter, LogReader, Opener, Record, Reply, Sealer, SecretBox, SignedLog, seal_file,
    unseal_file,
};
pub use session::{Session, SessionChannel};
pub use stream::Stream;
pub use trust::{Trust, TrustedKey};
#[doc(no_inline)]
pub use zeroize::Zeroizing;
#[cfg(feature = "team")]
pub use {
    hushwire_team::{Access, LogEntry, Member, Role},
    team::Team,
};

/// This library's version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the language packages and the command are built on. It changes without notice.
#[doc(hidden)]
pub mod driver {
    pub use hushwire_proto::{Admission, Config, Gate, Order, Progress, ReaderId, Session, key_text};

    #[cfg(feature = "files")]
    pub use crate::identity_file::public_key_in;
    #[cfg(feature = "seal")]
    pub use crate::sealed::{Drafts, FileJob, opener, recipients_in, sealer};
    #[cfg(feature = "sockets")]
    pub use crate::sockets::{Acceptor, Link, Queue, Sending, close_all, dial, interruptible, off_thread};
    #[cfg(feature = "team")]
    pub use crate::team::Syncing;
    pub use crate::{
        address::{Address, Place},
        errors::{SHUTTING_DOWN, io_error, panicked, timed_out, would_block},
        fork::Process,
        heap::note_message,
        reader::this_thread,
        session::drain,
        socket_file::SocketFile,
        system::{config, dialling, driven, now},
        warnings::{send_warnings_to, warn},
    };
    #[cfg(feature = "udp")]
    pub use {
        crate::system::place,
        hushwire_proto::{Packet, Sorted},
    };
}
