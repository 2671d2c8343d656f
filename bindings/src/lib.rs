//! The one handle API that every language package wraps. It is internal, and changes with the packages.
//!
//! Every handle is `Send + Sync` and takes `&self`. A panic inside a call comes out as an `internal` error.
//!
//! A call that may have to wait takes a [`Wait`] and gives `Result<Poll<T>>`. `Poll::Pending` comes only with
//! [`Wait::No`], or from a [`Session`], which never waits. It means that nothing was taken or sent, so the call can be
//! made again or forgotten. That is what makes cancellation safe in every language.
//!
//! | Language | Driver | Handles |
//! | --- | --- | --- |
//! | blocking Python, C | Rust's, on their thread | [`connect`], [`listen`], with [`Wait::For`] or [`Wait::Forever`] |
//! | Swift, Kotlin | Rust's, in the background | [`dial`], [`listen`], with [`Wait::No`] and `changed` |
//! | asyncio, Node | Rust's, turned by their loop | [`EventLoop`], with [`Wait::No`] |

mod channel;
mod connection;
mod endpoint;
#[cfg(feature = "sockets")]
mod event_loop;
#[cfg(feature = "sockets")]
mod listener;
#[cfg(feature = "seal")]
mod log_reader;
mod options;
mod session;

pub use channel::Channel;
pub use connection::Connection;
#[cfg(feature = "sockets")]
pub use connection::{connect, dial};
pub use endpoint::{Wait, guard};
#[cfg(feature = "sockets")]
pub use event_loop::EventLoop;
#[cfg(feature = "sockets")]
pub use hushwire::internal::{ReadyQueue, Subscription, Turn, close_all, interruptible, off_thread};
#[cfg(feature = "files")]
pub use hushwire::load_public_key;
#[cfg(feature = "team")]
pub use hushwire::{Access, LogEntry, Member, Role, Team, internal::Syncing};
pub use hushwire::{
    ChannelOptions, Error, ErrorKind, Event, EventKind, Identity, ListenerStats, Message, PublicKey, Result, State,
    Stats, Trust, TrustedKey, VERSION,
    internal::{ReaderId, option_table, send_warnings_to, this_thread, timed_out, warn, would_block},
};
#[cfg(feature = "seal")]
pub use hushwire::{
    Envelope, FileKey, FileOptions, Letter, Opener, Record, Reply, Sealer, SecretBox, SignedLog, internal::FileJob,
};
#[cfg(feature = "sockets")]
pub use listener::{Listener, listen};
#[cfg(feature = "seal")]
pub use log_reader::LogReader;
pub use options::Options;
pub use session::Session;
pub use zeroize::Zeroizing;

/// The error for an argument that a language's own checks turn down.
pub fn invalid_argument(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidArgument, message)
}
