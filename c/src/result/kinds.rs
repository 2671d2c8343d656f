// Generated from the core's list of each kind. Edit that, and run `make generate`.

use super::hushwire_result;

/// We don't trust the key that the peer presented.
pub const HUSHWIRE_ERROR_UNTRUSTED_PEER: hushwire_result = 1;
/// The peer's key differs from the remembered one.
pub const HUSHWIRE_ERROR_KEY_CHANGED: hushwire_result = 2;
/// The peer doesn't trust our key.
pub const HUSHWIRE_ERROR_REFUSED: hushwire_result = 3;
/// One end withdrew its trust during the connection.
pub const HUSHWIRE_ERROR_REVOKED: hushwire_result = 4;
/// The team's rules forbid this channel or this command.
pub const HUSHWIRE_ERROR_DENIED: hushwire_result = 5;
/// The pre-shared keys differ, or the handshake was altered on its way.
pub const HUSHWIRE_ERROR_HANDSHAKE_FAILED: hushwire_result = 6;
/// The two ends have no protocol version in common.
pub const HUSHWIRE_ERROR_WRONG_VERSION: hushwire_result = 7;
/// The other end speaks some other protocol, or the data is in some other format.
pub const HUSHWIRE_ERROR_NOT_HUSHWIRE: hushwire_result = 8;
/// A record, or sealed data, failed to authenticate.
pub const HUSHWIRE_ERROR_TAMPERED: hushwire_result = 9;
/// An authenticated peer broke the protocol's rules.
pub const HUSHWIRE_ERROR_PROTOCOL: hushwire_result = 10;
/// The operating system reported an error on a socket or a file.
pub const HUSHWIRE_ERROR_IO: hushwire_result = 11;
/// A deadline passed.
pub const HUSHWIRE_ERROR_TIMEOUT: hushwire_result = 12;
/// The link ended without a close, or sealed data is cut short.
pub const HUSHWIRE_ERROR_TRUNCATED: hushwire_result = 13;
/// Some messages are not known to have reached the peer's application.
pub const HUSHWIRE_ERROR_UNCONFIRMED: hushwire_result = 14;
/// This end closed the connection, the channel or the listener.
pub const HUSHWIRE_ERROR_CLOSED: hushwire_result = 15;
/// The peer closed the connection or the channel.
pub const HUSHWIRE_ERROR_CLOSED_BY_PEER: hushwire_result = 16;
/// The call was cancelled or interrupted.
pub const HUSHWIRE_ERROR_CANCELLED: hushwire_result = 17;
/// The call would have had to wait.
pub const HUSHWIRE_ERROR_WOULD_BLOCK: hushwire_result = 18;
/// A key, a file of keys or a team's file can't be used.
pub const HUSHWIRE_ERROR_INVALID_KEY: hushwire_result = 19;
/// An argument or an option can't be used.
pub const HUSHWIRE_ERROR_INVALID_ARGUMENT: hushwire_result = 20;
/// A message, or the number of channels, is over its limit.
pub const HUSHWIRE_ERROR_TOO_LARGE: hushwire_result = 21;
/// The operating system gave no random bytes.
pub const HUSHWIRE_ERROR_NO_RANDOM: hushwire_result = 22;
/// A bug in Hushwire.
pub const HUSHWIRE_ERROR_INTERNAL: hushwire_result = 23;
/// Sealed data is for some other key.
pub const HUSHWIRE_ERROR_WRONG_KEY: hushwire_result = 24;
/// A detached message has been opened before, or is too old to tell.
pub const HUSHWIRE_ERROR_REPLAYED: hushwire_result = 25;
