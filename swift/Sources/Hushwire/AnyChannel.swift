import Foundation

// Swift checks `Sendable` only on a final class with no superclass. These classes and their subclasses are safe to
// share because every stored property is a `let` of a `Sendable` type. Keep it so.

/// What every channel has. On a ``Connection`` or a ``Session``, these are the main channel's.
public class AnyChannel: @unchecked Sendable {
    let rawChannel: RawChannel

    init(channel: RawChannel) { rawChannel = channel }

    /// The label that the channel was opened with. The main channel's is empty.
    public final var label: String { rawChannel.label() }

    /// The id of the message that was received last. No other message has it, and it is the same after a resend.
    ///
    /// Once two tasks have received at the same time it can't tell which is asking, and gives `nil` and a warning.
    public final var messageId: String? {
        do {
            return try call(rawChannel.messageId)
        } catch let error as HushwireError where error.kind == .invalidArgument {
            giveWarning(warning: error.description)
            return nil
        } catch {
            return nil
        }
    }

    /// Whether a reconnecting client gave this channel's first messages to an earlier listener or connection.
    public final var startsMidway: Bool { rawChannel.startsMidway() }

    /// Confirms every message received so far. It is needed only with `confirm: .manual`.
    public final func confirm() throws {
        try call { try rawChannel.confirm(id: nil) }
    }

    /// Confirms the message with this id and those before it.
    public final func confirm(_ id: String) throws {
        try call { try rawChannel.confirm(id: bounded(id)) }
    }

    /// Ends our direction after what has been sent. The other direction goes on.
    public final func finish() throws {
        try call(rawChannel.finish)
    }

    /// Ends both directions of this channel alone, at once, dropping what is queued.
    public final func abort(code: UInt32, reason: String = "") throws {
        try call { try rawChannel.abort(code: Int64(code), reason: bounded(reason)) }
    }
}

/// A channel whose calls wait: a ``Channel``, or the main channel of a ``Connection``.
public class WaitingChannel: AnyChannel, @unchecked Sendable {
    private let connection: RawConnection
    private let receivers = Counter()

    init(channel: RawChannel, of connection: RawConnection) {
        self.connection = connection
        super.init(channel: channel)
    }

    /// Queues a message, or writes it to the outbox if there is one.
    ///
    /// It waits only while `sendBuffer` or the outbox is full, and a cancelled call has sent nothing.
    public final func send(_ message: Data) async throws {
        if case .ready = try atOnce({ try rawChannel.send(message) }) { return }
        try await connection.wait { try rawChannel.send(message) }
    }

    /// Queues text, as UTF-8.
    public final func send(_ text: String) async throws {
        try await send(Data(text.utf8))
    }

    /// Queues all the messages or none of them.
    public final func sendMany(_ messages: [Data]) async throws {
        try await connection.wait { try rawChannel.send(messages) }
    }

    /// Queues all the texts, as UTF-8, or none of them.
    @_disfavoredOverload
    public final func sendMany(_ texts: [String]) async throws {
        try await sendMany(texts.map { Data($0.utf8) })
    }

    /// The next message, or `nil` at a clean end. A call that times out or is cancelled has taken nothing.
    public final func recv(timeout: Duration? = nil) async throws -> Data? {
        if receivers.add(1) > 1 { rawChannel.noteOverlap() }
        defer { _ = receivers.add(-1) }
        if timeout == nil, case .ready(let message) = try atOnce(rawChannel.recv) { return message }
        return try await connection.wait(timeout: timeout) { try rawChannel.recv() }
    }

    /// Waits for one message, and gives all that are ready, up to `max`. It is empty at a clean end.
    ///
    /// A call that times out or is cancelled has taken nothing.
    public final func recvMany(max: Int = 1024, timeout: Duration? = nil) async throws -> [Message] {
        if receivers.add(1) > 1 { rawChannel.noteOverlap() }
        defer { _ = receivers.add(-1) }
        return try await connection.wait(timeout: timeout) { Attempt(try rawChannel.recvMany(max: max)) }
    }

    /// Waits until everything sent so far is confirmed. Its errors, a timeout too, count the messages that are not.
    public final func flush(timeout: Duration? = nil) async throws {
        let mark = try call(rawChannel.startFlush)
        try await connection.wait(
            timeout: timeout,
            expired: { throw HushwireError(rawChannel.flushTimedOut()) },
            for: { Attempt(done: try rawChannel.tryFlushed(mark: mark)) })
    }
}

/// A channel whose calls never wait: a ``Session/Channel``, or the main channel of a ``Session``.
public class ImmediateChannel: AnyChannel, @unchecked Sendable {
    /// Queues a message. It fails with `wouldBlock` while `sendBuffer` is full.
    public final func send(_ message: Data) throws {
        try call { try rawChannel.send(message) }.orWouldBlock()
    }

    /// Queues text, as UTF-8.
    public final func send(_ text: String) throws {
        try send(Data(text.utf8))
    }

    /// Queues all the messages or none of them.
    public final func sendMany(_ messages: [Data]) throws {
        try call { try rawChannel.send(messages) }.orWouldBlock()
    }

    /// Queues all the texts, as UTF-8, or none of them.
    @_disfavoredOverload
    public final func sendMany(_ texts: [String]) throws {
        try sendMany(texts.map { Data($0.utf8) })
    }

    /// The next message, if there is one. ``atEnd`` tells a clean end from "not yet".
    public final func recv() throws -> Data? {
        try call(rawChannel.recv).orNil()
    }

    /// The messages that are here now, up to `max`. If there are none, ``atEnd`` tells a clean end from "not yet".
    public final func recvMany(max: Int = 1024) throws -> [Message] {
        try call { try rawChannel.recvMany(max: max) } ?? []
    }

    /// Whether the peer has ended the channel cleanly and every message has been taken.
    public final var atEnd: Bool { rawChannel.atEnd() }

    /// Asks the peer to confirm, and gives whether everything sent is confirmed. It throws if a message is lost.
    public final func flush() throws -> Bool {
        try call { try rawChannel.tryFlushed(mark: rawChannel.startFlush()) }
    }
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

extension RawChannel {
    func send(_ message: Data) throws -> Attempt<Void> {
        Attempt(done: try trySendBorrowed(message: bounded(message)))
    }

    func send(_ messages: [Data]) throws -> Attempt<Void> {
        Attempt(done: try trySendMany(messages: bounded(messages)))
    }

    /// `nil` if nothing has come yet, and empty at a clean end.
    func recvMany(max: Int) throws -> [AnyChannel.Message]? {
        try tryRecvMany(max: Int64(max))?.map(AnyChannel.Message.init)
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
