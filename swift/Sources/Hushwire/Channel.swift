import Foundation

/// Whole messages, in order. Iterating gives each until a clean end.
///
/// A channel keeps its connection alive. If the last reference goes after a `send` and before `finish` or `close`, the
/// peer gets the messages and then code 1.
public final class Channel: Sendable {
    private let raw: RawChannel
    private let connection: RawConnection
    private let receivers = Counter()

    init(_ raw: RawChannel, of connection: RawConnection) {
        self.raw = raw
        self.connection = connection
    }

    /// The label that the channel was opened with.
    public var label: String { raw.label() }

    /// Queues a message. It waits only while `sendBuffer` is full, and a cancelled call has sent nothing.
    public func send(_ message: Data) async throws {
        if case .ready = try atOnce({ try raw.send(message) }) { return }
        try await connection.wait { try raw.send(message) }
    }

    /// Queues text, as UTF-8.
    public func send(_ text: String) async throws {
        try await send(Data(text.utf8))
    }

    /// Queues all the messages or none of them.
    public func sendMany(_ messages: [Data]) async throws {
        try await connection.wait { try raw.send(messages) }
    }

    /// Queues all the texts, as UTF-8, or none of them.
    @_disfavoredOverload
    public func sendMany(_ texts: [String]) async throws {
        try await sendMany(texts.map { Data($0.utf8) })
    }

    /// The next message, or `nil` at a clean end. A call that times out or is cancelled has taken nothing.
    public func recv(timeout: Duration? = nil) async throws -> Data? {
        if receivers.add(1) > 1 { raw.noteOverlap() }
        defer { _ = receivers.add(-1) }
        if timeout == nil, case .ready(let message) = try atOnce(raw.recv) { return message }
        return try await connection.wait(timeout: timeout) { try raw.recv() }
    }

    /// The id of the message that `recv` gave last. No other message has it, and it is the same after a resend.
    ///
    /// Once two tasks have received at the same time it can't tell which is asking, and gives `nil` and a warning.
    public var messageId: String? {
        do {
            return try call(raw.messageId)
        } catch let error as HushwireError where error.kind == .invalidArgument {
            giveWarning(warning: error.description)
            return nil
        } catch {
            return nil
        }
    }

    /// Whether a reconnecting client gave this channel's first messages to an earlier listener or connection.
    public var startsMidway: Bool { raw.startsMidway() }

    /// Confirms every message received so far. It is needed only with `confirm: .manual`.
    public func confirm() throws {
        try call { try raw.confirm(id: nil) }
    }

    /// Confirms the message with this id and those before it.
    public func confirm(_ id: String) throws {
        try call { try raw.confirm(id: bounded(id)) }
    }

    /// Waits until everything sent so far is confirmed. Its errors, a timeout too, count the messages that are not.
    public func flush(timeout: Duration? = nil) async throws {
        let mark = try call(raw.startFlush)
        try await connection.wait(
            timeout: timeout,
            expired: { throw HushwireError(raw.flushTimedOut()) },
            for: { Attempt(done: try raw.tryFlushed(mark: mark)) })
    }

    /// Ends our direction after what has been sent. The other direction goes on.
    public func finish() throws {
        try call(raw.finish)
    }

    /// Ends both directions of this channel alone, at once, dropping what is queued.
    public func abort(code: UInt32, reason: String = "") throws {
        try call { try raw.abort(code: Int64(code), reason: bounded(reason)) }
    }

    /// Lets go of the channel and frees its place. What was sent still goes out, and the connection's `close` answers
    /// for it. A `whole` channel fails unless ``finish()`` came first.
    public func close() { raw.letGo() }

    func closeAfterFailure() { raw.letGoFailed() }
}

/// Its lock is what makes it safe to share.
private final class Counter: @unchecked Sendable {
    private let lock = NSLock()
    private var count = 0

    /// Gives the new count.
    func add(_ change: Int) -> Int {
        lock.lock()
        defer { lock.unlock() }
        count += change
        return count
    }
}

extension Channel: AsyncSequence {
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let channel: Channel

        public func next() async throws -> Data? {
            try await untilClosed { try await channel.recv() }
        }
    }

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(channel: self) }
}

extension RawChannel {
    func send(_ message: Data) throws -> Attempt<Void> {
        Attempt(done: try trySendBorrowed(message: bounded(message)))
    }

    func send(_ messages: [Data]) throws -> Attempt<Void> {
        Attempt(done: try trySendMany(messages: bounded(messages)))
    }

    /// Learns the next message's length, and has Rust copy it straight into a `Data` of that size.
    func recv() throws -> Attempt<Data?> {
        var message = Data()
        // Another task may take the message that was measured, and the one after it may be of any length.
        while true {
            switch Int(try tryRecvInto(buffer: &message)) {
            case -1: return .pending
            case -2: return .ready(nil)
            case message.count: return .ready(message)
            case let length where length < message.count: return .ready(Data([UInt8](message.prefix(length))))
            case let length: message = Data(count: length)
            }
        }
    }
}
