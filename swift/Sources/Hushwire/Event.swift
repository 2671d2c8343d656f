/// Something that happened to a connection, a listener or a session, apart from a message.
public struct Event: Sendable {
    /// What happened.
    public let kind: Kind
    /// The peer's key, once it has proved one.
    public let peer: PublicKey?
    /// For a listener's events and for `roamed`, where the client is.
    public let address: String?
    /// What went wrong, if anything did.
    public let error: HushwireError?
    /// How many things the event is about, if its kind counts any.
    public let count: UInt64?
    /// The label or name of what the event is about, if its kind has one.
    public let label: String?

    init(_ raw: RawEvent) {
        kind = Kind(rawValue: raw.kind)
        peer = raw.peer.map(PublicKey.init)
        address = raw.address
        error = raw.failure.map { HushwireError($0) }
        count = raw.count
        label = raw.label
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
