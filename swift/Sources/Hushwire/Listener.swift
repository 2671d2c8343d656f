/// Starts to listen on `tcp://host:port`, `udp://host:port`, `host:port` or `unix:path`. Port 0 picks a free port.
public func listen(
    _ address: String, identity: Identity, trust: some TrustConvertible, options: Options = Options()
) throws -> Listener {
    let trust = try trust.hushwireTrust()
    return try call {
        Listener(
            try .listen(address: bounded(address), identity: identity.raw, trust: trust.raw, options: options.raw()))
    }
}

/// Hands out authenticated connections. Iterating gives each until the listener is closed.
///
/// It is closed when the last reference to it goes.
public final class Listener: Sendable {
    private let raw: RawListener

    fileprivate init(_ raw: RawListener) { self.raw = raw }

    /// Where it listens, as a URL with the real port.
    public var address: String { raw.address() }

    /// The next authenticated connection. A call that times out or is cancelled has taken none.
    public func accept(timeout: Duration? = nil) async throws -> Connection {
        Connection(try await raw.wait(timeout: timeout) { Attempt(try raw.tryAccept()) })
    }

    /// The oldest unread event, if there is one. It doesn't wait.
    public func nextEvent() throws -> Event? {
        try call(raw.tryNextEvent).attempt.orNil()
    }

    /// Waits for an event. Gives `nil` if the timeout passes, or once the listener is closed and all are read.
    public func nextEvent(timeout: Duration) async throws -> Event? {
        try await raw.nextEvent(timeout: timeout)
    }

    /// The events, such as each refusal with its reason, as they happen.
    public var events: Events { Events(source: raw) }

    /// A snapshot of the counters, by name. Later releases may add counters.
    public func stats() throws -> [String: UInt64] {
        try call(raw.stats)
    }

    /// Stops listening, and wakes every call that waits. Connections that were handed out go on.
    public func close() { raw.stop() }

    /// Stops listening, closes every connection, and waits until they have ended, for at most `closeTimeout`.
    ///
    /// Reconnecting clients come back after `retryAfter`. In a cancelled task it starts the shutdown, which goes on in
    /// the background, and throws `CancellationError`.
    public func shutdown(retryAfter: Duration = .zero) async throws {
        try call { try raw.startShutdown(retryAfter: retryAfter.seconds) }
        try await raw.wait { Attempt(done: try raw.tryFinished()) }
    }
}

extension Listener: AsyncSequence {
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let listener: Listener

        public func next() async throws -> Connection? {
            try await untilClosed { try await listener.accept() }
        }
    }

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(listener: self) }
}
