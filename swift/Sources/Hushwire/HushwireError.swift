import Foundation

/// A failure, with a stable ``kind`` and a description that names the cause and the remedy.
///
/// The only other error that Hushwire throws is `CancellationError`.
public struct HushwireError: Error, CustomStringConvertible, LocalizedError {
    /// What went wrong. Later releases may add kinds.
    public struct Kind: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that the kind has in every language, such as `untrusted_peer`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// We don't trust the key that the peer presented.
        public static let untrustedPeer = Self(rawValue: "untrusted_peer")
        /// The peer's key differs from the remembered one.
        public static let keyChanged = Self(rawValue: "key_changed")
        /// The peer doesn't trust our key.
        public static let refused = Self(rawValue: "refused")
        /// One end withdrew its trust during the connection.
        public static let revoked = Self(rawValue: "revoked")
        /// Policy forbids this channel.
        public static let denied = Self(rawValue: "denied")
        /// The pre-shared keys differ, or the handshake was altered on its way.
        public static let handshakeFailed = Self(rawValue: "handshake_failed")
        /// The two ends have no protocol version in common.
        public static let wrongVersion = Self(rawValue: "wrong_version")
        /// The other end speaks some other protocol.
        public static let notHushwire = Self(rawValue: "not_hushwire")
        /// A record failed to authenticate.
        public static let tampered = Self(rawValue: "tampered")
        /// An authenticated peer broke the protocol's rules.
        public static let `protocol` = Self(rawValue: "protocol")
        /// The operating system reported an error on a socket or a file.
        public static let io = Self(rawValue: "io")
        /// A deadline passed.
        public static let timeout = Self(rawValue: "timeout")
        /// The link ended without a close.
        public static let truncated = Self(rawValue: "truncated")
        /// Some messages are not known to have reached the peer's application.
        public static let unconfirmed = Self(rawValue: "unconfirmed")
        /// This end closed the connection, the channel or the listener.
        public static let closed = Self(rawValue: "closed")
        /// The peer closed the connection or the channel.
        public static let closedByPeer = Self(rawValue: "closed_by_peer")
        /// The call was interrupted. Cancelling a task throws `CancellationError` instead.
        public static let cancelled = Self(rawValue: "cancelled")
        /// The call would have had to wait.
        public static let wouldBlock = Self(rawValue: "would_block")
        /// A key, or a file of keys, can't be used.
        public static let invalidKey = Self(rawValue: "invalid_key")
        /// An argument or an option can't be used.
        public static let invalidArgument = Self(rawValue: "invalid_argument")
        /// A message, or the number of channels, is over its limit.
        public static let tooLarge = Self(rawValue: "too_large")
        /// The operating system gave no random bytes.
        public static let noRandom = Self(rawValue: "no_random")
        /// A bug in Hushwire.
        public static let `internal` = Self(rawValue: "internal")
        /// Sealed data is for some other key.
        public static let wrongKey = Self(rawValue: "wrong_key")
        /// A detached message has been opened before, or is too old to tell.
        public static let replayed = Self(rawValue: "replayed")
    }

    /// What went wrong.
    public let kind: Kind
    /// The cause and the remedy. It is safe to print: any text from the peer in it is escaped.
    public let description: String
    /// Whether the same attempt may succeed later with nothing changed by a person.
    public let retryable: Bool
    /// How long the peer asked to be left alone, when it closed with an invitation to come back.
    public let retryAfter: Duration?
    /// The key that the peer presented, when the error is about trust.
    public let key: PublicKey?
    /// The code that the peer closed or aborted with.
    public let code: UInt32?
    /// The reason that the peer closed or aborted with, exactly as it was sent. Escape it before printing.
    public let reason: String?
    /// How many sent messages are not known to have reached the peer's application.
    public let unconfirmed: UInt64

    public var errorDescription: String? { description }

    init(_ failure: RawFailure) {
        kind = Kind(rawValue: failure.kind)
        description = failure.text
        retryable = failure.retryable
        // `Duration` is finer than `Double`, and would keep its rounding error.
        retryAfter = failure.retryAfter.map { .microseconds(($0 * 1e6).rounded()) }
        key = failure.key.flatMap { try? PublicKey.fromBytes($0) }
        code = failure.code
        reason = failure.reason
        unconfirmed = failure.unconfirmed
    }

    init(_ kind: Kind, _ text: String) {
        self.init(
            RawFailure(
                kind: kind.rawValue, text: text, retryable: false, retryAfter: nil, key: nil, code: nil, reason: nil,
                unconfirmed: 0))
    }
}
