//! The one error type, and its stable kinds.

use std::{fmt, io, sync::Arc, time::Duration};

use crate::{PublicKey, kinds::kinds};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Ends the message of an error that a forgotten `confirm` would cause.
pub(crate) const CONFIRM_HINT: &str = " (a peer with manual confirmation has to call `confirm`)";

kinds! {
    /// What went wrong. Names and numbers are the same in every language and never change.
    ErrorKind {
        /// We don't trust the key that the peer presented.
        UntrustedPeer = 1 "untrusted_peer",
        /// The peer's key differs from the remembered one.
        KeyChanged = 2 "key_changed",
        /// The peer doesn't trust our key.
        Refused = 3 "refused",
        /// One end withdrew its trust during the connection.
        Revoked = 4 "revoked",
        /// The team's rules forbid this channel or this command.
        Denied = 5 "denied",
        /// The pre-shared keys differ, or the handshake was altered on its way.
        HandshakeFailed = 6 "handshake_failed",
        /// The two ends have no protocol version in common.
        WrongVersion = 7 "wrong_version",
        /// The other end speaks some other protocol, or the data is in some other format.
        NotHushwire = 8 "not_hushwire",
        /// A record, or sealed data, failed to authenticate.
        Tampered = 9 "tampered",
        /// An authenticated peer broke the protocol's rules.
        Protocol = 10 "protocol",
        /// The operating system reported an error on a socket or a file.
        Io = 11 "io",
        /// A deadline passed.
        Timeout = 12 "timeout",
        /// The link ended without a close, or sealed data is cut short.
        Truncated = 13 "truncated",
        /// Some messages are not known to have reached the peer's application.
        Unconfirmed = 14 "unconfirmed",
        /// This end closed the connection, the channel or the listener.
        Closed = 15 "closed",
        /// The peer closed the connection or the channel.
        ClosedByPeer = 16 "closed_by_peer",
        /// The call was cancelled or interrupted.
        Cancelled = 17 "cancelled",
        /// The call would have had to wait.
        WouldBlock = 18 "would_block",
        /// A key, a file of keys or a team's file can't be used.
        InvalidKey = 19 "invalid_key",
        /// An argument or an option can't be used.
        InvalidArgument = 20 "invalid_argument",
        /// A message, or the number of channels, is over its limit.
        TooLarge = 21 "too_large",
        /// The operating system gave no random bytes.
        NoRandom = 22 "no_random",
        /// A bug in Hushwire.
        Internal = 23 "internal",
        /// Sealed data is for some other key.
        WrongKey = 24 "wrong_key",
        /// A detached message has been opened before, or is too old to tell.
        Replayed = 25 "replayed",
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A failure, with a stable [`kind`](Self::kind) and a message that names the cause and the remedy.
///
/// The message is safe to print: any text from the peer in it is escaped.
#[derive(Clone)]
pub struct Error(Arc<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    retryable: bool,
    retry_after: Option<Duration>,
    key: Option<PublicKey>,
    close: Option<(u32, String)>,
    unconfirmed: u64,
    os_error: Option<i32>,
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Whether the same attempt may succeed later with nothing changed by a person.
    pub fn retryable(&self) -> bool {
        self.0.retryable
    }

    /// How long to wait before connecting again, if the peer closed and said so.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    /// The key that the peer presented, when the error is about trust.
    pub fn key(&self) -> Option<&PublicKey> {
        self.0.key.as_ref()
    }

    /// The code that the peer closed or aborted with.
    pub fn code(&self) -> Option<u32> {
        self.0.close.as_ref().map(|(code, _)| *code)
    }

    /// The reason that the peer closed or aborted with, exactly as it was sent. Escape it before printing.
    pub fn reason(&self) -> Option<&str> {
        self.0.close.as_ref().map(|(_, reason)| reason.as_str())
    }

    /// How many sent messages are not known to have reached the peer's application.
    pub fn unconfirmed(&self) -> u64 {
        self.0.unconfirmed
    }

    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        use ErrorKind::*;
        let retryable = matches!(kind, Io | Timeout | Truncated | Unconfirmed | Tampered | WouldBlock);
        let (message, (retry_after, key, close, unconfirmed, os_error)) = (message.into(), Default::default());
        Self(Arc::new(Details { kind, message, retryable, retry_after, key, close, unconfirmed, os_error }))
    }

    /// The system's number for the failure behind this error, if there is one.
    #[doc(hidden)]
    pub fn os_error(&self) -> Option<i32> {
        self.0.os_error
    }

    #[doc(hidden)]
    pub fn with_os_error(self, number: Option<i32>) -> Self {
        self.edit(|details| details.os_error = number)
    }

    #[doc(hidden)]
    pub fn with_key(self, key: PublicKey) -> Self {
        self.edit(|details| details.key = Some(key))
    }

    /// Marks an error that only a person can mend, such as a missing file.
    #[doc(hidden)]
    pub fn permanent(self) -> Self {
        self.edit(|details| details.retryable = false)
    }

    /// Says where the error happened.
    #[doc(hidden)]
    pub fn at(self, place: impl fmt::Display) -> Self {
        self.edit(|details| details.message = format!("{place}: {}", details.message))
    }

    #[doc(hidden)]
    pub fn protocol(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Protocol, format!("the peer broke the protocol ({what}); report this to its authors"))
    }

    /// Makes a refusal retryable, because `whose` list of keys may be in the middle of an edit.
    pub(crate) fn in_doubt(self, whose: &str) -> Self {
        self.edit(|details| {
            details.message += &format!(" ({whose} key file is faulty or has just changed, so this may pass)");
            details.retryable = true;
        })
    }

    pub(crate) fn argument(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn with_close(self, code: u32, reason: &str, retry_after: Option<Duration>) -> Self {
        self.edit(|details| {
            details.close = Some((code, reason.to_owned()));
            (details.retry_after, details.retryable) = (retry_after, retry_after.is_some());
        })
    }

    /// Adds the number of messages that this failure leaves unconfirmed.
    #[doc(hidden)]
    pub fn with_unconfirmed(self, count: u64) -> Self {
        if count == 0 {
            return self;
        }
        self.edit(|details| {
            let noun = if count == 1 { "message was" } else { "messages were" };
            details.message = format!("{count} {noun} not confirmed: {}", details.message);
            details.unconfirmed = count;
        })
    }

    /// The error for a flush or a close that this failure cut short. A cause that needs a person keeps its kind.
    pub(crate) fn into_unconfirmed(self, count: u64) -> Self {
        use ErrorKind::*;
        let ordinary = matches!(self.kind(), Io | Timeout | Truncated | Closed) || self.code() == Some(0);
        let closed_cleanly = self.code() == Some(0) && self.retry_after().is_none();
        self.with_unconfirmed(count).edit(|details| {
            if closed_cleanly {
                details.message += CONFIRM_HINT;
            }
            if ordinary {
                details.kind = Unconfirmed;
                details.retryable = true;
            }
        })
    }

    fn edit(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use ErrorKind::*;
        let kind = match error.kind() {
            UntrustedPeer | KeyChanged | Refused | Revoked | Denied | WrongKey => io::ErrorKind::PermissionDenied,
            HandshakeFailed | WrongVersion | NotHushwire | Tampered | Protocol | Replayed => io::ErrorKind::InvalidData,
            Timeout => io::ErrorKind::TimedOut,
            Truncated => io::ErrorKind::UnexpectedEof,
            Closed | ClosedByPeer => io::ErrorKind::ConnectionAborted,
            WouldBlock => io::ErrorKind::WouldBlock,
            InvalidKey | InvalidArgument | TooLarge => io::ErrorKind::InvalidInput,
            Io | Unconfirmed | Cancelled | NoRandom | Internal => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}
