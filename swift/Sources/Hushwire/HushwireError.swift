import Foundation

/// A failure, with a stable ``kind`` and a description that names the cause and the remedy.
///
/// The only other error that Hushwire throws is `CancellationError`.
public struct HushwireError: Error, CustomStringConvertible, LocalizedError {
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
