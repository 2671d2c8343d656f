// What every call into Rust goes through.

import Foundation

/// The version of the native library, such as `0.1.0`.
public var hushwireVersion: String { libraryVersion() }

/// Makes a call, and turns the glue's errors into ours.
func call<T>(_ body: () throws -> T) throws -> T {
    do {
        return try body()
    } catch RawError.Failed(let failure) {
        throw HushwireError(failure)
    } catch let error as HushwireError {
        throw error
    } catch {
        // The glue's only other error is a panic that it caught.
        throw HushwireError(.internal, "Hushwire hit a bug; please report it")
    }
}

/// The glue counts bytes in an `Int32` and traps on more. This leaves room for its length prefixes.
let largestArgument = Int(Int32.max) - 1024

func checkSize(_ bytes: Int) throws {
    if bytes > largestArgument {
        throw HushwireError(.tooLarge, "\(bytes) bytes are too many for one call; split them")
    }
}

func bounded(_ bytes: Data) throws -> Data {
    try checkSize(bytes.count)
    return bytes
}

func bounded(_ text: String) throws -> String {
    try checkSize(text.utf8.count)
    return text
}

func bounded(_ messages: [Data]) throws -> [Data] {
    try checkSize(messages.reduce(0) { $0 + 4 + $1.count })
    return messages
}

func texts(_ keys: [any TrustableKey]) throws -> [String] {
    let lines = keys.map(\.description)
    try checkSize(lines.reduce(0) { $0 + 4 + $1.utf8.count })
    return lines
}

extension Duration {
    var seconds: Double { self / .seconds(1) }
}

/// The outcome of a call that doesn't wait.
enum Attempt<Value> {
    /// Nothing was taken or sent, so the call can be made again or forgotten.
    case pending
    case ready(Value)

    init(_ value: Value?) {
        self = value.map(Self.ready) ?? .pending
    }

    /// The value, for a caller that treats "not yet" like the end.
    func orNil<Wrapped>() -> Wrapped? where Value == Wrapped? {
        if case .ready(let value) = self { value } else { nil }
    }

    func orWouldBlock() throws -> Value {
        guard case .ready(let value) = self else { throw HushwireError(wouldBlock()) }
        return value
    }
}

extension Attempt<Void> {
    init(done: Bool) {
        self = done ? .ready(()) : .pending
    }
}

extension RawNextMessage {
    var attempt: Attempt<Data?> {
        switch self {
        case .pending: .pending
        case .end: .ready(nil)
        case .ready(let bytes): .ready(bytes)
        }
    }
}

extension RawNextChannel {
    var attempt: Attempt<RawChannel?> {
        switch self {
        case .pending: .pending
        case .end: .ready(nil)
        case .ready(let channel): .ready(channel)
        }
    }
}

extension RawNextEvent {
    var attempt: Attempt<Event?> {
        switch self {
        case .pending: .pending
        case .end: .ready(nil)
        case .ready(let event): .ready(Event(event))
        }
    }
}
