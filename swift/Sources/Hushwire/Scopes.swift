// A `defer` can't wait or throw, so these do its job. Each body runs on its caller's actor.

/// Connects, runs `body`, and closes. It returns only once the peer, or the outbox, has everything that was sent.
///
/// If `body` throws, it closes with code 1, which lets a reconnecting peer come back, and throws the same error.
/// Any loss then goes to standard error.
public func withConnection<Result: Sendable>(
    _ address: String,
    identity: Identity? = nil,
    trust: some TrustConvertible,
    options: Options = Options(),
    isolation: isolated (any Actor)? = #isolation,
    _ body: (Connection) async throws -> Result
) async throws -> Result {
    let connection = try await connect(address, identity: identity, trust: trust, options: options)
    return try await withConnection(connection, isolation: isolation, body)
}

/// Runs `body`, and closes the connection. It returns only once the peer, or the outbox, has everything that was sent.
///
/// If `body` throws, it closes with code 1, which lets a reconnecting peer come back, and throws the same error.
/// Any loss then goes to standard error.
public func withConnection<Result: Sendable>(
    _ connection: Connection,
    isolation: isolated (any Actor)? = #isolation,
    _ body: (Connection) async throws -> Result
) async throws -> Result {
    let result: Result
    do {
        result = try await body(connection)
    } catch {
        do {
            try await connection.leave()
        } catch let loss as HushwireError {
            giveWarning(warning: "a connection whose scope failed ended badly: \(loss)")
        } catch {
            // The task is cancelled. The close goes on in the background, and reports any loss itself.
        }
        throw error
    }
    try await connection.close()
    return result
}

/// Runs `body`, and closes the channel. The connection's `close` answers for what was sent.
///
/// If `body` throws, it aborts the channel with code 1, so that the peer can't take a part for the whole.
public func withChannel<Result: Sendable>(
    _ channel: Channel,
    isolation: isolated (any Actor)? = #isolation,
    _ body: (Channel) async throws -> Result
) async rethrows -> Result {
    defer { channel.close() }
    do {
        return try await body(channel)
    } catch {
        channel.closeAfterFailure()
        throw error
    }
}
