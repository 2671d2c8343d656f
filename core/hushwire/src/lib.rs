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
#![cfg_attr(
    all(doctest, feature = "seal", feature = "sockets", feature = "team"),
    doc = include_str!("../../../docs/languages/rust.md"),
    doc = include_str!("../../../examples/rust/README.md")
)]

mod api;
mod carriers;
mod config;
#[cfg(feature = "sockets")]
mod driver;
mod errors;
mod keys;
mod os;
#[cfg(feature = "seal")]
mod sealed;
mod warnings;

#[cfg(feature = "sockets")]
pub use api::aio;
#[cfg(feature = "sockets")]
pub use api::connection::{Blocking, Channel, Connection, connect, connect_with};
#[cfg(feature = "sockets")]
pub use api::listener::{Listener, listen, listen_with};
pub use api::message::Message;
pub use api::session::{Session, SessionChannel};
pub use api::stream::Stream;
pub use hushwire_proto::{
    ChannelId, ChannelOptions, Confirm, Error, ErrorKind, Event, EventKind, ListenerStats, Options, OutboxFull,
    PublicKey, Result, State, Stats,
};
pub use keys::identity::Identity;
#[cfg(feature = "files")]
pub use keys::identity_file::load_public_key;
pub use keys::trust::{Trust, TrustedKey};
#[cfg(feature = "seal")]
pub use sealed::{
    Envelope, FileKey, FileOptions, Letter, LogReader, Opener, Record, Reply, Sealer, SecretBox, SignedLog, seal_file,
    unseal_file,
};
#[doc(no_inline)]
pub use zeroize::Zeroizing;
#[cfg(feature = "team")]
pub use {
    hushwire_team::{Access, LogEntry, Member, Role},
    keys::team::Team,
};

/// This library's version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the language packages and the command are built on. It changes without notice.
#[doc(hidden)]
pub mod internal {
    pub use hushwire_proto::{Config, ReaderId, Session, key_text, option_table};

    #[cfg(feature = "sockets")]
    pub use crate::driver::{
        Acceptor, Driven, EventLoop, Queue, ReadyQueue, Sending, Subscription, Turn, close_all, dial, interruptible,
        listen, off_thread,
    };
    #[cfg(feature = "files")]
    pub use crate::keys::identity_file::public_key_in;
    #[cfg(feature = "team")]
    pub use crate::keys::team::Syncing;
    #[cfg(feature = "seal")]
    pub use crate::sealed::{Drafts, FileJob, opener, recipients_in, sealer};
    pub use crate::{
        api::{reader::this_thread, session::drain},
        carriers::{address::Place, schemes::Address},
        config::config,
        errors::{io_error, panicked, timed_out, would_block},
        os::{clock::now, fork::Process, heap::note_message},
        warnings::{send_warnings_to, warn},
    };
    #[cfg(feature = "sockets")]
    pub use {
        crate::os::outbox::survey_outbox,
        hushwire_outbox::{StoredMessage, Survey},
    };
}
