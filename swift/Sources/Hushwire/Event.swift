/// Something that happened to a connection, a listener or a session, apart from a message.
public struct Event: Sendable {
    /// What an event reports. Later releases may add kinds.
    public struct Kind: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that the kind has in every language, such as `unknown_peer`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// The handshake succeeded.
        public static let connected = Self(rawValue: "connected")
        /// With `ask`, the handshake is paused until the key is trusted or the session is closed.
        public static let unknownPeer = Self(rawValue: "unknown_peer")
        /// Both directions use new traffic keys.
        public static let rekeyed = Self(rawValue: "rekeyed")
        /// A UDP client has moved. The server's connection reports it, with the new address.
        public static let roamed = Self(rawValue: "roamed")
        /// With `reconnect`, the link was lost. The event's error says why.
        public static let disconnected = Self(rawValue: "disconnected")
        /// An attempt to make a link failed, and there will be another. The event's error says why.
        public static let dialFailed = Self(rawValue: "dial_failed")
        /// There is a link again, and every channel goes on from where it was.
        public static let resumed = Self(rawValue: "resumed")
        /// There is a link again, to a listener that didn't have the connection. What is unconfirmed is sent again.
        public static let restarted = Self(rawValue: "restarted")
        /// The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how.
        public static let denied = Self(rawValue: "denied")
        /// The connection ended. The event has an error unless the end was clean.
        public static let closed = Self(rawValue: "closed")
        /// A client did not get in. The event's error says why.
        public static let refused = Self(rawValue: "refused")
        /// The operating system could not give the listener a connection. The listener carries on.
        public static let acceptFailed = Self(rawValue: "accept_failed")
    }

    /// What happened.
    public let kind: Kind
    /// The peer's key, once it has proved one.
    public let peer: PublicKey?
    /// For a listener's events and for `roamed`, where the client is.
    public let address: String?
    /// What went wrong, if anything did.
    public let error: HushwireError?

    init(_ raw: RawEvent) {
        kind = Kind(rawValue: raw.kind)
        peer = raw.peer.map(PublicKey.init)
        address = raw.address
        error = raw.failure.map { HushwireError($0) }
    }
}

/// The events of a connection or a listener. It ends once that has ended and all are read.
public struct Events: AsyncSequence, Sendable {
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let source: any Waitable

        public func next() async throws -> Event? { try await source.nextEvent(timeout: nil) }
    }

    let source: any Waitable

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(source: source) }
}
