import Foundation

extension Session {
    /// A channel of a ``Session``. None of its calls waits.
    ///
    /// If the last reference goes after a `send` and before `finish` or `close`, the peer gets the messages and then
    /// code 1.
    public final class Channel: Sendable {
        private let raw: RawChannel

        init(_ raw: RawChannel) { self.raw = raw }

        /// The label that the channel was opened with.
        public var label: String { raw.label() }

        /// Queues a message. It fails with `wouldBlock` while `sendBuffer` is full.
        public func send(_ message: Data) throws {
            try call { try raw.send(message) }.orWouldBlock()
        }

        /// Queues text, as UTF-8.
        public func send(_ text: String) throws {
            try send(Data(text.utf8))
        }

        /// Queues all the messages or none of them.
        public func sendMany(_ messages: [Data]) throws {
            try call { try raw.send(messages) }.orWouldBlock()
        }

        /// Queues all the texts, as UTF-8, or none of them.
        @_disfavoredOverload
        public func sendMany(_ texts: [String]) throws {
            try sendMany(texts.map { Data($0.utf8) })
        }

        /// The next message, if there is one. ``atEnd`` tells a clean end from "not yet".
        public func recv() throws -> Data? {
            try call(raw.recv).orNil()
        }

        /// Whether the peer has ended the channel cleanly and every message has been taken.
        public var atEnd: Bool { raw.atEnd() }

        /// The id of the message that `recv` gave last. No other message has it.
        public var messageId: String? { try? raw.messageId() }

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

        /// Asks the peer to confirm, and gives whether everything sent is confirmed. It throws if a message is lost.
        public func flush() throws -> Bool {
            try call { try raw.tryFlushed(mark: raw.startFlush()) }
        }

        /// Ends our direction after what has been sent. The other direction goes on.
        public func finish() throws {
            try call(raw.finish)
        }

        /// Ends both directions of this channel alone, at once, dropping what is queued.
        public func abort(code: UInt32, reason: String = "") throws {
            try call { try raw.abort(code: Int64(code), reason: bounded(reason)) }
        }

        /// Lets go of the channel and frees its place. What was sent still goes out, and the session's `close` answers
        /// for it.
        public func close() { raw.letGo() }
    }
}
