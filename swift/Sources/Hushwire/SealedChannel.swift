import Foundation

/// Seals messages that take some other path to the peer's ``Opener`` with the same label.
///
/// It outlasts a closed connection, but not the trust in the peer or the team's grant of the label.
public final class Sealer: Sendable {
    private let raw: RawSealer

    init(raw: RawSealer) { self.raw = raw }

    /// How many bytes longer every message gets.
    public static let overhead: Int = Int(sealerOverhead())

    /// Seals the next message.
    public func seal(_ message: Data) throws -> Data {
        try call { try raw.seal(message: bounded(message)) }
    }

    /// Seals text, as UTF-8.
    public func seal(_ message: String) throws -> Data { try seal(Data(message.utf8)) }
}

/// Opens each of a ``Sealer``'s messages at most once, in any order.
public final class Opener: Sendable {
    private let raw: RawOpener

    init(raw: RawOpener) { self.raw = raw }

    /// A sealed message's sequence number, from 1. It can be relied on once the message has opened.
    public static func sequence(_ sealed: Data) throws -> UInt64 {
        try call { try sequenceNumber(data: bounded(sealed)) }
    }

    /// Opens a message. One that fails does no harm to those that follow.
    public func open(_ sealed: Data) throws -> Data {
        try call { try raw.open(data: bounded(sealed)) }
    }

    /// How many messages before the newest one have not been opened.
    public var missing: UInt64 {
        get throws { try call(raw.missing) }
    }
}
