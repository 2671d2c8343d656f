//! QUIC's reasons for ending a connection, as our errors.

use quinn_proto::{ConnectionError, TransportErrorCode};

use super::{agreement::FAILED, port::QUIC_VERSION};
use crate::{Error, ErrorKind, crypto::handshake};

pub(super) fn too_many_gaps() -> Error {
    Error::new(ErrorKind::Io, "the link lost more packets than QUIC can keep track of; connect again")
}

/// The error for QUIC's reason, unless the peer just hung up.
pub(super) fn explain(reason: &ConnectionError, keys_agreed: bool, other_version: Option<u32>) -> Option<Error> {
    let code = match reason {
        ConnectionError::TransportError(error) => error.code,
        ConnectionError::ConnectionClosed(close) => close.error_code,
        ConnectionError::Reset => {
            let message = "the peer no longer knows this connection, most likely because it restarted; connect again";
            return Some(Error::new(ErrorKind::Truncated, message));
        }
        ConnectionError::VersionMismatch => {
            return Some(match other_version.filter(|version| version >> 8 == QUIC_VERSION >> 8) {
                Some(version) => handshake::wrong_version(version as u8),
                None => handshake::not_hushwire(" (it looks like QUIC)"),
            });
        }
        _ => return None,
    };
    Some(match code {
        TransportErrorCode::APPLICATION_ERROR | TransportErrorCode::NO_ERROR => return None,
        TransportErrorCode::CONNECTION_REFUSED => Error::new(ErrorKind::Io, "the listener is closed; try again"),
        _ if code == TransportErrorCode::crypto(FAILED) => handshake::failed(),
        TransportErrorCode::INTERNAL_ERROR => too_many_gaps(),
        _ if keys_agreed => Error::protocol(format_args!("QUIC error {:#x}", u64::from(code))),
        _ => Error::new(
            ErrorKind::Io,
            format!("the handshake broke off with QUIC error {:#x}; try again", u64::from(code)),
        ),
    })
}
