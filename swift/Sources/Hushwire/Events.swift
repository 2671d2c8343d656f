/// The events of a connection or a listener. It ends once that has ended and all are read.
public struct Events: AsyncSequence, Sendable {
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let source: any Waitable

        public func next() async throws -> Event? { try await source.nextEvent(timeout: nil) }
    }

    let source: any Waitable

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(source: source) }
}
