import Foundation

/// Whole messages, in order. Iterating gives each until a clean end.
///
/// A channel keeps its connection alive. If the last reference goes after a `send` and before `finish` or `close`, the
/// peer gets the messages and then code 1.
public final class Channel: WaitingChannel, @unchecked Sendable {
    /// Lets go of the channel and frees its place. What was sent still goes out, and the connection's `close` answers
    /// for it. A `whole` channel fails unless ``finish()`` came first.
    public func close() { rawChannel.letGo() }

    func closeAfterFailure() { rawChannel.letGoFailed() }
}

extension Channel: AsyncSequence {
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let channel: WaitingChannel

        public func next() async throws -> Data? {
            try await untilClosed { try await channel.recv() }
        }
    }

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(channel: self) }
}
